//! The runs of one team under one condition, beside what the simulator expects of them.

use std::time::Duration;

use serde::Serialize;

use super::prediction::predict;
use crate::ctl::report::summary::grouped;
use crate::logic::frame::NodeId;
use crate::logic::hopping::{ChannelSet, ScheduleName};
use crate::logic::trial::{Machine, Outcome, TeamRecord, Teammate};
use crate::sim::{Histogram, statistics};

/// What runs must have in common to be counted together.
#[derive(PartialEq, Serialize)]
pub struct Condition<'a> {
    pub label: &'a str,
    pub schedule: &'a ScheduleName,
    pub slot_ms: u16,
    pub timeout_ms: u64,
    #[serde(skip)]
    nodes: Vec<(NodeId, &'a ChannelSet)>,
}

/// The figures of one condition. Means cover the runs in which the team became whole.
#[derive(Serialize)]
pub struct TeamSummary<'a> {
    #[serde(flatten)]
    pub condition: Condition<'a>,
    pub whole: u64,
    pub timeouts: u64,
    pub void: u64,
    pub mean_ms: Option<f64>,
    pub mean_ms_ci: Option<[f64; 2]>,
    pub predicted_ms: Option<f64>,
    pub predicted_ms_ci: Option<[f64; 2]>,
    /// The largest of any run.
    pub clock_error_us: Option<u64>,
    /// The controller first, and then by their distance from it.
    pub nodes: Vec<NodeSummary<'a>>,
    /// These two count milliseconds.
    #[serde(skip)]
    pub measured: Histogram,
    #[serde(skip)]
    pub predicted: Histogram,
    /// All but the void ones.
    #[serde(skip)]
    pub runs: Vec<&'a TeamRecord>,
}

/// One node's means.
#[derive(Serialize)]
pub struct NodeSummary<'a> {
    pub node_id: NodeId,
    pub available_mhz: &'a ChannelSet,
    #[serde(flatten)]
    pub machine: &'a Machine,
    /// Its neighbours in at least half of the runs.
    pub hears: Vec<NodeId>,
    pub hop_mean_us: Option<u64>,
    pub joined_ms: Option<f64>,
    pub whole_ms: Option<f64>,
    /// The runs in which it met nobody.
    pub alone: u64,
}

impl<'a> TeamSummary<'a> {
    /// In the order of their first runs.
    pub fn of_each_condition(records: &'a [TeamRecord]) -> Vec<Self> {
        let groups = grouped(records, |record| Condition {
            label: &record.label,
            schedule: &record.schedule,
            slot_ms: record.slot_ms,
            timeout_ms: record.timeout_ms,
            nodes: (record.nodes.iter())
                .map(|node| (node.side.node_id, &node.side.available_mhz))
                .collect(),
        });
        groups.into_iter().map(Self::new).collect()
    }

    fn new((condition, all): (Condition<'a>, Vec<&'a TeamRecord>)) -> Self {
        let runs = all.iter().copied();
        let runs = Vec::from_iter(runs.filter(|run| run.outcome != Outcome::Void));
        let times = Vec::from_iter(runs.iter().filter_map(|run| run.whole_ms));
        let (mean_ms, mean_ms_ci) = statistics::mean(&times, 0.0);
        let mut measured = Histogram::sparse();
        for run in &runs {
            measured.record(run.whole_ms.map(|ms| ms as u64));
        }
        let nodes = (0..condition.nodes.len()).map(|node| NodeSummary::new(all[0], &runs, node));
        let nodes = Vec::from_iter(nodes);
        let hop = |node: &NodeSummary| Duration::from_micros(node.hop_mean_us.unwrap_or_default());
        let predicted = predict(&runs, &Vec::from_iter(nodes.iter().map(hop)));
        Self {
            condition,
            whole: times.len() as u64,
            timeouts: measured.capped,
            void: (all.len() - runs.len()) as u64,
            mean_ms,
            mean_ms_ci,
            predicted_ms: predicted.summary().mean,
            predicted_ms_ci: predicted.summary().interval(0.0),
            clock_error_us: runs.iter().map(|run| run.clock_error_us).max(),
            nodes: nearest_first(nodes),
            measured,
            predicted,
            runs,
        }
    }

    /// How many pairs of its nodes hear each other.
    pub fn links(&self) -> usize {
        self.nodes
            .iter()
            .map(|node| node.hears.len())
            .sum::<usize>()
            / 2
    }

    /// The channels that all nodes have, from the `first` on.
    pub fn common(&self, first: usize) -> ChannelSet {
        let sets = self.nodes[first..].iter().map(|node| node.available_mhz);
        sets.fold(self.nodes[first].available_mhz.clone(), |common, set| {
            common.intersection(set)
        })
    }
}

impl<'a> NodeSummary<'a> {
    /// Of the node at `place` in each of `runs`, and in the `first` record, which may be void.
    fn new(first: &'a TeamRecord, runs: &[&TeamRecord], place: usize) -> Self {
        let side = &first.nodes[place].side;
        let parts = || runs.iter().map(|run| &run.nodes[place]);
        let mean = |time: fn(&Teammate) -> Option<f64>| {
            let whole = runs.iter().filter(|run| run.whole_ms.is_some());
            let times = Vec::from_iter(whole.filter_map(|run| time(&run.nodes[place])));
            statistics::mean(&times, f64::MIN).0
        };
        let is_heard = |&(other, _): &(usize, &Teammate)| {
            let linked = runs.iter().filter(|run| run.are_neighbours(place, other));
            linked.count() * 2 >= runs.len().max(1)
        };
        let heard = first.nodes.iter().enumerate().filter(is_heard);
        let searches = || parts().map(|part| &part.side.search);
        let hops: u128 = searches().map(|search| u128::from(search.hops)).sum();
        let hop_time = searches().map(|it| u128::from(it.hop_mean_us) * u128::from(it.hops));
        Self {
            node_id: side.node_id,
            available_mhz: &side.available_mhz,
            machine: &side.machine,
            hears: heard.map(|(_, other)| other.side.node_id).collect(),
            hop_mean_us: hop_time.sum::<u128>().checked_div(hops).map(|us| us as u64),
            joined_ms: mean(|part| part.joined_ms),
            whole_ms: mean(|part| part.whole_ms),
            alone: parts().filter(|part| part.joined_ms.is_none()).count() as u64,
        }
    }
}

/// So that a line reads from one end to the other.
fn nearest_first(mut nodes: Vec<NodeSummary<'_>>) -> Vec<NodeSummary<'_>> {
    let mut ordered = vec![nodes.remove(0)];
    let mut place = 0;
    while let Some(hears) = ordered.get(place).map(|node| node.hears.clone()) {
        ordered.extend(nodes.extract_if(.., |node| hears.contains(&node.node_id)));
        place += 1;
    }
    ordered.extend(nodes);
    ordered
}
