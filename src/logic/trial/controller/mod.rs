//! The controller, which takes a trial from step to step. For each run it reads the followers' clocks,
//! gives all nodes their orders, and collects the followers' logs once they have met again.

mod agreement;
mod followers;
mod inquiry;
mod orders;
mod reading;
mod tally;
mod verdict;

use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::agreement::Agreement;
use self::followers::{ASK_AGAIN, Followers};
use self::inquiry::{Inquiry, UNASKED};
use self::orders::{Draft, Outbox};
use self::tally::Tally;
use self::verdict::Attempt;
use super::message::Message;
use super::run::{self, Run};
use super::{Output, Outputs, Plan, Progress, Token, World};
use crate::logic::frame::NodeId;
use crate::logic::hopping::{Sequence, Timing};
use crate::logic::node::Event;
use crate::logic::time::{Time, earliest};

const FIRST_ANSWER: Duration = Duration::from_secs(20);
/// How long the client has for each sequence.
const CLIENT_TIME: Duration = Duration::from_secs(30);
/// How long the nodes look for each other on their usual settings: past ISAC's bound for 20 channels.
const REGROUP_SLOTS: u32 = 1000;
const MIN_REGROUP: Duration = Duration::from_secs(60);
/// How often a team's node is told that the trial is over. One that misses all waits for the run's time-out.
const FAREWELLS: u32 = 3;

/// `Err` ends the trial, well or badly.
type Step = Result<(), Progress>;

pub struct Controller {
    plan: Plan,
    followers: Followers,
    /// `None` until all have answered for the first time.
    agreement: Option<Agreement>,
    tally: Tally,
    rng: StdRng,
    task: Task,
    /// For the next run, if its schedule is a program's.
    inquiry: Option<Inquiry>,
    outbox: Outbox,
    /// The last word, once no other run is to begin.
    ending: Option<Progress>,
    regrouping: bool,
    /// `None` while a run is undecided, which has a deadline of its own.
    give_up_at: Option<Time>,
}

enum Task {
    Reading,
    /// The client owes us a sequence.
    Asking,
    Running(Box<Attempt>),
}

impl Controller {
    pub fn new(now: Time, plan: Plan, seed: u64, world: &World) -> Result<Self, String> {
        let plan = plan.complete(&world.usual)?;
        let mut rng = StdRng::seed_from_u64(seed);
        Ok(Self {
            followers: Followers::choose(now, &plan, world)?,
            agreement: None,
            tally: Tally::new(now, Token(rng.random())),
            plan,
            rng,
            task: Task::Reading,
            inquiry: None,
            outbox: Outbox::new(),
            ending: None,
            regrouping: false,
            give_up_at: Some(now + FIRST_ANSWER + world.slot * 10),
        })
    }

