//! Carrying the tunnel's frames to any member, along the roster's routes.

use super::early::Early;
use super::roster::Roster;
use crate::logic::frame::{
    Ethernet, Forwarded, MacAddress, MemberEntry, NodeId, PayloadType, Relayed,
};
use crate::logic::node::action::Action;
use crate::logic::node::context::Context;
use crate::logic::node::link::{COPIES, Link, Links, MTU, Traffic, copies};
use crate::logic::node::params::MAX_MEMBERS;
use crate::logic::time::Time;

/// Routes have no loops, so only a fault makes a packet cross more links than this.
const TTL: u8 = MAX_MEMBERS as u8;

/// All that it takes to put one frame on its way.
pub struct Forwarder<'a> {
    pub cx: &'a mut Context,
    pub now: Time,
    pub roster: &'a Roster,
    pub early: &'a mut Early,
    pub links: &'a mut Links,
    pub traffic: &'a mut Traffic,
}

impl Forwarder<'_> {
    /// Takes a frame from the tunnel. Returns false if it has no way to go.
    pub fn send(&mut self, frame: Ethernet<'_>) -> bool {
        if frame.payload.len() > MTU.into() || frame.source != MacAddress::of(self.cx.params.id) {
            return false;
        }
        if frame.destination.is_group() {
            let ids = |forwards: bool| {
                let links = (self.links.iter()).filter(|link| link.peer().can.forwards == forwards);
                Vec::from_iter(links.map(Link::id))
            };
            let (relays, others, whole) = (ids(true), ids(false), self.number(frame));
            self.spread(&relays, PayloadType::FRAME, &whole);
            if frame.holds_ip() {
                self.spread(&others, PayloadType::PACKET, frame.payload);
            }
            return true;
        }
        if !frame.holds_ip() {
            let whole = self.number(frame);
            return self.route(frame.destination, PayloadType::FRAME, whole);
        }
        let is_meant = |&id: &NodeId| MacAddress::of(id) == frame.destination;
        if let Some(to) = self.links.iter().map(Link::id).find(is_meant) {
            return self.enqueue(to, PayloadType::PACKET, frame.payload.to_vec());
        }
        let relayed = Relayed {
            ttl: TTL,
            destination: frame.destination,
            source: frame.source.end(),
            packet: frame.payload,
        };
        self.route(frame.destination, PayloadType::RELAYED, relayed.encode())
    }

    /// Takes what the neighbour `from` has sent: for the tunnel, for another member, or for both.
    pub fn receive(&mut self, from: NodeId, payload_type: PayloadType, data: &[u8]) {
        let carried = match payload_type {
            // Without a key, anyone could have sent it.
            _ if self.cx.params.key.is_none() => return,
            PayloadType::RELAYED => Relayed::parse(data).is_ok_and(|packet| self.relay(packet)),
            PayloadType::FRAME => {
                Forwarded::parse(data).is_ok_and(|whole| self.forward(from, whole))
            }
            _ => self.hand_up(Ethernet::around(data, from, self.cx.params.id)),
        };
        self.cx.counters.packets_dropped += u64::from(!carried);
    }

    /// Queues `data` for a neighbour. Returns false if `to` is none.
    pub fn enqueue(&mut self, to: NodeId, payload_type: PayloadType, data: Vec<u8>) -> bool {
        let Some(place) = self.links.place(to) else {
            return false;
        };
        let link = Some(&mut self.links[place]);
        (self.traffic).enqueue(self.cx, self.now, link, (payload_type, data));
        true
    }

    /// Encodes one of our own frames whole, under the next number.
    fn number(&mut self, frame: Ethernet<'_>) -> Vec<u8> {
        self.cx.frame_sequence = self.cx.frame_sequence.wrapping_add(1);
        let whole = Forwarded {
            ttl: TTL,
            sequence: self.cx.frame_sequence,
            frame,
        };
        whole.encode()
    }

    fn relay(&mut self, mut relayed: Relayed<'_>) -> bool {
        let (me, packet) = (self.cx.params.id, relayed.packet);
        if relayed.destination == MacAddress::of(me) {
            match self.roster.with_address_ending(relayed.source) {
                Some(from) => return self.hand_up(Ethernet::around(packet, from, me)),
                None => self.early.hold(self.cx, self.now, relayed.source, packet),
            }
            return true;
        }
        self.goes_on(&mut relayed.ttl, packet)
            && self.route(relayed.destination, PayloadType::RELAYED, relayed.encode())
    }

    fn forward(&mut self, from: NodeId, mut whole: Forwarded<'_>) -> bool {
        let (frame, me) = (whole.frame, MacAddress::of(self.cx.params.id));
        if frame.destination == me {
            return self.hand_up(frame);
        }
        if !frame.destination.is_group() {
            return self.goes_on(&mut whole.ttl, frame.payload)
                && self.route(frame.destination, PayloadType::FRAME, whole.encode());
        }
        if frame.source != me && self.cx.duplicates.admit(frame.source, whole.sequence) {
            self.hand_up(frame);
            if self.goes_on(&mut whole.ttl, frame.payload) {
                let mut children = self.children(frame.source);
                children.retain(|&child| child != from);
                self.spread(&children, PayloadType::FRAME, &whole.encode());
            }
        }
        true
    }

    /// Queues `data` for the neighbour that is next on the way to `destination`.
    fn route(&mut self, destination: MacAddress, payload_type: PayloadType, data: Vec<u8>) -> bool {
        let via = (self.member_at(destination)).and_then(|member| self.roster.via(member.id));
        via.is_some_and(|via| self.enqueue(via, payload_type, data))
    }

    /// Each listener gets a reliable copy, unless that takes more frames than a broadcast does. A
    /// managed node always does, as it may be elsewhere, and so does one that loses frames so large.
    fn spread(&mut self, listeners: &[NodeId], payload_type: PayloadType, data: &[u8]) {
        let is_steady = |id: &NodeId| {
            (self.links.find(*id)).is_some_and(|link| link.hears_broadcast(self.cx, data.len()))
        };
        let (mut steady, intermittent): (Vec<_>, Vec<_>) =
            listeners.iter().copied().partition(is_steady);
        if steady.len() > copies(payload_type, data) {
            (self.traffic).enqueue(self.cx, self.now, None, (payload_type, data.to_vec()));
            steady.clear();
        }
        for listener in steady.into_iter().chain(intermittent) {
            self.enqueue(listener, payload_type, data.to_vec());
        }
    }

    /// The neighbours that rely on us for the broadcasts of `source`: those that are farther from it,
    /// unless a neighbour that is nearer, or as near with a lower id, reaches them too.
    fn children(&self, source: MacAddress) -> Vec<NodeId> {
        let relays = self.links.iter().filter(|link| link.peer().can.forwards);
        let Some((origin, ours)) =
            (self.member_at(source)).and_then(|member| Some((member.id, member.route?.links)))
        else {
            // A newcomer's first broadcasts outrun the news of it.
            return relays.map(Link::id).collect();
        };
        let relays = Vec::from_iter(relays.map(|link| (link, route_length(link, origin))));
        let is_before_us = |(link, length): &&(&Link, Option<u8>)| {
            length.is_some_and(|theirs| (theirs, link.id()) < (ours, self.cx.params.id))
        };
        let parents = Vec::from_iter(relays.iter().filter(is_before_us));
        // A few may simply not have told us yet. Many would each be served by all the others.
        let few = relays.iter().filter(|(_, length)| length.is_none()).count() <= COPIES;
        let farther =
            (relays.iter()).filter(|(_, length)| length.map_or(few, |theirs| theirs > ours));
        let is_orphan = |&child: &NodeId| {
            (parents.iter()).all(|(link, _)| route_length(link, child) != Some(1))
        };
        (farther.map(|(link, _)| link.id()).filter(is_orphan)).collect()
    }

    fn member_at(&self, address: MacAddress) -> Option<&MemberEntry> {
        (self.roster.members().iter()).find(|member| MacAddress::of(member.id) == address)
    }

    /// Counts a link, and returns whether there may be another.
    fn goes_on(&mut self, ttl: &mut u8, payload: &[u8]) -> bool {
        *ttl = ttl.saturating_sub(1);
        self.cx.counters.hop_limit_reached += u64::from(*ttl == 0);
        *ttl > 0 && payload.len() <= MTU.into()
    }

    fn hand_up(&mut self, frame: Ethernet<'_>) -> bool {
        self.cx.egress.push(Action::Receive(frame.encode()));
        true
    }
}

/// How many links a neighbour's route to `id` has.
fn route_length(link: &Link, id: NodeId) -> Option<u8> {
    let listed = || (link.members().iter().find(|member| member.id == id))?.route;
    ((id == link.id()).then_some(0)).or_else(|| Some(listed()?.links))
}
