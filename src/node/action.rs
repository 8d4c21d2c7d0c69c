//! What a node asks its caller to do, and what it reports.

use std::fmt;
use std::time::Duration;

use super::Time;
use crate::frame::{NodeId, PayloadType};
use crate::hopping::{ChannelSet, Mhz, Role};

/// One output of a node. Carry them out in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Hop, then call `handle_tuned`. No frame is sent, and no other hop asked for, until then.
    Tune {
        channel: Mhz,
        slot: Option<Slot>,
    },
    /// Inject this frame.
    Send(Vec<u8>),
    /// A neighbour sent this.
    Deliver {
        from: NodeId,
        payload_type: PayloadType,
        data: Vec<u8>,
    },
    /// A neighbour hears our frames at this rate.
    Heard {
        rate_kbps: u32,
    },
    Report(Event),
}

/// One slot of a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    /// Counted from 1.
    pub number: u64,
    pub edge: Time,
}

/// Something that users may want to know.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Searching {
        role: Role,
        seed: u64,
    },
    /// A slot began on the channel of the one before.
    Stayed {
        channel: Mhz,
        slot: Slot,
    },
    /// The available set changed.
    Available(ChannelSet),
    /// A search ended in a link with `peer`.
    Linked {
        peer: NodeId,
        rendezvous: Rendezvous,
        handshake: Duration,
    },
    /// A node that was linked already gained a neighbour.
    Joined(NodeId),
    Lost(NodeId, Loss),
    Moved {
        from: Mhz,
        to: Mhz,
        cause: MoveCause,
    },
    /// We met `peer`, but our groups cannot merge.
    Refused(NodeId, Refusal),
    /// We keep hearing this node, and it answers none of our hellos.
    Unheard(NodeId),
    /// A handshake has proved that another machine has our id. A `junior` twin came later.
    Twin {
        junior: bool,
    },
    /// Two machines have this neighbour's id. We keep to the first.
    Twins(NodeId),
    /// Packets of this size were dropped, as they do not reach a neighbour that we hear well.
    Undeliverable {
        peer: NodeId,
        bytes: usize,
    },
}

/// How a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rendezvous {
    pub channel: Mhz,
    /// The slot in which it ended, counted from 1.
    pub slots: u64,
    pub took: Duration,
    pub at: Time,
}

/// Why a neighbour is one no longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    Silent,
    Left,
    Restarted,
    /// We hear it, but it does not hear us.
    OneWay,
    /// This node ended the link.
    Dropped,
}

/// Why a group changed channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MoveCause {
    Busy,
    Forbidden,
    Silence,
    Merge,
    Asked,
}

/// Why two groups stay apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Full,
    NoCommonChannel,
}

/// Counts since the node was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub skipped_slots: u64,
    pub retransmitted: u64,
    pub packets_dropped: u64,
}

/// Why a message had no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ignored {
    /// It carries our own id, though we did not send it.
    OwnId,
    OtherNetwork,
    WrongKey,
    OtherSlotLength,
    /// It was sent on a channel that we are not on.
    OtherChannel,
    /// It is forged, damaged or replayed.
    Rejected,
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Silent => "it fell silent",
            Self::Left => "it left",
            Self::Restarted => "it restarted",
            Self::OneWay => "it no longer hears us",
            Self::Dropped => "this node ended the link",
        })
    }
}

impl fmt::Display for MoveCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Busy => "the channel is busy",
            Self::Forbidden => "the channel is no longer allowed",
            Self::Silence => "a peer fell silent",
            Self::Merge => "to join another node or group",
            Self::Asked => "a peer asked",
        })
    }
}
