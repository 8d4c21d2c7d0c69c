use std::time::Duration;

use proptest::prelude::*;

use super::*;
use crate::logic::engine::tests::udp;

const FRAME: Duration = Duration::from_millis(2);

fn pop(queue: &mut Queue, now: Time) -> Option<Vec<u8>> {
    let popped = queue.pop(now, Target::for_frames_of(FRAME));
    popped.map(|(_, data)| data)
}

fn push(queue: &mut Queue, now: Time, packet: Vec<u8>) {
    queue.push(now, PayloadType::PACKET, packet);
}

fn checksum(header: &[u8]) -> u32 {
    let words = header
        .chunks(2)
        .map(|pair| u16::from_be_bytes([pair[0], pair[1]]));
    words.map(u32::from).sum::<u32>() % 0xffff
}

#[test]
fn a_message_and_then_a_sparse_flow_overtake_a_flood_that_alone_is_dropped() {
    let mut queue = Queue::new(1);
    (0..500).for_each(|_| push(&mut queue, Time::ZERO, udp(1, 0, 1360)));
    pop(&mut queue, Time::ZERO);
    push(&mut queue, Time::ZERO, udp(2, 0, 100));
    queue.push(Time::ZERO, PayloadType::TRIAL, b"plan".to_vec());
    (0..500).for_each(|_| push(&mut queue, Time::ZERO, udp(1, 0, 1360)));
    let late = Time::from_secs(9);
    assert_eq!(pop(&mut queue, late).unwrap(), b"plan");
    assert_eq!(pop(&mut queue, late).unwrap(), udp(2, 0, 100));
    assert_eq!(queue.take_dropped(), 1000 - MAX_PACKETS as u64);
}

#[test]
fn flows_share_bytes_and_not_packets() {
    let mut queue = Queue::new(1);
    (0..20).for_each(|_| push(&mut queue, Time::ZERO, udp(1, 0, 1360)));
    (0..100).for_each(|_| push(&mut queue, Time::ZERO, udp(2, 0, 136)));
    let sent = (0..55).filter_map(|_| pop(&mut queue, Time::ZERO));
    assert_eq!(sent.filter(|data| data.len() == 1360).count(), 5);
}

/// A sender like Reno, 10 ms away. Returns the mean queue in packets, and how often the link idled.
fn reno(ecn: u8) -> (usize, usize, u64) {
    let (mut queue, mut path) = (Queue::new(1), VecDeque::from([false; 5]));
    let (mut window, mut out, mut calm) = (2.0_f64, 0, 0);
    let (mut queued, mut idle, mut all_dropped) = (0, 0, 0);
    for step in 0..10_000 {
        let now = FRAME * step;
        while out < window as u64 {
            let mut packet = udp(1, 0, 1360);
            packet[1] = ecn;
            push(&mut queue, now, packet);
            out += 1;
        }
        let sent = pop(&mut queue, now);
        let dropped = queue.take_dropped();
        if (dropped > 0 || sent.as_ref().is_some_and(|packet| packet[1] == 3)) && step >= calm {
            (window, calm) = (window / 2.0, step + window as u32);
        }
        path.push_back(sent.is_some());
        let acked = path.pop_front().unwrap();
        window += f64::from(acked) / window;
        out -= dropped + u64::from(acked);
        queued += queue.packets;
        idle += usize::from(sent.is_none());
        all_dropped += dropped;
    }
    (queued / 10_000, idle, all_dropped)
}

#[test]
fn codel_keeps_a_senders_queue_short_and_its_link_full_by_drops_or_marks() {
    for ecn in [0, 2] {
        let (queued, idle, dropped) = reno(ecn);
        assert!(queued <= 12 && idle < 50, "{queued} queued, {idle} idle");
        assert_eq!(dropped == 0, ecn != 0);
    }
}

#[test]
fn neither_a_sweep_of_ports_nor_messages_grow_the_queue() {
    let mut queue = Queue::new(1);
    for port in 0..2000 {
        push(&mut queue, Time::ZERO, udp(port, 0, 100));
        queue.push(Time::ZERO, PayloadType::TRIAL, Vec::new());
    }
    assert_eq!(queue.flows().count(), MAX_PACKETS);
    assert_eq!(queue.messages.len(), MAX_MESSAGES);
}

#[test]
fn ports_part_flows_in_both_families_but_not_the_fragments_of_a_datagram() {
    let flow = |packet: Vec<u8>| packet::flow(PayloadType::PACKET, &packet, 1);
    let v6 = |port| {
        [
            &[0x60, 0, 0, 0, 0, 8, 6, 64],
            &[7; 32][..],
            &[0, port, 0, 80],
        ]
        .concat()
    };
    assert_ne!(flow(v6(1)), flow(v6(2)));
    assert_eq!(flow(udp(1, 0, 100)), flow(udp(1, 9, 200)));
    let [mut first, mut last] = [udp(1, 0, 100), udp(2, 0, 100)];
    (first[6], last[7]) = (0x20, 10);
    assert_eq!(flow(first), flow(last));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mark_keeps_an_ipv4_checksum_true(mut header: [u8; 20]) {
        header[0] = 0x45;
        let (before, capable) = (checksum(&header), header[1] & 3 != 0);
        prop_assert_eq!(packet::mark(PayloadType::PACKET, &mut header), capable);
        prop_assert_eq!((checksum(&header), header[1] & 3 == 3), (before, capable));
    }

    #[test]
    fn any_bytes_are_either_sent_or_counted(
        packets in prop::collection::vec(prop::collection::vec(0x3f..0x62_u8, 0..64), 0..300),
    ) {
        let (mut queue, count) = (Queue::new(1), packets.len() as u64);
        packets.into_iter().for_each(|packet| push(&mut queue, Time::ZERO, packet));
        let sent = (1..).map_while(|second| pop(&mut queue, Time::from_secs(second))).count();
        prop_assert_eq!(sent as u64 + queue.take_dropped(), count);
        prop_assert!(queue.is_empty() && queue.bytes() == 0);
    }
}
