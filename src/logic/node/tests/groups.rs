//! Many nodes.

use std::collections::VecDeque;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::logic::hopping::Algorithm;
use crate::seeds::few_or_all;

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Clique,
    Line,
    /// A random tree, and as many edges again.
    Random,
}

const SHAPES: [Shape; 3] = [Shape::Clique, Shape::Line, Shape::Random];

type Graph = Vec<Vec<bool>>;

/// Decides who is in range of whom.
pub fn wire(world: &mut World, size: usize, shape: Shape) -> Graph {
    let mut graph = vec![vec![matches!(shape, Shape::Clique); size]; size];
    let edges = (1..size).flat_map(|node| {
        let others = match shape {
            Shape::Random => [node, size].map(|below| world.rng.random_range(0..below)),
            _ => [node - 1; 2],
        };
        others.map(|other| (node, other))
    });
    for (a, b) in edges {
        (graph[a][b], graph[b][a]) = (true, true);
    }
    let edges = graph.clone();
    world.hears = Box::new(move |from, to| edges[from][to]);
    graph
}

/// Keys change nothing about groups, and decrypting every pulse 63 times makes a test slow.
pub fn member(channels: &str, size: usize) -> Spec {
    if size <= 16 {
        Spec::new(channels).keyed(1)
    } else {
        Spec::new(channels)
    }
}

/// Starts nodes one by one under 20% loss. All have channel 6, and each has each of four other
/// channels with a chance of 0.7. Returns the slots from the last start until they are one group.
fn gather(world: &mut World, size: usize) -> f64 {
    world.loss = 0.2;
    for _ in 0..size {
        let wait = world.rng.random_range(Duration::ZERO..SLOT * 2);
        world.run(wait);
        let channels = set("1,6,11,36,149");
        let channels = channels
            .iter()
            .filter(|&channel| channel == Mhz(2437) || world.rng.random_bool(0.7));
        let spec = Spec {
            channels: channels.collect(),
            ..member("6", size)
        };
        let (hop, drift_ppm) = (
            world.rng.random_range(0..=130),
            world.rng.random_range(0..=100),
        );
        world.add(Spec {
            hop: Duration::from_millis(hop),
            drift_ppm,
            ..spec
        });
    }
    world.expect(30_000, World::is_one_group)
}

fn distances(graph: &Graph, from: usize) -> Vec<Option<u8>> {
    let mut distances = vec![None; graph.len()];
    let mut queue = VecDeque::from([(from, 0)]);
    while let Some((node, distance)) = queue.pop_front() {
        if distances[node].is_none() {
            distances[node] = Some(distance);
            queue.extend(
                (0..graph.len())
                    .filter(|&next| graph[node][next])
                    .map(|next| (next, distance + 1)),
            );
        }
    }
    distances
}

/// Whether every node lists just the nodes that it can reach, each at its true distance.
pub fn lists_are_true(world: &World, graph: &Graph) -> bool {
    world.hosts.iter().enumerate().all(|(index, host)| {
        let others = world.hosts.iter().zip(distances(graph, index));
        let mut truth = Vec::from_iter(
            others.filter_map(|(other, hops)| Some((other.id(), hops.filter(|&h| h > 0)?))),
        );
        truth.sort_unstable();
        let members = host
            .node()
            .group()
            .into_iter()
            .flat_map(|group| group.members());
        members.map(|member| (member.id, member.links)).eq(truth)
    })
}

