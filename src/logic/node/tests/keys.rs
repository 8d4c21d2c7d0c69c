//! What someone without the key can and cannot do.

use rand::RngExt;

use super::*;
use crate::logic::frame::{self, Carrier, Header};

/// Everything that a pair says in meeting, talking, moving and parting.
fn recording(world: &mut World) -> Vec<Sent> {
    world.tape = Some(Vec::new());
    for _ in 0..12 {
        world.expect(500, World::is_one_group);
        world.send_to_peer(1, b"attack at dawn".to_vec());
        world.run(SLOT * 4);
        world.sense(1, &[world.hosts[1].home().unwrap()]);
        world.run(SLOT * 4);
        world.sense(1, &[]);
        world.call(1, |node, now| node.restart(now, Role::Auto));
        world.run(SLOT / 10);
    }
    world.tape.take().unwrap()
}

/// Plays to host 0, for `slots`, the peer's frames that were recorded on the channel that it is on.
fn replay(world: &mut World, tape: &[Sent], slots: u32, mut each_step: impl FnMut(&World)) {
    let mut frames = tape.iter().filter(|sent| sent.from == 1).cycle();
    for _ in 0..slots * 300 {
        if let Some((channel, _)) = world.hosts[0].tuned {
            let sent = frames.find(|sent| sent.channel == channel).unwrap();
            world.inject(0, &sent.frame);
        }
        world.run(SLOT / 300);
        each_step(world);
    }
}

#[test]
fn a_wrong_or_missing_key_is_named_and_never_links() {
    let mut world = World::new(1);
    world.add(Spec::new("6").keyed(1));
    world.add(Spec::new("6").keyed(2));
    world.add(Spec::new("6"));
    world.run(SLOT * 20);
    for host in &world.hosts {
        assert!(host.peers().is_empty() && host.ignored.contains(&Ignored::WrongKey));
    }
}

#[test]
fn copying_the_key_id_does_not_make_up_for_the_key() {
    for impostor in [Spec::new("6").keyed(2), Spec::new("6")] {
        let mut world = World::new(1);
        world.add(Spec::new("6").keyed(1));
        world.add(impostor);
        let key_ids = [0, 1].map(|index| world.hosts[index].node().cx.egress.header().key_id);
        world.hears = Box::new(|_, _| false);
        for _ in 0..1000 {
            world.tape = Some(Vec::new());
            world.run(SLOT / 100);
            for sent in world.tape.take().unwrap() {
                let (Message { header, body }, to) = (message(&sent.frame), 1 - sent.from);
                let forged = Message {
                    header: Header {
                        key_id: key_ids[to],
                        ..header
                    },
                    body,
                };
                world.inject(to, &frame::build(&forged, Carrier::Beacon, 6, 0));
            }
        }
        assert!(world.hosts[0].ignored.contains(&Ignored::Rejected));
        assert_eq!(
            world.hosts[0].count(|event| matches!(event, Event::Linked { .. })),
            0
        );
    }
}

#[test]
fn replays_neither_end_nor_move_a_link_nor_repeat_a_packet() {
    let mut world = linked_pair(1, "1,6,11");
    let tape = recording(&mut world);
    assert!(
        tape.iter()
            .all(|sent| !sent.frame.windows(4).any(|bytes| bytes == b"dawn"))
    );
    world.expect(500, World::is_one_group);
    world.tape = Some(Vec::new());
    world.send_to_peer(1, b"once".to_vec());
    world.run(SLOT * 5);
    let tape = [tape, world.tape.take().unwrap()].concat();

    let before = (world.hosts[0].events.len(), world.hosts[0].delivered.len());
    assert_eq!(world.hosts[0].delivered.last().unwrap(), b"once");
    replay(&mut world, &tape, 100, |_| {});
    assert_eq!(
        (world.hosts[0].events.len(), world.hosts[0].delivered.len()),
        before
    );
    assert!(world.is_one_group() && world.hosts[0].ignored.contains(&Ignored::Rejected));

    // Nor do they keep a dead link alive.
    world.hosts[1].powered = false;
    replay(&mut world, &tape, 12, |_| {});
    assert!(world.hosts[0].peers().is_empty());
}

