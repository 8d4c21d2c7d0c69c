//! The channels that this node may use, and the order in which a network prefers them.

use crate::frame::ChannelMask;
use crate::hopping::{ChannelSet, Mhz, mix};

/// Channels closer than this interfere with each other.
const SEPARATION_MHZ: u16 = 20;

/// Sensing's latest word.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Channels {
    /// Where the rules and the user let us transmit.
    pub allowed: ChannelSet,
    /// The allowed channels that are better avoided, least busy first. Never all of them.
    pub busy: Vec<Mhz>,
}

impl Channels {
    /// The available set, with the `readmitted` least busy channels taken back.
    pub fn available(&self, readmitted: usize) -> ChannelSet {
        let excluded = self.busy.get(readmitted..).unwrap_or_default();
        self.allowed
            .iter()
            .filter(|channel| !excluded.contains(channel))
            .collect()
    }
}

/// An order of preference that all nodes of a network compute alike.
#[derive(Clone, Copy, Debug)]
pub struct Ranking(pub u64);

impl Ranking {
    /// Lower is better.
    pub fn rank(self, channel: Mhz) -> u64 {
        mix(self.0, channel.0.into())
    }

    /// Up to two channels of `common` to flee to from `home`. What spoils one channel tends to spoil
    /// its neighbours or its whole band, so each is as unlike the one before as can be.
    pub fn fallbacks(self, common: ChannelMask, home: Mhz) -> Vec<Mhz> {
        let mut route = vec![home];
        for step in 0..2 {
            let unused = common.iter().filter(|channel| !route.contains(channel));
            let best = unused.min_by_key(|&channel| {
                let near = route
                    .iter()
                    .any(|used| used.0.abs_diff(channel.0) < SEPARATION_MHZ);
                (
                    near,
                    channel.is_2ghz() == route[step].is_2ghz(),
                    self.rank(channel),
                )
            });
            let Some(best) = best else { break };
            route.push(best);
        }
        route.split_off(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fallbacks_avoid_the_neighbours_and_the_band_of_the_channel_before() {
        let fallbacks = |common: &str, network| {
            let common = ChannelMask::from(&common.parse::<ChannelSet>().unwrap());
            Ranking(network).fallbacks(common, Mhz(2412))
        };
        for network in 0..20 {
            assert_eq!(fallbacks("1-3,11,36", network), [Mhz(5180), Mhz(2462)]);
            assert_eq!(fallbacks("1,2", network), [Mhz(2417)]);
            assert_eq!(fallbacks("1", network), []);
        }
    }
}
