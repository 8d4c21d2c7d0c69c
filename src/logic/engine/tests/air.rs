//! Changes to the air while a world runs.

use super::{SLOT, World, linked_pair};

#[test]
fn a_pair_parts_when_one_walks_away_and_meets_when_it_returns() {
    let mut world = linked_pair(1, "6");
    world.place(0, [0.0, 0.0]);
    world.place(1, [1000.0, 0.0]);
    // A change of conditions must keep the positions.
    world.loss = 0.1;
    world.expect(100, |world| world.hosts[0].peers().is_empty());
    assert_eq!(world.delivery(0, 1, 100), 0.0);
    world.place(1, [0.0, 10.0]);
    assert!((world.delivery(0, 1, 100) - 0.9).abs() < 0.001);
    world.expect(100, World::is_one_group);
    world.hears = Box::new(|from, _| from == 1);
    assert!(world.delivery(0, 1, 100) == 0.0 && world.delivery(1, 0, 100) > 0.0);
}

#[test]
fn new_settings_keep_a_worlds_fading() {
    let mut world = linked_pair(1, "6");
    world.place(0, [0.0, 0.0]);
    world.place(1, [100.0, 0.0]);
    let before = world.delivery(0, 1, 1000);
    world.set_air("radio.0.position = [0, 0]\nradio.1.position = [0, 100]");
    assert_eq!(world.delivery(0, 1, 1000), before);
    world.run(SLOT);
    assert_ne!(world.delivery(0, 1, 1000), before);
}
