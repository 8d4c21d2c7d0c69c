//! A team's recorded runs, played again by the simulator with new seeds.

use std::time::Duration;

use rayon::prelude::*;

use crate::logic::trial::{TeamRecord, Teammate};
use crate::sim::Histogram;
use crate::sim::team::{Member, Team};

/// Enough that the prediction is surer than the measurement.
const PLAYS_A_RUN: usize = 10;
const MOST_PLAYS: usize = 200;
/// A prediction makes do with fewer plays once they have sent and received so many frames.
const MOST_FRAMES: u64 = 5_000_000;
const AT_ONCE: usize = 10;
/// A play's wait and its time-out are each cut to this, divided among its nodes.
const LONGEST: Duration = Duration::from_secs(4800);

/// The milliseconds until the team is whole. `hops` has each node's mean, in the records' order.
/// It is empty if the simulator cannot tell.
pub fn predict(runs: &[&TeamRecord], hops: &[Duration]) -> Histogram {
    let (mut times, mut frames) = (Histogram::sparse(), 0);
    // The simulator would need to know a managed node's connection.
    let is_managed = |node: &Teammate| node.side.machine.managed;
    if runs.iter().flat_map(|run| &run.nodes).any(is_managed) {
        return times;
    }
    let plays = MOST_PLAYS.min(runs.len() * PLAYS_A_RUN);
    let stride = runs.len().div_ceil(MOST_PLAYS);
    for seeds in Vec::from_iter(0..plays).chunks(AT_ONCE) {
        let play = |&seed: &usize| {
            let run = runs[seed * stride % runs.len()];
            let longest = LONGEST / run.nodes.len() as u32;
            let limit = longest.min(Duration::from_millis(run.timeout_ms));
            let played = team(run, hops, longest).run(seed as u64, limit);
            let was_cut = played.time.is_none() && limit.as_millis() < run.timeout_ms.into();
            (played, was_cut)
        };
        for (played, was_cut) in seeds.par_iter().map(play).collect::<Vec<_>>() {
            // The real run would have gone on, so a mean without it would be too low.
            if was_cut {
                return Histogram::sparse();
            }
            times.record(played.time.map(|time| time.as_millis() as u64));
            frames += played.sent + played.received;
        }
        if frames > MOST_FRAMES {
            break;
        }
    }
    times
}

fn team(run: &TeamRecord, hops: &[Duration], longest: Duration) -> Team {
    let lead = |node: &Teammate| {
        let seconds = node.began_ms.unwrap_or_default().abs() / 1000.0;
        longest.min(Duration::from_secs_f64(seconds))
    };
    let last_start = run.nodes.iter().map(lead).max().unwrap_or_default();
    let members = run.nodes.iter().zip(hops).map(|(node, &hop)| Member {
        start: last_start - lead(node),
        sequence: node.side.sequence.clone(),
        senses: false,
        ..Member::new(node.side.available_mhz.clone(), hop.min(longest))
    });
    let size = run.nodes.len();
    let pairs = (0..size).flat_map(|a| (0..a).map(move |b| (a, b)));
    let links = pairs.filter(|&(a, b)| run.are_neighbours(a, b)).collect();
    let algorithm = run.schedule.algorithm();
    let mut team = Team::new(members.collect(), links, algorithm, run.slot_ms);
    let percents = run
        .nodes
        .iter()
        .map(|node| usize::from(node.search_percent));
    team.params.search_percent = percents.sum::<usize>().div_ceil(size) as u8;
    team.params.network = run.id.network();
    team.params.universe = Some(run.shared_mhz.clone());
    team.params.group_size = Some(size as u8);
    team
}
