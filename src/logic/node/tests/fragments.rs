//! Links that lose their large frames.

use super::*;

/// Packets of every size, each with its own bytes.
fn packets(count: u64) -> Vec<Vec<u8>> {
    let packet = |number: u64| {
        let mut packet = udp(1, number, usize::from(MTU) - number as usize * 97 % 1300);
        (packet.iter_mut().zip(0..).skip(36)).for_each(|(byte, at)| *byte = (at + number) as u8);
        packet
    };
    (0..count).map(packet).collect()
}

fn sorted(mut packets: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    packets.sort();
    packets
}

#[test]
fn every_packet_arrives_once_however_low_the_limit_and_with_loss() {
    for (seed, longest, loss) in [(1, 1100, 0.0), (2, 1100, 0.2), (3, 560, 0.0), (4, 400, 0.1)] {
        let mut world = linked_pair(seed, "6");
        world.jammer = Box::new(move |sent| sent.frame.len() > longest);
        world.loss = loss;
        for (number, packet) in packets(100).into_iter().enumerate() {
            world.send_to_peer(0, packet);
            // The first must find the limit, and a queue would drop what came meanwhile.
            world.run(if number == 0 { SLOT * 30 } else { SLOT / 5 });
        }
        world.run(SLOT * 10);
        let delivered = std::mem::take(&mut world.hosts[1].delivered);
        assert_eq!(sorted(delivered), sorted(packets(100)), "{longest}");
        assert!(world.hosts[0].upsets() == 0 && !world.hosts[0].warns("large-packets-lost"));
    }
}

#[test]
fn what_is_in_flight_when_the_limit_is_found_is_split_too() {
    let mut world = linked_pair(1, "6");
    world.jammer = Box::new(|sent| sent.frame.len() > 560);
    (packets(10).into_iter()).for_each(|packet| world.send_to_peer(0, packet));
    world.expect(30, |world| world.hosts[1].delivered.len() == 10);
    assert_eq!(
        sorted(world.hosts[1].delivered.clone()),
        sorted(packets(10))
    );
}

#[test]
fn a_packet_that_is_split_for_want_of_acks_is_not_delivered_again() {
    let mut world = linked_pair(1, "6");
    world.tape = Some(Vec::new());
    world.jammer = Box::new(|sent| {
        sent.from == 1 && matches!(message(&sent.frame).body, Body::Unicast { .. })
    });
    world.send_to_peer(0, packets(1).remove(0));
    let is_part = |sent: &Sent| (700..900).contains(&sent.frame.len());
    world.expect(30, |world| world.tape.iter().flatten().any(is_part));
    world.jammer = Box::new(|_| false);
    world.run(SLOT * 10);
    assert_eq!(world.hosts[1].delivered, packets(1));
}

#[test]
fn whole_packets_are_tried_again_after_a_while_and_as_soon_if_they_have_passed_since() {
    let mut world = linked_pair(1, "6");
    for _ in 0..2 {
        world.hosts[1].delivered.clear();
        world.jammer = Box::new(|sent| sent.frame.len() > 1100);
        world.send_to_peer(0, packets(1).remove(0));
        world.expect(15, |world| world.hosts[1].delivered.len() == 1);
        world.jammer = Box::new(|_| false);
        for (slots, is_whole) in [(90, false), (15, true)] {
            world.run(SLOT * slots);
            world.tape = Some(Vec::new());
            world.send_to_peer(0, packets(1).remove(0));
            world.run(SLOT * 2);
            let is_large = |sent: &Sent| sent.frame.len() > 1100;
            assert_eq!(world.tape.iter().flatten().any(is_large), is_whole);
        }
    }
}

#[test]
fn a_large_broadcast_goes_in_parts_to_a_neighbour_that_is_known_to_need_that() {
    let mut world = linked_pair(1, "6");
    world.add(Spec::new("6").keyed(1));
    world.expect(20, World::is_one_group);
    world.run(SLOT * 5);
    world.jammer = Box::new(|sent| sent.frame.len() > 1100);
    for to in [Some(world.hosts[1].id()), Some(world.hosts[2].id()), None] {
        world.send(0, to, packets(1).remove(0));
        world.run(SLOT * 15);
    }
    assert_eq!([1, 2].map(|host| world.hosts[host].delivered.len()), [2, 2]);
}

#[test]
fn a_ping_a_second_finds_the_limit_too() {
    let mut world = linked_pair(1, "6");
    world.jammer = Box::new(|sent| sent.frame.len() > 1100);
    for number in 0..5 {
        world.send_to_peer(0, udp(1, number, MTU.into()));
        world.run(Duration::from_secs(1));
    }
    assert_eq!(world.hosts[1].delivered.len(), 5);
}