    pub fn wind_up(&mut self) {
        self.ending.get_or_insert(Progress::Done);
        if let Task::Asking = self.task {
            self.give_up_at = Some(Time::ZERO);
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        let asking = self.give_up_at.and(self.followers.deadline());
        let sending = self.outbox.front().map(|&(at, ..)| at);
        earliest([self.give_up_at, asking, sending])
    }

    pub fn handle_event(&mut self, now: Time, event: &Event) {
        if let Event::Linked { peer, .. } | Event::Joined(peer) = event
            && !matches!(self.task, Task::Asking)
        {
            self.followers.handle_link(now, *peer);
        }
    }

    pub fn handle_answer(&mut self, now: Time, from: NodeId, answer: Message) -> Step {
        let name = self.followers.name(from);
        let reason = match answer {
            _ if !self.followers.contains(from) => return Ok(()),
            Message::Refuse { reason } => format!("{name} refuses: {reason}"),
            Message::Version if self.plan.team => format!(
                "{name} runs a release that has no team trials; upgrade it, or stop it for the trial"
            ),
            Message::Version => {
                format!("{name} runs trials in another way; run the same release on both")
            }
            answer => {
                self.followers.handle_answer(now, from, answer);
                return Ok(());
            }
        };
        Err(reason.into())
    }

    /// Takes the client's answer to the query with this `seed`, or says why not.
    pub fn take_sequence(
        &mut self,
        now: Time,
        seed: u32,
        sequence: Sequence,
        world: &World,
        outputs: &mut Outputs,
    ) -> Result<(), String> {
        self.inquiry.as_mut().ok_or(UNASKED)?.take(seed, sequence)?;
        self.inquire(now, world, outputs);
        Ok(())
    }

    pub fn advance(
        &mut self,
        now: Time,
        world: &World,
        run: &mut Option<Run>,
        outputs: &mut Outputs,
    ) -> Step {
        match self.task {
            _ if !self.followers.have_all_answered() => {}
            Task::Reading if self.ending.is_none() => self.order(now, world, run, outputs)?,
            Task::Running(_) => self.conclude(now, world, run, outputs),
            Task::Reading | Task::Asking => {}
        }
        while let Some((_, to, message)) = self.outbox.pop_front_if(|(at, ..)| *at <= now) {
            self.followers.send(to, &message, world, outputs);
        }
        let over = run.as_ref().is_none_or(Run::is_over);
        self.consider_ending(now, over)?;
        if let (Task::Running(_), Some(run)) = (&self.task, &run) {
            // Some of a team may search until the time-out, though we know of all.
            let from = match self.plan.team {
                true => Time::from_micros(run.order.end_us).max(now),
                false => now,
            };
            let give_up_at = self.give_up_at.unwrap_or(from + regroup_time(world));
            self.give_up_at = run.is_decided().then_some(give_up_at);
        }
        if over && run.is_some() && !std::mem::replace(&mut self.regrouping, true) {
            outputs.push_back(Output::Progress(Progress::Regrouping));
        }
        match (self.give_up_at, &self.task) {
            (Some(at), _) if now >= at => return Err(self.give_up(now, world, run, outputs)),
            (None, _) | (_, Task::Asking) => {}
            (Some(_), _) => self.followers.ask(now, world, outputs),
        }
        Ok(())
    }

    /// Begins the next run, unless the client must first be asked for its sequences.
    fn order(
        &mut self,
        now: Time,
        world: &World,
        run: &mut Option<Run>,
        outputs: &mut Outputs,
    ) -> Step {
        let (plan, followers) = (&self.plan, &self.followers.candidates());
        let agreement = match &mut self.agreement {
            Some(agreement) => agreement,
            none => {
                let agreement = none.insert(Agreement::new(plan, world, followers)?);
                let ids = followers.iter().map(|follower| follower.id);
                outputs.push_back(Output::Progress(tally::opening(plan, ids.collect())));
                agreement
            }
        };
        let condition = plan.condition(self.tally.done());
        let sets = agreement.sets(condition.lists, world, followers)?;
        let answers = (self.inquiry.take()).and_then(|inquiry| inquiry.finish(&sets));
        if condition.schedule.is_program() && answers.is_none() {
            let timing = Timing::new(Duration::from_millis(condition.slot_ms.into()));
            let slots = timing.slot_at(plan.longest_wait(condition.slot_ms) + plan.timeout()) + 2;
            let inquiry = Inquiry::new(&condition, sets, || self.rng.random(), slots as usize);
            self.inquiry = Some(inquiry);
            self.inquire(now, world, outputs);
            return Ok(());
        }
        let draft = Draft {
            plan,
            condition,
            sets,
            answers: answers.unwrap_or_default(),
            followers,
        };
        let (attempt, outbox) = draft.issue(now, world, &mut self.rng);
        let peer = if plan.team { world.id } else { followers[0].id };
        *run = Some(Run::new(peer, attempt.order.clone(), world));
        self.followers.collect(now, attempt.order.id);
        self.task = Task::Running(Box::new(attempt));
        self.outbox = outbox;
        self.regrouping = false;
        Ok(())
    }

    /// Asks the client for the next sequence. With all at hand, it reads the clocks afresh.
    fn inquire(&mut self, now: Time, world: &World, outputs: &mut Outputs) {
        match self.inquiry.as_ref().and_then(Inquiry::next) {
            Some(query) => {
                self.task = Task::Asking;
                self.give_up_at = Some(now + CLIENT_TIME);
                outputs.push_back(Output::Progress(query));
            }
            None => self.read_clocks(now, world),
        }
    }

    fn read_clocks(&mut self, now: Time, world: &World) {
        self.task = Task::Reading;
        self.followers.read(now);
        // A team's controller begins to look only once it has left the last run's settings.
        let staying = self
            .plan
            .team
            .then(|| run::linger(self.followers.count() + 1));
        self.give_up_at = Some(now + staying.unwrap_or_default() + regroup_time(world));
    }

    /// Records the present run, if there is one, and turns to the next.
    fn conclude(&mut self, now: Time, world: &World, run: &mut Option<Run>, outputs: &mut Outputs) {
        let task = std::mem::replace(&mut self.task, Task::Reading);
        if let (Task::Running(attempt), Some(run)) = (task, run) {
            let ours = [Ok(run.log(world))];
            let logs = Vec::from_iter(ours.into_iter().chain(self.followers.logs()));
            run.close(now);
            let record = (self.tally).record(now, &self.plan, *attempt, &logs, world);
            outputs.push_back(Output::Progress(record));
            self.ending = self.ending.take().or(self.tally.ending(&self.plan));
            self.read_clocks(now, world);
        }
    }

    /// A team's nodes learn that a run is over when their clocks are read, so that is done once more.
    fn consider_ending(&mut self, now: Time, over: bool) -> Step {
        let Some(ending) = &self.ending else {
            return Ok(());
        };
        match (&self.task, &mut self.give_up_at) {
            (Task::Running(_), _) if !over => Ok(()),
            (Task::Reading, Some(at))
                if self.plan.team && !over && now < *at && !self.followers.have_all_answered() =>
            {
                *at = (now + ASK_AGAIN * FAREWELLS).min(*at);
                Ok(())
            }
            _ => Err(ending.clone()),
        }
    }

    fn give_up(
        &mut self,
        now: Time,
        world: &World,
        run: &mut Option<Run>,
        outputs: &mut Outputs,
    ) -> Progress {
        let silent = self.followers.silent();
        let (them, does) = if silent.len() > 1 {
            ("them", "do")
        } else {
            ("it", "does")
        };
        let silent = silent.join(" and ");
        let reason = match (&self.task, &self.agreement) {
            (Task::Asking, _) => "the client sent no sequence; it must answer each query".into(),
            (_, Some(_)) => {
                format!("lost {silent}; bring {them} back into range, and start another trial")
            }
            (_, None) => {
                format!(
                    "{silent} {does} not answer; bring {them} into range, and run this release there"
                )
            }
        };
        self.conclude(now, world, run, outputs);
        reason.into()
    }
}

fn regroup_time(world: &World) -> Duration {
    let slot = Duration::from_millis(world.usual.slot_ms.into());
    MIN_REGROUP.max(slot * REGROUP_SLOTS)
}
