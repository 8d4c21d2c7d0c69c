//! Knowing a packet that has come by two routes.
//!
//! A node that leaves a failing link cannot know which packets crossed it, so it sends them again and
//! marks them. A packet has no number, and is known by its bytes. Two equal ones that are both
//! unmarked are both delivered, as their sender meant.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use crate::logic::time::Time;

/// More than several links have in flight.
const REMEMBERED: usize = 256;
/// A copy comes sooner than this. After that, a packet with the same bytes is its sender's retry.
const FOR: Duration = Duration::from_secs(3);

/// The digests of the latest packets, each with whether it was marked, and when it came. The latest is last.
#[derive(Default)]
pub struct Deliveries(VecDeque<(u64, bool, Time)>);

impl Deliveries {
    /// Remembers a packet, and returns whether it is new.
    pub fn admit(&mut self, now: Time, packet: &[u8], is_repeat: bool) -> bool {
        while (self.0.pop_front_if(|&mut (.., at)| now >= at + FOR)).is_some() {}
        let mut hasher = DefaultHasher::new();
        packet.hash(&mut hasher);
        let digest = hasher.finish();
        let is_copy = |&(other, was_repeat, _): &(u64, bool, Time)| {
            other == digest && (is_repeat || was_repeat)
        };
        if let Some(place) = self.0.iter().position(is_copy) {
            // Only one copy is unmarked. Any later packet with these bytes is another.
            self.0[place].1 &= is_repeat;
            return false;
        }
        self.0.drain(..usize::from(self.0.len() == REMEMBERED));
        self.0.push_back((digest, is_repeat, now));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packet_and_its_repeats_count_once_in_either_order_and_equal_packets_all_count() {
        for (marks, verdicts) in [
            ([false, true, true], [true, false, false]),
            ([true, false, false], [true, false, true]),
            ([false, false, false], [true, true, true]),
        ] {
            let mut deliveries = Deliveries::default();
            assert_eq!(
                marks.map(|mark| deliveries.admit(Time::ZERO, b"ab", mark)),
                verdicts
            );
        }
    }

    #[test]
    fn only_the_latest_packets_are_remembered() {
        let mut deliveries = Deliveries::default();
        assert!((0..1000_u32).all(|number| deliveries.admit(
            Time::ZERO,
            &number.to_be_bytes(),
            true
        )));
        assert_eq!(deliveries.0.len(), REMEMBERED);
        assert!(deliveries.admit(FOR, &999_u32.to_be_bytes(), false));
    }
}
