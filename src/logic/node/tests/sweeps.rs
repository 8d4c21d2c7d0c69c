//! Searches at the radio's own pace, and the model that predicts all searches.

use clap::ValueEnum;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::logic::frame::network_id;
use crate::logic::hopping::{Algorithm, Dice, Model, Recipe, Searcher, ranking};
use crate::logic::hopping::{DRIFT_PPM, Timing};

const US: &str = "1-11,36-48,149-165";
const MS: Duration = Duration::from_millis(1);

fn sweeper(channels: &str, role: Role, hop_ms: u32) -> Spec {
    let spec = Spec::new(channels).with(|params| params.algorithm = Algorithm::Sweep);
    Spec {
        hop: MS * hop_ms,
        ..spec.role(role)
    }
}

fn ranked(channels: &str) -> Vec<Mhz> {
    ranking(&set(channels), network_id("isac").into())
}

/// Two nodes that have searched for so long each when they come into range.
fn apart(seed: u64, specs: [Spec; 2], leads: [Duration; 2]) -> World {
    let mut world = World::new(seed);
    world.hears = Box::new(|_, _| false);
    let first = usize::from(leads[1] > leads[0]);
    world.add(specs[first].clone());
    world.run(leads[first] - leads[1 - first]);
    world.add(specs[1 - first].clone());
    world.run(leads[1 - first]);
    world.hears = Box::new(|_, _| true);
    world
}

/// From now until both nodes have a link.
fn time_to_link(world: &mut World) -> Duration {
    let start = world.now;
    let linked = |host: &Host| {
        let mut events = host.events.iter();
        Some(
            events
                .find(|(_, event)| matches!(event, Event::Linked { .. }))?
                .0,
        )
    };
    world.expect(5000, |world| {
        world.hosts.iter().all(|host| host.home().is_some())
    });
    world.hosts.iter().filter_map(linked).max().unwrap() - start
}

/// The longest of `runs` searches from random starts, with drifting clocks and `leads` of up to so
/// long. Returns it with the larger of the two nodes' bounds.
fn slowest(
    runs: u64,
    leads: Duration,
    bound: fn(Promise) -> Option<u64>,
    mut specs: impl FnMut(&mut Dice) -> [Spec; 2],
) -> (Duration, Duration) {
    let mut dice = Dice::seed_from_u64(1);
    let results = (0..runs).map(|seed| {
        let mut specs = specs(&mut dice);
        specs[seed as usize % 2].drift_ppm = DRIFT_PPM;
        let mut leads = [(); 2].map(|()| dice.random_range(Duration::ZERO..leads));
        leads[dice.random_range(0..2)] *= u32::from(seed % 3 > 0);
        let mut world = apart(seed, specs, leads);
        let time = time_to_link(&mut world);
        let stated = world
            .hosts
            .iter()
            .map(|host| bound(host.node().promise()).unwrap());
        let stated = SLOT * stated.max().unwrap() as u32;
        assert!(time <= stated, "seed {seed}: {time:?} > {stated:?}");
        (time, stated)
    });
    results.max().unwrap()
}

fn up_to_131_ms(dice: &mut Dice) -> u32 {
    dice.random_range(0..262).min(131)
}

#[test]
fn with_roles_equal_sets_link_within_7_s() {
    let (slowest, bound) = slowest(
        1500,
        SLOT * 30,
        |promise| promise.equal_sets,
        |dice| [Role::Sender, Role::Receiver].map(|role| sweeper(US, role, up_to_131_ms(dice))),
    );
    assert_eq!(bound, MS * 6300);
    assert!(slowest > SLOT * 10, "{slowest:?}");
}

#[test]
fn with_roles_any_sets_link_within_75_s_and_the_bound_is_close() {
    let (slowest, bound) = slowest(
        150,
        SLOT * 250,
        |promise| promise.any_sets,
        |dice| {
            let mut sender = sweeper("5955-6315", Role::Sender, up_to_131_ms(dice));
            let common = *set(US).as_slice().choose(dice).unwrap();
            sender.channels = sender.channels.iter().chain([common]).collect();
            [sender, sweeper(US, Role::Receiver, up_to_131_ms(dice))]
        },
    );
    assert_eq!(bound, MS * 74_700);
    assert!(slowest > bound * 8 / 10, "{slowest:?}");
}

