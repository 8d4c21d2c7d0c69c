//! What a trial needs to know of its node.

use std::time::Duration;

use super::Machine;
use crate::logic::frame::NodeId;
use crate::logic::hopping::{Algorithm, ChannelSet, Promise, Role};

/// The node at this moment.
#[derive(Clone, Debug)]
pub struct World {
    pub id: NodeId,
    pub machine: Machine,
    pub usual: Usual,
    /// Where the rules and the user let it transmit, whatever a run has narrowed that to.
    pub allowed: ChannelSet,
    /// Those of them that are not busy.
    pub available: ChannelSet,
    /// Each with its signal in dBm.
    pub neighbours: Vec<(NodeId, Option<i8>)>,
    /// All other nodes of its group, by id.
    pub members: Vec<Member>,
    /// The slot length in force.
    pub slot: Duration,
    /// The longest that a message waits for a window.
    pub window_period: Duration,
    pub promise: Promise,
    pub counts: Counts,
}

/// Another node of the group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    pub id: NodeId,
    pub links: u8,
    /// The neighbour through which it is reached, which may be itself.
    pub next: NodeId,
}

/// The user's settings.
#[derive(Clone, Debug)]
pub struct Usual {
    pub role: Role,
    pub schedule: Algorithm,
    pub slot_ms: u16,
    pub shared: Option<ChannelSet>,
    pub search_percent: u8,
    pub keyed: bool,
    pub allow_trials: bool,
}

/// Counts that never fall.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub skipped_slots: u64,
    pub sent: u64,
    pub unsent: u64,
    pub heard: u64,
}

impl World {
    pub(super) fn member(&self, id: NodeId) -> Option<&Member> {
        self.members.iter().find(|member| member.id == id)
    }

    pub(super) fn is_linked_with(&self, peer: NodeId) -> bool {
        self.neighbours.iter().any(|&(id, _)| id == peer)
    }
}
