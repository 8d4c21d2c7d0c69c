use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::logic::hopping::{ChannelSet, Mhz};

pub const HEADER: Header = Header {
    network: 0x0102_0304,
    key_id: 0,
    slot_ms: 300,
    from: NodeId(0x1122_3344_5566_7788),
    frequency: Mhz(2437),
};
pub const BEACON: Message<'_> = Message {
    header: HEADER,
    body: Body::Beacon(Beacon {
        epoch: 7,
        slot: 9,
        next_trip: None,
    }),
};

pub fn messages() -> [Message<'static>; 6] {
    let handshake = Handshake {
        to: NodeId(5),
        token: 6,
        data: b"noise",
    };
    let sealed = Sealed {
        counter: 1 << 40,
        data: b"records",
    };
    [
        BEACON.body,
        Body::Hello(handshake),
        Body::Welcome(handshake),
        Body::Unicast { token: 6, sealed },
        Body::Broadcast(sealed),
        Body::Unknown(200),
    ]
    .map(|body| Message {
        header: HEADER,
        body,
    })
}

pub fn records() -> Vec<Record<'static>> {
    let available = ChannelMask::from(&"1,6,36,7115".parse::<ChannelSet>().unwrap());
    let entries = vec![MemberEntry {
        id: NodeId(3),
        sequence: 4,
        links: 5,
        available,
        ipv4: None,
        profile: None,
        route: Some(
            Distance {
                sequence: 4,
                links: 5,
            }
            .into(),
        ),
    }];
    let routed = |ipv4: Option<[u8; 4]>, route| MemberEntry {
        ipv4: ipv4.map(Into::into),
        route,
        ..entries[0]
    };
    let routes = vec![
        routed(Some([10, 0, 0, 1]), entries[0].route),
        routed(None, None),
        routed(
            None,
            Some(
                Distance {
                    sequence: 3,
                    links: 6,
                }
                .into(),
            ),
        ),
    ];
    let measured = entries[0].route.map(|route| Route {
        cost: Cost(300),
        via: Some(7),
        ..route
    });
    let costs = vec![routed(None, None), routed(None, measured)];
    let laptop = Profile {
        is_connected: true,
        home: Some(Mhz(2412)),
        is_slow_on_2ghz: true,
        is_late: false,
    };
    let profiles = [None, Some(Profile::default()), Some(laptop)];
    let profiles = profiles.map(|profile| MemberEntry {
        profile,
        ..entries[0]
    });
    vec![
        Record::Confirm(Confirm {
            reply: true,
            broadcast_key: Key::new([9; 32]),
            broadcast_counter: 2,
        }),
        Record::KeepAlive(KeepAlive {
            clock_us: 1,
            search_percent: 5,
            sequence: 2,
            available,
            move_to: Some(Mhz(5180)),
            buddy: NodeId(3),
            probe: None,
        }),
        Record::Members(Members {
            range: NodeId(0)..=NodeId(8),
            entries,
        }),
        Record::Bye,
        Record::Segment(Segment {
            stream: 1,
            sequence: 2,
            lag: 3,
            payload_type: PayloadType::TRIAL,
            data: b"ab",
        }),
        Record::Ack(Ack {
            stream: 1,
            next: 2,
            ahead: 6,
        }),
        Record::Packet(b"cd"),
        Record::Heard(Heard {
            node: NodeId(3),
            rate_kbps: 1000,
        }),
        Record::Absence {
            overrun_ms: 960,
            trip_ms: Some(1260),
        },
        Record::Claims(vec![5, 6]),
        Record::Cloned { rival_age_ms: 7 },
        Record::Name(NodeId(3), NodeName::lossy(b"shed").unwrap()),
        Record::Frame(b"ef"),
        Record::Members(Members {
            range: NodeId(0)..=NodeId(8),
            entries: routes,
        }),
        Record::Presence(Presence {
            remaining_ms: 70,
            period_ms: 500,
            home: Some(Mhz(2412)),
            takes_loans: true,
        }),
        Record::Receipt(Receipt {
            to: 3,
            latest: 9,
            heard: 5,
            delivery_percent: Some(80),
        }),
        Record::Request(Request {
            to: None,
            member: NodeId(3),
            sequence: 8,
        }),
        Record::Padding(2),
        Record::Members(Members {
            range: NodeId(0)..=NodeId(8),
            entries: costs,
        }),
        Record::Activity(Activity {
            to_traffic: 8,
            to_unfit: 3,
            scan_ms: 270,
        }),
        Record::Profile(laptop),
        Record::Members(Members {
            range: NodeId(0)..=NodeId(8),
            entries: profiles.into(),
        }),
    ]
}

