//! Reliable, ordered delivery to one neighbour: the sending end. Monitor mode has no ACKs, so these are ours.

use std::collections::VecDeque;
use std::time::Duration;

use super::fragments::Splitter;
use super::incoming::ACK_DELAY;
use super::queue::{Payload, Queue, SMALL, Target};
use crate::logic::frame::{Ack, PayloadType, Relayed, Segment};
use crate::logic::hopping::mix;
use crate::logic::time::Time;

/// The most segments in flight. An ack's bitmap covers 64.
const WINDOW: usize = 48;
const MAX_TIMEOUT: Duration = Duration::from_millis(100);
/// What is sent within this time counts as one attempt.
const SPAN: Duration = Duration::from_millis(35);
const JITTER_US: u64 = 4000;
/// So many time-outs in a row take about a second, and are more than loss explains.
const STALLED_AFTER: u32 = 14;

/// An item of more bytes than this tells how long frames fare.
pub const LONG: usize = 1000;

/// An item that has been sent so often will not arrive. A packet takes about 2 s to get there.
const PACKET_TRIES: u32 = 24;
const REFUSED_TRIES: u32 = 2;
const MESSAGE_TRIES: u32 = 100;

/// The sending end of a stream.
pub struct Outgoing {
    /// What has no sequence number yet.
    pub queue: Queue,
    id: u32,
    /// The sequence number of the window's first item.
    base: u32,
    window: VecDeque<Item>,
    splitter: Splitter,
    /// Counts transmissions.
    turn: u64,
    round_trip: Duration,
    /// Time-outs since the last ack.
    backoff: u32,
    last_activity: Time,
    /// In how many spans since the last ack we have sent, and when the latest ends. A steady flow
    /// keeps putting off the time-out, so those alone would not show that nothing arrives.
    spans: u32,
    span_end: Time,
}

struct Item {
    payload_type: PayloadType,
    data: Vec<u8>,
    state: State,
    tries: u32,
}

