//! Which of our broadcasts a neighbour has heard, and when we tell it the same of its own.
//!
//! A receipt is the listener's replay window, and rides on its keep-alives. So it costs no frame. It
//! shows how good the link is, and which flooded frames must be sent again.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::logic::frame::Receipt;
use crate::logic::time::Time;

/// A receipt covers so many broadcasts.
const WINDOW: u64 = u64::BITS as u64;
/// A broadcast may take so long through two drivers and a busy machine.
const ON_ITS_WAY: Duration = Duration::from_millis(150);
/// A receipt that shows a gap goes before those that have waited for so many keep-alives less.
const HEAD_START: u32 = 8;

/// What one of our broadcasts was.
#[derive(Clone)]
pub enum Broadcast {
    Short,
    Long,
    /// A small forwarded frame, which must not be lost.
    Flood(Arc<[u8]>),
}

#[derive(Default)]
pub struct Receipts {
    /// What it should have heard, with the counter and the time of each. The oldest is first.
    awaited: VecDeque<(u64, Time, Broadcast)>,
    /// For how many of our keep-alives it has had no receipt.
    skipped: u32,
    has_gap: bool,
}

impl Receipts {
    pub fn expect(&mut self, now: Time, counter: u64, broadcast: Broadcast) {
        while (self
            .awaited
            .pop_front_if(|(old, ..)| *old + WINDOW <= counter))
        .is_some()
        {}
        self.awaited.push_back((counter, now, broadcast));
    }

    /// What was sent so far says nothing of the link.
    pub fn forget(&mut self) {
        self.awaited.clear();
    }

    /// Returns the broadcasts that `receipt` decides, each with whether it arrived. Our latest has
    /// the `counter`.
    pub fn settle(&mut self, now: Time, counter: u64, receipt: Receipt) -> Vec<(Broadcast, bool)> {
        let behind = (counter as u16).wrapping_sub(receipt.latest);
        let latest = counter.saturating_sub(behind.into());
        let is_decided = |(counter, at, _): &mut (u64, Time, Broadcast)| {
            *counter <= latest || now >= *at + ON_ITS_WAY
        };
        let decided = std::iter::from_fn(|| self.awaited.pop_front_if(is_decided));
        let fates =
            decided.filter_map(
                |(counter, _, broadcast)| match latest.checked_sub(counter) {
                    None => Some((broadcast, false)),
                    Some(age) => (age < WINDOW).then(|| (broadcast, receipt.heard >> age & 1 == 1)),
                },
            );
        fates.collect()
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.awaited.len()
    }

    /// How many of the broadcasts that await a receipt may need to be sent again.
    pub fn floods(&self) -> usize {
        let is_flood =
            |(.., broadcast): &&(_, _, Broadcast)| matches!(broadcast, Broadcast::Flood(_));
        self.awaited.iter().filter(is_flood).count()
    }

    /// We have missed one of its broadcasts.
    pub fn notice_gap(&mut self) {
        self.has_gap = true;
    }

    pub fn has_gap(&self) -> bool {
        self.has_gap
    }

    /// The neighbour with the highest gets the next receipt.
    pub fn urgency(&self) -> u32 {
        self.skipped + HEAD_START * u32::from(self.has_gap)
    }

    /// A keep-alive goes out, which may have a receipt for it.
    pub fn count_keep_alive(&mut self, has_receipt: bool) {
        self.skipped = if has_receipt { 0 } else { self.skipped + 1 };
        self.has_gap &= !has_receipt;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The fates that a receipt decides at `ms`, when our latest broadcast has the `counter`.
    fn fates(receipts: &mut Receipts, ms: u64, counter: u64, latest: u16, heard: u64) -> Vec<bool> {
        let receipt = Receipt {
            to: 0,
            latest,
            heard,
            delivery_percent: None,
        };
        let fates = receipts.settle(Time::from_millis(ms), counter, receipt);
        fates.into_iter().map(|(_, arrived)| arrived).collect()
    }

    #[test]
    fn a_gap_is_a_loss_at_once_and_a_missing_end_once_it_has_had_time() {
        let mut receipts = Receipts::default();
        // The end of the counter wraps round among them.
        (65_534..65_539).for_each(|counter| receipts.expect(Time::ZERO, counter, Broadcast::Short));
        assert_eq!(
            fates(&mut receipts, 149, 65_538, 0, 0b101),
            [true, false, true]
        );
        assert_eq!(fates(&mut receipts, 150, 65_538, 0, 0b101), [false, false]);
    }

    #[test]
    fn only_as_many_broadcasts_are_kept_as_a_receipt_covers() {
        let mut receipts = Receipts::default();
        (1..=1000).for_each(|counter| receipts.expect(Time::ZERO, counter, Broadcast::Short));
        assert_eq!(receipts.len(), 64);
    }

    #[test]
    fn a_receipt_says_nothing_of_what_is_older_than_its_window() {
        let mut receipts = Receipts::default();
        receipts.expect(Time::ZERO, 1, Broadcast::Short);
        assert_eq!(fates(&mut receipts, 0, 65, 65, 0), [false; 0]);
    }
}
