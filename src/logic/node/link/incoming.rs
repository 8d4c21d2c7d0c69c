//! The receiving end of a neighbour's stream, which puts segments in order and acknowledges them.

use std::collections::VecDeque;
use std::time::Duration;

use super::fragments::Reassembly;
use super::queue::Payload;
use crate::logic::frame::{Ack, Segment};
use crate::logic::time::Time;

/// An ack waits this long, or for this many segments, in the hope of riding on data.
pub const ACK_DELAY: Duration = Duration::from_millis(6);
const ACK_EVERY: u32 = 4;

#[derive(Default)]
pub struct Incoming {
    id: Option<u32>,
    next: u32,
    /// Segments from `next` on, with gaps.
    held: VecDeque<Option<Payload>>,
    reassembly: Reassembly,
    unacknowledged: u32,
    ack_due: Option<Time>,
}

impl Incoming {
    /// Takes a segment, and returns what is now in order.
    pub fn handle(&mut self, now: Time, segment: Segment<'_>) -> Vec<Payload> {
        if self.id != Some(segment.stream) {
            let next = segment.sequence.wrapping_sub(segment.lag.into());
            *self = Self {
                id: Some(segment.stream),
                next,
                ..Self::default()
            };
        }
        let index = segment.sequence.wrapping_sub(self.next) as usize;
        let expected = index < u64::BITS as usize;
        if expected {
            self.held.resize(self.held.len().max(index + 1), None);
            self.held[index].get_or_insert_with(|| (segment.payload_type, segment.data.to_vec()));
        }
        let next = || self.held.pop_front_if(|first| first.is_some()).flatten();
        let mut ready = Vec::from_iter(std::iter::from_fn(next));
        self.next = self.next.wrapping_add(ready.len() as u32);
        ready.retain(|(_, data)| !data.is_empty());
        self.unacknowledged = self.unacknowledged.saturating_add(1);
        let urgent = !expected || self.unacknowledged >= ACK_EVERY;
        let later = self.ack_due.unwrap_or(now + ACK_DELAY);
        self.ack_due = Some(if urgent { now } else { later });
        (ready
            .into_iter()
            .filter_map(|item| self.reassembly.take(item)))
        .collect()
    }

    /// An end that knows only what this one has delivered.
    pub fn bookmark(&self) -> Self {
        Self {
            id: self.id,
            next: self.next,
            ..Self::default()
        }
    }

    /// When an ack must go, even with no data to ride on.
    pub fn due(&self) -> Option<Time> {
        self.ack_due
    }

    /// The ack to send, once anything has arrived.
    pub fn ack(&mut self) -> Option<Ack> {
        (self.unacknowledged, self.ack_due) = (0, None);
        let ahead = self
            .held
            .iter()
            .rfold(0, |bits, held| bits << 1 | u64::from(held.is_some()));
        Some(Ack {
            stream: self.id?,
            next: self.next,
            ahead,
        })
    }
}
