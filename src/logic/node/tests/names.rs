//! What nodes call each other.

use super::groups::{Shape, wire};
use super::*;
use crate::logic::frame::{self, Carrier, Header, NodeName, Record, Sealed};

fn name(text: &str) -> Option<NodeName> {
    NodeName::lossy(text.as_bytes())
}

fn named(text: &str) -> Spec {
    Spec::new("6").with(|params| params.name = name(text))
}

/// Keyed nodes with names of the greatest length, in one group.
fn group(seed: u64, size: usize, shape: Shape) -> World {
    let mut world = World::new(seed);
    wire(&mut world, size, shape);
    for number in 0..size {
        world.add(named(&format!("{number:-<64}")).keyed(1));
    }
    world.expect(3000, World::is_one_group);
    world
}

fn all_know_all(world: &World) -> bool {
    let knows = |node: &Node, other: &Params| node.name_of(other.id) == other.name.as_ref();
    let nodes = || world.hosts.iter().map(|host| host.node());
    nodes().all(|node| nodes().all(|other| knows(node, other.params())))
}

fn rename(world: &mut World, index: usize, text: &str) {
    world.call(index, |node, _| node.rename(name(text)));
}

#[test]
fn each_side_has_the_others_name_when_it_reports_the_link() {
    let mut world = World::new(1);
    world.jammer = Box::new(|sent| matches!(message(&sent.frame).body, Body::Broadcast(_)));
    world.add(named("shed").keyed(1));
    world.add(named("barn").keyed(1));
    world.expect(100, World::is_one_group);
    assert!(all_know_all(&world));
}

#[test]
fn names_and_new_names_cross_many_hops_under_loss_and_then_stay() {
    for (seed, shape) in [(1, Shape::Line), (2, Shape::Random), (3, Shape::Random)] {
        let mut world = group(seed, 10, shape);
        world.loss = 0.2;
        world.expect(150, all_know_all);
        rename(&mut world, 0, "shed");
        rename(&mut world, 5, "barn");
        world.expect(150, all_know_all);
        for _ in 0..50 {
            world.run(SLOT / 2);
            assert!(all_know_all(&world), "an old name came back in {shape:?}");
        }
    }
}

#[test]
fn a_neighbour_that_is_no_nearer_to_a_node_is_not_believed_about_it() {
    let mut world = group(1, 3, Shape::Clique);
    world.run(SLOT * 10);
    let ids = [1, 2].map(|index| world.hosts[index].id());
    let records = ids.map(|id| Record::Name(id, name("shed").unwrap()));
    world.call(1, |Node { cx, .. }, now| {
        cx.broadcaster.send(&mut cx.egress, now, &records)
    });
    world.run(Duration::from_millis(1));
    let believed = ids.map(|id| world.hosts[0].node().name_of(id) == name("shed").as_ref());
    assert_eq!(believed, [true, false]);
}

#[test]
fn nodes_that_all_hear_each_other_pass_on_no_names() {
    const TEST_FRAME: usize = 1300;
    let mut world = group(1, 4, Shape::Clique);
    world.run(SLOT * 20);
    world.tape = Some(Vec::new());
    world.run(SLOT * 10);
    let lengths = world.tape.iter().flatten().map(|sent| sent.frame.len());
    let longest = lengths.filter(|&bytes| bytes < TEST_FRAME).max().unwrap();
    // A keep-alive with its report and one name has about 250 bytes, and each further name 77.
    assert!((220..300).contains(&longest), "{longest}");
}

#[test]
fn no_name_is_ever_readable_on_the_air() {
    for keyed in [true, false] {
        let mut world = World::new(1);
        world.tape = Some(Vec::new());
        for spec in [named("woodshed"), named("woodshed")] {
            world.add(if keyed { spec.keyed(1) } else { spec });
        }
        world.expect(100, World::is_one_group);
        world.run(SLOT * 10);
        assert_eq!(all_know_all(&world), keyed);
        let mut frames = world.tape.iter().flatten().map(|sent| &sent.frame);
        assert!(!frames.any(|frame| frame.windows(8).any(|part| part == b"woodshed")));
    }
}

#[test]
fn without_a_key_no_name_is_believed() {
    let mut world = World::new(1);
    world.add(Spec::new("6"));
    world.add(Spec::new("6"));
    world.expect(100, World::is_one_group);
    let id = world.hosts[1].id();
    let forged = Message {
        header: Header {
            frequency: Mhz(2437),
            ..*world.hosts[1].node().cx.egress.header()
        },
        body: Body::Broadcast(Sealed {
            counter: 1000,
            data: &Record::encode_all(&[Record::Name(id, name("shed").unwrap())]),
        }),
    };
    world.hosts[0].ignored.clear();
    world.inject(0, &frame::build(&forged, Carrier::Beacon, 6, 0));
    assert_eq!(world.hosts[0].ignored, []);
    assert_eq!(world.hosts[0].node().name_of(id), None);
}

#[test]
fn every_member_sees_two_nodes_with_one_name_until_one_changes_it() {
    let mut world = group(1, 3, Shape::Line);
    let seen = |world: &World| {
        let groups = world.hosts.iter().filter_map(|host| host.node().group());
        groups
            .filter(|group| group.mesh.namesakes().is_some())
            .count()
    };
    rename(&mut world, 0, "shed");
    rename(&mut world, 2, "Shed");
    world.expect(30, |world| seen(world) == 3);
    let namesakes = world.hosts[0].node().group().unwrap().mesh.namesakes();
    assert_eq!(
        namesakes.as_ref().unwrap().ids,
        [0, 2].map(|it| world.hosts[it].id())
    );
    rename(&mut world, 2, "barn");
    world.expect(30, |world| seen(world) == 0);
    assert!(world.is_one_group());
}

#[test]
fn the_names_of_nodes_that_have_left_do_not_pile_up() {
    let mut world = group(1, 2, Shape::Clique);
    let gone = || (1..=1000).map(NodeId);
    for id in gone() {
        world.call(0, |node, _| node.cx.learn_name(id, name("gone")));
    }
    world.run(SLOT * 10);
    assert!(gone().all(|id| world.hosts[0].node().name_of(id).is_none()));
    assert!(all_know_all(&world));
}
