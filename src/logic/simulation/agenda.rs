//! The simulated time, and what is to happen to each machine.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::logic::phy::Job;
use crate::logic::time::Time;

pub(super) enum Step<Cue> {
    Timer,
    /// The driver's call returns, which began at this time.
    Done(Job, Time),
    /// The driver reports a frame that it has sent.
    Status(Vec<u8>),
    Cue(Cue),
}

/// Steps of one instant keep the order in which they were added.
pub struct Agenda<Cue> {
    now: Time,
    steps: BTreeMap<(Time, u64), (usize, Step<Cue>)>,
    added: u64,
    /// When each machine's timer fires. A step for any other time is stale.
    timers: Vec<Option<Time>>,
}

impl<Cue> Agenda<Cue> {
    pub(super) fn new() -> Self {
        Self {
            now: Time::ZERO,
            steps: BTreeMap::new(),
            added: 0,
            timers: Vec::new(),
        }
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// Has the scene play `cue` on a machine, after `delay`.
    #[cfg_attr(not(test), expect(dead_code, reason = "a team has no cues"))]
    pub fn cue(&mut self, delay: Duration, index: usize, cue: Cue) {
        self.add(self.now + delay, index, Step::Cue(cue));
    }

    pub(super) fn advance(&mut self, now: Time) {
        self.now = now;
    }

    pub(super) fn add(&mut self, at: Time, index: usize, step: Step<Cue>) {
        self.added += 1;
        self.steps.insert((at, self.added), (index, step));
    }

    /// Gives a machine an empty agenda.
    pub(super) fn reset(&mut self, index: usize) {
        self.steps.retain(|_, (machine, _)| *machine != index);
        self.timers.resize(self.timers.len().max(index + 1), None);
        self.timers[index] = None;
    }

    pub(super) fn set_timer(&mut self, index: usize, timer: Option<Time>) {
        if std::mem::replace(&mut self.timers[index], timer) != timer
            && let Some(at) = timer
        {
            self.add(at, index, Step::Timer);
        }
    }

    pub(super) fn timer_fires(&self, index: usize) -> bool {
        self.timers[index] == Some(self.now)
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.steps.first_key_value().map(|(&(at, _), _)| at)
    }

    /// The next step of this instant, and its machine.
    pub(super) fn take_due(&mut self) -> Option<(usize, Step<Cue>)> {
        let first = self.steps.first_entry()?;
        (first.key().0 == self.now).then(|| first.remove())
    }
}
