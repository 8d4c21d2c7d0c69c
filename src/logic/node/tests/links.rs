//! Making, keeping and losing one link.

use std::cell::Cell;
use std::rc::Rc;

use super::*;
use crate::logic::frame::{self, Carrier, Sealed};

fn step_of_handshake(frame: &[u8], from_initiator: bool) -> Option<usize> {
    match message(frame).body {
        Body::Hello(_) => Some(0),
        Body::Welcome(_) => Some(1),
        Body::Unicast { .. } => Some(if from_initiator { 2 } else { 3 }),
        _ => None,
    }
}

#[test]
fn losing_a_handshake_message_once_or_for_long_leaves_no_one_sided_link() {
    for (step, times, seed) in
        (0..4).flat_map(|step| [1, 60].map(|times| (step, times, step as u64)))
    {
        let mut world = World::new(seed);
        let lost = Rc::new(Cell::new(0));
        let count = lost.clone();
        world.jammer = Box::new(move |sent| {
            let hit =
                count.get() < times && step_of_handshake(&sent.frame, sent.from == 1) == Some(step);
            count.set(count.get() + u32::from(hit));
            hit
        });
        world.add(Spec::new("1,6,11").keyed(1).role(Role::Sender));
        world.add(Spec::new("1,6,11").keyed(1).role(Role::Receiver));
        let mut one_sided = 0;
        for _ in 0..200 {
            world.run(SLOT);
            let agree = world.hosts[0].peers().len() == world.hosts[1].peers().len();
            one_sided = if agree { 0 } else { one_sided + 1 };
            assert!(one_sided <= 12, "step {step}, {times} times");
        }
        assert_eq!(lost.get(), times);
        assert!(world.is_one_group(), "step {step}, {times} times");
    }
}

#[test]
fn a_link_outlasts_rekeying_drift_and_30_percent_loss() {
    let mut world = World::new(3);
    world.add(Spec {
        hop: Duration::from_millis(130),
        ..Spec::new("1,6,11").keyed(1)
    });
    world.add(Spec {
        drift_ppm: 100,
        ..Spec::new("1,6,11").keyed(1)
    });
    world.expect(200, World::is_one_group);
    (world.loss, world.tape) = (0.3, Some(Vec::new()));
    world.run(Duration::from_secs(600));
    assert!(world.is_one_group());
    assert_eq!(
        world.hosts[0].count(|event| matches!(event, Event::Lost(..))),
        0
    );

    let (mut sessions, mut generations) = (Vec::new(), Vec::new());
    for sent in world.tape.unwrap().iter().filter(|sent| sent.from == 0) {
        match message(&sent.frame).body {
            Body::Unicast { token, .. } => sessions.push(token),
            Body::Broadcast(sealed) => generations.push(sealed.counter >> 32),
            _ => {}
        }
    }
    sessions.dedup();
    generations.dedup();
    assert!(
        sessions.len() >= 5 && generations.len() >= 5,
        "{sessions:?} {generations:?}"
    );
}

#[test]
fn a_vanished_peer_is_noticed_and_the_search_begins_again() {
    for channels in ["6", "1,6,11"] {
        let mut world = linked_pair(1, channels);
        world.hosts[1].powered = false;
        world.expect(12, |world| world.hosts[0].node().group().is_none());
        let lost = Event::Lost(world.hosts[1].id(), Loss::Silent);
        assert_eq!(world.hosts[0].count(|event| *event == lost), 1);
        world.reboot(1);
        world.expect(200, World::is_one_group);
    }
}

#[test]
fn a_restarted_peer_is_named_as_such_and_linked_again() {
    let mut world = linked_pair(1, "6");
    world.reboot(1);
    world.run(SLOT);
    assert!(world.is_one_group());
    let restarted = Event::Lost(world.hosts[1].id(), Loss::Restarted);
    assert_eq!(world.hosts[0].count(|event| *event == restarted), 1);
}

#[test]
fn a_peer_that_stops_says_goodbye() {
    let mut world = linked_pair(1, "6");
    world.drive(1, Engine::stop);
    world.run(Duration::from_millis(5));
    let left = Event::Lost(world.hosts[1].id(), Loss::Left);
    assert_eq!(world.hosts[0].count(|event| *event == left), 1);
    assert!(world.call(0, |node, now| node.search_slot(now)).is_some());
}

#[test]
fn a_neighbour_that_asks_for_endless_answers_cannot_delay_an_exit() {
    let mut world = World::new(1);
    world.tape = Some(Vec::new());
    for role in [Role::Sender, Role::Receiver] {
        world.add(Spec::new("6").role(role));
    }
    world.expect(5, World::is_one_group);
    let tape = world.tape.take().unwrap();
    let confirm = tape
        .iter()
        .find(|sent| sent.from == 1 && step_of_handshake(&sent.frame, true) == Some(2));
    let Message {
        header,
        body: Body::Unicast { token, sealed },
    } = message(&confirm.unwrap().frame)
    else {
        unreachable!()
    };
    let data = &sealed.data.repeat(30);
    for counter in 10..1000 {
        let body = Body::Unicast {
            token,
            sealed: Sealed { counter, data },
        };
        world.inject(
            0,
            &frame::build(&Message { header, body }, Carrier::Beacon, 6, 0),
        );
    }
    let wait = world.drive(0, |engine, now| engine.phy().pace(now).free_at - now);
    assert!((50..=101).contains(&wait.as_millis()), "{wait:?}");
}

#[test]
fn a_link_that_works_one_way_only_is_dropped_by_both() {
    let mut world = linked_pair(1, "6");
    world.add(Spec::new("6").keyed(1));
    world.expect(20, |world| {
        world.hosts.iter().all(|host| host.peers().len() == 2)
    });
    world.hears = Box::new(|from, to| (from, to) != (0, 1));
    let middle = vec![world.hosts[2].id()];
    world.expect(10, |world| {
        world.hosts[0].peers() == middle && world.hosts[1].peers() == middle
    });
    world.expect(20, World::is_one_group);
}

#[test]
fn only_the_side_that_hears_says_that_it_is_not_heard() {
    for (channels, deaf) in [("6", true), ("1-11", true), ("1-11", false)] {
        let mut world = World::new(1);
        (world.loss, world.hears) = (0.3, Box::new(move |from, _| !deaf || from == 1));
        (0..2).for_each(|_| world.add(Spec::new(channels).keyed(1)));
        for _ in 0..10 {
            world.run(SLOT * 30);
            world.call(1, |node, now| node.restart(now, Role::Auto));
        }
        let says = |host: &Host| host.count(|event| matches!(event, Event::Unheard(_))) > 0;
        assert_eq!(
            (says(&world.hosts[0]), says(&world.hosts[1])),
            (deaf, false)
        );
    }
}
