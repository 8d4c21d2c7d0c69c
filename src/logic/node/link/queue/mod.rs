//! What waits for one neighbour: control messages first, and then IP packets in flow queues with
//! CoDel (RFC 8290). Nothing enters the stream until the radio has room for it, so this is the only
//! place where a queue can stand.

mod codel;
mod packet;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use self::codel::Codel;
pub use self::codel::Target;
use crate::logic::frame::PayloadType;
use crate::logic::time::Time;

/// The largest packet. With all our headers, it fits in a frame of [`crate::logic::frame::MAX_FRAME`].
pub const MTU: u16 = 1360;
/// The most packets in all flows together: about a quarter of a second at 6 Mb/s.
const MAX_PACKETS: usize = 128;
const MAX_MESSAGES: usize = 64;
/// A packet of this size takes no longer on the air than a keep-alive and a beacon.
pub const SMALL: usize = 256;
/// The bytes that a flow may send in one round.
const QUANTUM: isize = MTU as isize;

/// A packet, or a message for a daemon.
pub type Payload = (PayloadType, Vec<u8>);

/// What a queue's clock shows when an item is taken from it, and the delay that it aims for.
#[derive(Clone, Copy)]
pub struct Pull {
    pub clock: Time,
    pub target: Target,
}

/// One neighbour's queues. The caller's clock should stand still while it may not send, as a pause
/// of the link is no fault of a flow's.
#[derive(Default)]
pub struct Queue {
    messages: VecDeque<Payload>,
    /// Flows that have just begun go first, which is what keeps a sparse one quick.
    new: VecDeque<Flow>,
    old: VecDeque<Flow>,
    packets: usize,
    bytes: usize,
    salt: u64,
    dropped: u64,
}

/// A flow exists only while it is on a list, so there are no buckets to collide in.
struct Flow {
    hash: u64,
    payload_type: PayloadType,
    /// Each with when it came.
    packets: VecDeque<(Time, Vec<u8>)>,
    bytes: usize,
    deficit: isize,
    codel: Codel,
}

impl Queue {
    pub fn new(salt: u64) -> Self {
        Self {
            salt,
            ..Self::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.packets == 0 && self.messages.is_empty()
    }

    pub fn packets(&self) -> usize {
        self.packets
    }

    /// The size of all IP packets that wait.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether the next item is small, and a message or of a flow that has just begun.
    pub fn next_is_small(&self) -> bool {
        let mut sparse = self.new.iter().filter(|flow| flow.deficit > 0);
        let packet = sparse.find_map(|flow| Some(&flow.packets.front()?.1));
        let message = self.messages.front().map(|(_, data)| data);
        message.or(packet).is_some_and(|data| data.len() <= SMALL)
    }

    /// The size of the largest item that may be next.
    pub fn largest_head(&self) -> Option<usize> {
        let flows = self.new.iter().chain(&self.old);
        let packets = flows.filter_map(|flow| Some(flow.packets.front()?.1.len()));
        (packets.chain(self.messages.front().map(|(_, data)| data.len()))).max()
    }

    /// How many items were dropped since the last call.
    pub fn take_dropped(&mut self) -> u64 {
        std::mem::take(&mut self.dropped)
    }

    pub fn push(&mut self, now: Time, payload_type: PayloadType, data: Vec<u8>) {
        if payload_type.is_traffic() {
            self.push_packet(now, payload_type, data);
        } else if self.messages.len() < MAX_MESSAGES {
            self.messages.push_back((payload_type, data));
        } else {
            self.dropped += 1;
        }
    }

    /// The next item to send. A queue that is not empty always gives one.
    pub fn pop(&mut self, now: Time, target: Target) -> Option<Payload> {
        let message = self.messages.pop_front();
        message.or_else(|| self.pop_packet(now, target))
    }

    /// Takes out the packets that are `astray`. Those of a flow keep their order.
    pub fn recall(&mut self, astray: impl Fn(PayloadType, &[u8]) -> bool) -> Vec<Payload> {
        let mut recalled = Vec::new();
        for flow in self.flows() {
            for (came, data) in std::mem::take(&mut flow.packets) {
                if astray(flow.payload_type, &data) {
                    flow.bytes -= data.len();
                    recalled.push((flow.payload_type, data));
                } else {
                    flow.packets.push_back((came, data));
                }
            }
        }
        self.packets -= recalled.len();
        self.bytes -= recalled.iter().map(|(_, data)| data.len()).sum::<usize>();
        recalled
    }

    fn push_packet(&mut self, now: Time, payload_type: PayloadType, data: Vec<u8>) {
        let hash = packet::flow(payload_type, &data, self.salt);
        let is_its = |flow: &&mut Flow| (flow.hash, flow.payload_type) == (hash, payload_type);
        if self.flows().find(is_its).is_none() {
            self.new.push_back(Flow {
                hash,
                payload_type,
                packets: VecDeque::new(),
                bytes: 0,
                deficit: QUANTUM,
                codel: Codel::default(),
            });
        }
        (self.packets, self.bytes) = (self.packets + 1, self.bytes + data.len());
        if let Some(flow) = self.flows().find(is_its) {
            flow.bytes += data.len();
            flow.packets.push_back((now, data));
        }
        if self.packets > MAX_PACKETS {
            self.shed();
        }
    }

    /// Drops the oldest packet of the flow that holds the most.
    fn shed(&mut self) {
        let fattest = self
            .flows()
            .max_by_key(|flow| (flow.bytes, flow.packets.len()));
        if let Some((_, data)) = fattest.and_then(Flow::pop) {
            (self.packets, self.bytes) = (self.packets - 1, self.bytes - data.len());
            self.dropped += 1;
        }
        // Or a sweep of ports would add a flow with each packet.
        self.new.retain(|flow| !flow.packets.is_empty());
        self.old.retain(|flow| !flow.packets.is_empty());
    }

    fn pop_packet(&mut self, now: Time, target: Target) -> Option<Payload> {
        loop {
            let is_new = !self.new.is_empty();
            let list = if is_new { &mut self.new } else { &mut self.old };
            let flow = list.front_mut()?;
            if flow.deficit <= 0 {
                flow.deficit += QUANTUM;
                let spent = list.pop_front();
                self.old.extend(spent);
            } else if let Some((came, mut data)) = flow.pop() {
                (self.packets, self.bytes) = (self.packets - 1, self.bytes - data.len());
                let (waited, last) = (now.saturating_sub(came), flow.packets.is_empty());
                // A burst that has ended drains by itself, and a drop would tell its sender nothing.
                let has_ended =
                    (flow.packets.back()).is_some_and(|&(came, _)| now >= came + target.interval);
                if has_ended
                    || !flow.codel.condemns(now, waited, last, target)
                    || packet::mark(flow.payload_type, &mut data)
                {
                    flow.deficit -= data.len() as isize;
                    return Some((flow.payload_type, data));
                }
                self.dropped += 1;
            } else {
                // One more round as an old flow, or it could come back as new for ever.
                let drained = list.pop_front().filter(|_| is_new);
                self.old.extend(drained);
            }
        }
    }

    fn flows(&mut self) -> impl Iterator<Item = &mut Flow> {
        self.new.iter_mut().chain(&mut self.old)
    }
}

impl Flow {
    fn pop(&mut self) -> Option<(Time, Vec<u8>)> {
        let (came, data) = self.packets.pop_front()?;
        self.bytes -= data.len();
        Some((came, data))
    }
}
