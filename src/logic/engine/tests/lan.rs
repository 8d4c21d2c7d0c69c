//! A group as one LAN: every member on-link, and an address for each.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use rand::RngExt;

use super::topology::{gather, wired};
use super::*;
use crate::logic::frame::{Body, ETHERNET_HEADER_BYTES};
use crate::logic::hopping::Algorithm;
use crate::logic::lan::{Ipv4Choice, Route, Subnet};
use crate::logic::node::MTU;
use crate::seeds::few_or_all;

const SECOND: Duration = Duration::from_secs(1);
const FULL: usize = MTU as usize;

/// Nodes with setup's settings, at rest.
fn group(seed: u64, size: usize, in_range: impl Fn(usize, usize) -> bool + 'static) -> World {
    let mut world = World::new(seed);
    world.hears = Box::new(in_range);
    let spec = Spec {
        ipv4: Some(Ipv4Choice::Auto),
        ..Spec::new("1,6,11,36").keyed(1)
    };
    let spec =
        spec.with(|it| (it.network, it.algorithm) = (format!("lan{seed}"), Algorithm::Sweep));
    (0..size).for_each(|_| world.add(spec.clone()));
    world.expect(500, World::is_one_group);
    world.run(SLOT * 20);
    world
}

fn line(seed: u64, size: usize) -> World {
    group(seed, size, |a, b| a.abs_diff(b) == 1)
}

/// The numbers of the packets that a host has got since the last call. None may have come twice.
#[track_caller]
fn received(world: &mut World, index: usize) -> BTreeSet<u64> {
    let packets = std::mem::take(&mut world.hosts[index].delivered);
    let number = |it: &Vec<u8>| u64::from_be_bytes(it[28..36].try_into().unwrap());
    let numbers = BTreeSet::from_iter(packets.iter().map(number));
    assert_eq!(
        numbers.len(),
        packets.len(),
        "host {index} got a packet twice"
    );
    numbers
}

fn dropped(world: &World) -> u64 {
    (world
        .hosts
        .iter()
        .map(|it| it.node().counters().packets_dropped))
    .sum()
}

/// Host 0 sends a burst each second. Returns how many of them the last host gets whole.
fn whole_bursts(world: &mut World, to_all: bool, bursts: usize, packets: u64) -> usize {
    let last = world.hosts.len() - 1;
    let to = (!to_all).then(|| world.hosts[last].id());
    let arrives = |_: &usize| {
        (0..packets).for_each(|number| world.send(0, to, udp(1, number, FULL)));
        world.run(SECOND * 2);
        received(world, last).len() as u64 == packets
    };
    (0..bursts).filter(arrives).count()
}

#[test]
fn full_packets_cross_a_line_and_reach_only_their_member() {
    let mut world = line(1, 5);
    for (from, to) in [(0, 4), (4, 0), (1, 3)] {
        world.send(from, Some(world.hosts[to].id()), udp(1, 7, FULL));
        world.run(SLOT);
        let got = Vec::from_iter((0..5).filter(|&it| !received(&mut world, it).is_empty()));
        assert_eq!(got, [to]);
    }
    let plan = world.hosts[0].engine.plan(world.now);
    assert_eq!((plan.neighbours.len(), plan.hosts.len()), (12, 4));
}

#[test]
fn traffic_takes_another_path_within_4_s_of_a_relays_death() {
    for seed in 0..few_or_all(4, 30) {
        // A ring of five: the other path is longer.
        let mut world = group(seed, 5, |a, b| [1, 4].contains(&a.abs_diff(b)));
        let wait = world.rng.random_range(Duration::ZERO..SECOND * 50);
        world.run(wait);
        world.hosts[1].powered = false;
        let (died, mut last_loss) = (world.now, world.now);
        for number in 0..200 {
            for (from, to) in [(0, 2), (2, 0)] {
                world.send(from, Some(world.hosts[to].id()), udp(1, number, 100));
            }
            world.run(SECOND / 20);
        }
        world.run(SECOND);
        for end in [0, 2] {
            let got = received(&mut world, end);
            let lost = (0..200).rfind(|it| !got.contains(it)).unwrap_or(0);
            last_loss = last_loss.max(died + SECOND / 20 * lost as u32);
        }
        assert!(
            last_loss - died < SECOND * 4,
            "seed {seed}: {:?}",
            last_loss - died
        );
    }
}

