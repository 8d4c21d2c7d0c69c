//! What a trial asks of the engine.

use std::collections::VecDeque;

use super::message::Order;
use super::progress::Progress;
use crate::logic::frame::NodeId;
use crate::logic::hopping::ChannelSet;

/// What the caller must do. Carry these out in order.
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    /// Send this over the link.
    Send(NodeId, Vec<u8>),
    /// Drop all links, forget all nodes, take the order's settings, and stay silent.
    Pause(Order),
    /// Search on those of these channels that are allowed.
    Search(ChannelSet),
    /// Go back to the usual settings, if they are not in force already.
    Restore,
    /// Tell the client.
    Progress(Progress),
}

pub type Outputs = VecDeque<Output>;
