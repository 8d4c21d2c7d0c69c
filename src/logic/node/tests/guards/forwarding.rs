//! What a relay refuses to pass on.

use super::*;
use crate::logic::frame::{Ethernet, Forwarded, MacAddress, Relayed, Segment};

/// Whether host 1 gets a packet that a puppet hands to host 0 for it.
fn is_passed_on(payload_type: PayloadType, hop_limit: u8, bytes: usize) -> bool {
    let mut world = lone(Spec::new("6").keyed(1));
    let mut peer = Puppet::new(&world, 1);
    peer.summary.forwards = true;
    let mut session = peer.shake_hands(&mut world);
    world.add(Spec::new("6").keyed(1));
    world.run(SLOT);
    let packet = udp(1, 0, bytes);
    let frame = Ethernet::around(&packet, peer.id, world.hosts[1].id());
    let relayed = Relayed {
        hop_limit,
        destination: frame.destination,
        source: frame.source.end(),
        packet: &packet,
    };
    let whole = Forwarded {
        hop_limit,
        sequence: 0,
        frame: Ethernet {
            destination: MacAddress([0xff; 6]),
            ..frame
        },
    };
    let segment = Segment {
        stream: 1,
        sequence: 0,
        lag: 0,
        payload_type,
        data: &if payload_type == PayloadType::RELAYED {
            relayed.encode()
        } else {
            whole.encode()
        },
    };
    peer.unicast(&mut world, &mut session, Record::Segment(segment));
    world.run(SLOT);
    world.hosts[1].delivered == [packet]
}

#[test]
fn nothing_goes_beyond_its_hop_limit_or_makes_a_frame_too_large() {
    for payload_type in [PayloadType::RELAYED, PayloadType::FRAME] {
        assert!(is_passed_on(payload_type, 2, MTU.into()));
        assert!(!is_passed_on(payload_type, 1, MTU.into()));
        assert!(!is_passed_on(payload_type, 0, 100));
        assert!(!is_passed_on(payload_type, 2, usize::from(MTU) + 1));
    }
}
