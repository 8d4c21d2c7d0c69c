//! The channel sets that Wi-Fi neighbours tend to have.

use rand::RngExt;
use serde::Serialize;

use crate::logic::hopping::{ChannelSet, Dice};
use crate::sim::random_sets::deal;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Workload {
    Same,
    #[serde(rename = "drop-10")]
    Drop10,
    #[serde(rename = "drop-30")]
    Drop30,
    Mixed,
    Hard,
    Jammed,
}

pub const WORKLOADS: [(Workload, &str); 6] = [
    (Workload::Same, "same: both have the 20 US channels"),
    (
        Workload::Drop10,
        "drop 10%: each lacks each US channel with that probability",
    ),
    (
        Workload::Drop30,
        "drop 30%: each lacks each US channel with that probability",
    ),
    (
        Workload::Mixed,
        "mixed: one has the US channels and one 1-11, both with drop 10%",
    ),
    (Workload::Hard, "hard: 10 channels each, one in common"),
    (
        Workload::Jammed,
        "jammed: as same, but nothing gets through on the top-ranked channel",
    ),
];

impl Workload {
    /// Two sets that share a channel, in either order.
    pub fn draw(self, dice: &mut Dice, us: &ChannelSet) -> [ChannelSet; 2] {
        let loss = match self {
            Self::Hard => return deal(dice, us, [10, 10], 1),
            Self::Same | Self::Jammed => return [us.clone(), us.clone()],
            Self::Drop10 | Self::Mixed => 0.1,
            Self::Drop30 => 0.3,
        };
        loop {
            let single_band = (self == Self::Mixed).then(|| dice.random_range(0..2));
            let [a, b]: [ChannelSet; 2] = [0, 1].map(|node| {
                let tunable = us
                    .iter()
                    .filter(|channel| channel.is_2ghz() || single_band != Some(node));
                tunable.filter(|_| !dice.random_bool(loss)).collect()
            });
            if a.iter().any(|channel| b.contains(channel)) {
                return [a, b];
            }
        }
    }
}
