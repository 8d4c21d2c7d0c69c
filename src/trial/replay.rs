//! A recorded run, played again on the daemon's own schedules.
//!
//! `isacsim` lines the two nodes' slots up, as the paper does. Real slots are out of step: each
//! overlaps two of the peer's, which gives up to two chances a slot. So a fair prediction needs the
//! run's own start, to a fraction of a slot.

use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus as Dice;
use rand::{RngExt, SeedableRng};

use super::{Record, micros};
use crate::frame::network_id;
use crate::hopping::{Recipe, Role, Schedule};
use crate::node::Timing;

/// A stretch in which the two nodes' slots are on the same channel. Times are in microseconds from
/// when both were searching.
struct Overlap {
    from: i64,
    to: i64,
    /// For each node: its slot's edge, and whether it had to hop there.
    slots: [(i64, bool); 2],
}

/// The slot by which the run's own schedules had shared a channel for half a slot, which is enough
/// for a link unless a hop is late or frames are lost.
pub fn due(record: &Record) -> Option<u64> {
    let seeds = record.sides().map(|side| side.search.seed.0);
    let slot = slot_us(record);
    let sure = overlaps(record, seeds).find(|overlap| 2 * (overlap.to - overlap.from) >= slot)?;
    Some((sure.from / slot + 1) as u64)
}

/// The TTR in slots of a run like `record` with other seeds, or `None` for a time-out. It has the
/// same sets, start and mean hop times, loses no frame, and links as soon as a beacon is heard.
pub fn predict(record: &Record, seed: u64) -> Option<u64> {
    let mut dice = Dice::seed_from_u64(seed);
    let slot = slot_us(record);
    let timing = Timing::new(Duration::from_millis(record.slot_ms.into()));
    let [gap, guard] = [timing.beacon_gap, timing.guard].map(|time| micros(time) as i64);
    let sides = record.sides();
    let heard = overlaps(record, dice.random()).find_map(|overlap| {
        let arrivals = [0, 1].map(|node| {
            let (edge, hopped) = overlap.slots[node];
            edge + i64::from(hopped) * sides[node].search.hop_mean_us.min(slot as u64) as i64
        });
        let both_there = overlap.from.max(arrivals[0]).max(arrivals[1]);
        let beacons = (0..2).filter(|&node| sides[node].role != Role::Receiver);
        let first_beacon = |node: usize| {
            let mut at = arrivals[node];
            while at < both_there {
                at += dice.random_range(gap * 3 / 4..=gap);
            }
            (at < overlap.to && at + guard <= overlap.slots[node].0 + slot).then_some(at)
        };
        beacons.filter_map(first_beacon).min()
    })?;
    Some((heard / slot + 1) as u64)
}

/// Every overlap up to the time-out, in order.
fn overlaps(record: &Record, seeds: [u64; 2]) -> impl Iterator<Item = Overlap> {
    let sides = record.sides();
    let schedules = [0, 1].map(|node| {
        let recipe = Recipe {
            algorithm: record.schedule,
            role: sides[node].role,
            available: &sides[node].available_mhz,
            universe: &record.shared_mhz,
            network: network_id(&record.id.network()).into(),
        };
        Schedule::new(&recipe, seeds[node])
    });
    let disjoint = (sides[0].available_mhz.intersection(&sides[1].available_mhz)).is_empty();
    let slot = slot_us(record);
    let end = i64::from(!disjoint) * record.timeout_slots() as i64 * slot;
    let leads = [record.lead_us.max(0), (-record.lead_us).max(0)];
    let next_edge = move |time: i64| {
        let [a, b] = leads.map(|lead| time + slot - (time + lead) % slot);
        a.min(b)
    };
    let starts = std::iter::successors(Some(0), move |&time| Some(next_edge(time)));
    let starts = starts.take_while(move |&from| from < end);
    starts.filter_map(move |from| {
        let numbers = leads.map(|lead| ((from + lead) / slot) as u64);
        let channel = schedules[0].channel(numbers[0]);
        (channel == schedules[1].channel(numbers[1])).then(|| Overlap {
            from,
            to: next_edge(from),
            slots: [0, 1].map(|node| {
                let before = numbers[node].checked_sub(1);
                let hopped = before.is_none_or(|slot| schedules[node].channel(slot) != channel);
                (numbers[node] as i64 * slot - leads[node], hopped)
            }),
        })
    })
}

fn slot_us(record: &Record) -> i64 {
    i64::from(record.slot_ms) * 1000
}
