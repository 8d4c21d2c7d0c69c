//! Feeding packets to the radio no faster than it can send them, and only in our turn.

use std::collections::VecDeque;
use std::time::Duration;

use super::queue::{Queue, Target};
use super::stream::Incoming;
use super::turns::Access;
use super::{Group, Neighbour};
use crate::logic::frame::{MAX_FRAME, NodeId, PayloadType, Record};
use crate::logic::node::MAX_MEMBERS;
use crate::logic::node::context::Context;
use crate::logic::time::{Time, earliest};

/// The largest packet. With all our headers, it fits in a frame of [`MAX_FRAME`].
pub const MTU: u16 = 1360;
/// How much we keep in the driver's queue: enough to bridge our own wake-ups, and little enough
/// that pulses and hops do not wait behind it.
const BACKLOG: Duration = Duration::from_millis(4);
/// A small broadcast, as those of ARP, DHCP and mDNS are, crosses the air so often.
pub const COPIES: usize = 3;
const SMALL_BROADCAST: usize = 640;

/// What waits to be sent, besides each neighbour's stream.
#[derive(Default)]
pub struct Traffic {
    /// Something may have become due.
    pub stirred: bool,
    /// What is for many neighbours at once, and the copies still to send of one that has begun.
    broadcasts: Queue,
    copies: Vec<(PayloadType, Vec<u8>)>,
    /// How far the streams of lost neighbours had come. One that has not noticed goes on with its own.
    retired: VecDeque<(NodeId, Incoming)>,
    /// When there is next something small to send, and when anything at all.
    small_due: Option<Time>,
    due: Option<Time>,
    /// When to come back, unless the radio must first report a frame as sent.
    deadline: Option<Time>,
    /// The place of the neighbour that was served last.
    served: usize,
    /// The queues' clock, which runs only while we may send.
    clock: Time,
    running_since: Option<Time>,
}

/// How often a broadcast is sent. Released nodes would not know a second copy.
pub fn copies(payload_type: PayloadType, data: &[u8]) -> usize {
    let is_repeated = payload_type == PayloadType::FRAME && data.len() <= SMALL_BROADCAST;
    if is_repeated { COPIES } else { 1 }
}

impl Traffic {
    /// The size of the broadcasts that wait.
    pub fn bytes(&self) -> usize {
        self.broadcasts.bytes()
    }

    /// Notes how far the stream of a lost neighbour had come.
    pub fn retire(&mut self, id: NodeId, incoming: &Incoming) {
        self.retired.retain(|(it, _)| *it != id);
        self.retired.truncate(MAX_MEMBERS - 1);
        self.retired.push_front((id, incoming.bookmark()));
    }

    /// Sees that nothing which a returning neighbour sends again is delivered twice.
    pub fn resume(&mut self, neighbour: &mut Neighbour) {
        if let Some((_, incoming)) = self.retired.iter().find(|(id, _)| *id == neighbour.id) {
            neighbour.incoming = incoming.bookmark();
        }
    }

    /// Returns how many there were.
    pub fn abandon_broadcasts(&mut self) -> u64 {
        std::mem::take(&mut self.broadcasts).packets() as u64
    }

    fn next_broadcast(&mut self, clock: Time, target: Target) -> Option<(PayloadType, Vec<u8>)> {
        if self.copies.is_empty() {
            let (payload_type, data) = self.broadcasts.pop(clock, target)?;
            let count = copies(payload_type, &data);
            self.copies = vec![(payload_type, data); count];
        }
        self.copies.pop()
    }

    fn clock(&self, now: Time) -> Time {
        self.clock + now.saturating_sub(self.running_since.unwrap_or(now))
    }

    fn run_clock(&mut self, now: Time, running: bool) {
        (self.clock, self.running_since) = (self.clock(now), running.then_some(now));
    }
}

impl Group {
    /// Queues `data` for a neighbour. Returns false if `to` is none.
    pub fn enqueue(
        &mut self,
        cx: &mut Context,
        now: Time,
        to: NodeId,
        payload_type: PayloadType,
        data: Vec<u8>,
    ) -> bool {
        let Ok(index) = self.find(to) else {
            return false;
        };
        self.traffic.stirred = true;
        let queue = &mut self.neighbours[index].outgoing.queue;
        queue.push(self.traffic.clock(now), payload_type, data);
        cx.counters.packets_dropped += queue.take_dropped();
        true
    }

    pub(super) fn enqueue_broadcast(
        &mut self,
        cx: &mut Context,
        now: Time,
        payload_type: PayloadType,
        data: Vec<u8>,
    ) {
        let (clock, traffic) = (self.traffic.clock(now), &mut self.traffic);
        traffic.stirred = true;
        traffic.broadcasts.push(clock, payload_type, data);
        cx.counters.packets_dropped += traffic.broadcasts.take_dropped();
    }

    pub fn traffic_deadline(&self) -> Option<Time> {
        self.traffic.deadline
    }

