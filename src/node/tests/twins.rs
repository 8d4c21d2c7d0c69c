//! Two machines with one id.

use super::*;
use crate::frame::{self, Beacon, Carrier, Header};

/// Starts a copy of host 0, and returns its place.
fn add_clone(world: &mut World) -> usize {
    let (spec, index) = (world.hosts[0].spec.clone(), world.hosts.len());
    world.add(spec.clone());
    world.hosts[index].spec = spec;
    world.reboot(index);
    index
}

/// Whether a host would have taken a new id by now.
fn gives_way(world: &World, index: usize, copied: bool) -> bool {
    let (host, mut tenure) = (&world.hosts[index], Tenure::new(copied));
    host.events.iter().any(|(at, event)| {
        matches!(*event, Event::Twin { junior } if tenure.gives_way(*at, junior, &host.spec.params))
    })
}

#[test]
fn an_original_keeps_its_id_its_link_and_its_packets_and_its_clone_gives_way() {
    for (seed, hidden) in (0..8).zip([false, true].into_iter().cycle()) {
        let mut world = linked_pair(seed, "6");
        world.loss = 0.1;
        world.hears = Box::new(move |a, b| !hidden || a == 1 || b == 1);
        let (clone, to) = (add_clone(&mut world), Some(world.hosts[0].id()));
        for number in 0..60 {
            let packet = udp(1, number, 100);
            world.call(1, |node, now| {
                node.send(now, to, PayloadType::PACKET, packet)
            });
            world.run(SLOT);
        }
        assert_eq!(world.hosts[0].delivered.len(), 60);
        assert_eq!(world.hosts[0].upsets() + world.hosts[1].upsets(), 0);
        assert!(gives_way(&world, clone, false) && !gives_way(&world, 0, false));
        // Had the copy been there first, it would have learnt of the original all the same.
        assert!(gives_way(&world, 0, true));
    }
}

#[test]
fn of_two_twins_alone_exactly_one_gives_way() {
    for seed in 0..8 {
        let mut world = World::new(seed);
        world.add(Spec::new("1,6,11").keyed(1));
        add_clone(&mut world);
        world.run(SLOT * 200);
        assert_ne!(gives_way(&world, 0, false), gives_way(&world, 1, false));
    }
}

#[test]
fn without_a_key_only_a_copy_gives_way() {
    let mut world = World::new(1);
    world.add(Spec::new("6"));
    add_clone(&mut world);
    world.run(SLOT * 60);
    assert!((0..2).all(|index| gives_way(&world, index, true) && !gives_way(&world, index, false)));
}

#[test]
fn forged_beacons_and_its_own_frames_played_back_show_a_node_no_twin() {
    let mut world = linked_pair(1, "6");
    let header = Header {
        frequency: Mhz(2437),
        ..*world.hosts[0].node.cx.egress.header()
    };
    let mut tape = Vec::new();
    for epoch in 0..300 {
        let body = Body::Beacon(Beacon { epoch, slot: 1 });
        let forged = frame::build(&Message { header, body }, Carrier::Beacon, 6, 0);
        (0..2).for_each(|index| world.inject(index, &forged));
        world.tape = Some(Vec::new());
        world.run(SLOT / 10);
        tape.extend(world.tape.take().unwrap());
        for sent in tape
            .iter()
            .rev()
            .step_by(7)
            .take(20)
            .filter(|sent| sent.from == 0)
        {
            (0..2).for_each(|index| world.inject(index, &sent.frame));
        }
    }
    assert!(!gives_way(&world, 0, true) && world.is_one_group());
}

#[test]
fn frames_held_back_from_before_a_restart_do_not_pass_for_a_twin() {
    let mut world = linked_pair(1, "6");
    world.jammer = Box::new(|sent| sent.from == 0);
    world.tape = Some(Vec::new());
    world.call(0, |node, now| {
        node.send(now, None, PayloadType::PACKET, vec![1])
    });
    world.run(SLOT / 2);
    let held = world.tape.take().unwrap();
    world.jammer = Box::new(|_| false);
    world.reboot(0);
    world.expect(2, |world| world.hosts[0].home().is_some());
    for sent in held.iter().filter(|sent| sent.from == 0) {
        world.inject(1, &sent.frame);
    }
    world.run(SLOT * 2);
    assert_eq!(world.hosts[1].delivered, [[1]]);
    assert!(!gives_way(&world, 0, true));
    assert_eq!(
        world.hosts[1].count(|event| matches!(event, Event::Lost(_, Loss::Restarted))),
        1
    );
}
