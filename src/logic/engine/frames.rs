//! What became of frames and packets, as status shows it.

use serde::{Deserialize, Serialize};

use crate::logic::node::Counters;
use crate::logic::time::Time;

/// Counts since the daemon started.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Frames {
    pub sent: u64,
    /// Frames for which the driver had no room.
    pub send_failed: u64,
    /// Frames of our network that other nodes sent.
    pub received: u64,
    /// The time since any frame was captured, other than our own.
    pub last_received_ms: Option<u64>,
    pub malformed: u64,
    pub other_version: u64,
    pub other_network: u64,
    pub other_slot_length: u64,
    /// Frames that were sent on another channel than ours.
    pub other_channel: u64,
    pub wrong_key: u64,
    /// Frames that failed authentication, or were replayed.
    pub rejected: u64,
    pub retransmitted: u64,
    /// IP packets that met a full queue or had no way to their member.
    pub packets_dropped: u64,
    /// Packets that had crossed too many links, which only a loop explains.
    pub hop_limit_reached: u64,
}

/// The counts that the engine keeps, beside the node's.
#[derive(Default)]
pub struct FrameCounts {
    pub totals: Frames,
    /// When a frame last came that was not our own.
    pub last_heard: Option<Time>,
}

impl FrameCounts {
    pub fn at(&self, now: Time, node: Counters) -> Frames {
        Frames {
            last_received_ms: self.last_heard.map(|at| (now - at).as_millis() as u64),
            retransmitted: node.retransmitted,
            hop_limit_reached: node.hop_limit_reached,
            packets_dropped: self.totals.packets_dropped + node.packets_dropped,
            ..self.totals
        }
    }
}
