//! Carrying the tunnel's frames to any member, along the roster's routes.

use super::early::Early;
use super::flooding::children;
use super::roster::Roster;
use crate::logic::frame::{Ethernet, Forwarded, MacAddress, NodeId, PayloadType, Relayed};
use crate::logic::node::action::Action;
use crate::logic::node::context::Context;
use crate::logic::node::link::{Link, Links, MTU, Payload, Traffic};
use crate::logic::node::params::MAX_MEMBERS;
use crate::logic::time::Time;

/// Routes have no loops, so only a fault makes a packet cross more links than this.
const TTL: u8 = MAX_MEMBERS as u8;

/// All that it takes to put one frame on its way.
pub struct Forwarder<'a> {
    pub cx: &'a mut Context,
    pub now: Time,
    pub roster: &'a mut Roster,
    pub early: &'a mut Early,
    pub links: &'a mut Links,
    pub traffic: &'a mut Traffic,
}

impl Forwarder<'_> {
    /// Takes a frame from the tunnel. Returns false if it has no way to go.
    pub fn send(&mut self, frame: Ethernet<'_>) -> bool {
        if frame.packet().len() > MTU.into() || frame.source != MacAddress::of(self.cx.params.id) {
            return false;
        }
        if frame.destination.is_group() {
            let released = self.links.iter().filter(|link| !link.peer().can.forwards);
            let (others, whole) = (Vec::from_iter(released.map(Link::id)), self.number(frame));
            self.spread(&self.children(frame.source), PayloadType::FRAME, &whole);
            if frame.holds_ip() {
                self.spread(&others, PayloadType::PACKET, frame.payload);
            }
            return true;
        }
        if !frame.holds_ip() {
            let whole = self.number(frame);
            return self.route(frame.destination, PayloadType::FRAME, whole);
        }
        self.send_packet(frame.destination, frame.payload, false)
    }

    /// Sends a broadcast again, to the neighbour `to` alone, if that relies on us for it.
    pub fn repair(&mut self, to: NodeId, data: &[u8]) {
        if Forwarded::parse(data).is_ok_and(|whole| self.children(whole.frame.source).contains(&to))
        {
            self.enqueue(to, PayloadType::FRAME, data.to_vec());
        }
    }

    /// Moves the packets that wait for a neighbour to the one that is now next on their way.
    pub fn reroute(&mut self) {
        for place in 0..self.links.len() {
            let (roster, neighbour) = (&*self.roster, self.links[place].id());
            let recalled = self.links[place].recall(|payload_type, data| {
                let member =
                    destination(neighbour, payload_type, data).and_then(|to| roster.at(to));
                member
                    .and_then(|member| roster.via(member.id))
                    .is_some_and(|via| via != neighbour)
            });
            for (payload, was_sent) in recalled {
                self.resend(neighbour, payload, was_sent);
            }
        }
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
            _ if !self.cx.deliveries.admit(self.now, data, false) => true,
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

    /// Sends an IP packet of our own: bare if the next node is its addressee.
    fn send_packet(&mut self, destination: MacAddress, packet: &[u8], is_repeat: bool) -> bool {
        let mut neighbours = self.links.iter().map(Link::id);
        if let Some(to) = neighbours.find(|&id| MacAddress::of(id) == destination)
            && self.roster.via(to).is_none_or(|via| via == to)
            && !is_repeat
        {
            self.links.stale |= self.roster.routes.note_use(self.now, to);
            return self.enqueue(to, PayloadType::PACKET, packet.to_vec());
        }
        let relayed = Relayed {
            ttl: TTL,
            is_repeat,
            destination,
            source: MacAddress::of(self.cx.params.id).end(),
            packet,
        };
        self.route(destination, PayloadType::RELAYED, relayed.encode())
    }

    /// Sends by its present route what was meant for the link with `neighbour`.
    fn resend(&mut self, neighbour: NodeId, (payload_type, mut data): Payload, was_sent: bool) {
        let Some(to) = destination(neighbour, payload_type, &data) else {
            return;
        };
        if let (PayloadType::RELAYED, Ok(mut relayed)) = (payload_type, Relayed::parse(&data)) {
            relayed.is_repeat |= was_sent;
            data = relayed.encode();
        }
        let carried = match payload_type {
            PayloadType::PACKET => self.send_packet(to, &data, was_sent),
            _ => self.route(to, payload_type, data),
        };
        self.cx.counters.packets_dropped += u64::from(!carried);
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
                _ if !self
                    .cx
                    .deliveries
                    .admit(self.now, packet, relayed.is_repeat) => {}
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
            return self.goes_on(&mut whole.ttl, frame.packet())
                && self.route(frame.destination, PayloadType::FRAME, whole.encode());
        }
        if frame.source != me && self.cx.duplicates.admit(frame.source, whole.sequence) {
            self.hand_up(frame);
            if self.goes_on(&mut whole.ttl, frame.packet()) {
                let mut children = self.children(frame.source);
                children.retain(|&child| child != from);
                if !children.is_empty() {
                    self.traffic.jitter(self.cx, self.now, frame.payload.len());
                }
                self.spread(&children, PayloadType::FRAME, &whole.encode());
            }
        }
        true
    }

    /// Queues `data` for the neighbour that is next on the way to `destination`.
    fn route(&mut self, destination: MacAddress, payload_type: PayloadType, data: Vec<u8>) -> bool {
        let Some(member) = self.roster.at(destination).map(|member| member.id) else {
            return false;
        };
        self.links.stale |= self.roster.routes.note_use(self.now, member);
        (self.roster.via(member)).is_some_and(|via| self.enqueue(via, payload_type, data))
    }

    /// Each listener gets a reliable copy, unless that takes more frames than a broadcast does. A
    /// managed node always does, as it may be elsewhere, and so does one that loses frames so large.
    fn spread(&mut self, listeners: &[NodeId], payload_type: PayloadType, data: &[u8]) {
        let is_steady = |id: &NodeId| {
            (self.links.find(*id)).is_some_and(|link| link.hears_broadcast(self.cx, data.len()))
        };
        let (mut steady, intermittent): (Vec<_>, Vec<_>) =
            listeners.iter().copied().partition(is_steady);
        if (self.traffic).is_worth_a_broadcast(self.links, steady.len(), (payload_type, data)) {
            (self.traffic).enqueue(self.cx, self.now, None, (payload_type, data.to_vec()));
            steady.clear();
        }
        for listener in steady.into_iter().chain(intermittent) {
            self.enqueue(listener, payload_type, data.to_vec());
        }
    }

    fn children(&self, source: MacAddress) -> Vec<NodeId> {
        children(self.cx.params.id, source, self.roster, self.links)
    }

    /// Counts a link, and returns whether there may be another.
    fn goes_on(&mut self, ttl: &mut u8, packet: &[u8]) -> bool {
        *ttl = ttl.saturating_sub(1);
        self.cx.counters.hop_limit_reached += u64::from(*ttl == 0);
        *ttl > 0 && packet.len() <= MTU.into()
    }

    fn hand_up(&mut self, frame: Ethernet<'_>) -> bool {
        self.cx.egress.push(Action::Receive(frame.encode()));
        true
    }
}

/// The one member that a packet for `neighbour` is meant for.
fn destination(neighbour: NodeId, payload_type: PayloadType, data: &[u8]) -> Option<MacAddress> {
    match payload_type {
        PayloadType::PACKET => Some(MacAddress::of(neighbour)),
        PayloadType::RELAYED => Some(Relayed::parse(data).ok()?.destination),
        PayloadType::FRAME => Some(Forwarded::parse(data).ok()?.frame.destination),
        _ => None,
    }
}
