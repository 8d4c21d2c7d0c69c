//! Splitting what is too large for a link, and putting it together again.
//!
//! Some radios drop long frames in silence. A segment that never arrives keeps its place in the stream
//! for its first part, and the rest follows later. If the whole did arrive after all, the receiver has
//! no first part and ignores the rest, so nothing is delivered twice.

use std::collections::VecDeque;
use std::time::Duration;

use super::queue::{Payload, SMALL};
use crate::logic::backoff::Backoff;
use crate::logic::frame::{Fragment, MAX_FRAME, PayloadType};
use crate::logic::time::Time;

/// The sizes of segment to try in turn. The first takes the largest item in two, and the next in four.
const SIZES: [usize; 3] = [700, 360, SMALL];
/// The loss may only have been a fade. But to try whole packets again stalls the link if it was not.
const RETRY: Backoff = Backoff {
    first: Duration::from_secs(30),
    factor: 4,
    longest: Duration::from_secs(3600),
};
/// More than a stream has in flight.
const MAX_OPEN: usize = 64;

/// The sending end.
#[derive(Default)]
pub struct Splitter {
    /// The largest segment, and until when that holds.
    limit: Option<(usize, Time)>,
    /// How often a limit has run out since a whole large segment last arrived.
    relapses: u32,
    /// The later parts that have no place in the stream yet.
    rest: VecDeque<Vec<u8>>,
}

impl Splitter {
    /// Whether a segment of so many `bytes` may go whole.
    pub fn passes(&self, bytes: usize) -> bool {
        self.limit.is_none_or(|(size, _)| bytes <= size)
    }

    pub fn has_rest(&self) -> bool {
        !self.rest.is_empty()
    }

    pub fn pop(&mut self) -> Option<Payload> {
        Some((PayloadType::FRAGMENT, self.rest.pop_front()?))
    }

    /// A segment of so many `bytes` does not arrive.
    pub fn lower(&mut self, now: Time, bytes: usize) {
        let size = SIZES.into_iter().find(|&size| size < bytes);
        self.limit = Some((size.unwrap_or(SMALL), now + RETRY.wait(self.relapses)));
    }

    /// A segment of so many `bytes` has arrived.
    pub fn hear_ack(&mut self, bytes: usize) {
        if bytes > usize::from(MAX_FRAME) * 7 / 8 {
            self.relapses = 0;
        }
    }

    pub fn expire(&mut self, now: Time) {
        if self.limit.take_if(|&mut (_, until)| now >= until).is_some() {
            self.relapses = self.relapses.saturating_add(1);
        }
    }

    /// Cuts the item that has the number `sequence` down to the limit. Returns whether it had to.
    pub fn cut(
        &mut self,
        sequence: u32,
        payload_type: &mut PayloadType,
        data: &mut Vec<u8>,
    ) -> bool {
        let Some((size, _)) = self.limit.filter(|&(size, _)| data.len() > size) else {
            return false;
        };
        let whole = Fragment {
            whole: sequence as u16,
            payload_type: *payload_type,
            total: data.len() as u16,
            offset: 0,
            data,
        };
        let part = Fragment::parse(data)
            .ok()
            .filter(|_| *payload_type == PayloadType::FRAGMENT);
        let [first, rest] = part.unwrap_or(whole).split(size).map(|part| part.encode());
        self.rest.push_back(rest);
        *payload_type = PayloadType::FRAGMENT;
        *data = first;
        true
    }
}

/// The receiving end: the wholes whose first part has come, each with the bytes so far.
#[derive(Default)]
pub struct Reassembly(VecDeque<(u16, Vec<Option<u8>>)>);

impl Reassembly {
    /// Takes the next item of the stream, and returns what is whole.
    pub fn take(&mut self, (payload_type, data): Payload) -> Option<Payload> {
        if payload_type != PayloadType::FRAGMENT {
            return Some((payload_type, data));
        }
        let part = Fragment::parse(&data).ok()?;
        if part.offset == 0 && part.total <= MAX_FRAME {
            self.0.retain(|(whole, _)| *whole != part.whole);
            self.0.truncate(MAX_OPEN - 1);
            (self.0).push_front((part.whole, vec![None; part.total.into()]));
        }
        let place = self.0.iter().position(|(whole, _)| *whole == part.whole)?;
        let bytes = &mut self.0[place].1;
        let room = bytes
            .get_mut(part.offset.into()..)?
            .get_mut(..part.data.len())?;
        (room.iter_mut().zip(part.data)).for_each(|(place, &byte)| *place = Some(byte));
        let whole = bytes.iter().copied().collect::<Option<_>>()?;
        self.0.remove(place);
        Some((part.payload_type, whole))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn part(whole: u16, total: u16, offset: u16, data: &[u8]) -> Payload {
        let payload_type = PayloadType::PACKET;
        let fragment = Fragment {
            whole,
            payload_type,
            total,
            offset,
            data,
        };
        (PayloadType::FRAGMENT, fragment.encode())
    }

    #[test]
    fn later_parts_count_in_any_order_but_only_after_the_first_and_only_once() {
        let mut reassembly = Reassembly::default();
        let parts = [
            (1, b"b"),
            (2, b"c"),
            (0, b"a"),
            (2, b"c"),
            (1, b"b"),
            (1, b"b"),
        ];
        let wholes = parts.map(|(offset, data)| reassembly.take(part(7, 3, offset, data)));
        let whole = Some((PayloadType::PACKET, b"abc".to_vec()));
        assert_eq!(wholes, [None, None, None, None, whole, None]);
        assert!(reassembly.0.is_empty());
    }

    #[test]
    fn a_first_part_ends_an_unfinished_whole_with_its_number() {
        let mut reassembly = Reassembly::default();
        let parts = [(0, b"a"), (0, b"x"), (1, b"y"), (1, b"y")];
        let wholes = parts.map(|(offset, data)| reassembly.take(part(7, 2, offset, data)));
        let whole = Some((PayloadType::PACKET, b"xy".to_vec()));
        assert_eq!(wholes, [None, None, whole, None]);
    }

    #[test]
    fn a_limit_lasts_longer_each_time_until_a_whole_packet_arrives() {
        let (mut splitter, mut now) = (Splitter::default(), Time::ZERO);
        for (arrived, seconds) in [(0, 30), (700, 120), (0, 480), (1360, 30)] {
            splitter.hear_ack(arrived);
            splitter.lower(now, 1360);
            now += Duration::from_secs(seconds);
            splitter.expire(now - Duration::from_millis(1));
            assert!(!splitter.passes(701));
            splitter.expire(now);
            assert!(splitter.passes(1360));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn no_parts_make_it_panic_or_hold_more_than_its_limits(
            parts in prop::collection::vec((0..200u16, 0..3000u16, 0..2u16, 0..1500usize), 400),
        ) {
            let mut reassembly = Reassembly::default();
            for (whole, total, half, bytes) in parts {
                reassembly.take(part(whole, total, half * total / 2, &vec![0; bytes]));
                prop_assert!(reassembly.0.len() <= MAX_OPEN);
                prop_assert!(reassembly.0.iter().all(|(_, bytes)| bytes.len() <= MAX_FRAME.into()));
            }
        }
    }
}
