//! Teams that have one network name and a key each, and so rank the channels alike.

use super::*;
use crate::logic::hopping::{Algorithm, Mhz};
use crate::logic::node::MoveCause;
use crate::logic::sensing::Source;
use crate::seeds::few_or_all;

const US: &str = "1-11,36-48,149-165";
const SECOND: Duration = Duration::from_secs(1);

/// So many pairs that have settled on one channel. Hosts 0 and 1 are the first.
fn pairs(seed: u64, count: usize, channels: &str, source: Source) -> World {
    let mut world = World::new(seed);
    for index in 0..count * 2 {
        let key = (seed as usize * count + index / 2) as u8;
        let spec = Spec::new(channels).keyed(key).with(|params| {
            params.network = format!("site{seed}");
            params.algorithm = Algorithm::Sweep;
        });
        world.add(Spec {
            sensing: Some(source),
            ..spec
        });
    }
    world.expect(200, |world| {
        let home = world.hosts[0].home();
        home.is_some() && world.hosts.iter().all(|host| host.home() == home)
    });
    world.run(SECOND * 50);
    assert_eq!(channels_in_use(&world).len(), 1);
    world.hosts.iter_mut().for_each(|host| host.events.clear());
    world
}

fn channels_in_use(world: &World) -> Vec<Mhz> {
    let channels = world.hosts.iter().filter_map(Host::home);
    ChannelSet::from_iter(channels).iter().collect()
}

/// Has each pair upload for `span`, and returns the least rate in Mb/s.
fn upload(world: &mut World, span: Duration) -> f64 {
    world.flows.clear();
    (0..world.hosts.len() / 2).for_each(|pair| world.flows.flood(pair * 2, pair * 2 + 1));
    world.run(span);
    let rates = world.flows.iter().map(|flow| flow.mbps(span));
    rates.fold(f64::MAX, f64::min)
}

fn part_and_stay_apart(count: usize, channels: &str, patience: Duration) {
    let sources = [Source::Survey, Source::Frames].into_iter().cycle();
    for (seed, source) in (0..few_or_all(2, 6)).zip(sources) {
        let mut world = pairs(seed, count, channels, source);
        upload(&mut world, patience);
        let upsets = world.upsets();
        let least = upload(&mut world, SECOND * few_or_all(15, 60));
        assert!(least >= 4.0, "seed {seed}: {least} Mb/s");
        assert_eq!(channels_in_use(&world).len(), count, "seed {seed}");
        assert_eq!(world.upsets(), upsets, "seed {seed}");
        let lost = |host: &Host| host.count(|event| matches!(event, Event::Lost(..)));
        assert_eq!(world.hosts.iter().map(lost).sum::<usize>(), 0);
        let is_choice = |event: &Event| matches!(event, Event::Moved { cause, .. } if *cause == MoveCause::Better);
        assert!(world.hosts.iter().all(|host| host.count(is_choice) == 0));
    }
}

#[test]
fn two_pairs_that_upload_part_and_stay_apart() {
    part_and_stay_apart(2, US, SECOND * 15);
}

#[test]
#[ignore = "slow"]
fn three_pairs_and_pairs_with_no_channel_to_spare_part_too() {
    part_and_stay_apart(3, US, SECOND * 45);
    part_and_stay_apart(3, "1,6,11", SECOND * 45);
    part_and_stay_apart(2, "1,6", SECOND * 15);
}

#[test]
fn a_pair_that_has_parted_from_another_seeks_a_better_channel_once_it_is_idle() {
    let mut world = pairs(1, 2, "1,6,11", Source::Survey);
    let anchor = channels_in_use(&world);
    upload(&mut world, SECOND * 15);
    assert_eq!(channels_in_use(&world).len(), 2);
    world.flows.stop();
    world.expect(400, |world| channels_in_use(world) == anchor);
}

#[test]
fn pairs_with_light_traffic_share_a_channel_and_warn_of_each_others_key() {
    let mut world = pairs(1, 2, US, Source::Survey);
    for from in [0, 2] {
        (world.flows).offer(from, Some(from + 1), 1000, Duration::from_millis(8));
    }
    world.run(SECOND * 10);
    assert_eq!(world.upsets(), 0);
    assert!(world.hosts.iter().all(|host| host.warns("wrong-key")));
}

#[test]
fn a_node_that_is_set_right_is_no_longer_warned_of_once_it_is_a_peer() {
    let right = || (Spec::new("6").keyed(1)).with(|params| params.network = "farm".into());
    for (code, wrong) in [
        ("wrong-key", right().keyed(2)),
        (
            "other-network",
            right().with(|params| params.network = "Farm".into()),
        ),
        (
            "other-slot-length",
            right().with(|params| params.slot_ms += 50),
        ),
    ] {
        let mut world = World::new(1);
        world.add(right());
        world.add(wrong);
        world.expect(100, |world| world.hosts.iter().all(|host| host.warns(code)));
        let ours = world.hosts[0].spec.params.clone();
        let theirs = &mut world.hosts[1].spec.params;
        (theirs.key, theirs.network, theirs.slot_ms) = (ours.key, ours.network, ours.slot_ms);
        world.reload(1);
        world.expect(50, |world| !world.hosts[0].peers().is_empty());
        assert!(!world.hosts[0].warns(code), "{code}");
    }
}
