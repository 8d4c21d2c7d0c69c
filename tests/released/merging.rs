//! A group of released nodes and a group of today's become one.

use std::fs;

use crate::builds::{Build, EITHER_WAY, key};
use crate::common::{Air, Node, Signal, assert_linked};
use crate::wire::{ATTEMPTS, pair};

/// Nodes of one build, linked on the only channel that they have.
fn group(air: &Air, build: Build, names: &[&str], channel: u8) -> Vec<Node> {
    let settings = "ip.enabled = false\nslot-ms = 200\nsearch-percent = 30";
    let settings = format!("{}{settings}\nchannels = '{channel}'", key(air));
    let nodes = Vec::from_iter(names.iter().map(|name| build.node(air, name, &settings)));
    for node in &nodes[1..] {
        assert_linked(&nodes[0], node);
    }
    await_members(&nodes);
    nodes
}

fn await_members(group: &[Node]) {
    for node in group {
        node.await_status(|status| status["peers"].as_array().unwrap().len() == group.len() - 1);
    }
}

/// Three nodes and two, each on one of `homes`, are given these lists. Returns their logs once all
/// five are on `end`, unless a node lost its link on the way, and may have joined alone.
pub fn merge(
    [larger, smaller]: [Build; 2],
    homes: [u8; 2],
    lists: [&str; 2],
    end: u64,
) -> Option<Vec<String>> {
    let air = Air::start("");
    let names = ["a", "b", "c", "d", "e"];
    let mut nodes = group(&air, larger, &names[..3], homes[0]);
    nodes.extend(group(&air, smaller, &names[3..], homes[1]));
    // The groups stay apart until every member knows the others' new lists.
    air.set(
        "radio.a.hears = ['b', 'c']\nradio.b.hears = ['a', 'c']\nradio.c.hears = ['a', 'b']\n\
         radio.d.hears = ['e']\nradio.e.hears = ['d']",
    );
    for (number, (node, name)) in nodes.iter().zip(names).enumerate() {
        let path = air.path(&format!("{name}.toml"));
        let text = fs::read_to_string(&path).unwrap();
        let (kept, _) = text.split_once("channels = ").unwrap();
        fs::write(path, format!("{kept}channels = '{}'", lists[number / 3])).unwrap();
        node.process.signal(Signal::HUP);
    }
    for node in &nodes {
        node.await_status(|status| status["link"]["fallback_mhz"][0].is_u64());
    }
    air.set("");

    await_members(&nodes);
    for node in &nodes {
        node.await_status(|status| status["link"]["frequency_mhz"] == end);
    }
    let logs = Vec::from_iter(nodes.iter().map(|node| node.process.log()));
    logs.iter()
        .all(|log| !log.contains(" lost "))
        .then_some(logs)
}

#[test]
#[ignore = "needs the release"]
fn both_groups_move_to_their_one_common_channel() {
    for builds in EITHER_WAY {
        let met = |_| merge(builds, [1, 11], ["1,6", "6,11"], 2437).is_some();
        assert!((0..ATTEMPTS).any(met), "{builds:?}");
    }
}

#[test]
#[ignore = "needs the release"]
fn a_released_node_is_not_left_on_a_best_channel_that_is_dead() {
    for builds in EITHER_WAY {
        let stayed_together = |_| {
            let air = Air::start("channel.11.loss = 1");
            let (a, b) = pair(&air, builds, "channels = '1,4,6,11'\nslot-ms = 150");
            for node in [&a, &b] {
                node.process.await_log("moving from 2462 MHz", 2);
            }
            assert_linked(&a, &b);
            [a, b].iter().all(|it| !it.process.log().contains(" lost "))
        };
        assert!((0..ATTEMPTS).any(stayed_together), "{builds:?}");
    }
}