fn gathers_splits_and_heals(seed: u64, size: usize, shape: Shape) {
    eprintln!("seed {seed}, {size} in a {shape:?}");
    let mut world = World::new(seed);
    let graph = wire(&mut world, size, shape);
    gather(&mut world, size);

    let same_half = move |a: usize, b: usize| (a < size / 2) == (b < size / 2);
    let whole = std::mem::replace(&mut world.hears, Box::new(|_, _| false));
    let edges = graph.clone();
    world.hears = Box::new(move |from, to| edges[from][to] && same_half(from, to));
    // Each half forgets the other, and one half is driven to another channel if it has one.
    world.expect(300, |world| {
        let far = |index: usize, id| {
            world
                .hosts
                .iter()
                .position(|host| host.id() == id)
                .is_some_and(|other| !same_half(index, other))
        };
        world.hosts.iter().enumerate().all(|(index, host)| {
            host.node()
                .group()
                .is_none_or(|group| !group.members().iter().any(|member| far(index, member.id)))
        })
    });
    if let Some(home) = world.hosts[0]
        .home()
        .filter(|_| world.hosts[0].spec.channels.len() > 1)
    {
        world.sense(0, &[home]);
    }
    world.run(SLOT * 10);
    world.sense(0, &[]);

    world.hears = whole;
    world.expect(30_000, World::is_one_group);
    world.expect(500, |world| lists_are_true(world, &graph));
}

#[test]
fn small_groups_gather_and_heal_after_a_partition() {
    for shape in SHAPES {
        for (seed, size) in (0..few_or_all(4, 18)).zip([2, 3, 4, 5, 8, 16].into_iter().cycle()) {
            gathers_splits_and_heals(seed, size, shape);
        }
    }
}

#[test]
#[ignore = "slow"]
fn a_clique_of_64_gathers_and_heals_after_a_partition() {
    gathers_splits_and_heals(1, 64, Shape::Clique);
}

#[test]
#[ignore = "slow"]
fn a_line_of_64_gathers_and_heals_after_a_partition() {
    gathers_splits_and_heals(1, 64, Shape::Line);
}

#[test]
#[ignore = "slow"]
fn a_random_graph_of_64_gathers_and_heals_after_a_partition() {
    gathers_splits_and_heals(1, 64, Shape::Random);
}

/// Whether the running hosts can all reach each other.
fn is_connected(world: &World, graph: &Graph) -> bool {
    let runs = |index: usize| world.hosts[index].powered;
    let mut graph = graph.clone();
    for dead in (0..graph.len()).filter(|&it| !runs(it)) {
        graph.iter_mut().for_each(|edges| edges[dead] = false);
    }
    let running = Vec::from_iter((0..graph.len()).filter(|&it| runs(it)));
    running.len() >= 2 && distances(&graph, running[0]).iter().flatten().count() == running.len()
}

/// Nodes with any schedule start, die and restart. At the end, those that run are connected.
fn becomes_one_group_and_rests(seed: u64, size: usize, shape: Shape) {
    eprintln!("seed {seed}, {size} in a {shape:?}");
    let mut world = World::new(seed);
    let graph = wire(&mut world, size, shape);
    world.loss = [0.0, 0.1, 0.2][seed as usize % 3];
    let all = set("1,3,6,9,11,36,44,149");
    let shared = *all.as_slice().choose(&mut world.rng).unwrap();
    for _ in 0..size {
        let wait = world
            .rng
            .random_range(Duration::ZERO..SLOT * 30 / size as u32);
        world.run(wait);
        let dice = &mut world.rng;
        let algorithm = *[Algorithm::Isac, Algorithm::Sweep].choose(dice).unwrap();
        let spec = Spec {
            channels: all
                .iter()
                .filter(|&it| it == shared || dice.random_bool(0.8))
                .collect(),
            hop: Duration::from_millis(dice.random_range(0..=130)),
            drift_ppm: dice.random_range(0..=100),
            ..member("6", size)
        };
        world.add(spec.with(|it| (it.network, it.algorithm) = (format!("net{seed}"), algorithm)));
    }
    for _ in 0..8 {
        let wait = world.rng.random_range(Duration::ZERO..SLOT * 12);
        world.run(wait);
        let index = world.rng.random_range(0..size);
        match world.hosts[index].powered && world.rng.random_bool(0.7) {
            true => world.hosts[index].powered = false,
            false => world.reboot(index),
        }
    }
    while !is_connected(&world, &graph) {
        world.reboot(world.hosts.iter().position(|host| !host.powered).unwrap());
    }
    world.expect(3000, World::is_one_group);

    // What follows the last loss and the last hold-down may be one more move. Chance silences apart,
    // it then has no reason for another.
    world.loss = 0.0;
    world.run(SLOT * 230);
    let upsets = |world: &World| world.hosts.iter().map(Host::upsets).sum::<usize>();
    let rests = (0..3).any(|_| {
        let before = upsets(&world);
        world.run(SLOT * 100);
        upsets(&world) == before
    });
    assert!(rests && world.is_one_group());
}

