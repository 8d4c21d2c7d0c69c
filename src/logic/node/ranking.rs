//! The order in which a network prefers its channels.

use crate::logic::frame::ChannelMask;
use crate::logic::hopping::{ChannelSet, Mhz, mix, ranking};

/// Channels closer than this interfere with each other.
const SEPARATION_MHZ: u16 = 20;

/// An order of preference that all nodes of a network compute alike.
#[derive(Clone, Copy, Debug)]
pub struct Ranking(pub u64);

impl Ranking {
    /// Lower is better.
    pub fn rank(self, channel: Mhz) -> u64 {
        mix(self.0, channel.0.into())
    }

    /// The `allowed` channels but `ours`, in the order in which scans take them in the search beat
    /// `beat`. It is by chance, but other groups are on their best channel: so the k-th best of a
    /// band comes first with a weight of 1/k², and a little more. Those who cannot come to us mostly
    /// have 2.4 GHz alone, so other bands weigh less.
    pub fn scan_order(self, allowed: &ChannelSet, ours: Mhz, beat: u64) -> Vec<Mhz> {
        const LEAST_WEIGHT: f64 = 0.04;
        const OTHER_BANDS: f64 = 0.3;
        let (mut places, mut race) = ([0.0_f64; 2], Vec::new());
        for channel in ranking(allowed, self.0)
            .into_iter()
            .filter(|&channel| channel != ours)
        {
            let place = &mut places[usize::from(channel.is_2ghz())];
            *place += 1.0;
            let chance = mix(self.rank(channel), beat) as f64 / u64::MAX as f64;
            let band = if channel.is_2ghz() { 1.0 } else { OTHER_BANDS };
            let weight = band * (place.powi(-2) + LEAST_WEIGHT);
            race.push((-chance.ln() / weight, channel));
        }
        race.sort_by(|a, b| a.0.total_cmp(&b.0));
        race.into_iter().map(|(_, channel)| channel).collect()
    }

    /// Up to two channels of `common` to flee to from `ours`. What spoils one channel tends to spoil
    /// its neighbours or its whole band, so each is as unlike the one before as can be.
    pub fn fallbacks(self, common: ChannelMask, ours: Mhz) -> Vec<Mhz> {
        let mut stops = vec![ours];
        for step in 0..2 {
            let unused = common.iter().filter(|channel| !stops.contains(channel));
            let best = unused.min_by_key(|&channel| {
                let near = stops
                    .iter()
                    .any(|used| used.0.abs_diff(channel.0) < SEPARATION_MHZ);
                (
                    near,
                    channel.is_2ghz() == stops[step].is_2ghz(),
                    self.rank(channel),
                )
            });
            let Some(best) = best else { break };
            stops.push(best);
        }
        stops.split_off(1)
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
