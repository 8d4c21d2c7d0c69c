//! Teams with the default settings: how they form, and how they heal.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::logic::frame::network_id;
use crate::logic::hopping::{Algorithm, Mhz, ranking};
use crate::seeds::few_or_all;

const US: &str = "1-11,36-48,149-165";
const SECOND: Duration = Duration::from_secs(1);

/// A keyed node of the network `team{seed}`.
fn member(seed: u64, algorithm: Algorithm, channels: ChannelSet) -> Spec {
    let spec = Spec::new(US).keyed(1);
    Spec {
        channels,
        ..spec.with(|it| (it.network, it.algorithm) = (format!("team{seed}"), algorithm))
    }
}

/// Sets of one band or both, each less one channel, that have a channel in common.
fn mixed(world: &mut World, size: usize) -> Vec<ChannelSet> {
    loop {
        let sets = Vec::from_iter((0..size).map(|_| {
            let all = set(if world.rng.random() { US } else { "1-11" });
            let lacks = *all.as_slice().choose(&mut world.rng).unwrap();
            ChannelSet::from_iter(all.iter().filter(|&it| it != lacks))
        }));
        if sets[0]
            .iter()
            .any(|it| sets.iter().all(|set| set.contains(it)))
        {
            return sets;
        }
    }
}

/// The best-ranked channel that all running hosts have.
fn anchor(world: &World) -> Mhz {
    let running = Vec::from_iter(world.hosts.iter().filter(|it| it.powered));
    let spec = &running[0].spec;
    let ranked = ranking(&spec.channels, network_id(&spec.params.network).into());
    let is_common = |&channel: &Mhz| running.iter().all(|it| it.spec.channels.contains(channel));
    ranked.into_iter().find(is_common).unwrap()
}

fn is_at_anchor(world: &World) -> bool {
    let home = world.hosts.iter().find(|it| it.powered).unwrap().home();
    world.is_one_group() && home == Some(anchor(world))
}

/// A team with equal sets, at rest where it belongs.
fn settled(seed: u64, size: usize, algorithm: Algorithm) -> World {
    let mut world = World::new(seed);
    (0..size).for_each(|_| world.add(member(seed, algorithm, set(US))));
    world.expect(1000, is_at_anchor);
    let rest = world.rng.random_range(SECOND * 46..SECOND * 50);
    world.run(rest);
    world.hosts.iter_mut().for_each(|it| it.events.clear());
    world
}

fn seconds_until(world: &mut World, done: impl Fn(&World) -> bool) -> f64 {
    world.expect(2000, done) * SLOT.as_secs_f64()
}

/// The mean and the greatest of what `run` gives for so many seeds.
fn spread(seeds: u64, run: impl Fn(u64) -> f64) -> (f64, f64) {
    let results = Vec::from_iter((0..seeds).map(run));
    let mean = results.iter().sum::<f64>() / seeds as f64;
    (mean, results.into_iter().fold(0.0, f64::max))
}

/// Sends a packet every 5 ms for `span`, calling `each_step` before each. Returns the
/// longest time in which none arrived.
fn longest_gap(
    world: &mut World,
    [from, to]: [usize; 2],
    span: Duration,
    mut each_step: impl FnMut(&mut World),
) -> Duration {
    let (start, address) = (world.now, Some(world.hosts[to].id()));
    let (mut last, mut longest) = (start, Duration::ZERO);
    while world.now < start + span {
        each_step(world);
        world.send(from, address, udp(1, 0, 84));
        world.run(Duration::from_millis(5));
        if !std::mem::take(&mut world.hosts[to].delivered).is_empty() {
            last = world.now;
        }
        longest = longest.max(world.now - last);
    }
    longest
}

fn forming(seed: u64, size: usize, algorithm: Algorithm) -> f64 {
    let mut world = World::new(seed);
    let mut starts =
        Vec::from_iter((0..size).map(|_| world.rng.random_range(Duration::ZERO..SECOND * 10)));
    starts.sort_unstable();
    for (channels, start) in mixed(&mut world, size).into_iter().zip(starts) {
        world.run(start - world.now);
        world.add(member(seed, algorithm, channels));
    }
    seconds_until(&mut world, World::is_one_group)
}

#[test]
#[ignore = "slow"]
fn teams_with_mixed_radios_form_in_seconds() {
    for (algorithm, limit) in [(Algorithm::Sweep, 5.0), (Algorithm::Isac, 10.0)] {
        for (size, seeds) in [(3, 60), (8, 20), (16, 8)] {
            let (mean, longest) = spread(seeds, |seed| forming(seed, size, algorithm));
            let in_time = mean <= limit && longest <= 30.0;
            assert!(in_time, "{size} under {algorithm}: {mean}, {longest}");
        }
    }
}