#[test]
fn any_small_team_that_is_connected_becomes_one_group_and_stops_moving() {
    for shape in SHAPES {
        for (seed, size) in (0..few_or_all(4, 21)).zip([2, 3, 4, 5, 8, 12, 16].into_iter().cycle())
        {
            becomes_one_group_and_rests(seed, size, shape);
        }
    }
}

#[test]
#[ignore = "slow"]
fn any_large_team_that_is_connected_becomes_one_group_and_stops_moving() {
    for (seed, shape) in (0..).zip(SHAPES) {
        becomes_one_group_and_rests(seed + 1, 64, shape);
    }
}

#[test]
fn sixty_four_nodes_that_start_at_once_on_one_channel_do_not_choke_it() {
    let mut world = World::new(1);
    world.loss = 0.2;
    (0..64).for_each(|_| world.add(Spec::new("6")));
    world.expect(100, World::is_one_group);
}

#[test]
fn the_65th_node_is_refused_and_told_why() {
    let mut world = World::new(1);
    wire(&mut world, 65, Shape::Random);
    (0..64).for_each(|_| world.add(Spec::new("6")));
    world.expect(100, World::is_one_group);
    world.add(Spec::new("6"));
    world.run(SLOT * 30);
    let late = &mut world.hosts[64];
    assert!(late.count(|event| matches!(event, Event::Refused(_, Refusal::Full))) > 0);
    assert_eq!(late.count(|event| matches!(event, Event::Linked { .. })), 0);
    late.powered = false;
    assert!(world.is_one_group());
}

#[test]
#[ignore = "slow"]
fn joins_at_both_ends_at_once_do_not_leave_a_group_above_the_limit() {
    let mut world = World::new(1);
    world.hears = Box::new(|a, b| {
        a.max(b) < 63 && a.abs_diff(b) == 1 || [(0, 63), (62, 64)].contains(&(a.min(b), a.max(b)))
    });
    (0..63).for_each(|_| world.add(Spec::new("6")));
    world.expect(100, World::is_one_group);
    world.run(SLOT * 50);
    (0..2).for_each(|_| world.add(Spec::new("6")));
    world.expect(5, |world| {
        world.hosts.iter().all(|host| host.home().is_some())
    });
    world.run(SLOT * 400);
    let sizes = world
        .hosts
        .iter()
        .filter_map(|host| Some(host.node().group()?.members().len() + 1));
    assert_eq!(Vec::from_iter(sizes), [MAX_MEMBERS; MAX_MEMBERS]);
    assert!(world.hosts[1..62].iter().all(|host| host.upsets() == 0));
}

#[test]
fn without_a_channel_common_to_all_the_link_stays_and_both_sides_are_told() {
    let mut world = World::new(1);
    world.add(Spec::new("1"));
    world.add(Spec::new("1,11"));
    world.expect(50, World::is_one_group);
    world.add(Spec::new("11"));
    world.run(SLOT * 500);
    assert!(world.hosts.iter().all(|host| host.upsets() == 0) && world.hosts[2].peers().is_empty());
    for host in &world.hosts[1..] {
        assert!(
            host.count(|event| matches!(event, Event::Refused(_, Refusal::NoCommonChannel))) > 0
        );
    }
}

