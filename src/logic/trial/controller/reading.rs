//! Relating the controller's clock to the follower's.

use crate::logic::hopping::DRIFT_PPM;
use crate::logic::time::Time;
use crate::logic::trial::micros;

/// The two clocks at one moment, give or take half a round trip.
#[derive(Clone, Copy)]
pub struct Reading {
    ours_us: u64,
    theirs_us: u64,
    error_us: u64,
}

impl Reading {
    pub fn new(asked: Time, answered: Time, theirs_us: u64) -> Self {
        let error = (answered - asked) / 2;
        Self {
            ours_us: micros(asked + error),
            theirs_us,
            error_us: micros(error),
        }
    }

    pub fn or_better(self, other: Self) -> Self {
        std::cmp::min_by_key(other, self, |reading| reading.error_us)
    }

    /// A later time of ours, on their clock.
    pub fn to_theirs(self, ours_us: u64) -> u64 {
        self.theirs_us.saturating_add(ours_us - self.ours_us)
    }

    /// A later time of theirs, on our clock.
    pub fn to_ours(self, theirs_us: u64) -> Option<u64> {
        self.ours_us
            .checked_add(theirs_us.checked_sub(self.theirs_us)?)
    }

    /// The error once the clocks have drifted until `ours_us`.
    pub fn error_at(self, ours_us: u64) -> u64 {
        let drifted = ours_us.saturating_sub(self.ours_us) * u64::from(DRIFT_PPM);
        self.error_us + drifted.div_ceil(1_000_000)
    }
}
