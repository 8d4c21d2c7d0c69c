//! A while that the radio spends in one spot, and the probes that it sends there.

use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;

use super::path::{Form, Size, Spot};
use crate::logic::time::Time;

/// The pauses leave time for 1 Mb/s, whatever rate we expect, so that no probe waits in a queue.
const AFTER_SMALL: Duration = Duration::from_millis(5);
const AFTER_LARGE: Duration = Duration::from_millis(20);
/// A search needs only one probe to get through.
const WHILE_SEARCHING: Duration = Duration::from_millis(8);
/// So many single probes go between two trains.
const SINGLES: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Visit {
    pub spot: Spot,
    pub ask_at: Time,
    /// It lasts so long once the radio is there, and at least `until`, unless the phy ends it.
    pub length: Duration,
    pub until: Time,
    pub task: Task,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    Search,
    Send(Form),
    Listen,
}

/// Spaces the probes of a visit, and chooses their sizes.
#[derive(Debug, Default)]
pub struct Pacer {
    pub next_at: Time,
    pub sent_at: Time,
    /// When an answer is due, which goes out of turn.
    pub answer_at: Option<Time>,
    singles: u8,
}

impl Pacer {
    /// Each visit begins anywhere between two trains, or a receiver with short stays might see none.
    pub fn restart(&mut self, now: Time, rng: &mut StdRng) {
        self.next_at = now;
        self.singles = rng.random_range(0..=SINGLES);
    }

    /// The probes to send now, back to back. `room` is the time until the radio leaves.
    pub fn next(
        &mut self,
        now: Time,
        task: Task,
        room: Duration,
        one_at_a_time: bool,
        rng: &mut StdRng,
    ) -> Vec<Size> {
        let may_be_large = matches!(task, Task::Send(form) if form != Form::Beacon);
        if may_be_large && self.singles >= SINGLES && room >= AFTER_LARGE {
            self.singles = 0;
            self.next_at = now + AFTER_LARGE;
            // Half are full, which settles the matter if they pass.
            let large = Size::ALL
                .get(rng.random_range(1..=6))
                .unwrap_or(&Size::Full);
            return match one_at_a_time {
                true => vec![*large],
                false => vec![Size::Small, Size::Small, *large],
            };
        }
        self.singles = self.singles.saturating_add(1);
        self.next_at = match task {
            Task::Search => now + WHILE_SEARCHING,
            _ => now + AFTER_SMALL,
        };
        Vec::from_iter((room >= AFTER_SMALL).then_some(Size::Small))
    }
}