#[test]
#[ignore = "a benchmark: tests/bench/run starts it"]
#[expect(clippy::disallowed_macros, reason = "it prints its rows")]
fn benchmark_tail_of_three() {
    for algorithm in [Algorithm::Sweep, Algorithm::Isac] {
        let times = Vec::from_iter((0..1000).map(|seed| forming(seed, 3, algorithm)));
        let late = times.iter().filter(|&&it| it > 30.0).count();
        let longest = times.into_iter().fold(0.0, f64::max);
        println!("form-3-{algorithm}: {late} of 1000 over 30 s, the longest {longest:.0} s");
        assert_eq!(late, 0);
    }
}

/// From when two pairs that have settled come into range.
fn merging(seed: u64, sets: impl Fn(&mut World) -> Vec<ChannelSet>) -> f64 {
    let mut world = World::new(seed);
    world.hears = Box::new(|from, to| from / 2 == to / 2);
    for channels in sets(&mut world) {
        world.add(member(seed, Algorithm::Isac, channels));
    }
    world.expect(2000, |world| {
        world.hosts.iter().all(|it| it.home().is_some())
    });
    world.run(SECOND * 46);
    world.hears = Box::new(|_, _| true);
    seconds_until(&mut world, World::is_one_group)
}

#[test]
#[ignore = "slow"]
fn settled_pairs_merge_at_once_with_equal_sets_and_soon_with_mixed_ones() {
    let (_, longest) = spread(10, |seed| merging(seed, |_| vec![set(US); 4]));
    assert!(longest < 1.0, "{longest}");
    let (mean, longest) = spread(40, |seed| merging(seed, |world| mixed(world, 4)));
    assert!(mean <= 2.0 && longest <= 15.0, "{mean} {longest}");
}

#[test]
fn two_of_four_that_lose_power_are_back_within_5_s() {
    let (_, longest) = spread(few_or_all(4, 20), |seed| {
        let mut world = settled(seed, 4, Algorithm::Sweep);
        (world.hosts[2].powered, world.hosts[3].powered) = (false, false);
        world.run(SECOND * seed as u32 / 2);
        [2, 3].into_iter().for_each(|index| world.reboot(index));
        let seconds = seconds_until(&mut world, World::is_one_group);
        let other = world.hosts[1].id();
        assert_eq!(
            world.hosts[0].count(|it| matches!(*it, Event::Lost(id, _) if id == other)),
            0
        );
        seconds
    });
    assert!(longest <= 5.0, "{longest}");
}

#[test]
fn a_fade_costs_under_2_s_and_no_link() {
    for seed in 0..few_or_all(2, 12) {
        let mut world = settled(seed, 3, Algorithm::Isac);
        let start = world.now;
        let gap = longest_gap(&mut world, [0, 2], SECOND * 50, |world| {
            let fading = (world.now - start).as_millis() % 8000 < 700;
            world.hears = Box::new(move |from, to| !fading || from.max(to) < 2);
        });
        assert!(gap < SECOND * 2, "seed {seed}: {gap:?}");
        let lost = |host: &Host| host.count(|it| matches!(it, Event::Lost(..)));
        assert_eq!(world.hosts.iter().map(lost).sum::<usize>(), 0);
    }
}

#[test]
fn a_node_that_has_lost_its_group_looks_there_before_it_searches() {
    let mut world = settled(1, 3, Algorithm::Isac);
    world.hears = Box::new(|from, to| from.max(to) < 2);
    world.expect(15, |world| world.hosts[2].node().group().is_none());
    let last_move = world.hosts[2]
        .events
        .iter()
        .rev()
        .find_map(|(_, it)| match *it {
            Event::Moved { to, .. } => Some(to),
            _ => None,
        });
    assert_eq!(last_move, Some(anchor(&world)));
}

#[test]
fn the_members_behind_a_relay_that_restarts_are_known_within_3_s_of_its_links() {
    for (seed, restarted) in (0..12).zip([&[1][..], &[1, 2]].into_iter().cycle()) {
        let mut world = World::new(seed);
        // The first stays linked throughout, and so remembers the others.
        world.hears =
            Box::new(|a, b| a.abs_diff(b) == 1 && a.max(b) < 3 || a.min(b) == 0 && a + b == 3);
        (0..4).for_each(|_| world.add(member(seed, Algorithm::Sweep, set(US))));
        world.expect(1000, is_at_anchor);
        world.run(SECOND * 40);
        restarted
            .iter()
            .for_each(|&it| world.hosts[it].powered = false);
        world.run(SECOND * 5);
        restarted.iter().for_each(|&it| world.reboot(it));
        world.expect(100, |world| world.hosts[1].peers().len() == 2);
        assert!(
            seconds_until(&mut world, World::is_one_group) <= 3.0,
            "seed {seed}"
        );
    }
}

