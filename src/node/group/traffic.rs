//! Feeding packets to the radio no faster than it can send them, and only in our turn.

use std::collections::VecDeque;
use std::time::Duration;

use super::Group;
use super::queue::Target;
use super::turns::Access;
use crate::frame::{NodeId, PayloadType, Record};
use crate::node::Time;
use crate::node::context::Context;

/// The largest packet.
pub const MTU: u16 = 1360;
/// With all our headers it fits in a frame of this size, which the adapter's MTU must allow.
pub const MAX_FRAME: u16 = 1500;
/// How much we keep in the driver's queue: enough to bridge our own wake-ups, and little enough
/// that pulses and hops do not wait behind it.
const BACKLOG: Duration = Duration::from_millis(4);
const MAX_BROADCASTS: usize = 16;

/// What waits to be sent, besides each neighbour's stream.
#[derive(Default)]
pub struct Traffic {
    /// Something may have become due.
    pub stirred: bool,
    /// IP packets for all neighbours.
    broadcasts: VecDeque<Vec<u8>>,
    /// When there is next something small to send, and when anything at all.
    small_due: Option<Time>,
    due: Option<Time>,
    /// The place of the neighbour that was served last.
    served: usize,
    /// The queues' clock, which runs only while we may send.
    clock: Time,
    running_since: Option<Time>,
}

impl Traffic {
    fn clock(&self, now: Time) -> Time {
        self.clock + now.saturating_sub(self.running_since.unwrap_or(now))
    }

    fn run_clock(&mut self, now: Time, running: bool) {
        (self.clock, self.running_since) = (self.clock(now), running.then_some(now));
    }
}

impl Group {
    /// Queues `data` for a neighbour, or an IP packet for all. Returns false if it has no place.
    pub fn enqueue(
        &mut self,
        cx: &mut Context,
        now: Time,
        to: Option<NodeId>,
        payload_type: PayloadType,
        data: Vec<u8>,
    ) -> bool {
        if data.len() > MTU.into() {
            return false;
        }
        self.traffic.stirred = true;
        let neighbour = match (to.map(|id| self.find(id)), self.neighbours.as_mut_slice()) {
            (Some(Ok(index)), neighbours) => &mut neighbours[index],
            // With one listener, a broadcast may as well be reliable.
            (None, [only]) => only,
            (None, _) if self.traffic.broadcasts.len() < MAX_BROADCASTS => {
                self.traffic.broadcasts.push_back(data);
                return true;
            }
            _ => return false,
        };
        let queue = &mut neighbour.outgoing.queue;
        queue.push(self.traffic.clock(now), payload_type, data);
        cx.counters.packets_dropped += queue.take_dropped();
        true
    }

    /// Sends what the radio has room for, and returns when to come back.
    pub(super) fn send_traffic(&mut self, cx: &mut Context, now: Time) -> Option<Time> {
        let idle = !self.traffic.stirred && self.traffic.due.is_none();
        if idle || !self.can_talk(cx, now) || self.is_in_transit() {
            self.traffic.run_clock(now, false);
            return None;
        }
        let airtime = cx.egress.airtime(MAX_FRAME.into());
        let mut access = self.access(cx, now, airtime);
        if std::mem::take(&mut self.traffic.stirred) || self.traffic.due <= Some(now) {
            while now >= cx.egress.clear_at(BACKLOG) && self.send_one(cx, now, access, airtime) {
                access = self.access(cx, now, airtime);
            }
            let dues = |access| self.neighbours.iter().filter_map(move |it| it.due(access));
            let broadcast = self.traffic.broadcasts.front().map(|_| now);
            self.traffic.small_due = dues(Access::Small).min();
            self.traffic.due = dues(Access::All).chain(broadcast).min();
        }
        self.traffic.run_clock(now, access == Access::All);
        let ready = |due: Time| due.max(cx.egress.clear_at(BACKLOG));
        let due = self.traffic.due?;
        if access == Access::All || due > now {
            return Some(ready(due));
        }
        let opening = self.next_opening(cx, now);
        let small = self.traffic.small_due.filter(|_| access == Access::Small);
        Some(small.map_or(opening, |due| ready(due).min(opening)))
    }

    /// Serves each neighbour in order, and then the broadcast queue.
    fn send_one(&mut self, cx: &mut Context, now: Time, access: Access, airtime: Duration) -> bool {
        let (places, free_at) = (self.neighbours.len() + 1, cx.egress.free_at(now));
        let (clock, traffic) = (self.traffic.clock(now), &mut self.traffic);
        for place in (1..=places).map(|step| (traffic.served + step) % places) {
            let sent_data = match self.neighbours.get_mut(place) {
                Some(neighbour) if neighbour.due(access).is_some_and(|due| now >= due) => {
                    let with_data = access == Access::All || neighbour.outgoing.next_is_small();
                    if with_data {
                        let target = Target::for_frames_of(airtime);
                        neighbour.outgoing.refill(clock, target);
                    }
                    neighbour.transmit(cx, now, with_data)
                }
                None if access == Access::All
                    && let Some(packet) = traffic.broadcasts.pop_front() =>
                {
                    (cx.broadcaster).send(&mut cx.egress, now, &[Record::Packet(&packet)]);
                    true
                }
                _ => continue,
            };
            if sent_data {
                self.sharing.charge(now, cx.egress.free_at(now) - free_at);
            }
            traffic.served = place;
            return true;
        }
        false
    }
}