#[test]
fn a_sweep_that_can_outlast_a_park_has_no_bound_for_unequal_sets() {
    let promise = |channels, hop_ms| {
        let mut world = World::new(1);
        world.add(sweeper(channels, Role::Sender, hop_ms));
        world.run(SLOT);
        let promise = world.hosts[0].node().promise();
        [promise.equal_sets, promise.any_sets].map(|bound| bound.is_some())
    };
    assert_eq!(promise("5955-6395", 131), [true, true]);
    assert_eq!(promise("5955-6415", 131), [true, false]);
    assert_eq!(promise("5955-6815", 60), [true, true]);
    assert_eq!(promise("1-3", 140), [false, false]);
}

#[test]
#[ignore = "slow"]
fn in_role_auto_one_common_anchor_is_enough_for_the_bound_on_any_radios() {
    let anchor = ranked(US)[0];
    let halves = ["1-11", "36-48,149-165"];
    let (slowest, _) = slowest(
        1500,
        SLOT * 40,
        |promise| promise.equal_sets,
        |dice| {
            // Radios of one speed are the likeliest to stay out of step.
            let alike = dice.random_bool(0.5).then(|| up_to_131_ms(dice));
            halves.map(|half| {
                let hop_ms = alike.unwrap_or_else(|| *[0, 5, 60, 131, 600].choose(dice).unwrap());
                let mut spec = sweeper(half, Role::Auto, hop_ms);
                spec.channels = spec.channels.iter().chain([anchor]).collect();
                spec
            })
        },
    );
    assert!(slowest > SLOT * 10, "{slowest:?}");
}

#[test]
fn a_visit_waits_for_an_answer_through_two_slow_drivers() {
    for (round_trip, dwell) in [(4, 15), (10, 25)] {
        let mut world = World::new(1);
        world.add(Spec {
            status_delay: Some(MS * round_trip - crate::logic::radio::CONTENTION),
            ..sweeper(US, Role::Sender, 60)
        });
        world.run(SLOT * 2);
        world.hosts[0].hops.clear();
        world.run(SLOT * 10);
        let visits = world.hosts[0]
            .hops
            .windows(2)
            .map(|hops| hops[1].0 - hops[0].0);
        assert_eq!(visits.min().unwrap().as_millis(), 60 + dwell);
    }
}

#[test]
fn a_slow_radio_needs_a_longer_slot_only_with_a_role() {
    for (role, needs_slot) in [(Role::Auto, false), (Role::Sender, true)] {
        let mut world = World::new(1);
        world.add(sweeper(US, role, 600));
        world.run(SLOT * 50);
        let node = world.hosts[0].node();
        assert_eq!(node.needs_slot().is_some(), needs_slot);
        assert_eq!(node.promise().equal_sets.is_none(), needs_slot);
        assert_eq!(node.counters().skipped_slots, 0);
    }
}

#[test]
fn a_sweeper_links_with_every_schedule_and_role_on_its_worst_channel() {
    use Role::*;
    let worst = ranked("1-5")[4];
    let roles = [
        [Auto; 2],
        [Sender, Receiver],
        [Receiver, Sender],
        [Auto, Sender],
        [Receiver, Auto],
    ];
    for (seed, &algorithm) in (0..).zip(Algorithm::value_variants()) {
        for [ours, theirs] in roles {
            let mut peer = Spec::new("36-44").role(theirs).keyed(1);
            peer.params.algorithm = algorithm;
            peer.channels = peer.channels.iter().chain([worst]).collect();
            let specs = [sweeper("1-5", ours, 60).keyed(1), peer];
            let mut world = apart(seed, specs, [MS * 1234, Duration::ZERO]);
            world.expect(2000, World::is_one_group);
        }
    }
}

#[test]
fn a_sweeper_finds_a_group_on_any_channel_and_eight_form_one() {
    for (seed, channel) in (0..).zip(set("1-11").iter()) {
        let mut world = linked_pair(seed, &channel.0.to_string());
        let role = Role::value_variants()[seed as usize % 3];
        world.add(sweeper("1-11", role, 60).keyed(1));
        world.expect(300, World::is_one_group);

        let mut world = World::new(seed);
        world.loss = 0.2;
        (0..8).for_each(|index| world.add(sweeper(US, Role::Auto, 19 * index)));
        world.expect(1000, World::is_one_group);
    }
}

