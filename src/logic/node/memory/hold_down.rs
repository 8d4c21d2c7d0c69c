//! The channels that a group has had to leave, and when it may try them again.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::logic::backoff::Backoff;
use crate::logic::hopping::Mhz;
use crate::logic::time::Time;

/// A try of a dead channel costs about five beats, so an hour of that costs under 0.5%.
const FIRST_BEATS: u32 = 12;
const FACTOR: u32 = 4;
const LONGEST_BEATS: u32 = 3000;
/// A channel that does not fail again so soon after its hold-down has a clean record.
const PROBATION_BEATS: u32 = 200;

pub struct HoldDowns {
    backoff: Backoff,
    probation: Duration,
    channels: BTreeMap<Mhz, HoldDown>,
    unsuspecting_until: Time,
}

#[derive(Clone, Copy)]
struct HoldDown {
    until: Time,
    /// How often in a row it had failed before.
    relapses: u32,
}

impl HoldDowns {
    pub fn new(beat: Duration) -> Self {
        Self {
            backoff: Backoff {
                first: beat * FIRST_BEATS,
                factor: FACTOR,
                longest: beat * LONGEST_BEATS,
            },
            probation: beat * PROBATION_BEATS,
            channels: BTreeMap::new(),
            unsuspecting_until: Time::ZERO,
        }
    }

    /// We leave `channel`. While it is held down, that is no news.
    pub fn fail(&mut self, now: Time, channel: Mhz) {
        if !self.holds(now, channel) {
            let relapses =
                (self.record(now, channel)).map_or(0, |record| record.relapses.saturating_add(1));
            let until = now + self.backoff.wait(relapses);
            self.channels.insert(channel, HoldDown { until, relapses });
        }
    }

    /// We have waited there in vain for a group that said it would come. Its scans may take minutes
    /// to find us again, so this counts for several failures.
    pub fn suspect(&mut self, now: Time, channel: Mhz) {
        let relapses = 3;
        let until = now + self.backoff.wait(relapses);
        self.channels.insert(channel, HoldDown { until, relapses });
    }

    /// A meeting has failed for want of a channel, and a suspect one is better than none.
    pub fn lift_suspicion(&mut self, now: Time) {
        self.unsuspecting_until = now + self.probation;
    }

    pub fn holds(&self, now: Time, channel: Mhz) -> bool {
        self.record(now, channel)
            .is_some_and(|record| now < record.until)
    }

    /// Whether it has failed more than once, and is no place to meet others.
    pub fn is_suspect(&self, now: Time, channel: Mhz) -> bool {
        now >= self.unsuspecting_until
            && self
                .record(now, channel)
                .is_some_and(|record| record.relapses > 0)
    }

    fn record(&self, now: Time, channel: Mhz) -> Option<HoldDown> {
        let record = self.channels.get(&channel).copied();
        record.filter(|record| now < record.until + self.probation)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_channel_is_held_down_for_longer_each_time_until_it_has_been_good_for_a_while() {
        let (beat, channel) = (Duration::from_secs(1), Mhz(2412));
        let (mut holds, mut now) = (HoldDowns::new(beat), Time::ZERO);
        let peace = [0, 0, 199, 0, 0, 0, 200];
        for (peace, beats) in peace.into_iter().zip([12, 48, 192, 768, 3000, 3000, 12]) {
            now += beat * peace;
            holds.fail(now, channel);
            holds.fail(now + beat, channel);
            now += beat * beats;
            assert!(holds.holds(now - beat, channel) && !holds.holds(now, channel));
            assert_eq!(holds.is_suspect(now, channel), beats > 12);
        }
    }
}