#[test]
fn a_trip_pauses_the_traffic_for_two_hops_and_little_more() {
    let mut world = settled(1, 3, Algorithm::Isac);
    world.hosts[0].hops.clear();
    let gap = longest_gap(&mut world, [0, 1], SECOND * 90, |_| {});
    assert!(world.hosts[0].hops.len() >= 10);
    assert!((150..=165).contains(&gap.as_millis()), "{gap:?}");
}

#[test]
fn scouts_find_a_searcher_whatever_the_phase_of_its_slots() {
    for step in 0..15 {
        let mut world = World::new(1);
        (0..2).for_each(|_| world.add(member(1, Algorithm::Isac, set("1,6,11"))));
        world.expect(100, is_at_anchor);
        world.run(SLOT * 10 + SLOT * step / 15);
        let others = set("1,6,11")
            .iter()
            .filter(|&it| it != anchor(&world))
            .collect();
        world.add(member(1, Algorithm::Isac, others).role(crate::logic::hopping::Role::Sender));
        world.expect(60, World::is_one_group);
    }
}

#[test]
fn a_link_that_one_side_gave_up_during_a_fade_is_mended_with_no_search() {
    let mut world = settled(1, 3, Algorithm::Isac);
    let faded = world.hosts[2].id();
    world.hears = Box::new(|from, _| from != 2);
    world.expect(20, |world| {
        world.hosts[..2]
            .iter()
            .all(|it| !it.peers().contains(&faded))
    });
    world.run(SLOT);
    world.hears = Box::new(|_, _| true);
    world.expect(3, World::is_one_group);
    assert_eq!(
        world.hosts[2].count(|it| matches!(it, Event::Searching { .. })),
        0
    );
}

#[test]
fn scouts_share_out_the_channels_and_visit_each_but_mostly_the_best() {
    let mut world = settled(1, 3, Algorithm::Isac);
    world.hosts.iter_mut().for_each(|it| it.hops.clear());
    world.run(SECOND * 600);
    let home = anchor(&world);
    let trips = Vec::from_iter(
        world
            .hosts
            .iter()
            .map(|host| Vec::from_iter(host.hops.iter().map(|it| it.1).filter(|&it| it != home))),
    );
    for ((a, b), c) in trips[0].iter().zip(&trips[1]).zip(&trips[2]) {
        assert!(a != b && b != c && a != c);
    }
    let visits = |channel| trips.iter().flatten().filter(|&&it| it == channel).count();
    let ranked = ranking(&set(US), network_id("team1").into());
    let best_low = ranked[1..].iter().find(|it| it.is_2ghz());
    assert!(visits(*best_low.unwrap()) > trips[0].len() * 3 / 4);
    assert!(ranked[1..].iter().all(|&it| visits(it) > 0));
}

/// Three nodes live for an hour with an anchor that is dead for all, or for one. Returns the percentage
/// of it in which they are not one group on a channel that works.
fn hour_with_a_dead_anchor(seed: u64) -> (World, f64) {
    const STEPS: u32 = 120_000;
    let mut world = settled(seed, 3, Algorithm::Isac);
    let (dead, for_all) = (anchor(&world), seed.is_multiple_of(2));
    world.jammer = Box::new(move |it| it.channel == dead && (for_all || it.from == 2));
    let wasted = (0..STEPS).filter(|_| {
        world.run(SECOND * 3600 / STEPS);
        !world.is_one_group() || world.hosts[0].home() == Some(dead)
    });
    let percent = 100.0 * wasted.count() as f64 / f64::from(STEPS);
    (world, percent)
}

#[test]
#[ignore = "slow"]
fn an_anchor_that_is_dead_for_all_or_for_one_costs_under_1_percent_and_is_returned_to() {
    for (mut world, percent) in (0..2).map(hour_with_a_dead_anchor) {
        assert!(percent < 1.0, "{percent}");
        world.jammer = Box::new(|_| false);
        world.expect(3100, is_at_anchor);
    }
}

#[test]
#[ignore = "a benchmark: tests/bench/run starts it"]
#[expect(clippy::disallowed_macros, reason = "it prints its row")]
fn benchmark_dead_anchor() {
    let (mean, worst) = spread(30, |seed| hour_with_a_dead_anchor(seed).1);
    println!("dead-anchor       30 {mean:8.2} {worst:8.2} % of an hour");
    assert!(worst < 1.0);
}

