//! What a node asks its caller to do, and what it reports.

use std::fmt;
use std::time::Duration;

use crate::logic::frame::{Encoded, NodeId, PayloadType};
use crate::logic::hopping::{ChannelSet, Mhz, Role};
use crate::logic::radio::{DeadHome, Slot};
use crate::logic::time::Time;

/// One output of a node. Carry them out in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Hop, then call `handle_tuned`. Nothing is sent, and no other hop asked for, until then.
    Tune {
        channel: Mhz,
        slot: Option<Slot>,
        /// It begins a trip on time that an idle connection lends.
        is_loan: bool,
        /// A station is to ask for a stay, even if this is its home.
        needs_stay: bool,
    },
    /// Send this to all in range.
    Send(Encoded),
    /// Hand this Ethernet frame to the tunnel.
    Receive(Vec<u8>),
    /// A member has come or gone, or its address or its route has changed.
    MembersChanged,
    /// A neighbour's daemon sent this.
    Deliver {
        from: NodeId,
        payload_type: PayloadType,
        data: Vec<u8>,
    },
    /// A neighbour hears our frames at this rate.
    Heard {
        rate_kbps: u32,
    },
    /// The group came to our connection's channel, and frames did not pass.
    DeadHome(DeadHome),
    Report(Event),
}

/// Something that users may want to know.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Searching {
        role: Role,
        seed: u64,
        available: ChannelSet,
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
    /// A handshake has proved that another machine has our id. A `junior` clone came later.
    Cloned {
        junior: bool,
    },
    /// Two machines have this neighbour's id. We keep to the first.
    Clones(NodeId),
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
    /// It is the home of our managed adapter, which dozes there.
    PowerSave,
    /// It is the home of our managed adapter, and frames do not pass there.
    DeadHome,
    Forbidden,
    Silence,
    Merge,
    /// All members have a better-ranked channel.
    Better,
    /// More members would be at home there.
    Connection,
    /// Members send faster there.
    Faster,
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
    /// Packets that had crossed too many links, which only a loop explains.
    pub hop_limit_reached: u64,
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

impl Event {
    /// The other node that it is about.
    pub fn peer(&self) -> Option<NodeId> {
        match *self {
            Self::Linked { peer, .. }
            | Self::Joined(peer)
            | Self::Lost(peer, _)
            | Self::Refused(peer, _)
            | Self::Unheard(peer)
            | Self::Clones(peer)
            | Self::Undeliverable { peer, .. } => Some(peer),
            _ => None,
        }
    }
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
            Self::PowerSave => "the adapter saves power there",
            Self::DeadHome => "the adapter's driver drops frames there",
            Self::Forbidden => "the channel is no longer allowed",
            Self::Silence => "a peer fell silent",
            Self::Merge => "to join another node or group",
            Self::Faster => "frames are sent faster there",
            Self::Better => "to the best-ranked channel that all members have",
            Self::Connection => "to the channel of a member's Wi-Fi connection",
            Self::Asked => "a peer asked",
        })
    }
}