#[test]
fn a_group_moves_to_take_in_a_late_node_that_lacks_its_channel() {
    for (seed, role) in (0..9).zip(
        [Role::Auto, Role::Sender, Role::Receiver]
            .into_iter()
            .cycle(),
    ) {
        let mut world = linked_pair(seed, "1,6,11");
        let home = world.hosts[0].home().unwrap();
        let channels = set("1,6,11")
            .iter()
            .filter(|&channel| channel != home)
            .collect();
        world.add(Spec {
            channels,
            ..Spec::new("1").keyed(1).role(role)
        });
        world.expect(500, World::is_one_group);
        assert_eq!(world.hosts[0].upsets(), 1);
    }
}

#[test]
fn groups_that_lack_each_others_channel_meet_while_both_are_away() {
    for seed in 0..few_or_all(1, 12) {
        let mut world = World::new(seed);
        world.hears = Box::new(|a, b| a / 2 == b / 2);
        for (index, home) in ["1", "1", "11", "11"].into_iter().enumerate() {
            world.add(Spec::new(home));
            world.run(SLOT * 3);
            if index % 2 == 1 {
                for member in [index - 1, index] {
                    world.hosts[member].spec.channels = set(&format!("{home},6"));
                    world.sense(member, &[]);
                }
            }
        }
        world.hears = Box::new(|_, _| true);
        world.expect(100, World::is_one_group);
        assert_eq!(world.hosts[0].home(), Some(Mhz(2437)));
    }
}

#[test]
fn linked_nodes_search_for_the_set_share_of_time_while_packets_flow_until_the_group_is_complete() {
    for (percent, group_size, flows, expected) in [
        (5, None, true, 0.05),
        (5, None, false, 0.2),
        (20, Some(3), true, 0.2),
        (20, Some(2), true, 0.0),
        (20, Some(2), false, 0.0),
        (0, None, true, 0.0),
        (0, None, false, 0.0),
    ] {
        let mut world = World::new(1);
        let spec = Spec::new("1,6,11").keyed(1);
        let spec = spec.with(|p| (p.search_percent, p.group_size) = (percent, group_size));
        (0..2).for_each(|_| world.add(spec.clone()));
        world.expect(200, World::is_one_group);
        if flows {
            world.flows.offer(0, Some(1), 100, SLOT * 3);
        }
        world.run(SLOT * 150);
        settle(&mut world);
        world.hosts[0].hops.clear();
        world.run(SLOT * 3000);
        let share = world.hosts[0].time_scanning().div_duration_f64(SLOT * 3000);
        assert!(
            (share - expected).abs() <= expected / 5.0,
            "{share} for {expected}"
        );
        assert_eq!(world.hosts[0].upsets(), 0);
    }
}

/// The slots until a group of this shape has gathered, for each of so many seeds, in ascending order.
fn times_to_gather(size: usize, shape: Shape, seeds: u64) -> Vec<f64> {
    let mut slots = Vec::from_iter((0..seeds).map(|seed| {
        let mut world = World::new(seed);
        wire(&mut world, size, shape);
        gather(&mut world, size)
    }));
    slots.sort_by(f64::total_cmp);
    slots
}

#[test]
fn lines_whose_halves_may_lack_each_others_channel_gather_within_200_slots() {
    for size in [4, 8] {
        let slots = times_to_gather(size, Shape::Line, few_or_all(15, 100));
        assert!(slots.last() <= Some(&200.0), "{size}: {slots:?}");
    }
}

#[test]
#[ignore = "a benchmark: tests/bench/run starts it"]
#[expect(clippy::disallowed_macros, reason = "it prints its table")]
fn benchmark_time_to_one_group() {
    println!("| Nodes | Clique | Line | Random |\n|---|---|---|---|");
    let mut worst = 0.0;
    for size in [2, 4, 8, 16, 32, 64] {
        let cells = SHAPES.map(|shape| {
            let slots = times_to_gather(size, shape, if size <= 8 { 1000 } else { 15 });
            let (median, longest) = (slots[slots.len() / 2], slots[slots.len() - 1]);
            worst = longest.max(worst);
            format!("{median:.0} / {longest:.0}")
        });
        println!("| {size} | {} |", cells.join(" | "));
    }
    assert!(worst <= 200.0, "{worst} slots");
}
