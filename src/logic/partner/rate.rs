//! The rate at which frames leave. A monitor's driver tells it, and a station must infer it.

use std::collections::BTreeMap;
use std::time::Duration;

use super::path::Size;
use crate::logic::frame::{airtime, wifi};

/// The rates that timing can tell apart. At higher ones, a frame takes less time than its handling.
const TIMED_MBPS: [u8; 4] = [1, 2, 6, 12];
/// What a train may be off by.
const TOLERANCE: f64 = 0.2;
/// With more than this between two frames, the sender or the receiver sets the pace, and not the air.
const HANDLING: Duration = Duration::from_micros(1500);
/// So many trains must agree. Other traffic spoils many, so they need only be one in as many of all.
const TRAINS: u32 = 3;
/// There are fewer legacy rates than this.
const MAX_RATES: usize = 16;

/// A rate, and how we know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    pub kbps: u32,
    /// It was inferred from the gaps between frames, and is right to about a fifth.
    pub is_timed: bool,
}

/// The evidence of one path.
#[derive(Debug, Default)]
pub struct RateGauge {
    /// How many frames came with each rate in their radiotap header.
    reported: BTreeMap<u32, u32>,
    trains: u32,
    /// How many trains fit each of `TIMED_MBPS`.
    votes: [u32; TIMED_MBPS.len()],
}

impl RateGauge {
    pub fn record_report(&mut self, kbps: u32) {
        if self.reported.len() < MAX_RATES || self.reported.contains_key(&kbps) {
            *self.reported.entry(kbps).or_default() += 1;
        }
    }

    /// Takes a train of two small frames and one of `size`, by the gaps between their arrivals. Each
    /// gap is the later frame's airtime and a fixed cost, which drops out of their difference.
    pub fn record_train(&mut self, size: Size, small_gap: Duration, large_gap: Duration) {
        self.trains += 1;
        for (votes, mbps) in self.votes.iter_mut().zip(TIMED_MBPS) {
            let [small, large] = [Size::Small, size]
                .map(|size| airtime(wifi::HEADER_BYTES + size.body_bytes(), mbps));
            let fit = (large_gap.saturating_sub(small_gap)).div_duration_f64(large - small);
            let is_paced_by_air = (small / 2..small + HANDLING).contains(&small_gap);
            *votes += u32::from(is_paced_by_air && (fit - 1.0).abs() <= TOLERANCE);
        }
    }

    pub fn trains(&self) -> u32 {
        self.trains
    }

    pub fn rate(&self) -> Option<Rate> {
        let commonest = self.reported.iter().max_by_key(|&(_, count)| count);
        let reported = commonest.map(|(&kbps, _)| Rate {
            kbps,
            is_timed: false,
        });
        let cast: u32 = self.votes.iter().sum();
        let is_agreed = |&(votes, _): &(u32, u8)| {
            votes >= TRAINS && votes * TRAINS >= self.trains && votes > (cast - votes) * 2
        };
        let agreed = self.votes.into_iter().zip(TIMED_MBPS).find(is_agreed);
        reported.or(agreed.map(|(_, mbps)| Rate {
            kbps: u32::from(mbps) * 1000,
            is_timed: true,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is made of trains of full frames with these gaps, in microseconds.
    fn timed(trains: &[(u64, u64)]) -> Option<u32> {
        let mut gauge = RateGauge::default();
        for &(small, large) in trains {
            let gap = Duration::from_micros;
            gauge.record_train(Size::Full, gap(small), gap(large));
        }
        gauge.rate().map(|rate| rate.kbps)
    }

    #[test]
    fn a_fixed_cost_for_each_frame_does_not_change_the_rate() {
        assert_eq!(timed(&[(2400, 12_200); 3]), Some(1000));
        assert_eq!(timed(&[(500, 2100); 3]), Some(6000));
        assert_eq!(timed(&[(1500, 3100); 3]), Some(6000));
    }

    #[test]
    fn gaps_that_the_air_did_not_make_give_no_rate() {
        // A driver that takes 7 ms for each frame would pass 1 Mb/s off as 2.
        assert_eq!(timed(&[(7000, 12_200); 9]), None);
        // A receiver that hands frames over in batches.
        assert_eq!(timed(&[(5, 1600); 9]), None);
        assert_eq!(timed(&[(500, 2100); 2]), None);
        let among = |others: &[_]| timed(&[&[(500, 2100); 3], others].concat());
        assert_eq!(among(&[(500, 7000); 6]), Some(6000));
        assert_eq!(among(&[(500, 7000); 7]), None);
        assert_eq!(among(&[(2400, 12_200); 2]), None);
    }

    #[test]
    fn a_flood_of_rates_takes_no_more_memory() {
        let mut gauge = RateGauge::default();
        (1..1000)
            .chain([5])
            .for_each(|kbps| gauge.record_report(kbps));
        assert_eq!(gauge.reported.len(), MAX_RATES);
        assert_eq!(gauge.rate().map(|rate| rate.kbps), Some(5));
    }
}
