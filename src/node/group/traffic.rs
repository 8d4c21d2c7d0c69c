//! Feeding packets to the radio no faster than it can send them.

use std::time::Duration;

use super::{Group, Neighbour};
use crate::frame::{NodeId, PayloadType, Record};
use crate::node::Time;
use crate::node::context::Context;

/// The largest packet. With all our headers it fits the 1500 bytes that an interface takes.
pub const MTU: u16 = 1360;
/// How much we keep in the driver's queue: enough to bridge our own wake-ups, and little enough
/// that pulses and hops do not wait behind it.
const BACKLOG: Duration = Duration::from_millis(4);
const MAX_BROADCASTS: usize = 16;

impl Group {
    /// Queues `data` for a neighbour, or an IP packet for all. Returns false if it was dropped.
    pub fn enqueue(
        &mut self,
        to: Option<NodeId>,
        payload_type: PayloadType,
        data: Vec<u8>,
    ) -> bool {
        if data.len() > MTU.into() {
            return false;
        }
        self.traffic_due = Some(Time::ZERO);
        match (to.map(|id| self.find(id)), self.neighbours.as_mut_slice()) {
            (Some(Ok(index)), neighbours) => neighbours[index].outgoing.push(payload_type, data),
            // With one listener, a broadcast may as well be reliable.
            (None, [only]) => only.outgoing.push(payload_type, data),
            (None, _) if self.broadcasts.len() < MAX_BROADCASTS => {
                self.broadcasts.push_back(data);
                true
            }
            _ => false,
        }
    }

    /// Sends what the radio has room for, and returns when to come back.
    pub(super) fn send_traffic(&mut self, cx: &mut Context, now: Time) -> Option<Time> {
        let due = self.traffic_due?;
        if !self.can_talk(cx, now) || self.is_in_transit() {
            return None;
        }
        if now >= due {
            while now >= cx.egress.clear_at(BACKLOG) && self.send_one(cx, now) {}
            let broadcast = self.broadcasts.front().map(|_| now);
            self.traffic_due = self
                .neighbours
                .iter()
                .filter_map(Neighbour::due)
                .chain(broadcast)
                .min();
        }
        Some(self.traffic_due?.max(cx.egress.clear_at(BACKLOG)))
    }

    /// Gives each neighbour, and then the broadcast queue, its turn.
    fn send_one(&mut self, cx: &mut Context, now: Time) -> bool {
        let turns = self.neighbours.len() + 1;
        for _ in 0..turns {
            self.turn = (self.turn + 1) % turns;
            if let Some(neighbour) = self.neighbours.get_mut(self.turn) {
                if neighbour.due().is_some_and(|due| now >= due) {
                    neighbour.transmit(cx, now);
                    return true;
                }
            } else if let Some(packet) = self.broadcasts.pop_front() {
                cx.broadcaster
                    .send(&mut cx.egress, now, &[Record::Packet(&packet)]);
                return true;
            }
        }
        false
    }
}
