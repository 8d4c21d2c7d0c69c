//! What `events` follows.

use serde::{Deserialize, Serialize};

use super::{Path, Warning};
use crate::logic::frame::{NodeId, NodeName};
use crate::logic::hopping::{ChannelSet, Mhz};

/// An event, and when it happened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamped {
    pub uptime_ms: u64,
    #[serde(flatten)]
    pub event: Event,
}

/// A change in the daemon.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Event {
    /// A search began.
    Searching {
        role: String,
        available_mhz: ChannelSet,
    },
    /// A search slot began, counted from 1. Sent only to clients that ask for hops.
    Hop {
        slot: u64,
        frequency_mhz: Mhz,
        /// From the slot's edge until the driver was called.
        late_us: u64,
        /// How long the driver took; 0 where the channel did not change.
        hop_us: u64,
    },
    /// A search ended in a link.
    Linked {
        node_id: NodeId,
        name: Option<NodeName>,
        frequency_mhz: Mhz,
        ttr_slots: u64,
        ttr_ms: u64,
        /// From this node's first frame of the handshake until its end.
        handshake_us: u64,
    },
    /// A linked node gained another neighbour.
    PeerJoined {
        node_id: NodeId,
        name: Option<NodeName>,
    },
    PeerLost {
        node_id: NodeId,
        name: Option<NodeName>,
        reason: String,
    },
    /// Packets have a way to this member, directly or through relays, and had none before.
    MemberReachable {
        node_id: NodeId,
        name: Option<NodeName>,
    },
    /// No way to it is left.
    MemberUnreachable {
        node_id: NodeId,
        name: Option<NodeName>,
    },
    Moved {
        from_mhz: Mhz,
        to_mhz: Mhz,
        reason: String,
    },
    /// A link was handed over to Wi-Fi, or went back to frames for this reason.
    Path {
        path: Path,
        reason: Option<String>,
    },
    /// The available set changed.
    Channels {
        available_mhz: ChannelSet,
    },
    Blocked {
        reason: String,
        cure: String,
    },
    Warning(Warning),
    /// The client read too slowly, and missed this many events.
    Missed {
        count: u64,
    },
    /// An event of a newer daemon.
    #[serde(other)]
    Unknown,
}
