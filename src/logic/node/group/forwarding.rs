//! Carrying the tunnel's frames to any member, along the roster's routes.

use super::Group;
use super::neighbour::Neighbour;
use super::traffic::{COPIES, MTU, copies};
use crate::logic::frame::{
    Ethernet, Forwarded, MacAddress, MemberEntry, NodeId, PayloadType, Relayed,
};
use crate::logic::node::context::Context;
use crate::logic::node::{Action, MAX_MEMBERS};
use crate::logic::time::Time;

/// Routes have no loops, so only a fault makes a packet go further than this.
const HOP_LIMIT: u8 = MAX_MEMBERS as u8;

impl Group {
    /// Takes a frame from the tunnel. Returns false if it has no way to go.
    pub fn send_frame(&mut self, cx: &mut Context, now: Time, frame: Ethernet<'_>) -> bool {
        if frame.payload.len() > MTU.into() || frame.source != MacAddress::of(cx.params.id) {
            return false;
        }
        let mut whole = || {
            cx.frame_sequence = cx.frame_sequence.wrapping_add(1);
            Forwarded {
                hop_limit: HOP_LIMIT,
                sequence: cx.frame_sequence,
                frame,
            }
        };
        if frame.destination.is_group() {
            let (whole, forwards) = (whole(), |it: &&Neighbour| it.forwards);
            let (ours, released): (Vec<_>, Vec<_>) = self.neighbours.iter().partition(forwards);
            let [ours, released] =
                [ours, released].map(|list| Vec::from_iter(list.iter().map(|it| it.id)));
            self.flood(cx, now, &ours, whole);
            if frame.holds_ip() {
                self.spread(cx, now, &released, (PayloadType::PACKET, frame.payload));
            }
            return true;
        }
        if !frame.holds_ip() {
            let data = whole().encode();
            return self.route(cx, now, frame.destination, PayloadType::FRAME, data);
        }
        let is_meant = |it: &&Neighbour| MacAddress::of(it.id) == frame.destination;
        if let Some(to) = self.neighbours.iter().find(is_meant).map(|it| it.id) {
            return self.enqueue(cx, now, to, PayloadType::PACKET, frame.payload.to_vec());
        }
        let relayed = Relayed {
            hop_limit: HOP_LIMIT,
            destination: frame.destination,
            source: frame.source.end(),
            packet: frame.payload,
        };
        self.route(
            cx,
            now,
            frame.destination,
            PayloadType::RELAYED,
            relayed.encode(),
        )
    }

    /// Takes what the neighbour `from` has sent: for the tunnel, for another member, or for both.
    pub(super) fn receive_traffic(
        &mut self,
        cx: &mut Context,
        now: Time,
        from: NodeId,
        (payload_type, data): (PayloadType, &[u8]),
    ) {
        // Without a key, anyone could have sent it.
        if cx.params.key.is_none() {
            return;
        }
        let carried = match payload_type {
            PayloadType::RELAYED => Relayed::parse(data).is_ok_and(|it| self.relay(cx, now, it)),
            PayloadType::FRAME => {
                Forwarded::parse(data).is_ok_and(|it| self.forward(cx, now, from, it))
            }
            _ => hand_up(cx, Ethernet::around(data, from, cx.params.id)),
        };
        cx.counters.packets_dropped += u64::from(!carried);
    }

    fn relay(&mut self, cx: &mut Context, now: Time, mut it: Relayed<'_>) -> bool {
        let me = cx.params.id;
        if it.destination == MacAddress::of(me) {
            let mut ids = self.members().iter().map(|member| member.id);
            let sender = ids.find(|&id| MacAddress::of(id).end() == it.source);
            return sender.is_some_and(|from| hand_up(cx, Ethernet::around(it.packet, from, me)));
        }
        goes_on(cx, &mut it.hop_limit, it.packet)
            && self.route(cx, now, it.destination, PayloadType::RELAYED, it.encode())
    }

