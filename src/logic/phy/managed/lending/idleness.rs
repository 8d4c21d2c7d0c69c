//! Whether the user's connection carries next to nothing, or a great deal.

use std::collections::VecDeque;
use std::time::Duration;

use crate::logic::phy::Traffic;
use crate::logic::time::Time;

/// The most that an idle connection carries in a second. That leaves room for ten pings, and for a LAN's
/// broadcasts, which get no answer. A voice call sends 17 to 50 packets, and receives as many.
const IDLE: Traffic = Traffic {
    sent_packets: 14,
    received_packets: 45,
    bytes: 16_000,
};
/// So many bytes in a second are a load: its access point then holds over 30 packets during a long trip.
const LOAD_BYTES: u64 = 500_000;
const SECOND: Duration = Duration::from_secs(1);
/// A user who has paused for less is probably still at work.
const QUIET: Duration = Duration::from_secs(3);
/// An average over a longer time could hide a use. The rarest windows come more often.
const LONGEST_GAP: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub struct Idleness {
    /// Those of the last second, and the one before them.
    readings: VecDeque<(Time, Traffic)>,
    quiet_since: Time,
    loaded_until: Time,
}

impl Idleness {
    pub fn record(&mut self, now: Time, traffic: Traffic) {
        if self.age(now).is_none() {
            self.readings.clear();
            self.quiet_since = now;
        }
        self.readings.push_back((now, traffic));
        let old = self.readings.partition_point(|&(at, _)| at + SECOND <= now);
        self.readings.drain(..old.saturating_sub(1));
        let (since, before) = self.readings[0];
        let span = (now - since).max(SECOND);
        if is_use(before, traffic, span) {
            // A download shows its rate only at a later reading, which would come a trip too late.
            if now >= self.quiet_since + QUIET {
                self.loaded_until = now + SECOND * 2;
            }
            self.quiet_since = now;
        }
        let bytes = traffic.bytes.saturating_sub(before.bytes);
        if bytes as f64 > LOAD_BYTES as f64 * span.as_secs_f64() {
            self.loaded_until = now + QUIET;
        }
    }

    pub fn is_loaded(&self, now: Time) -> bool {
        now < self.loaded_until
    }

    /// By the latest reading.
    pub fn is_idle(&self, now: Time) -> bool {
        (self.age(now)).is_some_and(|age| now - age >= self.quiet_since + QUIET)
    }

    /// How old the latest reading is, unless it is too old to count.
    pub fn age(&self, now: Time) -> Option<Duration> {
        let &(at, _) = self.readings.back()?;
        Some(now - at).filter(|&age| age <= LONGEST_GAP)
    }
}

/// A counter that has been reset may have missed anything.
fn is_use(before: Traffic, after: Traffic, span: Duration) -> bool {
    let exceeds = |counter: fn(Traffic) -> u64| {
        let most = counter(IDLE) as f64 * span.as_secs_f64();
        (counter(after).checked_sub(counter(before))).is_none_or(|count| count as f64 > most)
    };
    exceeds(|traffic| traffic.sent_packets)
        || exceeds(|traffic| traffic.received_packets)
        || exceeds(|traffic| traffic.bytes)
}
