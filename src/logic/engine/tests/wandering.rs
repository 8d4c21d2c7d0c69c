//! Sixteen nodes in a field, on an air with positions.

use std::collections::BTreeMap;

use rand::RngExt;

use super::fading::{SECOND, next_node, start, team};
use super::*;
use crate::logic::frame::MAX_FRAME;
use crate::logic::node::Group;
use crate::seeds::few_or_all;

const SIZE: usize = 16;
/// The field's side in metres: three times a radio's range.
const SIDE: f64 = 300.0;
const STEP: Duration = Duration::from_millis(200);
/// A ping that takes longer counts as lost.
const PATIENCE: Duration = Duration::from_secs(2);
/// The byte of a ping that is set on its way back.
const PONG: usize = 22;

/// Someone who walks straight to a random spot, and then to another.
struct Walker {
    at: [f64; 2],
    goal: [f64; 2],
    metres_a_second: f64,
}

/// Pings between random hosts that have a good path.
#[derive(Default)]
struct Pings {
    /// By number, each with its sender and when it left.
    open: BTreeMap<u64, (usize, Duration)>,
    sent: u64,
    answered: u64,
}

fn spot(world: &mut World) -> [f64; 2] {
    [(); 2].map(|()| world.rng.random_range(0.0..SIDE))
}

impl Walker {
    fn step(&mut self, world: &mut World) {
        let way = [0, 1].map(|axis| self.goal[axis] - self.at[axis]);
        let part = self.metres_a_second * STEP.as_secs_f64() / way[0].hypot(way[1]);
        self.at = [0, 1].map(|axis| self.at[axis] + way[axis] * part.min(1.0));
        if part >= 1.0 {
            self.goal = spot(world);
        }
    }
}

impl Pings {
    fn send(&mut self, world: &mut World) {
        let [from, step] = [0, 1].map(|least| world.rng.random_range(least..SIZE));
        let to = (from + step) % SIZE;
        if well_reached(world, from).contains(&to) {
            self.open.insert(self.sent, (from, world.now));
            world.send(
                from,
                Some(world.hosts[to].id()),
                udp(from as u16, self.sent, 84),
            );
            self.sent += 1;
        }
    }

    fn receive(&mut self, world: &mut World) {
        for index in 0..SIZE {
            for mut packet in std::mem::take(&mut world.hosts[index].delivered) {
                let number = u64::from_be_bytes(packet[28..36].try_into().unwrap());
                if std::mem::replace(&mut packet[PONG], 1) == 0 {
                    let from = world.hosts[usize::from(packet[21])].id();
                    world.send(index, Some(from), packet);
                } else if let Some((from, at)) = self.open.remove(&number) {
                    assert_eq!(from, index);
                    self.answered += u64::from(world.now - at <= PATIENCE);
                }
            }
        }
    }
}

/// The hosts to which `from` has a path whose links each deliver 80% of full frames, both ways.
fn well_reached(world: &World, from: usize) -> Vec<usize> {
    let delivers = |a, b| world.delivery(a, b, MAX_FRAME.into()) >= 0.8;
    let (mut reached, mut done) = (vec![from], 0);
    while let Some(&near) = reached.get(done) {
        let is_new =
            |&far: &usize| !reached.contains(&far) && delivers(near, far) && delivers(far, near);
        reached.extend(Vec::from_iter((0..SIZE).filter(is_new)));
        done += 1;
    }
    reached
}

/// The next node from each host to each other.
fn next_nodes(world: &World) -> Vec<Vec<Option<usize>>> {
    let of = |from| Vec::from_iter((0..SIZE).map(|to| next_node(world, from, to)));
    (0..SIZE).map(of).collect()
}

#[track_caller]
fn assert_no_loop(world: &World) {
    let next = next_nodes(world);
    for (from, to) in (0..SIZE).flat_map(|from| (0..SIZE).map(move |to| (from, to))) {
        let way = std::iter::successors(Some(from), |&at| next[at][to]);
        let way = Vec::from_iter(way.take(SIZE + 1));
        assert!(way.len() <= SIZE, "to {to} at {:?}: {way:?}", world.now);
    }
}

