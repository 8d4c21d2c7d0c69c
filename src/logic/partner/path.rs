//! The ways in which a frame can go from one radio to another. A driver may treat each differently.

use serde::Serialize;

use crate::logic::hopping::Mhz;

/// One way from a sender to a receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Path {
    pub from: Place,
    pub form: Form,
    pub to: Place,
    pub band: Band,
}

/// What keeps a radio on a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Place {
    /// A station's connection.
    Home,
    /// A stay on the channel of that connection.
    StayAtHome,
    /// A stay on any other channel.
    Stay,
    Monitor,
}

/// The kind of 802.11 frame, and how it is handed to the driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Form {
    /// A public action frame, sent as the daemon would send it.
    Action,
    /// The same without the wait that the daemon asks for.
    ActionWithoutWait,
    /// The same from a firmware that is not kept awake, as the daemon would keep it.
    ActionWithoutWaking,
    Beacon,
    Data,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum Band {
    #[serde(rename = "2.4")]
    Ghz2,
    #[serde(rename = "5")]
    Ghz5,
    #[serde(rename = "6")]
    Ghz6,
}

/// Where a radio is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spot {
    pub channel: Mhz,
    pub place: Place,
}

/// The sizes that probes come in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Size {
    Small,
    Bytes512,
    Bytes1024,
    Bytes1280,
    /// That of the daemon's largest frames.
    Full,
}

// On the wire, each value is its index in these lists.
impl Place {
    pub const ALL: [Self; 4] = [Self::Home, Self::StayAtHome, Self::Stay, Self::Monitor];
}

impl Form {
    /// Those that are sent from `place`.
    pub fn all_from(place: Place) -> [Self; 3] {
        match place {
            Place::Monitor => [Self::Action, Self::Beacon, Self::Data],
            _ => [
                Self::Action,
                Self::ActionWithoutWait,
                Self::ActionWithoutWaking,
            ],
        }
    }

    pub fn code(self) -> u8 {
        match self {
            Self::Action => 0,
            Self::ActionWithoutWait | Self::Beacon => 1,
            Self::ActionWithoutWaking | Self::Data => 2,
        }
    }
}

impl Band {
    pub const ALL: [Self; 3] = [Self::Ghz2, Self::Ghz5, Self::Ghz6];

    pub fn of(channel: Mhz) -> Self {
        match channel.0 {
            _ if channel.is_2ghz() => Self::Ghz2,
            ..5925 => Self::Ghz5,
            _ => Self::Ghz6,
        }
    }
}

impl Size {
    pub const ALL: [Self; 5] = [
        Self::Small,
        Self::Bytes512,
        Self::Bytes1024,
        Self::Bytes1280,
        Self::Full,
    ];

    /// The length of a public action frame behind its 802.11 header.
    pub fn body_bytes(self) -> usize {
        match self {
            Self::Small => 240,
            Self::Bytes512 => 512,
            Self::Bytes1024 => 1024,
            Self::Bytes1280 => 1280,
            Self::Full => 1462,
        }
    }
}