#[test]
fn a_sweeper_reports_every_slot_and_takes_under_2_percent_of_the_air() {
    for &role in Role::value_variants() {
        for hop_ms in [0, 60] {
            let mut world = World::new(1);
            world.tape = Some(Vec::new());
            world.add(sweeper(US, role, hop_ms));
            world.run(SLOT * 100 - MS);
            let frames = world.tape.take().unwrap().into_iter();
            let airtime = frames.map(|sent| Captured::parse(&sent.frame).unwrap().airtime());
            let share = airtime.sum::<Duration>().div_duration_f64(world.now);
            assert!(
                share < 0.02 && (share == 0.0) == (role == Role::Receiver),
                "{share}"
            );

            let host = &world.hosts[0];
            assert!(host.hops.len() <= 2000, "{}", host.hops.len());
            let stayed = host.events.iter().filter_map(|(_, event)| match event {
                Event::Stayed { slot, .. } => Some(slot.number),
                _ => None,
            });
            let hopped = host
                .hops
                .iter()
                .filter_map(|&(_, _, slot)| Some(slot?.number));
            let slots = std::collections::BTreeSet::from_iter(stayed.chain(hopped));
            assert!(slots.into_iter().eq(1..=100));
        }
    }
}

#[test]
fn a_sweeper_leaves_a_forbidden_channel_at_once_and_only_measures_a_busy_one() {
    let [anchor, busy] = [0, 1].map(|rank| ranked("1-6")[rank]);
    for &role in Role::value_variants() {
        let mut world = World::new(1);
        world.add(sweeper("1-6", role, 60).with(|params| params.readmit = false));
        world.run(MS * 70);
        world.forbid(0, anchor);
        world.sense(0, &[busy]);
        world.run(MS * 5);
        assert_eq!(world.hosts[0].node().destination(), Some(busy));
        world.run(SLOT * 40);
        assert!(!world.hosts[0].node().available().contains(busy));
        world.hosts[0].hops.clear();
        world.run(SLOT * 200);
        let hops = &world.hosts[0].hops;
        assert!(hops.iter().all(|hop| hop.1 != anchor));
        let probes = hops.windows(2).filter(|pair| pair[0].1 == busy);
        assert_eq!(
            Vec::from_iter(probes.map(|pair| pair[1].0 - pair[0].0)),
            [SLOT]
        );
    }
}

#[test]
#[ignore = "slow"]
fn the_model_predicts_the_real_nodes() {
    use Algorithm::*;
    let (auto, fixed) = ([Role::Auto; 2], [Role::Sender, Role::Receiver]);
    for (algorithm, roles, theirs, hops_ms, loss) in [
        (Sweep, auto, "1-11", [60, 60], 0.0),
        (Sweep, auto, "1-11", [60, 60], 0.2),
        (Sweep, auto, "7-13", [5, 133], 0.0),
        (Sweep, fixed, "1-11", [60, 20], 0.2),
        (Anchored, auto, "1-11", [60, 60], 0.2),
        (Isac, auto, "1-11", [60, 133], 0.0),
        (Isac, fixed, "1-5", [400, 5], 0.0),
    ] {
        let sets = [set("1-11"), set(theirs)];
        let mut dice = Dice::seed_from_u64(1);
        let model = Model {
            loss,
            ..Model::new(Timing::new(SLOT), SLOT * 5000)
        };
        let (mut real, mut predicted) = (Duration::ZERO, Duration::ZERO);
        // Loss makes the times vary more.
        let runs = if loss > 0.0 { 4800 } else { 1200 };
        for seed in 0..runs {
            let mut leads = [Duration::ZERO; 2];
            leads[seed as usize % 2] = MS * 5000 * seed / runs;
            let specs = [0, 1].map(|node| Spec {
                channels: sets[node].clone(),
                ..sweeper("1", roles[node], hops_ms[node]).with(|p| p.algorithm = algorithm)
            });
            let mut world = apart(seed.into(), specs, leads);
            world.loss = loss;
            real += time_to_link(&mut world);
            let nodes = [0, 1].map(|node| Searcher {
                recipe: Recipe {
                    algorithm,
                    role: roles[node],
                    available: &sets[node],
                    universe: &sets[node],
                    network: network_id("isac").into(),
                },
                seed: dice.random(),
                hop: MS * hops_ms[node],
                lead: Some(leads[node]),
            });
            predicted += model.time_to_link(nodes, &mut dice).unwrap();
        }
        let ratio = real.div_duration_f64(predicted);
        assert!(
            (0.88..1.12).contains(&ratio),
            "{algorithm}, {roles:?}, {loss}: {ratio}"
        );
    }
}
