//! A link between a released node and today's outlives its first keys.
//!
//! This file's name puts its two minutes of waiting first, so that the other tests run meanwhile.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::builds::{Build, EITHER_WAY, await_ping};
use crate::common::{Air, Node, PATIENCE, Tapped, assert_linked};

/// Sessions and broadcast keys are replaced by this age.
const KEY_LIFE: Duration = Duration::from_secs(120);
const IDS: [u64; 2] = [0xa1, 0xb2];

/// What a message shows of its key to a listener who has none. See docs/wire-format.md.
#[derive(Clone, Copy, PartialEq)]
enum Seen {
    Hello { token: u64 },
    Unicast { token: u64 },
    Broadcast { generation: u64 },
}

/// The sender's id, and what it sent.
fn read(frame: Tapped) -> Option<(u64, Seen)> {
    const DATA: u8 = 0x08;
    const ACTION: u8 = 0xd0;
    // The message follows LLC/SNAP, a public action's prefix, or the head of a beacon's vendor element.
    let message = &frame.wifi()[match frame.wifi()[0] {
        DATA => 32,
        ACTION => 30,
        _ => 47,
    }..];
    let number = |at: usize, bytes: usize| {
        let field = message[at..at + bytes].iter();
        field.fold(0, |number, &byte| number << 8 | u64::from(byte))
    };
    let seen = match number(21, 1) {
        2 => Seen::Hello {
            token: number(32, 4),
        },
        4 => Seen::Unicast {
            token: number(24, 4),
        },
        5 => Seen::Broadcast {
            generation: number(24, 4),
        },
        _ => return None,
    };
    Some((number(11, 8), seen))
}

fn ping(from: &Node, to: &Node) {
    let options = format!("-c 1 -W 5 {}", to.status()["address"].as_str().unwrap());
    await_ping(from, &options, |output| output.contains(" 0% packet loss"));
}

/// The first build has the lower id, and so is the one to renew the session.
fn outlive_the_first_keys(builds: [Build; 2]) {
    let air = Air::start("");
    let [a, b] = [1, 2].map(|number| {
        let (index, state) = (number - 1, air.path(&format!("n{number}.state")));
        fs::create_dir(&state).unwrap();
        fs::write(state.join("node-id"), format!("{:016x}\n", IDS[index])).unwrap();
        // With slots this long, a loaded machine does not break the link.
        let settings = "channels = 6\nslot-ms = 2000\ngroup-size = 2";
        builds[index].host(&air, number as u8, settings)
    });
    assert_linked(&a, &b);
    ping(&a, &b);
    let rejected = || [&a, &b].map(|node| node.status()["frames"]["rejected"].as_u64().unwrap());

    let (tap, start) = (air.tap(), Instant::now());
    let in_time = |_: &Tapped| start.elapsed() < KEY_LIFE + PATIENCE;
    let mut messages = tap.frames().take_while(in_time).filter_map(read);
    let token = messages.find_map(|message| match message {
        (sender, Seen::Hello { token }) if sender == IDS[0] => Some(token),
        _ => None,
    });
    let token = token.unwrap_or_else(|| panic!("{builds:?}: the session was never renewed"));
    let mut both_send = |wanted: Seen, what: &str| {
        let mut senders = BTreeSet::new();
        let mut matching = messages.by_ref().filter(|&(_, seen)| seen == wanted);
        let both = matching.any(|(sender, _)| senders.insert(sender) && senders.len() == 2);
        assert!(both, "{builds:?}: only {senders:x?} sent {what}");
    };
    both_send(Seen::Unicast { token }, "in the new session");
    let before = rejected();
    for _ in 0..4 {
        both_send(Seen::Broadcast { generation: 1 }, "under the next key");
    }
    ping(&b, &a);
    both_send(Seen::Unicast { token }, "IP in the new session");
    assert_eq!(rejected(), before, "{builds:?}: frames that did not open");
    for node in [&a, &b] {
        let links = node.process.log().matches("linked with").count();
        assert_eq!(links, 1, "{builds:?}: the link broke");
    }
}

#[test]
#[ignore = "needs the release"]
fn sessions_and_broadcast_keys_are_renewed_whichever_build_begins() {
    thread::scope(|scope| {
        for builds in EITHER_WAY {
            scope.spawn(move || outlive_the_first_keys(builds));
        }
    });
}
