//! Links under more traffic than the air can carry.

use super::topology::{add_member, gather, wired};
use super::*;

const SPAN: Duration = Duration::from_secs(10);
/// What one sender gets with the air to itself, at 6 Mb/s.
const CAPACITY_MBPS: f64 = 4.8;

/// Node 0 hears all the others, and they hear only node 0.
fn star(seed: u64, leaves: usize, radio: &str) -> World {
    let edges = Vec::from_iter((1..=leaves).map(|leaf| (0, leaf)));
    wired(seed, leaves + 1, &edges, radio)
}

/// Runs the flows, of which the last is a ping. No link may suffer, and no ping be lost.
#[track_caller]
fn assert_pings(world: &mut World, median_ms: u128, p95_ms: u128) {
    world.load(SPAN);
    let ping = world.flows.last().unwrap();
    assert_eq!((world.upsets(), ping.delays.len()), (0, 101));
    let (median, p95) = (ping.delay_ms(50), ping.delay_ms(95));
    assert!(median <= median_ms && p95 <= p95_ms, "{median}, {p95} ms");
}

#[track_caller]
fn assert_share(world: &World, flows: usize, least_mbps: f64) {
    let mbps = Vec::from_iter(world.flows[..flows].iter().map(|flow| flow.mbps(SPAN)));
    assert!(mbps.iter().all(|&it| it >= least_mbps), "{mbps:.2?} Mb/s");
}

#[test]
fn a_ping_is_quick_beside_a_flood_to_the_same_peer() {
    for (rate_mbps, median_ms, p95_ms, mbps) in [(6, 12, 25, 4.6), (1, 60, 200, 0.7)] {
        let mut world = gather(star(1, 1, ""), 2, rate_mbps);
        world.flows.flood(1, 0);
        world.flows.ping(1, 0);
        assert_pings(&mut world, median_ms, p95_ms);
        assert_share(&world, 1, mbps);
    }
}

#[test]
fn a_hidden_neighbour_keeps_its_link_and_its_pings_beside_a_flood() {
    for (seed, delay_ms) in (0..6).zip([0, 1, 3].into_iter().cycle()) {
        let mut world = gather(star(seed, 2, &format!("delay-ms = {delay_ms}")), 3, 6);
        world.flows.flood(1, 0);
        world.flows.ping(2, 0);
        // A ping passes through a driver four times.
        assert_pings(&mut world, 40 + 4 * delay_ms, 200);
        assert_share(&world, 1, CAPACITY_MBPS * 0.8);
    }
}

#[test]
fn hidden_senders_each_get_over_half_of_a_fair_share() {
    for (leaves, loss) in [(2, 0.0), (2, 0.2), (3, 0.0), (4, 0.2), (8, 0.0)] {
        let mut world = gather(star(1, leaves, ""), leaves + 1, 6);
        world.loss = loss;
        (1..=leaves).for_each(|leaf| world.flows.flood(leaf, 0));
        world.flows.ping(1, 0);
        assert_pings(&mut world, if loss > 0.0 { 200 } else { 50 }, 1000);
        assert_share(
            &world,
            leaves,
            CAPACITY_MBPS * (1.0 - loss) / leaves as f64 / 2.0,
        );
    }
}

#[test]
fn no_test_frame_takes_up_the_gaps_between_turns() {
    let mut world = gather(star(1, 3, ""), 4, 6);
    (1..=2).for_each(|leaf| world.flows.flood(leaf, 0));
    world.run(SLOT * 5);
    world.tape = Some(Vec::new());
    world.run(SLOT * 15);
    let mut tape = world.tape.iter().flatten();
    assert!(!tape.any(|sent| sent.from == 3 && sent.frame.len() > 1000));
}

#[test]
fn every_link_of_a_chain_carries_a_flood_at_once() {
    for seed in 0..3 {
        let mut world = gather(wired(seed, 5, &[(0, 1), (1, 2), (2, 3), (3, 4)], ""), 5, 6);
        (0..4).for_each(|from| world.flows.flood(from, from + 1));
        world.flows.ping(4, 3);
        assert_pings(&mut world, 100, 400);
        assert_share(&world, 4, CAPACITY_MBPS / 3.0 / 2.0);
    }
}

#[test]
fn a_node_that_is_hidden_from_a_flood_can_join() {
    for seed in 0..6 {
        let mut world = gather(star(seed, 2, ""), 2, 6);
        world.flows.flood(1, 0);
        world.run(SLOT * 3);
        add_member(&mut world, 6);
        world.run(SLOT * 6);
        assert!(
            world.all_are_members() && world.upsets() == 0,
            "seed {seed}"
        );
    }
}
