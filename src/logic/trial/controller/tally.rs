//! Counting a trial's runs, and telling the client of them.

use super::verdict::{Attempt, Heading};
use crate::logic::frame::NodeId;
use crate::logic::time::Time;
use crate::logic::trial::message::Log;
use crate::logic::trial::{Outcome, Plan, Progress, Token, World};

const MAX_VOID_IN_A_ROW: u32 = 3;

pub struct Tally {
    trial: Token,
    began: Time,
    done: u64,
    void_in_a_row: u32,
}

impl Tally {
    pub fn new(now: Time, trial: Token) -> Self {
        Self {
            trial,
            began: now,
            done: 0,
            void_in_a_row: 0,
        }
    }

    /// The runs that count so far.
    pub fn done(&self) -> u64 {
        self.done
    }

    /// Counts a run, and returns its record.
    pub fn record(
        &mut self,
        now: Time,
        plan: &Plan,
        attempt: Attempt,
        logs: &[Result<Log, &'static str>],
        world: &World,
    ) -> Progress {
        let heading = Heading {
            trial: self.trial,
            run: self.done + 1,
            elapsed_ms: (now - self.began).as_millis() as u64,
            timeout_ms: plan.timeout_ms,
            keyed: world.usual.keyed,
        };
        let (outcome, progress) = if plan.team {
            let record = Box::new(attempt.team_record(now, heading, logs));
            (record.outcome, Progress::TeamRun { record })
        } else {
            let record = Box::new(attempt.pair_record(now, heading, logs));
            (record.outcome, Progress::Run { record })
        };
        if outcome == Outcome::Void {
            self.void_in_a_row += 1;
        } else {
            self.done += 1;
            self.void_in_a_row = 0;
        }
        progress
    }

    /// The last word, if there is to be no other run.
    pub fn ending(&self, plan: &Plan) -> Option<Progress> {
        if self.void_in_a_row == MAX_VOID_IN_A_ROW {
            let reason =
                format!("{MAX_VOID_IN_A_ROW} runs in a row were void; their records say why");
            return Some(reason.into());
        }
        (self.done == plan.total_runs()).then_some(Progress::Done)
    }
}

/// The first word, once the `followers` have agreed.
pub fn opening(plan: &Plan, followers: Vec<NodeId>) -> Progress {
    let runs = plan.total_runs();
    match followers[..] {
        [peer] if !plan.team => Progress::Started { peer, runs },
        _ => Progress::TeamStarted { followers, runs },
    }
}