/// Returns the share of the pings that were answered.
fn wander(seed: u64, minutes: u32) -> f64 {
    let mut world = World::new(seed);
    start(&mut world, seed, SIZE);
    let mut walkers = Vec::from_iter((0..SIZE).map(|_| Walker {
        at: spot(&mut world),
        goal: spot(&mut world),
        metres_a_second: world.rng.random_range(0.5..2.0),
    }));
    let (mut pings, mut sizes) = (Pings::default(), Vec::new());
    for step in 0..(SECOND * 60 * minutes).div_duration_f64(STEP) as u32 {
        for (index, walker) in walkers.iter_mut().enumerate() {
            walker.step(&mut world);
            world.place(index, walker.at);
        }
        // They have ten seconds to meet.
        if STEP * step >= SECOND * 10 {
            pings.send(&mut world);
        }
        for _ in 0..10 {
            world.run(STEP / 10);
            pings.receive(&mut world);
        }
        assert_no_loop(&world);
        let groups = world.hosts.iter().filter_map(|host| host.node().group());
        sizes.push(groups.map(Group::footprint).sum::<usize>());
    }
    let looped = |host: &Host| host.node().counters().hop_limit_reached;
    assert_eq!(world.hosts.iter().map(looped).sum::<u64>(), 0);
    let mean = |sizes: &[usize]| sizes.iter().sum::<usize>() / sizes.len();
    let thirds = Vec::from_iter(sizes.chunks(sizes.len().div_ceil(3)).map(mean));
    let moves = |host: &Host| host.count(|event| matches!(event, Event::Moved { .. }));
    let moves = world.hosts.iter().map(moves).sum::<usize>() / SIZE;
    let (sent, answered) = (pings.sent, pings.answered);
    eprintln!("seed {seed}: {answered} of {sent} pings, {moves} moves, {thirds:?} items held");
    assert!(thirds[2] <= thirds[0] * 3 / 2, "{thirds:?}");
    assert!(sent >= u64::from(minutes) * 100);
    answered as f64 / sent as f64
}

#[test]
fn nodes_that_wander_for_minutes_reach_each_other_and_nothing_loops() {
    for seed in 0..few_or_all(1, 3) {
        assert!(wander(seed, 2) >= 0.95);
    }
}

#[test]
#[ignore = "slow"]
fn nodes_that_wander_for_an_hour_reach_each_other_and_nothing_loops_or_grows() {
    assert!(wander(10, 60) >= 0.95);
}

#[test]
#[ignore = "slow"]
fn on_links_that_do_not_change_a_route_changes_at_most_once_a_minute() {
    const MINUTES: u32 = 5;
    for seed in 0..3 {
        let mut world = World::on_air(seed, "propagation.fading-db = 0");
        start(&mut world, seed, SIZE);
        // Most of their links are neither perfect nor absent.
        while {
            for index in 0..SIZE {
                let at = spot(&mut world);
                world.place(index, at);
            }
            well_reached(&world, 0).len() < SIZE
        } {}
        let mut world = team(world, seed, 0);
        let (mut pings, mut before) = (Pings::default(), next_nodes(&world));
        let mut changes = vec![vec![0; SIZE]; SIZE];
        for _ in 0..(SECOND * 60 * MINUTES).div_duration_f64(STEP) as u32 {
            pings.send(&mut world);
            world.run(STEP);
            pings.receive(&mut world);
            let next = next_nodes(&world);
            for (from, to) in (0..SIZE).flat_map(|from| (0..SIZE).map(move |to| (from, to))) {
                changes[from][to] += u32::from(next[from][to] != before[from][to]);
            }
            before = next;
        }
        let changes = changes.concat();
        let (most, all) = (changes.iter().max().unwrap(), changes.iter().sum::<u32>());
        eprintln!("seed {seed}: {all} changes in {MINUTES} minutes, and {most} of one route");
        assert!(*most <= MINUTES, "seed {seed}: {most}");
    }
}
