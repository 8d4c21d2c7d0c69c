//! What a schedule is made from.

use std::fmt;
use std::time::Duration;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::ChannelSet;
use super::timing::EXCHANGE;

/// Everything but chance that decides a node's schedule.
#[derive(Clone, Copy, Debug)]
pub struct Recipe<'a> {
    pub algorithm: Algorithm,
    pub role: Role,
    /// The channels to hop over. Never empty.
    pub available: &'a ChannelSet,
    /// The list that all nodes share, for the algorithms that are defined on the whole set.
    pub universe: &'a ChannelSet,
    /// A number that all nodes of one network share.
    pub network: u64,
}

/// A node's part in a rendezvous.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// Beacons and answers, so that two identical installations meet
    Auto,
    /// Beacons
    Sender,
    /// Is silent until it hears a beacon
    Receiver,
}

impl Role {
    /// The role that a peer needs for a bound to hold.
    pub fn matching(self) -> Self {
        match self {
            Self::Auto => Self::Auto,
            Self::Sender => Self::Receiver,
            Self::Receiver => Self::Sender,
        }
    }
}

/// A way to choose the channels of a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Algorithm {
    /// ISAC in ascending order
    Isac,
    /// Favours the channel that the network ranks first
    Anchored,
    /// Hops as fast as the radio can, rather than once a slot: the quickest to link
    Sweep,
    /// ISAC as printed, with random padding and a shuffled receiver
    IsacShuffled,
    /// A uniform draw in every slot
    Random,
    /// Modular clock
    Mc,
    /// Modified modular clock
    Mmc,
    /// Jump-Stay, over the whole channel set
    JumpStay,
    /// Enhanced Jump-Stay, over the whole channel set
    EnhancedJumpStay,
    /// Channel rendezvous sequence, over the whole channel set
    Crseq,
}

impl Algorithm {
    /// Whether the algorithm hops over [`Recipe::universe`], on which all nodes must then agree.
    pub fn needs_universe(self) -> bool {
        matches!(self, Self::JumpStay | Self::EnhancedJumpStay | Self::Crseq)
    }

    /// Whether a node's role changes its schedule.
    pub fn has_roles(self) -> bool {
        matches!(self, Self::Isac | Self::IsacShuffled) || self.is_ranked()
    }

    /// Whether it takes the channels in the network's order.
    pub fn is_ranked(self) -> bool {
        matches!(self, Self::Anchored | Self::Sweep)
    }

    /// How much longer than usual a stay must be, where a beacon's answer may take `exchange`. Only
    /// stays that are as short as they can be must grow.
    pub fn lag(self, exchange: Duration) -> Duration {
        exchange.saturating_sub(EXCHANGE) * u32::from(!self.is_slotted())
    }

    /// What a `hop` costs. A `managed` radio must ask for its channel again now and then, which can
    /// cost a slot a second hop.
    pub fn cost_of(self, hop: Duration, exchange: Duration, managed: bool) -> Duration {
        hop * (1 + u32::from(managed && self.is_slotted())) + self.lag(exchange)
    }

    /// Whether its bounds hold for a radio that is `managed`, or for a monitor.
    pub fn keeps_bounds(self, managed: bool) -> bool {
        !managed || self.is_slotted()
    }

    /// Whether each stay is one slot, rather than as long as the radio needs.
    pub fn is_slotted(self) -> bool {
        self != Self::Sweep
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_name(self, f)
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_name(self, f)
    }
}

/// Prints a choice as the command line spells it.
pub fn write_name(value: &impl ValueEnum, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    f.pad(value.to_possible_value().ok_or(fmt::Error)?.get_name())
}