#[test]
fn bursts_arrive_whole() {
    let mut three = group(1, 3, |_, _| true);
    assert_eq!(whole_bursts(&mut three, true, 100, 40), 100);
    for (loss, packets) in [(0.0, 100), (0.2, 100), (0.2, 49)] {
        three.loss = loss;
        assert_eq!(
            whole_bursts(&mut three, false, 25, packets),
            25,
            "{packets} at {loss}"
        );
    }
}

#[test]
fn small_broadcasts_cross_three_hops_at_20_percent_loss() {
    // In the second, each hop has too many listeners for a copy each.
    for width in [1, 4] {
        let layer = move |index: usize| index.div_ceil(width);
        let mut world = group(1, 1 + 3 * width, move |a, b| {
            layer(a).abs_diff(layer(b)) <= 1
        });
        world.loss = 0.2;
        // Where hidden relays collide as well, as few as 275 reach a member of the second.
        world.collisions = width == 1;
        for number in 0..300 {
            world.send(0, None, udp(1, number, 200));
            world.run(SECOND / 10);
        }
        world.run(SECOND);
        assert!(received(&mut world, 0).is_empty());
        for index in 1..world.hosts.len() {
            let count = received(&mut world, index).len();
            assert!(count >= 285, "{count} of 300 at host {index}, {width} wide");
        }
    }
}

#[test]
fn a_lone_listener_loses_no_broadcast_however_large() {
    let mut world = line(1, 3);
    world.loss = 0.2;
    assert_eq!(whole_bursts(&mut world, true, 10, 10), 10);
}

#[test]
fn a_lone_listener_loses_none_of_a_burst_of_small_broadcasts() {
    let mut world = line(1, 3);
    world.loss = 0.2;
    (0..120).for_each(|number| world.send(0, None, udp(1, number, 100)));
    world.run(SECOND * 3);
    assert_eq!(received(&mut world, 2).len(), 120);
}

#[test]
fn a_broadcast_is_passed_on_by_one_relay_of_many_and_by_none_in_a_clique() {
    for (hidden, senders) in [(false, 1), (true, 2)] {
        let mut world = group(1, 8, move |a, b| !hidden || a.abs_diff(b) < 7);
        world.tape = Some(Vec::new());
        world.send(0, None, udp(1, 0, FULL));
        world.run(SLOT * 2);
        let tape = world.tape.take().unwrap();
        assert_eq!(
            tape.iter().filter(|it| it.frame.len() > FULL).count(),
            senders
        );
        assert!((1..8).all(|index| received(&mut world, index).len() == 1));
    }
}

#[test]
fn a_flood_of_broadcasts_starves_no_unicast_and_costs_no_link() {
    let clique = Vec::from_iter((0..5).flat_map(|a| (0..a).map(move |b| (a, b))));
    for (size, edges) in [(4, vec![(0, 1), (1, 2), (2, 3)]), (5, clique)] {
        for bytes in [100, FULL] {
            let mut world = gather(wired(1, size, &edges, ""), size, 6);
            world
                .flows
                .offer(0, None, bytes, Duration::from_micros(bytes as u64));
            world.flows.ping(0, size - 1);
            world.flows.ping(size - 1, 1);
            world.load(SECOND * 5);
            let answered = [1, 2].map(|flow| world.flows[flow].delays.len());
            assert_eq!(world.upsets(), 0, "{size} nodes, {bytes} bytes");
            assert!(
                answered.iter().all(|&it| it >= 49),
                "{size}, {bytes}: {answered:?}"
            );
        }
    }
}

#[test]
fn two_vlan_tags_do_not_count_towards_the_mtu() {
    let (inner, outer) = ([0x81, 0, 0, 7], [0x88, 0xa8, 0, 9]);
    let mut world = line(1, 3);
    for to in [Some(world.hosts[2].id()), None] {
        for (tags, bytes, arrives) in [
            (vec![inner], FULL, true),
            (vec![outer, inner], FULL, true),
            (vec![inner], FULL + 1, false),
            (vec![outer, inner, inner], FULL, false),
        ] {
            let plain = world.hosts[0].frame(to, &udp(1, 0, bytes));
            let (addresses, rest) = plain.split_at(12);
            let frame = [addresses, tags.as_flattened(), rest].concat();
            world.drive(0, |engine, now| engine.handle_tunnel_frame(now, &frame));
            world.run(SECOND);
            let expected = Vec::from_iter(arrives.then_some(&frame[ETHERNET_HEADER_BYTES..]));
            let delivered = std::mem::take(&mut world.hosts[2].delivered);
            assert!(
                delivered == expected,
                "{tags:?} and {bytes} bytes to {to:?}"
            );
        }
    }
}

