//! Groups of keyed monitors on channel 6, of which only some hear each other.

use super::*;
use crate::logic::phy::Change;

/// An air for `count` radios, on which the ends of each of `edges` hear each other. `radio` is the
/// settings of each.
pub fn wired(seed: u64, count: usize, edges: &[(usize, usize)], radio: &str) -> World {
    let tables = String::from_iter((0..count).map(|index| format!("[radio.{index}]\n{radio}\n")));
    let mut world = World::on_air(seed, &tables);
    let edges = edges.to_vec();
    world.hears = Box::new(move |a, b| edges.contains(&(a, b)) || edges.contains(&(b, a)));
    world
}

/// Starts the next node, which stays on its channel.
pub fn add_member(world: &mut World, rate_mbps: u8) {
    let spec = Spec::new("6").keyed(1).with(|params| {
        params.search_percent = 0;
        params.seeks_anchor = false;
    });
    world.start(Spec { rate_mbps, ..spec });
}

/// Starts `count` nodes, and waits until they are one group at rest.
pub fn gather(mut world: World, count: usize, rate_mbps: u8) -> World {
    for _ in 0..count {
        add_member(&mut world, rate_mbps);
        world.run(SLOT * 2);
    }
    world.run(SLOT * 20);
    assert!(world.all_are_members());
    // A fallback, so that a false alarm shows as a move.
    for index in 0..count {
        world.hosts[index].spec.channels = set("6,11");
        world.drive(index, |engine, _| engine.handle_change(Change::Rules));
    }
    world.run(SLOT * 10);
    world.hosts.iter_mut().for_each(|host| host.events.clear());
    world
}
