//! The time that a group shares, and the beats in which it searches for others.

use std::time::Duration;

use crate::hopping::{Mhz, mix};
use crate::node::Time;

/// As in an ad hoc network, every node adopts the latest time that it hears.
pub struct GroupClock {
    offset: Duration,
    beat: Duration,
}

impl GroupClock {
    pub fn new(offset: Duration, beat: Duration) -> Self {
        Self { offset, beat }
    }

    pub fn micros(&self, now: Time) -> u64 {
        (now + self.offset).as_micros() as u64
    }

    /// Catches up with a neighbour, and returns by how much.
    pub fn adopt(&mut self, now: Time, micros: u64) -> Duration {
        let ahead = Duration::from_micros(micros).saturating_sub(now + self.offset);
        self.offset += ahead;
        ahead
    }

    pub fn next_edge(&self, now: Time) -> Time {
        let into_beat = (now + self.offset).as_nanos() % self.beat.as_nanos();
        now + self.beat - Duration::from_nanos_u128(into_beat)
    }

    /// Whether nodes that search for `percent` of their time are away in the present beat.
    ///
    /// A group leaves all at once, so that nobody misses a frame, and never for two beats running.
    /// `home` is in the draw so that the halves of a split group do not keep missing each other.
    pub fn is_search_beat(&self, now: Time, home: Mhz, percent: u8) -> bool {
        let beat = ((now + self.offset).as_nanos() / self.beat.as_nanos()) as u64;
        // Up to 25%, only every fourth beat is in the draw, so a move never meets two of them.
        let draw = mix(beat, home.0.into()) % 25 + if beat.is_multiple_of(4) { 0 } else { 25 };
        beat.is_multiple_of(2) && draw < percent.into()
    }
}
