//! The runs of one schedule on one workload.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rand::Rng;
use serde::Serialize;

use super::workload::Workload;
use crate::exec::Source;
use crate::logic::hopping::{ChannelSet, Role, ScheduleName, ranking};
use crate::sim::batches::repeat;
use crate::sim::histogram::Summary;
use crate::sim::options::US;
use crate::sim::pair::FIXED;
use crate::sim::real_time::{Seconds, Timebase};
use crate::sim::{Error, Pair, Start};

const US_CHANNELS: usize = 20;

#[derive(Serialize)]
pub struct Cell {
    pub workload: Workload,
    pub algorithm: ScheduleName,
    /// Whether one node is a sender and one a receiver, rather than both auto.
    pub roles: bool,
    #[serde(flatten)]
    pub starts: BTreeMap<Start, Figures>,
    /// The proven bound for any sets of the sizes drawn, in slots, averaged over the runs.
    pub mean_guarantee: Option<f64>,
}

/// The runs from one start.
#[derive(Serialize)]
pub struct Figures {
    #[serde(flatten)]
    pub slots: Summary,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<Seconds>,
}

/// What all cells share.
pub struct Experiment {
    pub starts: Vec<Start>,
    pub time: Timebase,
    pub runs: u64,
    pub seed: u64,
}

impl Experiment {
    pub fn measure(&self, workload: Workload, source: &Source, roles: bool) -> Result<Cell, Error> {
        let universe: ChannelSet = US.parse().expect("these are Wi-Fi channels");
        let bounds: [[OnceLock<Option<u64>>; US_CHANNELS]; US_CHANNELS] = Default::default();
        // One series for the bound, then the slots and the milliseconds from each start.
        let series = 1 + 2 * self.starts.len();
        let (time, cap) = (self.time, self.time.cap());
        let tally = repeat(self.runs, self.seed, series, |dice, tally| {
            let ([a, b], network) = (workload.draw(dice, &universe), dice.next_u64());
            let pair = |start| Pair {
                source: source.clone(),
                roles: if roles { FIXED } else { [Role::Auto; 2] },
                sets: [&a, &b],
                universe: &universe,
                network: Some(network),
                start,
            };
            let jammed = (workload == Workload::Jammed).then(|| ranking(&a, network)[0]);
            for (&start, tally) in self.starts.iter().zip(tally[1..].chunks_mut(2)) {
                time.run(&pair(start), dice, cap, jammed)?.record(tally);
            }
            let bound = || {
                let [recipe, _] = pair(Start::Running).recipes(network);
                time.promise(&recipe, b.len()).any_sets
            };
            tally[0].record(*bounds[a.len() - 1][b.len() - 1].get_or_init(bound));
            Ok(())
        })?;
        let figures = tally[1..].chunks(2).map(|tally| Figures {
            slots: tally[0].summary(),
            seconds: time.seconds(tally),
        });
        Ok(Cell {
            workload,
            algorithm: source.name(),
            roles,
            starts: self.starts.iter().copied().zip(figures).collect(),
            mean_guarantee: tally[0].summary().mean,
        })
    }
}