fn content(bytes: &[u8]) -> Result<Content<'_>, Malformed> {
    Captured::parse(bytes)?.content()
}

#[test]
fn a_public_action_frame_has_the_documented_bytes_and_is_known_by_its_body() {
    let expected = concat!(
        "00000e00 08800000 8509c000 0800",
        "d0000000 ffffffffffff 0a0b0c0d0e0f ffffffffffff 0000",
        "0409 02495341 01 01020304 00000000 012c 1122334455667788 0985",
        "01 0008 00000007 00000009",
    );
    let mut frame = (BEACON.encode()).to_station_frame(Mhz(2437), [10, 11, 12, 13, 14, 15]);
    assert_eq!(hex::encode(&frame), expected.replace(' ', ""));
    frame[30..36].fill(7);
    assert_eq!(content(&frame), Ok(Content::Message(BEACON)));
    for place in [14, 38, 39, 43] {
        let mut other = frame.clone();
        other[place] ^= 0x10;
        assert_eq!(content(&other), Ok(Content::Foreign));
    }
}

#[test]
fn a_beacon_has_the_documented_bytes() {
    let expected = concat!(
        "00000c00 04800000 0c001800",
        "80000000 ffffffffffff 024455667788 024953414300 1000",
        "0000000000000000 6400 0000 0000 01018c",
        "dd24 02495341 01 01020304 00000000 012c 1122334455667788 0985",
        "01 0008 00000007 00000009",
    );
    let frame = build(&BEACON, Carrier::Beacon, 6, 1);
    assert_eq!(hex::encode(frame), expected.replace(' ', ""));
}

#[test]
pub fn records_have_the_documented_bytes() {
    let mask = "0e 2180000000000000000000000040";
    let expected = [
        "01 0029 01",
        &"09".repeat(32),
        "0000000000000002",
        "02 002e 0000000000000001 05 00000002",
        mask,
        "143c 0000000000000003 0000000000000000",
        "03 002d 0000000000000000 0000000000000008 01 0000000000000003 00000004 05",
        mask,
        "04 0000",
        "05 000e 00000001 00000002 03 02 0002 6162",
        "06 0010 00000001 00000002 0000000000000006",
        "07 0004 0002 6364",
        "08 000c 0000000000000003 000003e8",
        "09 0004 03c0 04ec",
        "0a 0009 02 00000005 00000006",
        "0b 0004 00000007",
        "0c 000e 0000000000000003 0004 73686564",
        "0d 0004 0002 6566",
        "03 0078 0000000000000000 0000000000000008 03",
        &format!("0000000000000003 00000004 05 {mask}").repeat(3),
        "0a000001 ff 00000000 00 00000000 06 00000003",
        "0e 0007 0046 01f4 096c 01",
        "0f 000f 00000003 0009 0000000000000005 50",
        "10 0010 00000000 0000000000000003 00000008",
        "11 0002 0000",
        "03 005a 0000000000000000 0000000000000008 02",
        &format!("0000000000000003 00000004 05 {mask}").repeat(2),
        "00000000 00 00000000 ff 00012c 00000007",
        "14 0004 08 03 010e",
        "12 0003 0f 096c",
        "03 008e 0000000000000000 0000000000000008 03",
        &format!("0000000000000003 00000004 05 {mask}").repeat(3),
        &"00000000 ff".repeat(3),
        &"00c350 00000000".repeat(3),
        "00 01 0f096c",
    ];
    let bytes = Record::encode_all(&records());
    assert_eq!(hex::encode(&bytes), expected.concat().replace(' ', ""));
    assert_eq!(Record::decode_all(&bytes), Ok(records()));
    let of_release_0_2 = Record::Absence {
        overrun_ms: 960,
        trip_ms: None,
    };
    assert_eq!(
        Record::decode_all(&[9, 0, 2, 3, 0xc0]),
        Ok(vec![of_release_0_2])
    );
}

