//! When a connected station comes to its group's channel, if that is not its home.
//!
//! All windows lie on one grid of the group's clock, and all periods are powers of two of its step.
//! So any two members meet at least as often as the rarer of them comes.

use std::time::Duration;

use crate::logic::hopping::mix;
use crate::logic::radio::{Budget, Share};

pub const SHORTEST_PERIOD: Duration = Duration::from_millis(250);
pub const LONGEST_PERIOD: Duration = Duration::from_secs(4);
/// A full frame at 1 Mb/s and its acknowledgement, with a keep-alive each way.
const SHORTEST_STAY: Duration = Duration::from_millis(20);
/// The shortest period is worth its many hops only with such a stay, or to spare a loaded connection.
const AMPLE_STAY: Duration = Duration::from_millis(50);
/// Windows take this much of the time away, which leaves some for calls on other groups.
const OF_THE_BUDGET: Share = Share(950);
/// The grid wanders by up to this, or two groups on one channel could miss each other for ever. It
/// heads for a new offset at each leg of its way.
const WANDER: Duration = Duration::from_millis(500);
const LEG_MS: u64 = 12_000;
/// Loans divide the usual period into so many parts. Each then has room for the longest trip, and the
/// time at home after it catches one of any five beacons of an access point with the usual interval.
const USUAL_PERIOD: Duration = Duration::from_millis(500);
const LOANS_A_PERIOD: u32 = 3;

/// How often a node comes, and for how long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Windows {
    pub period: Duration,
    stay: Duration,
}

/// The visits of a node whose connection lends it time. All nodes make them at the same moments.
#[derive(Clone, Copy, Debug)]
pub struct Loans {
    pub stay: Duration,
}

impl Windows {
    /// The most frequent that are worth the trip.
    pub fn new(share: Share, budget: Budget) -> Self {
        let stay = |period| (OF_THE_BUDGET.of(share.of(period))).saturating_sub(budget.overhead);
        // The later a driver may start, the more of a short stay misses the other's.
        let useful = SHORTEST_STAY + budget.lateness / 3;
        let mut period = SHORTEST_PERIOD;
        let mut least = if budget.is_loaded { useful } else { AMPLE_STAY };
        while stay(period) < least && period < LONGEST_PERIOD {
            period *= 2;
            least = useful;
        }
        Self {
            period,
            stay: stay(period).min(budget.longest_stay()),
        }
    }

    /// Another node's, of which we know only the period.
    pub fn every(period: Duration) -> Self {
        Self {
            period: period.max(SHORTEST_PERIOD),
            stay: SHORTEST_STAY,
        }
    }

    /// How long to stay, when earlier trips have taken `overdrawn` too much. That is paid back a little
    /// at a time, as a much shorter window would carry next to nothing.
    pub fn stay(&self, overdrawn: Duration) -> Duration {
        (self.stay - overdrawn.min(self.stay / 8)).max(SHORTEST_STAY)
    }

    /// How long after the group's `clock` the next one opens.
    pub fn wait(&self, clock: Duration) -> Duration {
        until_opening(clock, self.period, 1)
    }
}

impl Loans {
    /// One begins only if the next window is at least so far off.
    pub const ROOM: Duration = Duration::from_millis(150);

    /// Those that the `budget` allows, if they are worth the trip.
    pub fn new(budget: Budget) -> Option<Self> {
        let trip = OF_THE_BUDGET.of(budget.loan?.of(USUAL_PERIOD / LOANS_A_PERIOD));
        let stay = (trip.saturating_sub(budget.overhead)).min(budget.longest_stay());
        (stay >= SHORTEST_STAY).then_some(Self { stay })
    }

    /// How long after the group's `clock` the next may begin.
    pub fn wait(clock: Duration) -> Duration {
        until_opening(clock, USUAL_PERIOD, LOANS_A_PERIOD)
    }
}

/// The time from `clock` to the next line of a grid that divides each `period` into so many `parts`.
fn until_opening(clock: Duration, period: Duration, parts: u32) -> Duration {
    let (period_ms, parts) = (period.as_millis() as u64, u64::from(parts));
    let mut number = clock.saturating_sub(WANDER).as_millis() as u64 * parts / period_ms;
    loop {
        let ms = number * period_ms / parts;
        let opening = Duration::from_millis(ms) + offset(ms);
        if opening > clock {
            return opening - clock;
        }
        number += 1;
    }
}

/// How far the grid has wandered after so many `ms`. It starts at its full width, so that a new link's first
/// window comes once the trip that made the link is paid for.
fn offset(ms: u64) -> Duration {
    let turn = |leg: u64| match leg {
        0 => 1.0,
        _ => mix(leg, 0) as f64 / u64::MAX as f64,
    };
    let (leg, along) = (ms / LEG_MS, (ms % LEG_MS) as f64 / LEG_MS as f64);
    WANDER.mul_f64(turn(leg) * (1.0 - along) + turn(leg + 1) * along)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn windows(percent: u32, overhead_ms: u64) -> Windows {
        let budget = Budget {
            overhead: Duration::from_millis(overhead_ms),
            ..Budget::default()
        };
        Windows::new(Share(percent * 10), budget)
    }

    #[test]
    fn a_smaller_share_or_a_slower_radio_comes_less_often() {
        let periods = [(50, 20), (20, 30), (20, 60), (20, 130), (5, 30), (5, 600)]
            .map(|(percent, overhead)| windows(percent, overhead).period.as_millis());
        assert_eq!(periods, [250, 500, 500, 1000, 2000, 4000]);
    }

    #[test]
    fn a_late_driver_comes_less_often_rather_than_very_briefly() {
        let budget = Budget {
            overhead: Duration::from_millis(60),
            lateness: Duration::from_millis(75),
            ..Budget::default()
        };
        let late = Windows::new(Share(200), budget);
        assert_eq!(late.period, windows(20, 60).period * 2);
    }

    #[test]
    fn rare_windows_open_with_frequent_ones_and_all_keep_close_to_their_period() {
        let (frequent, rare) = (windows(50, 20), windows(5, 30));
        let mut clock = rare.wait(Duration::ZERO);
        for _ in 0..1000 {
            let wait = rare.wait(clock);
            assert!(wait.abs_diff(rare.period) <= rare.period / 20);
            clock += wait;
            let just_before = Duration::from_millis(1);
            assert_eq!(frequent.wait(clock - just_before), just_before);
        }
    }

    #[test]
    fn no_share_buys_a_window_longer_than_a_trip_may_be() {
        let stay = windows(50, 20).stay(Duration::ZERO);
        assert_eq!(stay, Duration::from_millis(90));
    }
}