    /// Sends one message if the radio has room for it, and returns whether it did.
    pub fn send_traffic(&mut self, cx: &mut Context, now: Time) -> bool {
        let idle = !self.traffic.stirred && self.traffic.due.is_none();
        if idle || !self.can_talk(cx, now) || self.is_in_transit() {
            self.traffic.run_clock(now, false);
            self.traffic.deadline = None;
            return false;
        }
        let airtime = cx.egress.pace.airtime(MAX_FRAME.into());
        let access = self.access(cx, now, airtime);
        if self.traffic.stirred || self.traffic.due <= Some(now) {
            self.traffic.stirred =
                cx.egress.pace.has_room(now, BACKLOG) && self.send_one(cx, now, access, airtime);
            if self.traffic.stirred {
                return true;
            }
            let dues = |access: Access| {
                let due = |it: &Neighbour| it.due(access.min(it.access(cx, now, airtime)));
                self.neighbours.iter().filter_map(due).min()
            };
            let broadcast = self.broadcast_due(cx, now, airtime);
            self.traffic.small_due = dues(Access::Small);
            self.traffic.due = earliest([dues(Access::All), broadcast]);
        }
        let listens = |it: &Neighbour| it.access(cx, now, airtime) == Access::All;
        let running = access == Access::All && self.neighbours.iter().any(listens);
        self.traffic.run_clock(now, running);
        self.traffic.deadline = self.next_chance(cx, now, access);
        false
    }

    /// Nobody acknowledges a broadcast, so it waits if the listeners may have left before it is sent.
    fn broadcast_due(&self, cx: &Context, now: Time, airtime: Duration) -> Option<Time> {
        let waiting = !self.traffic.broadcasts.is_empty() || !self.traffic.copies.is_empty();
        let sent_by = now + BACKLOG + airtime * 2 + cx.timing.guard;
        waiting.then(|| self.pause_until(cx, sent_by).unwrap_or(now))
    }

    fn next_chance(&self, cx: &Context, now: Time, access: Access) -> Option<Time> {
        let ready = |due: Time| Some(due.max(cx.egress.pace.clear_at(BACKLOG)?));
        let due = self.traffic.due?;
        if access == Access::All || due > now {
            return ready(due);
        }
        let small = self.traffic.small_due.filter(|_| access == Access::Small);
        earliest([small.and_then(ready), Some(self.next_opening(cx, now))])
    }

    /// Serves each neighbour in order, and then the broadcast queue.
    fn send_one(&mut self, cx: &mut Context, now: Time, access: Access, airtime: Duration) -> bool {
        let places = self.neighbours.len() + 1;
        let may_broadcast =
            access == Access::All && self.broadcast_due(cx, now, airtime) == Some(now);
        let (clock, traffic) = (self.traffic.clock(now), &mut self.traffic);
        let target = Target::for_frames_of(airtime);
        let served = traffic.served;
        for place in (1..=places).map(|step| (served + step) % places) {
            let theirs = self.neighbours.get(place);
            let access = theirs.map_or(access, |it| access.min(it.access(cx, now, airtime)));
            let sent_data = match self.neighbours.get_mut(place) {
                Some(neighbour) if neighbour.due(access).is_some_and(|due| now >= due) => {
                    let with_data = access == Access::All || neighbour.outgoing.next_is_small();
                    if with_data {
                        neighbour.outgoing.refill(clock, target);
                    }
                    neighbour.transmit(cx, now, with_data)
                }
                None if may_broadcast
                    && let Some((payload_type, data)) = traffic.next_broadcast(clock, target) =>
                {
                    let record = match payload_type {
                        PayloadType::FRAME => Record::Frame(&data),
                        _ => Record::Packet(&data),
                    };
                    cx.broadcaster.send(&mut cx.egress, now, &[record]);
                    cx.counters.packets_dropped += traffic.broadcasts.take_dropped();
                    true
                }
                _ => continue,
            };
            if sent_data {
                self.visiting.note_traffic(now);
                self.sharing.charge(now, cx.egress.latest_cost());
            }
            traffic.served = place;
            return true;
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latest_lost_neighbours_are_remembered_and_each_once() {
        let mut traffic = Traffic::default();
        for id in (0..1000).chain([990]) {
            traffic.retire(NodeId(id), &Incoming::default());
        }
        let mut remembered = Vec::from_iter(traffic.retired.iter().map(|(id, _)| id.0));
        remembered.sort_unstable();
        assert_eq!(remembered, Vec::from_iter(1000 - MAX_MEMBERS as u64..1000));
    }

    #[test]
    fn only_a_small_broadcast_whose_copies_can_be_told_apart_is_repeated() {
        assert_eq!(copies(PayloadType::FRAME, &[0; SMALL_BROADCAST]), 3);
        assert_eq!(copies(PayloadType::FRAME, &[0; SMALL_BROADCAST + 1]), 1);
        assert_eq!(copies(PayloadType::PACKET, &[0]), 1);
    }
}
