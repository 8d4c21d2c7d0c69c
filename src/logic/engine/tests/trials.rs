//! A team's trial on whole engines, in a line of four. Node 0 is the controller.

use super::topology::wired;
use super::*;
use crate::logic::hopping::Algorithm;
use crate::logic::trial::{Outcome, Plan, Progress, TeamRecord};

const TIMEOUT: Duration = Duration::from_secs(20);
const PATIENCE: Duration = Duration::from_secs(900);

/// The trial has just been asked for.
fn line(seed: u64, runs: u32, spec: Spec) -> World {
    let mut world = wired(seed, 4, &[(0, 1), (1, 2), (2, 3)], "");
    for drift_ppm in [0, 90, 30, 60] {
        let spec = spec.clone().with(|params| {
            params.algorithm = Algorithm::Sweep;
            params.slot_ms = 100;
        });
        world.add(Spec {
            drift_ppm,
            hop: Duration::from_millis(5),
            ..spec
        });
        // So that no two clocks agree.
        world.run(SLOT);
    }
    world.expect(1000, World::is_one_group);
    let plan = Plan {
        team: true,
        runs,
        timeout_ms: TIMEOUT.as_millis() as u64,
        ..Plan::default()
    };
    world
        .drive(0, |engine, now| engine.start_trial(now, plan))
        .unwrap();
    world
}

fn keyed() -> Spec {
    Spec::new("1,6,11").keyed(1)
}

fn told(world: &World) -> &[Progress] {
    &world.hosts[0].engine.trials.told
}

fn records(world: &World) -> Vec<&TeamRecord> {
    let records = told(world).iter().filter_map(|line| match line {
        Progress::TeamRun { record } => Some(&**record),
        _ => None,
    });
    records.collect()
}

fn is_free(host: &Host) -> bool {
    !host.engine.trials.trial.is_active() && *host.node().params() == host.spec.params
}

fn finish(world: &mut World) -> Progress {
    let all_free = |world: &World| {
        world
            .hosts
            .iter()
            .all(|host| !host.powered || is_free(host))
    };
    world.until(PATIENCE, all_free).unwrap();
    told(world).last().unwrap().clone()
}

#[test]
fn a_record_has_each_nodes_true_times_with_a_key_or_none_and_under_loss() {
    for (spec, loss) in [(keyed(), 0.0), (Spec::new("1,6,11"), 0.0), (keyed(), 0.2)] {
        let mut world = line(1, 4, spec);
        world.loss = loss;
        assert_eq!(finish(&mut world), Progress::Done);
        let outcomes = Vec::from_iter(records(&world).iter().map(|run| run.outcome));
        assert_eq!(outcomes, [Outcome::Linked; 4], "{loss}");
        for run in records(&world) {
            let host = |id| world.hosts.iter().position(|host| host.id() == id).unwrap();
            // When each began to search and first linked, by the world's clock.
            let truths = Vec::from_iter(run.nodes.iter().map(|node| {
                let events = world.hosts[host(node.side.node_id)].events.iter();
                let mut events = events.skip_while(|(_, event)| {
                    !matches!(event, Event::Searching { seed, .. } if *seed == node.side.search.seed.0)
                });
                let began = events.next().unwrap();
                let linked = events.find(|(_, event)| matches!(event, Event::Linked { .. }));
                [began, linked.unwrap()].map(|(at, _)| at.as_secs_f64() * 1000.0)
            }));
            let zero = truths.iter().map(|&[began, _]| began).fold(0.0, f64::max);
            for (node, truth) in run.nodes.iter().zip(truths) {
                for (ms, truth) in [node.began_ms, node.joined_ms].into_iter().zip(truth) {
                    let error_us = (ms.unwrap() - (truth - zero)).abs() * 1000.0;
                    assert!(error_us <= run.clock_error_us as f64, "{error_us}: {run:?}");
                }
                assert!(node.joined_ms <= node.whole_ms && node.whole_ms <= run.whole_ms);
                let place = host(node.side.node_id);
                assert_eq!(node.hears.len(), [1, 2, 2, 1][place]);
                assert!(node.hears.iter().all(|&id| host(id).abs_diff(place) == 1));
            }
            assert!(run.clock_error_us < 200_000, "{run:?}");
        }
        world.expect(1000, World::is_one_group);
    }
}

#[test]
fn a_relay_that_vanishes_voids_the_run_and_is_named_with_those_behind_it() {
    let mut world = line(2, 5, keyed());
    world
        .until(PATIENCE, |world| world.hosts[2].engine.is_paused())
        .unwrap();
    world.hosts[2].powered = false;
    let Progress::Failed { reason } = finish(&mut world) else {
        panic!("{:?}", told(&world));
    };
    let [run] = records(&world)[..] else {
        panic!("{:?}", told(&world));
    };
    assert_eq!(run.outcome, Outcome::Void);
    for text in [&reason, run.note.as_ref().unwrap()] {
        let named = world
            .hosts
            .iter()
            .map(|host| text.contains(&host.id().to_string()));
        assert!(named.eq([false, false, true, true]), "{text}");
    }
}

#[test]
fn every_node_returns_to_its_settings_whenever_the_controller_is_lost() {
    fn is_in_a_run(host: &Host) -> bool {
        host.node().params().network != host.spec.params.network
    }
    let phases: [fn(&World) -> bool; 7] = [
        |_| true,
        |world| !is_free(&world.hosts[1]),
        |world| world.hosts[3].engine.is_paused(),
        |world| {
            world
                .hosts
                .iter()
                .all(|host| is_in_a_run(host) && !host.engine.is_paused())
        },
        |world| is_in_a_run(&world.hosts[0]) && world.is_one_group(),
        |world| !records(world).is_empty(),
        |world| !records(world).is_empty() && world.hosts[3].engine.is_paused(),
    ];
    for (phase, has_come) in phases.into_iter().enumerate() {
        let mut world = line(3, 100, keyed());
        world.until(PATIENCE, has_come).unwrap();
        world.hosts[0].powered = false;
        world.run(SLOT);
        let free = |world: &World| world.hosts[1..].iter().all(is_free);
        // The time-out, or for a node that has met all, 30 s and 3 s for each member.
        assert!(
            world.until(Duration::from_secs(50), free).is_some(),
            "{phase}"
        );
        world.expect(1000, World::is_one_group);
    }
}
