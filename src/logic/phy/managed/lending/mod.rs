//! The time that an idle connection lends, for trips between the regular ones.
//!
//! The connection is metered after each trip, once the access point has passed on what it held.

mod beacons;
mod idleness;

use std::time::Duration;

use self::idleness::Idleness;
use super::away::AwayTime;
use crate::logic::phy::{Job, Usage};
use crate::logic::time::Time;

/// The time at home in which the access point passes on what it held. None is left out next to a loan,
/// so that no packet waits for two trips.
const CATCH_UP: Duration = Duration::from_millis(20);
/// A loan needs a reading that is no older.
const FRESH: Duration = Duration::from_millis(250);

#[derive(Debug, Default)]
pub struct Lending {
    idleness: Idleness,
    beacon_interval: Option<Duration>,
    meter: Meter,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Meter {
    /// It has been read since the latest trip.
    #[default]
    Read,
    Due(Time),
    BeingRead,
}

impl Lending {
    /// Whether the connection lends time, by the latest reading. Each loan must still be granted.
    pub fn is_offered(&self, now: Time, away: &AwayTime) -> bool {
        let suits = |interval| beacons::allow(interval, away.next_trip(now), &[]);
        self.idleness.is_idle(now) && self.beacon_interval.is_some_and(suits)
    }

    /// Whether the connection has lately carried a download, or as much.
    pub fn is_loaded(&self, now: Time) -> bool {
        self.idleness.is_loaded(now)
    }

    /// Whether a loan may begin now. If the latest reading is too old to tell, another is made.
    pub fn grant(&mut self, now: Time, away: &AwayTime) -> bool {
        if self.meter == Meter::Read && self.idleness.age(now).is_none_or(|age| age > FRESH) {
            self.meter = Meter::Due(now);
        }
        let suits = |interval| beacons::allow(interval, away.next_trip(now), &away.trips());
        self.meter == Meter::Read
            && self.idleness.is_idle(now)
            && self.beacon_interval.is_some_and(suits)
    }

    /// The radio is at home again by `back_at`.
    pub fn handle_return(&mut self, back_at: Time) {
        self.meter = Meter::Due(back_at + CATCH_UP);
    }

    /// Until when the access point is passing on what it held, if it still is.
    pub fn catches_up_until(&self, now: Time) -> Option<Time> {
        match self.meter {
            Meter::Due(at) if now < at => Some(at),
            _ => None,
        }
    }

    /// The station may have another access point, of which we know nothing.
    pub fn forget(&mut self) {
        self.idleness = Idleness::default();
        self.beacon_interval = None;
        if self.meter == Meter::BeingRead {
            self.meter = Meter::Read;
        }
    }

    pub fn next_job(&mut self, now: Time) -> Option<Job> {
        matches!(self.meter, Meter::Due(at) if now >= at).then(|| {
            self.meter = Meter::BeingRead;
            Job::Meter {
                beacons: self.beacon_interval.is_none(),
            }
        })
    }

    /// Takes a reading, unless a trip or another connection has overtaken it.
    pub fn handle_usage(&mut self, now: Time, usage: Option<Usage>) {
        if self.meter != Meter::BeingRead {
            return;
        }
        self.meter = Meter::Read;
        match usage {
            Some(usage) => {
                self.beacon_interval = usage.beacon_interval.or(self.beacon_interval);
                self.idleness.record(now, usage.traffic);
            }
            None => self.forget(),
        }
    }
}
