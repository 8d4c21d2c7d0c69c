//! How long the latest hops took.

use std::collections::VecDeque;
use std::time::Duration;

use crate::hopping::Mhz;
use crate::node::{Slot, Time};

const REMEMBERED: usize = 64;
/// The protocol plans by fewer, so that it follows a change sooner.
const PLANNED_BY: usize = 16;

/// A hop that succeeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    pub channel: Mhz,
    pub slot: Option<Slot>,
    /// When the driver was called, and for how long it held the call.
    pub began: Time,
    pub took: Duration,
}

/// The record of hops.
#[derive(Debug, Default)]
pub struct HopTimes {
    pub count: u64,
    pub failed: u64,
    /// Newest first.
    recent: VecDeque<Times>,
}

#[derive(Clone, Copy, Debug)]
struct Times {
    in_driver: Duration,
    /// From the node's asking to its hearing of the arrival.
    in_all: Duration,
}

impl HopTimes {
    pub fn record(&mut self, in_driver: Duration, in_all: Duration) {
        self.count += 1;
        self.recent.truncate(REMEMBERED - 1);
        self.recent.push_front(Times { in_driver, in_all });
    }

    /// What a hop costs the protocol: the upper quartile of late, so that one stall does not count.
    pub fn usual(&self) -> Duration {
        let times = sorted(self.recent.iter().take(PLANNED_BY).map(|hop| hop.in_all));
        let quartile = times.get(times.len().saturating_sub(1) * 3 / 4);
        quartile.copied().unwrap_or_default()
    }

    /// The median and the longest time in the driver.
    pub fn spread(&self) -> (Duration, Duration) {
        let times = sorted(self.recent.iter().map(|hop| hop.in_driver));
        let at = |time: Option<&Duration>| time.copied().unwrap_or_default();
        (at(times.get(times.len() / 2)), at(times.last()))
    }
}

fn sorted(times: impl Iterator<Item = Duration>) -> Vec<Duration> {
    let mut times = Vec::from_iter(times);
    times.sort_unstable();
    times
}