#[test]
fn every_message_parses_on_both_carriers_with_no_one_or_two_checksums() {
    for message in messages() {
        for carrier in [Carrier::Beacon, Carrier::Action] {
            let mut frame = build(&message, carrier, 6, 0);
            for _ in 0..3 {
                assert_eq!(content(&frame), Ok(Content::Message(message)));
                frame.extend([221, 200, 3, 4]);
            }
        }
    }
}

#[test]
fn a_frame_with_a_bad_checksum_is_not_read() {
    let mut frame = radiotap::for_reception(Mhz(2437), -40, 6, true);
    frame.extend(&build(&BEACON, Carrier::Beacon, 6, 0)[12..]);
    let radiotap = Captured::parse(&frame).unwrap().radiotap;
    assert_eq!(
        (radiotap.frequency, radiotap.signal_dbm),
        (Some(Mhz(2437)), Some(-40))
    );
    assert_eq!(content(&frame), Ok(Content::Message(BEACON)));
    frame[8] |= 0x40;
    assert_eq!(content(&frame), Ok(Content::BadChecksum));
}

#[test]
fn no_frame_of_another_802_11_version_is_ours() {
    for message in messages() {
        let frames = [
            build(&message, Carrier::Beacon, 6, 0),
            build(&message, Carrier::Action, 6, 0),
            message.encode().to_station_frame(Mhz(2437), [2; 6]),
        ];
        for (mut frame, version) in frames.iter().flat_map(|it| (1..4).map(|n| (it.clone(), n))) {
            let control = frame.len() - Captured::parse(&frame).unwrap().wifi.len();
            frame[control] |= version;
            assert_eq!(content(&frame), Ok(Content::Foreign));
        }
    }
}

#[test]
fn another_version_is_told_from_a_foreign_frame() {
    let mut frame = build(&BEACON, Carrier::Beacon, 6, 0);
    frame[59] = 2;
    assert_eq!(content(&frame), Ok(Content::OtherVersion(2)));
    frame[28] ^= 1;
    assert_eq!(content(&frame), Ok(Content::Foreign));
}

#[test]
fn unknown_records_and_trailing_fields_are_skipped() {
    let bytes = [99, 0, 2, 1, 2, 4, 0, 1, 0xff];
    assert_eq!(Record::decode_all(&bytes), Ok(vec![Record::Bye]));
}

#[test]
fn airtime_follows_the_ofdm_symbol_count() {
    // An ACK is 14 bytes with its FCS, and lasts 44 µs at 6 Mb/s and 24 µs at 54 Mb/s.
    assert_eq!(airtime(10, 6), Duration::from_micros(44));
    assert_eq!(airtime(10, 54), Duration::from_micros(24));
}

fn read_everything(bytes: &[u8]) {
    if let Ok(captured) = Captured::parse(bytes) {
        assert!(bytes.ends_with(captured.wifi));
        assert!(!captured.airtime().is_zero());
        let _ = (captured.content(), wifi::MacHeader::parse(captured.wifi));
    }
    let _ = (Record::decode_all(bytes), Summary::decode(bytes));
    let _ = (Relayed::parse(bytes), Forwarded::parse(bytes));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_bytes_make_the_parser_panic(mut bytes in prop::collection::vec(any::<u8>(), 4..200), length in 0..120_u8) {
        read_everything(&bytes);
        // Pure chance hardly ever gets past the version and the length.
        bytes[..4].copy_from_slice(&[0, 0, length, 0]);
        read_everything(&bytes);
    }

    #[test]
    fn no_damage_to_our_frames_makes_the_parser_panic(
        which in 0..7_usize,
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..4),
        cut in any::<prop::sample::Index>(),
    ) {
        let mut bytes = match messages().get(which) {
            Some(message) => build(message, Carrier::Beacon, 6, 0),
            None => Record::encode_all(&records()),
        };
        for (place, value) in damage {
            *place.get_mut(&mut bytes) = value;
        }
        read_everything(&bytes);
        read_everything(&bytes[..cut.index(bytes.len())]);
    }
}
