//! Packets over a link.

use super::*;

/// It is marked as having met congestion already, so CoDel neither drops nor changes it.
fn packet(number: u32) -> Vec<u8> {
    let mut packet = udp(1, number.into(), MTU.into());
    packet[1] = 3;
    packet
}

/// Sends `count` packets from host 0 to host 1, with at most 64 on their way.
fn stream(world: &mut World, count: u32, mut each_step: impl FnMut(&mut World, u32)) {
    let (to, start) = (world.hosts[1].id(), world.now);
    for number in 0..count {
        while world.hosts[1].delivered.len() as u32 + 64 <= number {
            world.run(Duration::from_millis(1));
            assert!(
                world.now - start < Duration::from_secs(60),
                "stalled at {number}"
            );
        }
        world.send(0, Some(to), packet(number));
        each_step(world, number);
    }
    world.expect(20, |world| world.hosts[1].delivered.len() as u32 >= count);
    assert!(world.hosts[1].delivered == Vec::from_iter((0..count).map(packet)));
}

#[test]
fn packets_arrive_once_and_in_order_at_nearly_the_rate_that_loss_leaves() {
    for (loss, least_mbps) in [(0.0, 4.4), (0.2, 3.3), (0.4, 2.0)] {
        let mut world = linked_pair(1, "1,6,11");
        // A young group spends more of its time searching.
        world.run(SLOT * 150);
        world.loss = loss;
        let start = world.now;
        stream(&mut world, 8000, |_, _| {});
        let mbps = 8000.0 * f64::from(MTU) * 8e-6 / (world.now - start).as_secs_f64();
        assert!(mbps > least_mbps, "{mbps} Mb/s at loss {loss}");
    }
}

#[test]
fn no_packet_is_lost_in_a_move_or_a_rekey() {
    let mut world = linked_pair(1, "1,6,11");
    world.run(Duration::from_secs(70));
    (world.loss, world.tape) = (0.2, Some(Vec::new()));
    stream(&mut world, 8000, |world, number| {
        if number == 1000 {
            world.forbid(1, world.hosts[1].home().unwrap());
        }
    });
    let moves = world.hosts[0].count(|event| matches!(event, Event::Moved { .. }));
    // To the fallback, and on to the better of the two that are left.
    assert!((1..=2).contains(&moves) && world.hosts[0].upsets() == moves);
    let tape = world.tape.unwrap();
    assert!(
        tape.iter()
            .any(|sent| matches!(message(&sent.frame).body, Body::Welcome(_)))
    );
}

#[test]
fn a_neighbour_that_is_slow_to_read_is_not_sent_everything_twice() {
    const DELAY: Duration = Duration::from_millis(150);
    let mut world = linked_pair(1, "6");
    world.jammer = Box::new(|sent| sent.from == 0);
    world.tape = Some(Vec::new());
    for number in 0..128 {
        world.send_to_peer(0, packet(number));
    }
    for _ in 0..2000 {
        world.run(Duration::from_millis(1));
        let due = |sent: &mut Sent| sent.from == 0 && sent.start + DELAY <= world.now;
        for sent in Vec::from_iter(world.tape.as_mut().unwrap().extract_if(.., due)) {
            world.inject(1, &sent.frame);
        }
    }
    assert!(world.hosts[1].delivered == Vec::from_iter((0..128).map(packet)));
    let repeats = world.hosts[0].node().counters().retransmitted;
    assert!(repeats < 16, "{repeats} repeats");
}

#[test]
fn packets_flow_after_crossed_handshakes_whichever_confirms_were_lost() {
    for seed in 0..200 {
        let mut world = World::new(seed);
        // Both greet at once. Each session loses all that one side says in it, or nothing.
        world.jammer = Box::new(move |sent| match message(&sent.frame).body {
            Body::Unicast { token, .. } if sent.start < SLOT * 2 => {
                crate::logic::hopping::mix(seed, token.into()) % 4 == sent.from as u64
            }
            _ => false,
        });
        for _ in 0..2 {
            world.add(Spec::new("6").keyed(1));
        }
        world.run(SLOT * 2);
        world.expect(20, World::is_one_group);
        for index in 0..2 {
            world.send_to_peer(index, packet(1));
        }
        world.expect(10, |world| {
            world.hosts.iter().all(|host| host.delivered.len() == 1)
        });
    }
}

#[test]
fn a_full_queue_drops_and_counts() {
    let mut world = linked_pair(1, "6");
    for number in 0..1000 {
        world.send_to_peer(0, packet(number));
    }
    world.run(SLOT * 3);
    // The first few went straight to the driver.
    let delivered = world.hosts[1].delivered.len() as u64;
    assert!((128..=132).contains(&delivered), "{delivered}");
    assert_eq!(
        world.hosts[0].node().counters().packets_dropped,
        1000 - delivered
    );
}

#[test]
fn a_broadcast_reaches_every_neighbour_and_a_unicast_only_one() {
    let mut world = linked_pair(1, "6");
    world.add(Spec::new("6").keyed(1));
    world.expect(20, |world| {
        world.hosts.iter().all(|host| host.peers().len() == 2)
    });
    let to = world.hosts[2].id();
    world.send(0, None, packet(1));
    world.send(0, Some(to), packet(2));
    world.run(SLOT);
    assert!(world.hosts[1].delivered == [packet(1)]);
    world.hosts[2].delivered.sort();
    assert!(world.hosts[2].delivered == [packet(1), packet(2)]);
}

#[test]
fn a_link_without_a_key_carries_no_ip() {
    let mut world = World::new(1);
    world.add(Spec::new("6"));
    world.add(Spec::new("6"));
    world.expect(5, World::is_one_group);
    world.send_to_peer(0, packet(1));
    let to = world.hosts[1].id();
    world.call(0, |node, now| {
        node.send(now, to, PayloadType::TRIAL, b"plan".to_vec())
    });
    world.run(SLOT);
    assert_eq!(world.hosts[1].delivered, [b"plan"]);
}

#[test]
fn packets_too_large_for_an_older_neighbours_radio_are_given_up_and_block_nothing() {
    for (payload_type, count, slots) in [(PayloadType::PACKET, 40, 10), (PayloadType::TRIAL, 1, 40)]
    {
        let mut world = linked_pair(1, "6");
        world.call(0, |node, _| match &mut node.mode {
            Mode::Linked(group) => group.links[0].assume_no_reassembly(),
            _ => unreachable!(),
        });
        world.jammer = Box::new(|sent| sent.frame.len() > 1400);
        let small = udp(1, 0, 1000);
        let large = (0..count).map(|number| (payload_type, packet(number)));
        for (payload_type, data) in large.chain([(PayloadType::PACKET, small.clone())]) {
            let to = world.hosts[1].id();
            world.call(0, |node, now| node.send(now, to, payload_type, data));
        }
        world.expect(slots, |world| !world.hosts[1].delivered.is_empty());
        assert_eq!(world.hosts[1].delivered, [small]);
        let (peer, bytes) = (world.hosts[1].id(), MTU.into());
        let sender = &world.hosts[0];
        assert_eq!(
            sender.count(|event| *event == Event::Undeliverable { peer, bytes }),
            1
        );
        assert_eq!(sender.node().counters().packets_dropped, u64::from(count));
    }
}
