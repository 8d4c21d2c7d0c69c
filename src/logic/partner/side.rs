//! What each machine tells the other about itself.

use std::time::Duration;

use super::path::{Band, Place, Spot};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::phy::FirmwareFacts;

/// One machine's radio, as it is now.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Side {
    pub is_monitor: bool,
    /// The channel of its connection.
    pub home: Option<Mhz>,
    /// Where the rules and its user let it transmit.
    pub allowed: ChannelSet,
    /// The rate that it asks its driver for.
    pub rate_mbps: u8,
    /// The shortest round that it can keep up with.
    pub round: Duration,
    pub stays: Stays,
    /// `None` unless its firmware sends its frames.
    pub firmware: Option<FirmwareFacts>,
    /// The daemon would ask for a wait with each frame.
    pub waits: bool,
    pub saves_power: bool,
    /// It has captured a frame of somebody else's.
    pub has_heard: bool,
    /// The driver takes none of its frames.
    pub cannot_send: bool,
    /// It has captured frames from another channel than the one that it was tuned to.
    pub is_stuck: bool,
    pub has_lost_connection: bool,
    /// The system has scanned during the test.
    pub has_scanned: bool,
}

/// How a station's stays have gone, or a monitor's hops. Those that met a scan are left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stays {
    pub began: u16,
    pub refused: u16,
    /// The driver accepted so many, and had not begun them when we gave up.
    pub never_began: u16,
    /// From asking for a channel to being there: the median, the upper quartile and the longest.
    pub median: Duration,
    pub usual: Duration,
    pub longest: Duration,
    /// When the driver ends a stay, if it does so before its time.
    pub cut_after: Option<Duration>,
}

/// The software of one machine. It names neither the machine nor its user.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Software {
    pub release: String,
    pub kernel: String,
    pub driver: String,
}

impl Side {
    /// Where it is when it asks for `channel`.
    pub fn visiting(&self, channel: Mhz) -> Spot {
        let place = match self.home {
            _ if self.is_monitor => Place::Monitor,
            Some(home) if home == channel => Place::StayAtHome,
            _ => Place::Stay,
        };
        Spot { channel, place }
    }

    /// Where it is when it asks for nothing.
    pub fn at_home(&self) -> Option<Spot> {
        let place = Place::Home;
        self.home.map(|channel| Spot { channel, place })
    }

    pub fn lacks_stays(&self) -> bool {
        self.firmware.is_some_and(|firmware| firmware.lacks_stays)
    }

    /// The band of its connection, if that is known.
    pub fn home_band(&self) -> Option<Band> {
        let known = self.home.filter(|home| home.index().is_some());
        known.map(Band::of)
    }
}

impl Stays {
    /// Fewer refusals may come of a change of connection that we have yet to hear of.
    const REFUSALS: u16 = 3;

    pub fn are_refused(&self) -> bool {
        self.refused >= Self::REFUSALS && self.refused > self.began
    }

    /// By how much a start may well differ from the median.
    pub fn jitter(&self) -> Duration {
        self.usual.saturating_sub(self.median) * 2
    }
}
