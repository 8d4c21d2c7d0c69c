//! Knowing a forwarded frame that has come before.

use std::collections::VecDeque;
use std::ops::Range;

use crate::logic::frame::MacAddress;
use crate::logic::node::params::MAX_MEMBERS;

const SENDERS: usize = 2 * MAX_MEMBERS;
/// So many of each sender's latest frames are remembered.
const REMEMBERED: usize = 512;
/// One that is so far behind the latest is too old to tell. Any further, its sender has restarted.
const STALE: Range<u32> = 256..1 << 14;

/// The sequence numbers of each sender's latest frames. The latest sender is last.
#[derive(Default)]
pub struct Duplicates(VecDeque<(MacAddress, VecDeque<u32>)>);

impl Duplicates {
    /// Remembers a frame, and returns whether it is new.
    pub fn admit(&mut self, sender: MacAddress, sequence: u32) -> bool {
        let known = self.0.iter().position(|(known, _)| *known == sender);
        let (_, mut seen) =
            (known.and_then(|place| self.0.remove(place))).unwrap_or((sender, [].into()));
        let is_stale = |latest: &u32| STALE.contains(&latest.wrapping_sub(sequence));
        let is_new = !seen.contains(&sequence) && !seen.back().is_some_and(is_stale);
        if is_new {
            seen.drain(..usize::from(seen.len() == REMEMBERED));
            seen.push_back(sequence);
        }
        self.0.drain(..usize::from(self.0.len() == SENDERS));
        self.0.push_back((sender, seen));
        is_new
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::frame::NodeId;

    #[test]
    fn no_frame_is_new_twice_however_late_and_a_restart_is_heard() {
        let (mut duplicates, sender) = (Duplicates::default(), MacAddress::of(NodeId(1)));
        let numbers = || (0..2000).map(|number: u32| (number ^ 3).wrapping_sub(1000));
        assert!(numbers().all(|number| duplicates.admit(sender, number)));
        assert!(!numbers().any(|number| duplicates.admit(sender, number)));
        assert!(duplicates.admit(sender, 1 << 31));
        assert_eq!(duplicates.0[0].1.len(), REMEMBERED);
    }

    #[test]
    fn only_the_latest_senders_are_remembered() {
        let mut duplicates = Duplicates::default();
        assert!((0..1000).all(|id| duplicates.admit(MacAddress::of(NodeId(id)), 0)));
        assert_eq!(duplicates.0.len(), SENDERS);
    }
}
