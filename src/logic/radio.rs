//! What the node and the phy tell each other of the radio. Neither imports the other.

use std::time::Duration;

use crate::logic::frame::{self, Captured};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::time::Time;

/// DIFS and the mean backoff, which the radio spends before each frame.
pub const CONTENTION: Duration = Duration::from_micros(100);

/// Sensing's latest word.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Channels {
    /// Where the rules and the user let us transmit.
    pub allowed: ChannelSet,
    /// The allowed channels that are better avoided, least busy first. Never all of them.
    pub busy: Vec<Mhz>,
}

/// One slot of a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    /// Counted from 1.
    pub number: u64,
    pub edge: Time,
}

/// Where the radio is, after a hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuned {
    pub channel: Mhz,
    /// When it leaves by itself. A monitor never does.
    pub until: Option<Time>,
    /// How long a hop has taken of late.
    pub hop_time: Duration,
}

/// What the node plans to do with the radio.
#[derive(Clone, Copy, Debug)]
pub struct Dwell {
    /// The radio may hop then.
    pub until: Time,
    pub slot: Duration,
    /// The shortest stay, if the node hops at the radio's pace and not by slots.
    pub shortest: Option<Duration>,
}

/// How fast frames really leave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    pub rate_mbps: u8,
    /// When a frame that is sent now should begin to leave.
    pub free_at: Time,
    /// The airtime of the frames that the driver is known to hold still.
    pub held: Duration,
    /// How long a frame takes through the driver and back: as measured, or else at worst.
    pub round_trip: Duration,
}

/// How a message arrived.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reception {
    pub signal_dbm: Option<i8>,
    pub rate_kbps: Option<u32>,
    /// A monitor captured it. Otherwise it came through the kernel, after a handover.
    pub over_the_air: bool,
}

impl Channels {
    /// The available set, with the `readmitted` least busy channels taken back.
    pub fn available(&self, readmitted: usize) -> ChannelSet {
        let excluded = self.busy.get(readmitted..).unwrap_or_default();
        let is_available = |channel: &Mhz| !excluded.contains(channel);
        self.allowed.iter().filter(is_available).collect()
    }
}

impl Dwell {
    /// Whether most of a stay is still to come.
    pub fn has_room(&self, now: Time) -> bool {
        (self.shortest).is_none_or(|shortest| now + shortest / 2 <= self.until)
    }
}

impl Pace {
    /// That of a radio with nothing to wait for.
    pub const fn idle(rate_mbps: u8) -> Self {
        Self {
            rate_mbps,
            free_at: Time::ZERO,
            held: Duration::ZERO,
            round_trip: Duration::ZERO,
        }
    }

    /// When the queue should be down to `backlog`, unless the driver must report a frame first.
    pub fn clear_at(&self, backlog: Duration) -> Option<Time> {
        (self.held <= backlog).then(|| self.free_at.saturating_sub(backlog))
    }

    pub fn has_room(&self, now: Time, backlog: Duration) -> bool {
        self.clear_at(backlog).is_some_and(|at| now >= at)
    }

    /// The airtime of an 802.11 frame of `bytes`.
    pub fn airtime(&self, bytes: usize) -> Duration {
        frame::airtime(bytes, self.rate_mbps)
    }
}

impl Reception {
    pub fn of(frame: &Captured<'_>, over_the_air: bool) -> Self {
        Self {
            signal_dbm: frame.radiotap.signal_dbm,
            rate_kbps: frame.radiotap.rate_kbps,
            over_the_air,
        }
    }
}