    fn forward(
        &mut self,
        cx: &mut Context,
        now: Time,
        from: NodeId,
        mut it: Forwarded<'_>,
    ) -> bool {
        let (frame, me) = (it.frame, MacAddress::of(cx.params.id));
        if frame.destination == me {
            return hand_up(cx, frame);
        }
        if !frame.destination.is_group() {
            return goes_on(cx, &mut it.hop_limit, frame.payload)
                && self.route(cx, now, frame.destination, PayloadType::FRAME, it.encode());
        }
        if frame.source != me && cx.duplicates.admit(frame.source, it.sequence) {
            hand_up(cx, frame);
            if goes_on(cx, &mut it.hop_limit, frame.payload) {
                let mut children = self.children(cx.params.id, frame.source);
                children.retain(|&child| child != from);
                self.flood(cx, now, &children, it);
            }
        }
        true
    }

    /// Queues `data` for the neighbour that is next on the way to `destination`.
    fn route(
        &mut self,
        cx: &mut Context,
        now: Time,
        destination: MacAddress,
        payload_type: PayloadType,
        data: Vec<u8>,
    ) -> bool {
        let via = (self.member_at(destination)).and_then(|it| self.roster.next_hop(it.id));
        via.is_some_and(|via| self.enqueue(cx, now, via, payload_type, data))
    }

    fn flood(&mut self, cx: &mut Context, now: Time, listeners: &[NodeId], it: Forwarded<'_>) {
        self.spread(cx, now, listeners, (PayloadType::FRAME, &it.encode()));
    }

    /// Each listener gets a reliable copy, unless that takes more frames than a broadcast does. A
    /// managed node always does, as it may be elsewhere.
    fn spread(
        &mut self,
        cx: &mut Context,
        now: Time,
        listeners: &[NodeId],
        (payload_type, data): (PayloadType, &[u8]),
    ) {
        let is_steady =
            |id: &NodeId| (self.find(*id)).is_ok_and(|it| !self.neighbours[it].is_intermittent(cx));
        let (mut steady, intermittent): (Vec<_>, Vec<_>) =
            listeners.iter().copied().partition(is_steady);
        if steady.len() > copies(payload_type, data) {
            self.enqueue_broadcast(cx, now, payload_type, data.to_vec());
            steady.clear();
        }
        for listener in steady.into_iter().chain(intermittent) {
            self.enqueue(cx, now, listener, payload_type, data.to_vec());
        }
    }

    /// The neighbours that rely on us for the broadcasts of `source`: those that are farther from it,
    /// unless a neighbour that is nearer, or as near with a lower id, reaches them too.
    fn children(&self, me: NodeId, source: MacAddress) -> Vec<NodeId> {
        let relays = self.neighbours.iter().filter(|it| it.forwards);
        let Some((origin, ours)) =
            (self.member_at(source)).and_then(|it| Some((it.id, it.route?.hops)))
        else {
            // A newcomer's first broadcasts outrun the news of it.
            return relays.map(|neighbour| neighbour.id).collect();
        };
        let relays = Vec::from_iter(relays.map(|it| (it, it.route_hops(origin))));
        let is_before_us = |(it, hops): &&(&Neighbour, Option<u8>)| {
            hops.is_some_and(|hops| (hops, it.id) < (ours, me))
        };
        let parents = Vec::from_iter(relays.iter().filter(is_before_us));
        // A few may simply not have told us yet. Many would each be served by all the others.
        let unknown = relays.iter().filter(|(_, hops)| hops.is_none()).count();
        let farther =
            (relays.iter()).filter(|(_, hops)| hops.map_or(unknown <= COPIES, |it| it > ours));
        let is_orphan = |&child: &NodeId| {
            parents
                .iter()
                .all(|(it, _)| it.route_hops(child) != Some(1))
        };
        farther.map(|(it, _)| it.id).filter(is_orphan).collect()
    }

    fn member_at(&self, address: MacAddress) -> Option<&MemberEntry> {
        (self.members().iter()).find(|it| MacAddress::of(it.id) == address)
    }
}

/// Counts a hop, and returns whether there may be another.
fn goes_on(cx: &mut Context, hop_limit: &mut u8, payload: &[u8]) -> bool {
    *hop_limit = hop_limit.saturating_sub(1);
    cx.counters.hop_limit_reached += u64::from(*hop_limit == 0);
    *hop_limit > 0 && payload.len() <= MTU.into()
}

fn hand_up(cx: &mut Context, frame: Ethernet<'_>) -> bool {
    cx.egress.push(Action::Receive(frame.encode()));
    true
}
