//! What the node and the phy tell each other of the radio. Neither imports the other.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::logic::frame::{self, Captured};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::time::Time;

/// DIFS and the mean backoff, which the radio spends before each frame.
pub const CONTENTION: Duration = Duration::from_micros(100);
/// The lowest rate outside 2.4 GHz, and what a driver sends at there too if it does as we ask.
pub const OFDM_MBPS: u8 = 6;

/// The most that a trip keeps a station from its connection, unless its hops alone take longer.
const LONGEST_TRIP: Duration = Duration::from_millis(110);
/// Time enough to shake hands.
const LEAST_ROOM: Duration = Duration::from_millis(40);
const LATE: Duration = Duration::from_millis(30);

/// How the adapter is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum RadioMode {
    /// Take the adapter, for the quickest searches and links
    #[default]
    Monitor,
    /// Share the adapter with its Wi-Fi connection
    Managed,
}

/// The phy's latest word.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Channels {
    /// Where the rules and the user let us transmit.
    pub allowed: ChannelSet,
    /// The allowed channels that are better avoided, least busy first. Never all of them.
    pub busy: Vec<Mhz>,
    /// The radio is a station, which goes elsewhere only for a while.
    pub managed: bool,
    pub connection: Option<Connection>,
}

/// A station's connection to the user's network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Connection {
    /// Its channel. A hop there ends a trip.
    pub home: Mhz,
    /// The channels on which the system has seen networks.
    pub networks: ChannelSet,
    /// The share of the time for which the radio may be elsewhere.
    pub away_share: Share,
    /// Frames do not pass at home, whether or not the station saves power.
    pub is_dead: bool,
}

/// How we know that frames do not pass at a station's home.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeadHome {
    /// It is so with this driver.
    Known,
    /// We did not hear those who were there.
    Deaf,
    /// We heard them, and they did not hear us.
    Mute,
}

/// A part of the time, in thousandths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share(pub u32);

/// What trips cost a station that is connected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Budget {
    /// When those so far are paid for, by time at home.
    pub rested_at: Time,
    /// What one takes beyond its stay.
    pub overhead: Duration,
    /// By how much most of them begin later than the quickest, as the driver waits for a good moment.
    pub lateness: Duration,
    /// The connection is idle, and lends its time. With such loans, trips may take this share in all.
    pub loan: Option<Share>,
    /// The connection carries so much that a long trip builds up a queue, which then delays it further.
    pub is_loaded: bool,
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
    pub budget: Budget,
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
    /// The radio has refused a body of so many bytes, and has never taken one as large.
    pub too_large: Option<usize>,
    /// After each frame the radio stays awake for an answer, even where it saves power.
    pub awaits_answers: bool,
}

/// How a message arrived.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reception {
    pub signal_dbm: Option<i8>,
    pub rate_kbps: Option<u32>,
    /// It did not come through the kernel's link, after a handover.
    pub over_the_air: bool,
    /// It came in a public action frame.
    pub public: bool,
}

impl Channels {
    /// The available set, with the `readmitted` least busy channels taken back.
    pub fn available(&self, readmitted: usize) -> ChannelSet {
        let excluded = self.busy.get(readmitted..).unwrap_or_default();
        let is_available = |channel: &Mhz| !excluded.contains(channel);
        self.allowed.iter().filter(is_available).collect()
    }

    /// The channel of the connection.
    pub fn home(&self) -> Option<Mhz> {
        Some(self.connection.as_ref()?.home)
    }

    /// The same, if other nodes can meet us there.
    pub fn open_home(&self) -> Option<Mhz> {
        let home = self.home()?;
        (self.allowed.contains(home) && !self.busy.contains(&home)).then_some(home)
    }
}

impl Share {
    pub fn of(self, span: Duration) -> Duration {
        span * self.0 / 1000
    }

    /// The time of which `part` is this share.
    pub fn whole(self, part: Duration) -> Duration {
        part * 1000 / self.0.max(1)
    }
}

impl Budget {
    /// Whether the driver's start is so uncertain that a short stay would often miss another node's.
    pub fn is_late(&self) -> bool {
        self.lateness > LATE
    }

    /// The longest stay that a trip has room for. A late driver would make nothing of a short one.
    pub fn longest_stay(&self) -> Duration {
        match self.is_loaded && !self.is_late() {
            true => LEAST_ROOM,
            false => LONGEST_TRIP.saturating_sub(self.overhead).max(LEAST_ROOM),
        }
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
            too_large: None,
            awaits_answers: false,
        }
    }

    /// When the queue should be down to `backlog`, unless the driver must report a frame first.
    pub fn clear_at(&self, backlog: Duration) -> Option<Time> {
        (self.held <= backlog).then(|| self.free_at.saturating_sub(backlog))
    }

    pub fn has_room(&self, now: Time, backlog: Duration) -> bool {
        self.clear_at(backlog).is_some_and(|at| now >= at)
    }

    /// How long one attempt to send a full packet takes up the air.
    pub fn attempt(&self) -> Duration {
        CONTENTION + self.airtime(frame::MAX_FRAME.into())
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
            public: frame.is_public(),
        }
    }
}

impl fmt::Display for RadioMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Monitor => "monitor",
            Self::Managed => "managed",
        })
    }
}