#[test]
fn replays_never_link_and_hold_a_searcher_for_a_fifth_of_its_time_at_most() {
    let mut world = linked_pair(1, "1,6,11");
    let tape = recording(&mut world);
    world.hosts[1].powered = false;
    world.call(0, |node, now| node.restart(now, Role::Sender));
    world.hosts[0].events.clear();
    world.hosts[0].hops.clear();
    replay(&mut world, &tape, 200, |world| {
        assert!(world.hosts[0].peers().is_empty())
    });

    // The sender has a new channel each slot, so all the time that it was held shows in late hops.
    let late = world.hosts[0]
        .hops
        .iter()
        .filter_map(|(at, _, slot)| Some(*at - slot.as_ref()?.edge));
    let held = late.sum::<Duration>().div_duration_f64(SLOT * 200);
    assert!(held > 0.0 && held <= 0.2, "{held}");
    assert_eq!(world.hosts[0].node().counters().skipped_slots, 0);

    world.reboot(1);
    replay(&mut world, &tape, 100, |_| {});
    assert!(
        world.is_one_group(),
        "a real peer gets through all the same"
    );
}

#[test]
fn a_hello_replayed_without_pause_does_not_hold_up_packets() {
    let mut world = linked_pair(1, "6");
    let tape = recording(&mut world);
    world.expect(20, World::is_one_group);
    let is_hello = |sent: &&Sent| matches!(message(&sent.frame).body, Body::Hello(_));
    let hello = tape.iter().find(is_hello).unwrap();
    let before = world.hosts[hello.from].delivered.len();
    // Only at this rate does the air hold so many.
    let header = frame::radiotap::for_reception(hello.channel, -50, 54, false);
    let replay = [&header, Captured::parse(&hello.frame).unwrap().wifi].concat();
    for round in 0..10_000 {
        world.hear(1 - hello.from, &replay);
        if round % 100 == 0 {
            world.send_to_peer(1 - hello.from, vec![0; 1000]);
        }
        world.run(Duration::from_micros(200));
    }
    assert_eq!(world.hosts[hello.from].delivered.len() - before, 100);
}

#[test]
fn forged_frames_from_10_000_ids_leave_a_link_alone() {
    let mut world = linked_pair(1, "1,6,11");
    let tape = recording(&mut world);
    world.expect(500, World::is_one_group);
    world.run(SLOT * 5);
    let before = world.hosts[0].events.len();
    for round in 0..100_000 {
        let Message { mut header, body } = message(&tape[round % tape.len()].frame);
        header.frequency = world.hosts[0]
            .tuned
            .map_or(header.frequency, |(channel, _)| channel);
        if round % 3 != 0 {
            header.from = NodeId(world.rng.random_range(1..=10_000));
        }
        let mut frame = frame::build(&Message { header, body }, Carrier::Beacon, 6, 0);
        if round % 2 == 0 {
            let place = world.rng.random_range(0..frame.len());
            frame[place] = world.rng.random();
        }
        world.inject(0, &frame);
        world.run(Duration::from_micros(300));
    }
    assert_eq!(world.hosts[0].events[before..], []);
    assert!(world.is_one_group());
}

#[test]
fn keys_come_from_the_source_that_is_reseeded_and_nothing_else_does() {
    let [plain, again, reseeded] = [None, None, Some(Key::new([9; 32]))].map(|fresh| {
        let mut world = linked_pair(1, "6");
        if let Some(fresh) = fresh {
            world.hosts[0].engine.reseed(&fresh);
        }
        world.tape = Some(Vec::new());
        world.call(0, |node, now| node.restart(now, Role::Receiver));
        world.run(SLOT);
        let hello = world
            .tape
            .unwrap()
            .iter()
            .find_map(|sent| match message(&sent.frame).body {
                Body::Hello(hello) if sent.from == 0 => {
                    Some((hello.token, hello.data[..32].to_vec()))
                }
                _ => None,
            });
        (
            hello.unwrap(),
            world.hosts[0].node().cx.broadcaster.confirm(true),
        )
    });
    assert_eq!(plain, again);
    let [((token, ephemeral), confirm), other] = [plain, reseeded];
    let key = |record| match record {
        frame::Record::Confirm(confirm) => confirm.broadcast_key,
        _ => unreachable!(),
    };
    assert_eq!(token, other.0.0);
    assert!(ephemeral != other.0.1 && key(confirm) != key(other.1));
}