#[test]
fn what_is_lost_with_a_neighbour_or_has_no_way_is_counted() {
    let mut world = line(1, 3);
    let (before, far) = (dropped(&world), Some(world.hosts[2].id()));
    world.send(0, Some(NodeId(7)), udp(1, 0, 100));
    world.send(0, far, udp(1, 0, FULL + 1));
    let foreign = world.hosts[1].frame(far, &udp(1, 0, 100));
    world.drive(0, |engine, now| engine.handle_tunnel_frame(now, &foreign));
    assert_eq!(dropped(&world) - before, 3);
    world.hosts[2].powered = false;
    (0..70).for_each(|number| world.send(0, far, udp(1, number, 100)));
    world.run(SECOND * 10);
    assert_eq!(dropped(&world) - before, 73);
}

#[test]
fn a_packet_whose_ack_was_lost_with_the_link_is_not_delivered_again() {
    let mut world = group(1, 3, |_, _| true);
    let sender = world.hosts[0].id();
    // Host 1 gets the packet, then nothing more, and none of its acks get through.
    world.jammer =
        Box::new(|it| it.from == 1 && matches!(message(&it.frame).body, Body::Unicast { .. }));
    world.send(0, Some(world.hosts[1].id()), udp(1, 0, 100));
    world.expect(3, |world| !world.hosts[1].delivered.is_empty());
    world.hears = Box::new(|from, to| (from, to) != (0, 1));
    world.expect(30, |world| !world.hosts[1].peers().contains(&sender));
    world.hears = Box::new(|_, _| true);
    world.jammer = Box::new(|_| false);
    world.run(SECOND * 5);
    assert!(world.hosts[1].peers().contains(&sender));
    assert_eq!(received(&mut world, 1).len(), 1);
}

/// Links come and go and nodes restart, while all send to each other and to all.
fn churn(seed: u64, size: usize, rounds: u32) {
    eprintln!("seed {seed}, {size} nodes");
    let mut world = World::new(seed);
    // A ring, with a chord from every other node.
    let chords = (0..size)
        .step_by(2)
        .map(|it| (it, world.rng.random_range(0..size)));
    let edges = Vec::from_iter((0..size).map(|it| (it, (it + 1) % size)).chain(chords));
    let wire = |world: &mut World, share: f64| {
        let kept = edges.iter().filter(|_| world.rng.random_bool(share));
        let kept = BTreeSet::from_iter(kept.flat_map(|&(a, b)| [(a, b), (b, a)]));
        world.hears = Box::new(move |from, to| kept.contains(&(from, to)));
    };
    wire(&mut world, 1.0);
    (0..size).for_each(|_| world.add(Spec::new("6").keyed(1)));
    world.expect(300, World::is_one_group);
    world.loss = 0.1;
    let mut meant_for = BTreeMap::new();
    let mut talk = |world: &mut World| {
        let first = meant_for.len() as u64;
        for number in first..first + 60 {
            let [from, step] = [0, 1].map(|least| world.rng.random_range(least..size));
            let to = (number % 6 != 0).then_some((from + step) % size);
            meant_for.insert(number, (from, to));
            world.send(from, to.map(|it| world.hosts[it].id()), udp(1, number, 100));
            world.run(SECOND / 30);
        }
        first
    };
    let mut got = vec![Vec::new(); size];
    for _ in 0..rounds {
        wire(&mut world, 0.85);
        let index = world.rng.random_range(0..size);
        // A node that restarts forgets what it has had.
        got[index].extend(received(&mut world, index));
        world.reboot(index);
        talk(&mut world);
    }
    wire(&mut world, 1.0);
    world.loss = 0.0;
    world.expect(300, World::is_one_group);
    world.run(SECOND * 5);
    let calm = talk(&mut world);
    world.run(SECOND * 2);
    for (index, mut got) in got.into_iter().enumerate() {
        got.extend(received(&mut world, index));
        let is_meant = |number: &u64| {
            meant_for[number]
                .1
                .map_or(meant_for[number].0 != index, |to| to == index)
        };
        assert!(got.iter().all(is_meant));
        assert!(
            (calm..calm + 60)
                .filter(is_meant)
                .all(|it| got.contains(&it)),
            "host {index}"
        );
        assert_eq!(world.hosts[index].node().counters().hop_limit_reached, 0);
    }
}