#[test]
fn a_node_for_which_the_anchor_is_dead_gets_in_all_the_same() {
    for seed in 0..few_or_all(2, 6) {
        let mut world = settled(seed, 2, Algorithm::Sweep);
        let dead = anchor(&world);
        world.jammer = Box::new(move |sent| sent.channel == dead && sent.from == 2);
        world.add(member(seed, Algorithm::Sweep, set(US)));
        world.expect(2000, World::is_one_group);
    }
}

#[test]
fn an_anchor_on_which_one_member_only_sends_splits_nobody() {
    for (seed, size) in (0..6).zip([2, 3].into_iter().cycle()) {
        let mut world = World::new(seed);
        let deaf_on = ranking(&set(US), network_id(&format!("team{seed}")).into())[0];
        world.deafness = Some((0, deaf_on));
        (0..size).for_each(|_| world.add(member(seed, Algorithm::Isac, set(US))));
        world.expect(1000, World::is_one_group);
        world.hosts.iter_mut().for_each(|it| it.events.clear());
        world.run(SECOND * 60);
        let tried = |it: &Event| matches!(*it, Event::Moved { to, .. } if to == deaf_on);
        assert!(world.hosts[0].count(tried) > 0, "seed {seed}");
        for host in &world.hosts {
            assert_eq!(
                host.count(|it| matches!(it, Event::Lost(..))),
                0,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_group_between_a_busy_channel_and_one_that_is_dead_for_a_member_comes_to_rest() {
    for (seed, busy_for) in (0..few_or_all(2, 6)).zip([0, 2].into_iter().cycle()) {
        let mut world = settled(seed, 3, Algorithm::Sweep);
        let dead = anchor(&world);
        world.jammer = Box::new(move |sent| sent.channel == dead && sent.from == 2);
        world.run(SECOND * 120);
        world.expect(100, |world| world.is_one_group() && !is_at_anchor(world));
        let busy = world.hosts[0].home().unwrap();
        world.hosts[0].events.clear();
        for _ in 0..60 {
            world.sense(busy_for, &[busy]);
            world.run(SECOND);
        }
        let moves = world.hosts[0].count(|it| matches!(it, Event::Moved { .. }));
        assert!((1..=5).contains(&moves), "seed {seed}: {moves}");
        world.expect(10, |it| {
            it.is_one_group() && it.hosts[0].home() != Some(busy)
        });
    }
}

#[test]
fn one_missed_appointment_on_the_only_common_channel_keeps_nobody_out() {
    let mut world = World::new(1);
    world.add(Spec::new("1,6,11"));
    world.add(Spec::new("6,11"));
    world.expect(1000, is_at_anchor);
    world.jammer = Box::new(|sent| sent.channel == Mhz(2437));
    world.add(Spec::new("1,6"));
    world.run(SECOND * 30);
    world.jammer = Box::new(|_| false);
    world.expect(300, World::is_one_group);
}

#[test]
fn a_group_waits_a_minute_for_a_lost_member_and_lists_it_until_it_is_back() {
    let mut world = settled(1, 2, Algorithm::Sweep);
    let best = anchor(&world);
    let channels = set(US).iter().filter(|&it| it != best).collect();
    world.add(member(1, Algorithm::Sweep, channels));
    world.expect(1000, is_at_anchor);
    let (second, lost) = (anchor(&world), world.hosts[2].id());
    let absentees = |world: &mut World| {
        world.call(0, |node, now| {
            Vec::from_iter(node.absentees(now).map(|it| it.id))
        })
    };
    world.drive(2, crate::logic::engine::Engine::stop);
    world.run(SECOND * 55);
    world.hosts[2].powered = false;
    assert_eq!(
        (world.hosts[0].home(), absentees(&mut world)),
        (Some(second), vec![lost])
    );
    world.expect(30, is_at_anchor);
    world.reboot(2);
    world.expect(1000, World::is_one_group);
    assert_eq!(absentees(&mut world), []);
}

#[test]
fn a_complete_group_that_overhears_its_network_says_why_it_stays_apart() {
    for (group_size, warns) in [(Some(2), true), (None, false)] {
        let mut world = World::new(1);
        world.leakage = 5;
        for channels in ["6", "6", "5"] {
            world.add(Spec::new(channels).with(|it| it.group_size = group_size));
        }
        world.run(SECOND * 3);
        assert_eq!(world.hosts[0].warns("not-looking"), warns);
    }
}
