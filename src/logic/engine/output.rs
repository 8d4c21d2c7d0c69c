//! What an engine asks of its owner, and what it reports.

use std::time::Duration;

use super::Warning;
use crate::logic::frame::{NodeId, NodeName};
use crate::logic::phy::{BlockReason, Call, Hop, Job};
use crate::logic::trial::{Order, Progress};
use crate::logic::{handover, node};

/// Carry these out in order.
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    /// Call the driver, and then `handle_done`.
    Start(Job),
    /// Inject the frame, and then call `handle_sent`.
    Send(Vec<u8>),
    /// Pass this on behind the frames, and the kernel's answers to `handle_notice`.
    Call(Call),
    /// Capture every frame, or only ours.
    CaptureAll(bool),
    /// The radio is gone, so close its sockets.
    CloseSockets,
    /// Hand this Ethernet frame to the tunnel.
    Deliver(Vec<u8>),
    /// Bring the tunnel in line with `plan`.
    Replan,
    /// Another machine has our id, so store this one, and take the addresses that follow from it.
    NewId(NodeId),
    /// Tell the client of the trial.
    Progress(Progress),
    Report(Event),
}

/// Something that users may want to know.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// With the name of the peer that it is about.
    Node(node::Event, Option<NodeName>),
    /// A member has come within reach by some path, or the last path to it has gone.
    Member {
        id: NodeId,
        name: Option<NodeName>,
        is_reachable: bool,
    },
    Hop(Hop),
    Handover(handover::Event),
    /// A trial has paused the node for this run, or has put it back on the usual settings.
    Trial(Option<Box<Order>>),
    /// The machine has been asleep for so long, and the radio is taken afresh.
    Woke(Duration),
    Blocked(BlockReason),
    /// It did not stand before.
    Warning(Warning),
}
