//! Nodes whose radios hop slowly, or send more slowly than they are asked.

use super::*;
use crate::logic::frame::Record;

/// Adds a keyed node that hops in `hop_ms`.
fn add(world: &mut World, hop_ms: u64) {
    let hop = Duration::from_millis(hop_ms);
    world.add(Spec {
        hop,
        ..Spec::new("1,6,11").keyed(1)
    });
}

/// Two pairs that have linked out of each other's range, on different channels.
fn two_pairs(hop_ms: u64) -> impl Iterator<Item = World> {
    let apart = move |seed| {
        let mut world = World::new(seed);
        world.hears = Box::new(|from, to| from / 2 == to / 2);
        (0..4).for_each(|_| add(&mut world, hop_ms));
        world.expect(2000, |world| {
            world.hosts.iter().all(|host| host.home().is_some())
        });
        world.hears = Box::new(|_, _| true);
        (world.hosts[0].home() != world.hosts[2].home()).then_some(world)
    };
    (0..).filter_map(apart).take(5)
}

#[test]
fn pairs_whose_last_hops_were_slow_forget_that_and_merge() {
    for mut world in two_pairs(160) {
        for host in &mut world.hosts {
            host.spec.hop = Duration::from_millis(5);
        }
        world.expect(1000, World::is_one_group);
        world.run(SLOT * 500);
        assert!(
            world
                .hosts
                .iter()
                .all(|host| host.node().needs_slot().is_none())
        );
    }
}

#[test]
fn pairs_that_are_always_slow_merge_too() {
    for mut world in [160, 600].into_iter().flat_map(two_pairs) {
        world.expect(3000, World::is_one_group);
    }
}

#[test]
fn a_slow_nodes_long_trips_upset_no_neighbour_and_keep_to_their_share_of_time() {
    let mut world = World::new(1);
    add(&mut world, 5);
    add(&mut world, 600);
    world.expect(2000, World::is_one_group);
    settle(&mut world);
    world.hosts[1].hops.clear();
    world.run(SLOT * 4000);
    let trips = world.hosts[1].hops.len() / 2;
    assert!((40..120).contains(&trips), "{trips}");
    assert_eq!(world.hosts[0].upsets() + world.hosts[1].upsets(), 0);

    world.hosts[1].powered = false;
    world.expect(25, |world| world.hosts[0].peers().is_empty());
}

#[test]
fn beside_a_node_that_says_nothing_of_absences_long_trips_are_rare() {
    let mut world = World::new(1);
    world.jammer = Box::new(|sent| {
        let Body::Broadcast(sealed) = message(&sent.frame).body else {
            return false;
        };
        let is_absence = |record: &Record<'_>| matches!(record, Record::Absence { .. });
        sent.from == 0
            && Record::decode_all(sealed.data)
                .unwrap()
                .iter()
                .any(is_absence)
    });
    for hop in [5, 600].map(Duration::from_millis) {
        world.add(Spec {
            hop,
            ..Spec::new("1,6,11")
        });
    }
    world.expect(2000, World::is_one_group);
    settle(&mut world);
    world.hosts[1].hops.clear();
    world.run(SLOT * 2500);
    assert_eq!(world.hosts[1].hops.len(), 2 * 3);
}

#[test]
fn neighbours_report_the_rate_at_which_they_hear_each_other() {
    let mut world = World::new(1);
    for rate_mbps in [6, 24, 54] {
        world.add(Spec {
            rate_mbps,
            ..Spec::new("6")
        });
    }
    world.expect(100, World::is_one_group);
    world.run(SLOT * 10);
    let heard = Vec::from_iter(
        world
            .hosts
            .iter()
            .map(|host| host.engine.phy().heard_kbps(world.now)),
    );
    assert_eq!(heard, [6000, 24_000, 54_000].map(Some));
}

#[test]
fn packets_are_paced_by_the_real_rate_and_wait_for_the_real_queue() {
    let packets_in_60_ms = |hinder: fn(&mut World)| {
        let mut world = linked_pair(1, "6");
        hinder(&mut world);
        let to = Some(world.hosts[1].id());
        for _ in 0..40 {
            world.send(0, to, vec![0; 1300]);
        }
        world.run(Duration::from_millis(60));
        world.hosts[1].delivered.len()
    };
    assert!(packets_in_60_ms(|_| {}) > 20);
    let slow = packets_in_60_ms(|world| {
        world.drive(0, |engine, now| engine.parts().0.handle_heard(now, 1000));
    });
    assert!((4..=6).contains(&slow), "{slow}");
    let unreported = packets_in_60_ms(|world| world.hosts[0].spec.status_delay = None);
    assert!((1..=3).contains(&unreported), "{unreported}");
}
