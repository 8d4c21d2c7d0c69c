//! The exact worst case of a pair, by walking every way in which its schedules can line up.

use std::cmp::Reverse;
use std::iter::successors;

use rayon::prelude::*;
use serde::Serialize;

use super::{Pair, Start};
use crate::logic::hopping::{Algorithm, ChannelSet, Mhz, Plans, Step};

/// The most steps that a search may take: some seconds of work.
const LIMIT: u64 = 2_000_000_000;

/// A slowest rendezvous.
#[derive(Debug, Serialize)]
pub struct Witness {
    /// The sender's channel in each slot, up to and including the meeting.
    pub sender: Vec<Mhz>,
    pub receiver: Vec<Mhz>,
    /// How far into its schedule each is when the count begins.
    pub sender_slot: u32,
    pub receiver_slot: u32,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error(
        "{0} has no worst case, as chance can keep two nodes apart for any time; `isacsim run` shows how long it usually takes"
    )]
    Random(Algorithm),
    #[error(
        "{0} has no worst case for these sets: from some starts they meet only by chance, or never; `isacsim run` shows how long it usually takes"
    )]
    Never(Algorithm),
    #[error(
        "these sets give {0} more than the limit of {LIMIT} steps to search; use fewer channels, or `isacsim run`"
    )]
    TooLarge(Algorithm),
}

/// The longest wait from any start of the pair's kind, and under any of the nodes' random choices.
pub fn worst_case(pair: &Pair<'_>, network: u64) -> Result<Witness, Refusal> {
    let [Some(senders), Some(receivers)] = pair.recipes(network).map(Plans::of) else {
        return Err(Refusal::Random(pair.algorithm));
    };
    let periods = [senders.period, receivers.period];
    let diagonals = gcd(periods[0], periods[1]);
    let lap = (periods[0] / diagonals).saturating_mul(periods[1]);
    let opening = senders.opening.max(receivers.opening);
    let edges = if opening > 0 {
        senders.steps() + receivers.steps()
    } else {
        0
    };
    let cases = senders.count.saturating_mul(receivers.count);
    if cases.saturating_mul(lap).saturating_mul(diagonals + edges) > LIMIT {
        return Err(Refusal::TooLarge(pair.algorithm));
    }

    let grid = |case| Grid {
        plans: [
            senders.plan(case % senders.count),
            receivers.plan(case / senders.count),
        ],
        start: pair.start,
        patience: opening + lap,
    };
    let slowest = |case| {
        let grid = grid(case);
        let laps = (0..diagonals).map(|d| ([senders.opening, receivers.opening + d], lap));
        // Every pair of steps with an opening in it follows from one with a first slot in it.
        let openings = (0..edges).map(|i| match i.checked_sub(senders.steps()) {
            None => ([i, 0], opening),
            Some(j) => ([0, j], opening),
        });
        let walks = laps.chain(openings);
        let waits = walks.map(|(from, slots)| grid.walk(from.map(|step| step as u32), slots));
        (waits.max().unwrap_or_default(), Reverse(case))
    };
    let worst = (0..cases).into_par_iter().map(slowest).max();
    let ((slots, Reverse(from)), Reverse(case)) = worst.unwrap_or_default();
    if slots > opening + lap {
        return Err(Refusal::Never(pair.algorithm));
    }
    Ok(grid(case).witness(from, slots, pair.sets))
}

/// All pairs of steps of two plans.
struct Grid {
    plans: [Vec<Step>; 2],
    start: Start,
    /// A wait that is longer than this has come round to where it was, and never ends.
    patience: u64,
}

impl Grid {
    /// The longest wait that begins in the first `slots` slots after `from`, and where it begins.
    fn walk(&self, from: [u32; 2], slots: u64) -> (u64, Reverse<[u32; 2]>) {
        let mut worst = (0, Reverse(from));
        let mut waiting = None;
        for (now, (at, [a, b])) in (0..).zip(self.path(from)) {
            if waiting.is_none() && now >= slots {
                break;
            }
            if waiting.is_none() && self.can_start(a, b) {
                waiting = Some((now, at));
            }
            let Some((since, began)) = waiting else {
                continue;
            };
            let wait = now - since + 1;
            if wait > self.patience {
                return (wait, Reverse(began));
            }
            if a.channel.is_some() && a.channel == b.channel {
                worst = worst.max((wait, Reverse(began)));
                waiting = None;
            }
        }
        worst
    }

    fn can_start(&self, sender: Step, receiver: Step) -> bool {
        let receiver_last = sender.recurs && receiver.begins;
        match self.start {
            Start::ReceiverLast => receiver_last,
            Start::Newcomer => receiver_last || (sender.begins && receiver.recurs),
            Start::Running | Start::Staggered => true,
            Start::Together => sender.begins && receiver.begins,
        }
    }

    fn path(&self, from: [u32; 2]) -> impl Iterator<Item = ([u32; 2], [Step; 2])> {
        let visit = |at: [u32; 2]| (at, [0, 1].map(|node| self.plans[node][at[node] as usize]));
        successors(Some(visit(from)), move |(_, steps)| {
            Some(visit(steps.map(|step| step.next)))
        })
    }

    fn witness(&self, from: [u32; 2], slots: u64, sets: [&ChannelSet; 2]) -> Witness {
        // A step is only left to chance where there are two channels to choose from, or more.
        let unlucky = |set: &ChannelSet, other| {
            let first = set.as_slice()[0];
            set.iter()
                .find(|&channel| Some(channel) != other)
                .unwrap_or(first)
        };
        let hops = self.path(from).take(slots as usize).map(|(_, [a, b])| {
            let ours = a.channel.unwrap_or_else(|| unlucky(sets[0], b.channel));
            (
                ours,
                b.channel.unwrap_or_else(|| unlucky(sets[1], Some(ours))),
            )
        });
        let (sender, receiver) = hops.unzip();
        Witness {
            sender,
            receiver,
            sender_slot: from[0],
            receiver_slot: from[1],
        }
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests;
