//! The rate at which our frames really leave. The one in the radiotap header is only a wish.

use std::time::Duration;

use crate::logic::hopping::Mhz;
use crate::logic::time::Time;

/// How long a neighbour's report counts.
const LIFE: Duration = Duration::from_secs(60);
/// Of reports this close together, the slowest counts, as a driver may vary its rate.
const TOGETHER: Duration = Duration::from_secs(5);

/// What neighbours report hearing. A driver may have one rate on 2.4 GHz, and another above.
#[derive(Debug, Default)]
pub struct HeardRates([Option<(u32, Time)>; 2]);

impl HeardRates {
    pub fn record(&mut self, now: Time, channel: Mhz, rate_kbps: u32) {
        let known = &mut self.0[usize::from(channel.is_2ghz())];
        if known.is_none_or(|(slowest, at)| rate_kbps <= slowest || now >= at + TOGETHER) {
            *known = Some((rate_kbps, now));
        }
    }

    /// The rate in kb/s that was lately heard in the band of `channel`.
    pub fn on(&self, now: Time, channel: Mhz) -> Option<u32> {
        let known = self.0[usize::from(channel.is_2ghz())];
        known
            .filter(|&(_, at)| now < at + LIFE)
            .map(|(rate, _)| rate)
    }

    /// The same in whole Mb/s, and within what we plan for.
    pub fn mbps_on(&self, now: Time, channel: Mhz) -> Option<u8> {
        self.on(now, channel)
            .map(|kbps| (kbps / 1000).clamp(1, 54) as u8)
    }

    /// The slowest rate in Mb/s at which a frame might leave on `channel`.
    pub fn slowest_on(&self, now: Time, channel: Mhz) -> u8 {
        let lowest = channel.lowest_rate_mbps();
        self.mbps_on(now, channel).unwrap_or(lowest)
    }
}
