//! How the messages of a team's trial reach members that are no neighbours.
//!
//! To a release that has no team trials, an envelope is a message of another version. It answers with
//! its own version byte, and that is how the controller learns of it.

use super::message::Message;
use super::record::MAX_TEAM;
use super::{Output, Outputs, World};
use crate::logic::frame::NodeId;

/// It stands where a bare message has its version.
const MARK: u8 = 2;
/// No path in a team has more links.
const TTL: u8 = MAX_TEAM as u8;

/// A message with its sender and its addressee.
pub struct Envelope<'a> {
    pub from: NodeId,
    pub to: NodeId,
    ttl: u8,
    pub message: &'a [u8],
}

/// Passes on the envelopes that are for other members.
#[derive(Default)]
pub struct Relay {
    /// The sender of the latest request that we passed on.
    controller: Option<NodeId>,
}

impl<'a> Envelope<'a> {
    pub fn new(from: NodeId, to: NodeId, message: &'a [u8]) -> Self {
        Self {
            from,
            to,
            ttl: TTL,
            message,
        }
    }

    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&ttl, rest) = bytes.strip_prefix(&[MARK])?.split_first()?;
        let (from, rest) = rest.split_first_chunk()?;
        let (to, message) = rest.split_first_chunk()?;
        let [from, to] = [from, to].map(|id| NodeId(u64::from_be_bytes(*id)));
        Some(Self {
            from,
            to,
            ttl: ttl.min(TTL),
            message,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let [from, to] = [self.from, self.to].map(|id| id.0.to_be_bytes());
        [&[MARK, self.ttl][..], &from, &to, self.message].concat()
    }

    /// Sends it to the next node on its way, if its addressee is a member.
    pub fn send(&self, world: &World, outputs: &mut Outputs) {
        let next = world.member(self.to).map(|member| member.next);
        outputs.extend(next.map(|next| Output::Send(next, self.encode())));
    }
}

impl Relay {
    pub fn pass_on(&mut self, mut envelope: Envelope<'_>, world: &World, outputs: &mut Outputs) {
        envelope.ttl = envelope.ttl.saturating_sub(1);
        if world.usual.allow_trials && envelope.ttl > 0 {
            if Message::decode(envelope.message).is_request() {
                self.controller = Some(envelope.from);
            }
            envelope.send(world, outputs);
        }
    }

    /// Tells the controller of a `neighbour` that could not open an envelope.
    pub fn report_older(&mut self, neighbour: NodeId, world: &World, outputs: &mut Outputs) {
        if let Some(controller) = self.controller.take() {
            Envelope::new(neighbour, controller, &Message::Version.encode()).send(world, outputs);
        }
    }
}
