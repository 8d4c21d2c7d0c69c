//! Whether the radio is ours, when to claim or inspect it, and whether its rules are in doubt.

use std::time::Duration;

use super::{Adapter, BlockReason, Job, RadioError, Station};
use crate::logic::backoff::Backoff;
use crate::logic::time::Time;

const RETRY: Duration = Duration::from_millis(500);
/// Not every change is announced: iwlwifi's own rules are not, nor is every change of mode.
const INSPECT_EVERY: Duration = Duration::from_secs(5);
/// An interface that another program takes back, or that its driver will not make a monitor, would
/// flap if we took it again at once. Peace for the longest wait makes up for all before it.
const CONTESTED: Backoff = Backoff {
    first: Duration::from_secs(1),
    factor: 2,
    longest: Duration::from_secs(60),
};

/// What the kernel has announced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Interface,
    /// An interface may have changed too.
    Rules,
}

#[derive(Debug)]
pub struct Ownership {
    state: State,
    contest: Option<Contest>,
}

#[derive(Debug)]
enum State {
    Unnamed,
    /// To be claimed at `retry_at`. `error` is why the last claim failed or ended.
    Wanted {
        error: Option<RadioError>,
        retry_at: Time,
    },
    Held {
        adapter: Adapter,
        doubt: Doubt,
        inspect_at: Time,
    },
}

/// Why we only look at the interface until some time.
#[derive(Debug)]
struct Contest {
    cause: RadioError,
    earlier: u32,
    until: Time,
}

/// Whether anything may have changed since we last looked. While it may, nothing is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Doubt {
    None,
    /// No inspection has begun since.
    Fresh(Change),
    BeingSettled,
}

impl Ownership {
    pub fn new(named: bool) -> Self {
        let mut ownership = Self {
            state: State::Unnamed,
            contest: None,
        };
        if named {
            ownership.lose(Time::ZERO, None);
        }
        ownership
    }

    /// To be claimed again: at once if there is no `error`.
    pub fn lose(&mut self, now: Time, error: Option<RadioError>) {
        let retry_at = if error.is_some() { now + RETRY } else { now };
        self.state = State::Wanted { error, retry_at };
    }

    /// Takes the failure of a `job`, which may mean that the interface must be left alone.
    pub fn judge(&mut self, now: Time, job: &Job, error: &RadioError) {
        match (error, job) {
            (RadioError::Missing(_), _) => self.contest = None,
            (RadioError::Disturbed(_), _) | (RadioError::Driver { .. }, Job::Claim) => {
                let last = (self.contest.take()).filter(|it| now < it.until + CONTESTED.longest);
                let earlier = last.map_or(0, |it| it.earlier.saturating_add(1));
                self.contest = Some(Contest {
                    cause: error.clone(),
                    earlier,
                    until: now + CONTESTED.wait(earlier),
                });
            }
            _ => {}
        }
    }

    /// Nothing but the contest keeps us from claiming the radio.
    pub fn found_free(&mut self, now: Time) {
        self.lose(now, self.contest.as_ref().map(|it| it.cause.clone()));
    }

    pub fn hold(&mut self, now: Time, adapter: Adapter) {
        self.state = State::Held {
            adapter,
            doubt: Doubt::None,
            inspect_at: now + INSPECT_EVERY,
        };
    }

    pub fn adapter(&self) -> Option<&Adapter> {
        match &self.state {
            State::Held { adapter, .. } => Some(adapter),
            _ => None,
        }
    }

    pub fn block_reason(&self) -> Option<BlockReason> {
        match &self.state {
            State::Unnamed => Some(BlockReason::Unnamed),
            State::Wanted { error, .. } => error.clone().map(BlockReason::Radio),
            State::Held { .. } => None,
        }
    }

    pub fn is_certain(&self) -> bool {
        matches!(self.state, State::Held { doubt, .. } if doubt == Doubt::None)
    }

    pub fn doubts_rules(&self) -> bool {
        matches!(self.state, State::Held { doubt, .. } if doubt == Doubt::Fresh(Change::Rules))
    }

    pub fn doubt(&mut self, change: Change) {
        if let State::Held { doubt, .. } = &mut self.state {
            *doubt = match *doubt {
                Doubt::Fresh(earlier) => Doubt::Fresh(earlier.max(change)),
                _ => Doubt::Fresh(change),
            };
        }
    }

    pub fn inspected(&mut self, now: Time, bss_lack: Option<String>, station: Option<Station>) {
        if let State::Held {
            adapter,
            doubt,
            inspect_at,
        } = &mut self.state
        {
            (adapter.bss_lack, adapter.station) = (bss_lack, station);
            *inspect_at = now + INSPECT_EVERY;
            if *doubt == Doubt::BeingSettled {
                *doubt = Doubt::None;
            }
        }
    }

    /// Begins the claim or inspection that is due. A routine one waits for a `lull`, unless the radio
    /// is `idle` for want of a channel; then it also looks for better rules.
    pub fn next_job(&mut self, now: Time, idle: bool, lull: bool) -> Option<Job> {
        let contested = self.contest.as_ref().is_some_and(|it| now < it.until);
        match &mut self.state {
            State::Unnamed => None,
            State::Wanted { retry_at, .. } if now < *retry_at => None,
            State::Wanted { .. } if contested => Some(Job::Probe),
            State::Wanted { .. } => Some(Job::Claim),
            State::Held {
                doubt: doubt @ Doubt::Fresh(_),
                ..
            } => {
                let before = std::mem::replace(doubt, Doubt::BeingSettled);
                let rules = before == Doubt::Fresh(Change::Rules);
                Some(Job::Inspect { rules })
            }
            State::Held {
                adapter,
                inspect_at,
                ..
            } => {
                let rules = idle || adapter.silent_rules;
                ((idle || lull) && now >= *inspect_at).then_some(Job::Inspect { rules })
            }
        }
    }

    pub fn deadline(&self, idle: bool) -> Option<Time> {
        match self.state {
            State::Unnamed => None,
            State::Wanted { retry_at, .. } => Some(retry_at),
            State::Held { inspect_at, .. } => idle.then_some(inspect_at),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_contested_interface_is_left_for_ever_longer_until_there_is_peace() {
        let (mut ownership, mut now) = (Ownership::new(true), Time::ZERO);
        let disturbed = RadioError::Disturbed("wlan0".into());
        let peace = [0, 0, 0, 0, 0, 0, 0, 59, 60];
        for (peace, seconds) in peace.into_iter().zip([1, 2, 4, 8, 16, 32, 60, 60, 1]) {
            now += Duration::from_secs(peace);
            ownership.judge(now, &Job::Locate, &disturbed);
            now += Duration::from_secs(seconds);
            let just_before = now - Duration::from_millis(1);
            let jobs = [just_before, now].map(|at| ownership.next_job(at, true, false));
            assert_eq!(jobs, [Job::Probe, Job::Claim].map(Some));
        }
        ownership.judge(now, &Job::Locate, &disturbed);
        ownership.judge(now, &Job::Probe, &RadioError::Missing("wlan0".into()));
        assert_eq!(ownership.next_job(now, true, false), Some(Job::Claim));
    }
}
