//! How long the latest hops took.

use std::time::Duration;

use super::recent::Recent;
use crate::logic::hopping::Mhz;
use crate::logic::radio::Slot;
use crate::logic::time::Time;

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
    recent: Recent<Times>,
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
        self.recent.record(Times { in_driver, in_all });
    }

    /// What a hop costs the protocol.
    pub fn usual(&self) -> Duration {
        self.recent.usual(|hop| hop.in_all)
    }

    /// The driver's part of that.
    pub fn usual_in_driver(&self) -> Duration {
        self.recent.usual(|hop| hop.in_driver)
    }

    /// The median and the longest time in the driver.
    pub fn spread(&self) -> (Duration, Duration) {
        self.recent.spread(|hop| hop.in_driver)
    }
}