impl Item {
    fn is_stuck(&self) -> bool {
        match self.payload_type.is_traffic() {
            true => self.tries >= PACKET_TRIES,
            false => self.tries >= MESSAGE_TRIES,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    New,
    InFlight {
        turn: u64,
        at: Time,
    },
    Lost,
    /// It is small, and was in flight when the ends parted.
    Interrupted,
    Arrived,
}

impl Outgoing {
    pub fn new(id: u32) -> Self {
        Self {
            id,
            base: 0,
            queue: Queue::new(id.into()),
            window: VecDeque::new(),
            splitter: Splitter::default(),
            turn: 0,
            round_trip: ACK_DELAY,
            backoff: 0,
            last_activity: Time::ZERO,
            spans: 0,
            span_end: Time::ZERO,
        }
    }

    /// Takes an item from the queue, whose clock shows `clock`, if nothing else is to be sent.
    /// Call it before `next`.
    pub fn refill(&mut self, clock: Time, target: Target) {
        if self.sendable().is_none()
            && self.can_refill()
            && let Some((mut payload_type, mut data)) =
                (self.splitter.pop()).or_else(|| self.queue.pop(clock, target))
        {
            let sequence = self.base.wrapping_add(self.window.len() as u32);
            self.splitter.cut(sequence, &mut payload_type, &mut data);
            self.window.push_back(Item {
                payload_type,
                data,
                state: State::New,
                tries: 0,
            });
        }
    }

    /// Whether an item of so many `bytes` goes in one segment.
    pub fn passes(&self, bytes: usize) -> bool {
        self.splitter.passes(bytes)
    }

    /// Tries whole packets again, if it is time to.
    pub fn expire_limit(&mut self, now: Time) {
        self.splitter.expire(now);
    }

    /// Splits an item that seems too large to arrive, and all as large, now and for a while. Our own
    /// radio has refused items of `refused` bytes.
    pub fn split_stuck(&mut self, now: Time, refused: Option<usize>) {
        let is_stuck = |item: &&Item| {
            let tries = match refused.is_some_and(|bytes| item.data.len() >= bytes) {
                true => REFUSED_TRIES,
                false => PACKET_TRIES,
            };
            item.state != State::Arrived && item.data.len() > SMALL && item.tries >= tries
        };
        let Some(stuck) = self.window.iter().find(is_stuck) else {
            return;
        };
        self.splitter.lower(now, stuck.data.len());
        for (item, index) in self.window.iter_mut().zip(0..) {
            let sequence = self.base.wrapping_add(index);
            if item.state != State::Arrived
                && (self.splitter).cut(sequence, &mut item.payload_type, &mut item.data)
            {
                item.state = State::Lost;
                item.tries = 0;
            }
        }
    }

    /// Whether the next segment would be a small one of a sparse flow.
    pub fn next_is_small(&self) -> bool {
        match self.sendable() {
            Some(index) => self.window[index].state == State::Interrupted,
            None => self.can_refill() && !self.splitter.has_rest() && self.queue.next_is_small(),
        }
    }

    /// The most bytes that the next segment may have, if one waits.
    pub fn next_bytes(&self) -> Option<usize> {
        match self.sendable() {
            Some(index) => Some(self.window[index].data.len()),
            None if self.can_refill() && !self.splitter.has_rest() => self.queue.largest_head(),
            None => None,
        }
    }

    /// How many time-outs there have been since the last ack.
    pub fn timeouts(&self) -> u32 {
        self.backoff
    }

    /// Where the neighbour knows no fragments, gives up on such an item, and on all packets as large.
    /// Each keeps its place as an empty segment. Returns its size, and how many were given up.
    pub fn abandon_stuck(&mut self) -> Option<(usize, u64)> {
        let waiting = |item: &&mut Item| item.state != State::Arrived;
        let too_large = |item: &&mut Item| item.data.len() > SMALL && item.is_stuck();
        let first = self.window.iter_mut().filter(waiting).find(too_large)?;
        let (bytes, mut count) = (first.data.len(), 0);
        for item in self.window.iter_mut().filter(waiting) {
            let is_packet = item.payload_type.is_traffic();
            if item.data.len() >= bytes && (is_packet || item.is_stuck()) {
                (item.payload_type, item.data) = (PayloadType::PACKET, Vec::new());
                count += 1;
            }
        }
        Some((bytes, count))
    }

    /// Takes back the packets that are `astray`, each with whether it has been sent. Such a one keeps
    /// its place as an empty segment.
    pub fn recall(
        &mut self,
        astray: impl Fn(PayloadType, &[u8]) -> bool,
        sent_too: bool,
    ) -> Vec<(Payload, bool)> {
        let mut recalled = Vec::new();
        for item in self.window.iter_mut().filter(|_| sent_too) {
            // Only IP packets can be marked as repeats. One that has failed on another link too may
            // be too long for both, and must stay here to be split.
            let may_repeat = match item.payload_type {
                PayloadType::RELAYED => {
                    Relayed::parse(&item.data).is_ok_and(|packet| !packet.is_repeat)
                }
                other => other == PayloadType::PACKET && !item.data.is_empty(),
            };
            if may_repeat && astray(item.payload_type, &item.data) {
                recalled.push(((item.payload_type, std::mem::take(&mut item.data)), true));
            }
        }
        let waiting = self.queue.recall(astray).into_iter();
        recalled.extend(waiting.map(|payload| (payload, false)));
        recalled
    }

    /// How many packets wait, or are not known to have arrived.
    pub fn undelivered(&self) -> u64 {
        let is_packet = |item: &&Item| item.payload_type.is_traffic() && !item.data.is_empty();
        (self.queue.packets() + self.window.iter().filter(is_packet).count()) as u64
    }

    /// How many attempts in a row have had time for an answer, and got none.
    pub fn unanswered(&self) -> u32 {
        self.spans.saturating_sub(1).max(self.backoff)
    }

    /// Whether anything awaits its ack that is worth a turn. A repaired broadcast is not: every member
    /// has some, and if all claimed turns for them, the crowded gaps would cause ever more.
    pub fn has_data_in_flight(&self) -> bool {
        let counts = |item: &Item| !item.data.is_empty() && item.payload_type != PayloadType::FRAME;
        self.window.iter().any(counts)
    }

    pub fn is_stalled(&self) -> bool {
        self.backoff >= STALLED_AFTER
    }

    /// Gives a new session a fresh chance.
    pub fn restart_timer(&mut self) {
        self.backoff = 0;
    }

    /// The ends have been apart, so what is in flight has had its chance. To find out which arrived
    /// takes a round trip, which a short window may not hold, and a small item costs less than that.
    /// Returns whether anything awaits its ack.
    pub fn resume(&mut self) -> bool {
        for item in &mut self.window {
            if matches!(item.state, State::InFlight { .. }) && item.data.len() <= SMALL {
                item.state = State::Interrupted;
            }
        }
        !self.window.is_empty()
    }

    /// When `next` will have something to send.
    pub fn due(&self) -> Option<Time> {
        if self.sendable().is_some() || self.can_refill() {
            return Some(Time::ZERO);
        }
        let timeout = (self.round_trip * 2 + ACK_DELAY) * (1 << (self.backoff / 2).min(8));
        // Or two hidden senders whose frames have collided would repeat them at the same moment.
        let jitter = Duration::from_micros(mix(self.id.into(), self.turn) % JITTER_US);
        (!self.window.is_empty()).then(|| self.last_activity + timeout.min(MAX_TIMEOUT) + jitter)
    }

    /// The segment to send now, and whether it was sent before.
    pub fn next(&mut self, now: Time) -> Option<(Segment<'_>, bool)> {
        self.due().filter(|&due| now >= due)?;
        let index = self.sendable().unwrap_or_else(|| {
            // A time-out. The answer to the newest segment tells about all the others, even if it
            // is only a late answer to the first copy.
            self.backoff = self.backoff.saturating_add(1);
            let newest = self.newest_in_flight().unwrap_or_default();
            self.blame_oldest_like(newest);
            newest
        });
        if now >= self.span_end {
            self.spans = self.spans.saturating_add(1);
            self.span_end = now + SPAN.max(self.round_trip * 2);
        }
        self.turn += 1;
        self.last_activity = now;
        let item = &mut self.window[index];
        item.tries = item.tries.saturating_add(1);
        let repeat = item.state != State::New;
        item.state = State::InFlight {
            turn: self.turn,
            at: now,
        };
        let segment = Segment {
            stream: self.id,
            sequence: self.base.wrapping_add(index as u32),
            lag: index as u8,
            payload_type: item.payload_type,
            data: &item.data,
        };
        Some((segment, repeat))
    }

    /// Returns how many long segments it shows to have arrived, and how many to be lost.
    pub fn handle_ack(&mut self, now: Time, ack: Ack) -> (u32, u32) {
        let done = ack.next.wrapping_sub(self.base) as usize;
        if ack.stream != self.id || done > self.window.len() {
            return (0, 0);
        }
        let (mut latest, mut arrived, mut lost) = (None, 0, 0);
        for (index, item) in self.window.iter_mut().enumerate() {
            if index < done || ack.ahead >> (index - done) & 1 == 1 {
                if let State::InFlight { turn, at } = item.state {
                    latest = latest.max(Some((turn, at)));
                    arrived += u32::from(item.data.len() > LONG);
                }
                item.state = State::Arrived;
                self.splitter.hear_ack(item.data.len());
            } else if item.state == State::Arrived {
                // The neighbour has lost its end of the stream, and what it held with it.
                item.state = State::Lost;
            }
        }
        self.window.drain(..done);
        self.base = ack.next;
        let Some((latest, sent_at)) = latest else {
            return (0, 0);
        };
        self.round_trip = (self.round_trip * 7 + (now - sent_at).min(MAX_TIMEOUT)) / 8;
        self.backoff = 0;
        self.spans = 0;
        self.last_activity = now;
        // The air does not reorder: what was sent before something that arrived, is lost.
        for item in &mut self.window {
            if matches!(item.state, State::InFlight { turn, .. } if turn < latest) {
                item.state = State::Lost;
                lost += u32::from(item.data.len() > LONG);
            }
        }
        (arrived, lost)
    }

    fn can_refill(&self) -> bool {
        self.window.len() < WINDOW && (self.splitter.has_rest() || !self.queue.is_empty())
    }

    /// A time-out counts against the first item as large too. In a sparse flow of packets that are all
    /// too large, none would be the newest for long enough to seem stuck.
    fn blame_oldest_like(&mut self, newest: usize) {
        let bytes = self.window[newest].data.len();
        let is_like = |item: &&mut Item| item.state != State::Arrived && item.data.len() >= bytes;
        if let Some(oldest) = self.window.range_mut(..newest).find(is_like)
            && bytes > SMALL
        {
            oldest.tries = oldest.tries.saturating_add(1);
        }
    }

    fn newest_in_flight(&self) -> Option<usize> {
        let window = self.window.iter().enumerate();
        let turns = window.filter_map(|(index, item)| match item.state {
            State::InFlight { turn, .. } => Some((turn, index)),
            _ => None,
        });
        turns.max().map(|(_, index)| index)
    }

    fn sendable(&self) -> Option<usize> {
        let mut window = self.window.iter();
        window.position(|item| matches!(item.state, State::New | State::Lost | State::Interrupted))
    }
}