#[test]
fn as_links_come_and_go_no_packet_circles_strays_or_comes_twice() {
    for (seed, size) in (0..few_or_all(4, 16)).zip([3, 4, 6, 8, 12, 16].into_iter().cycle()) {
        churn(seed, size, 10);
    }
}

#[test]
#[ignore = "slow"]
fn among_64_nodes_no_packet_circles_strays_or_comes_twice() {
    churn(1, 64, 6);
}

fn address(world: &World, index: usize) -> Ipv4Addr {
    world.hosts[index].node().params().ipv4.unwrap()
}

#[test]
fn an_automatic_address_gives_way_to_a_fixed_one_however_far_and_then_stays() {
    let mut world = line(1, 3);
    let taken = address(&world, 0);
    world.hosts[2].spec.ipv4 = Some(Ipv4Choice::Fixed(Subnet::host(taken)));
    world.reload(2);
    world.expect(300, |world| {
        address(world, 0) != taken && world.is_one_group()
    });
    let second = address(&world, 0);
    world.hosts[2].powered = false;
    world.run(SECOND * 10);
    world.reload(0);
    assert_eq!(address(&world, 0), second);
    assert!(!world.hosts.iter().take(2).any(|it| it.warns("same-ipv4")));
}

#[test]
fn of_two_nodes_with_one_automatic_address_the_higher_id_gives_way() {
    let mut seen = BTreeMap::new();
    let first = |id| Subnet::candidates("isac", id).next().unwrap().address;
    let mut ids = (1..).map(NodeId);
    let ids = ids
        .find_map(|id| Some([seen.insert(first(id), id)?, id]))
        .unwrap();
    let mut world = World::new(1);
    for id in ids {
        let spec = Spec::new("6").keyed(1).with(|it| it.id = id);
        world.add(Spec {
            ipv4: Some(Ipv4Choice::Auto),
            ..spec
        });
    }
    world.run(SECOND * 5);
    assert!(world.is_one_group());
    assert_eq!(
        [0, 1].map(|it| address(&world, it) == first(ids[0])),
        [true, false]
    );
}

#[test]
fn a_fixed_address_wins_even_with_the_higher_id() {
    let taken = Subnet::candidates("isac", NodeId(1)).next().unwrap();
    let mut world = World::new(1);
    for (id, choice) in [(1, Ipv4Choice::Auto), (2, Ipv4Choice::Fixed(taken))] {
        let mut spec = Spec::new("6").keyed(1).with(|it| it.id = NodeId(id));
        spec.ipv4 = Some(choice);
        world.add(spec);
    }
    world.run(SECOND * 5);
    assert!(world.is_one_group() && address(&world, 0) != taken.address);
}

#[test]
fn two_fixed_addresses_that_clash_are_a_warning() {
    let mut world = line(1, 3);
    for index in [0, 2] {
        world.hosts[index].spec.ipv4 = Some(Ipv4Choice::Fixed(Subnet::host([10, 0, 0, 1].into())));
        world.reload(index);
    }
    world.expect(300, |world| {
        world.hosts.iter().all(|it| it.warns("same-ipv4"))
    });
}

#[test]
fn an_automatic_address_keeps_out_of_the_machines_networks() {
    let mut world = line(1, 2);
    let before = address(&world, 0);
    let mut beside = |subnets: &[Subnet]| {
        let routes = Vec::from_iter(subnets.iter().map(|&to| Route {
            to,
            interface: "eth0".into(),
            attached: true,
        }));
        world.drive(0, |engine, now| engine.set_routes(now, routes));
        (address(&world, 0), world.hosts[0].warns("ipv4-overlap"))
    };
    let around = |address, prefix| Subnet { address, prefix };
    assert_eq!(beside(&[Subnet::AUTO]), (before, false));
    let (after, warned) = beside(&[around(before, 16)]);
    assert!(!around(before, 16).contains(after) && !warned);
    let halves = [0, 128].map(|byte| around([10, byte, 0, 0].into(), 9));
    assert_eq!(beside(&halves), (after, true));
}
