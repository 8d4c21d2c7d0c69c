//! Released nodes and today's on one air.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::time::Instant;

use serde_json::{Value, json};

use crate::builds::{BOTH, Build, EITHER_WAY, await_ping, key};
use crate::common::{Air, Node, PATIENCE, Process, Tapped, assert_linked, eventually};
use crate::help::Help;

/// How often to try what a stalled process can spoil. A broken protocol spoils every attempt.
pub const ATTEMPTS: u32 = 5;
const DATA: u8 = 0x08;

/// A keyed sender on radio `a` and a receiver on radio `b`, linked.
pub fn pair(air: &Air, [a, b]: [Build; 2], settings: &str) -> (Node, Node) {
    let settings = format!("{}ip.enabled = false\n{settings}", key(air));
    let a = a.node(air, "a", &format!("{settings}\nrole = 'sender'"));
    let b = b.node(air, "b", &format!("{settings}\nrole = 'receiver'"));
    assert_linked(&a, &b);
    (a, b)
}

/// Runs a trial to its end, and returns all that the air's file of records then holds.
#[track_caller]
pub fn trial(ctl: Build, air: &Air, controller: &Node, options: &str) -> Vec<Value> {
    let mut command = ctl.ctl(
        controller,
        &format!("trial --max-wait 2 --out runs {options}"),
    );
    command.current_dir(air.path(""));
    let succeeds = |_| {
        controller.await_state("linked");
        let mut process = Process::spawn(&mut command, &air.path("trial.log"));
        process.await_exit() == Some(0)
    };
    let log = || fs::read_to_string(air.path("trial.log")).unwrap();
    assert!((0..ATTEMPTS).any(succeeds), "{}", log());
    let text = fs::read_to_string(air.path("runs")).unwrap();
    text.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
#[ignore = "needs the release"]
fn nodes_link_on_their_one_common_channel_with_either_carrier_and_no_key() {
    for [sender, receiver] in EITHER_WAY {
        for carrier in Help::choices("isacd", "--carrier") {
            let air = Air::start("");
            let settings =
                |role, list| format!("carrier = '{carrier}'\nrole = '{role}'\nchannels = '{list}'");
            let a = sender.node(&air, "a", &settings("sender", "1,6,36"));
            let b = receiver.node(&air, "b", &settings("receiver", "11,36,149"));
            assert_eq!(assert_linked(&a, &b), 5180);
            a.await_status(|it| it["peers"][0]["available_mhz"] == json!([2462, 5180, 5745]));
            b.await_status(|it| it["peers"][0]["available_mhz"] == json!([2412, 2437, 5180]));
        }
    }
}

#[test]
#[ignore = "needs the release"]
fn a_sweeping_node_links_with_a_released_one_on_any_schedule() {
    for schedule in Help::choices("isacd", "--schedule") {
        let air = Air::start("");
        let settings = |schedule| format!("schedule = '{schedule}'\nchannels = '1,6,11,36'");
        let a = Build::Released.node(&air, "a", &settings(schedule.as_str()));
        let b = Build::Today.node(&air, "b", &settings("sweep"));
        assert_linked(&a, &b);
    }
}

/// Full-sized packets in bursts, under loss, so that acknowledgements and retries must agree too.
#[test]
#[ignore = "needs the release"]
fn ip_crosses_both_ways_without_loss() {
    for [sender, receiver] in EITHER_WAY {
        let air = Air::start("loss = 0.1");
        let settings =
            |role| format!("role = '{role}'\nchannels = 6\nslot-ms = 300\ngroup-size = 2");
        let a = sender.host(&air, 1, &settings("sender"));
        let b = receiver.host(&air, 2, &settings("receiver"));
        assert_linked(&a, &b);
        for (from, to) in [(&a, &b), (&b, &a)] {
            for field in ["address", "ipv4"] {
                let address = to.status()[field].take();
                from.await_status(|status| status["peers"][0][field] == address);
                let burst = "-c 40 -l 20 -i 0.01 -W 5 -s 1312 -M do";
                let ping = format!("{burst} {}", address.as_str().unwrap());
                await_ping(from, &ping, |output| {
                    output.contains("40 received, 0% packet loss")
                });
            }
        }
        for node in [&a, &b] {
            assert!(node.status()["frames"]["retransmitted"].as_u64() > Some(0));
        }
    }
}

/// The follower senses nothing, so only the other's announcement can tell it of the move.
#[test]
#[ignore = "needs the release"]
fn a_node_follows_the_others_move_to_the_fallback_that_both_worked_out() {
    let attempt = |[leader, follower]: [Build; 2]| {
        let air = Air::start("");
        let settings = "channels = '1,4,6,9,11,36,40'\nslot-ms = 150\ngroup-size = 2";
        let settings = format!("{}ip.enabled = false\n{settings}", key(&air));
        let a = leader.node(&air, "a", &format!("{settings}\nrole = 'sender'"));
        let deaf = "role = 'receiver'\nsensing.enabled = false";
        let b = follower.node(&air, "b", &format!("{settings}\n{deaf}"));
        let (home, fallback) = eventually(|| {
            let home = assert_linked(&a, &b);
            let [a, b] = [&a, &b].map(|node| node.status()["link"]["fallback_mhz"].take());
            let agreed = a == b && a[1].is_u64();
            let complaint = format!("the fallbacks are {a} and {b}");
            agreed.then(|| (home, a[0].clone())).ok_or(complaint)
        });
        let mut events = b.events();
        air.set(&format!("channel.{home}.load = 0.8"));
        let event = events.find(|it| it["event"] == "moved" || it["event"] == "peer-lost");
        let event = event.expect("the follower stayed");
        println!("{follower:?} follows to {fallback}: {event}");
        let asked = event["reason"].as_str().unwrap().contains("a peer asked");
        asked && event["to_mhz"] == fallback && assert_linked(&a, &b) == fallback
    };
    for builds in EITHER_WAY {
        assert!((0..ATTEMPTS).any(|_| attempt(builds)), "{builds:?}");
    }
}

/// The ends know of each other only through the middle, which is of the other build.
#[test]
#[ignore = "needs the release"]
fn three_nodes_form_a_group_and_hear_each_others_broadcasts() {
    for [ends, middle] in EITHER_WAY {
        let air = Air::start("radio.n1.hears = ['n2']\nradio.n3.hears = ['n2']");
        let settings = "channels = '1,6'\nslot-ms = 100\ngroup-size = 3";
        let [a, b, c] = [(ends, 1), (middle, 2), (ends, 3)]
            .map(|(build, number)| build.host(&air, number, settings));
        for (end, far) in [(&a, &c), (&c, &a)] {
            let hops_to = |status: &Value, node: &Node| {
                let id = node.status()["node_id"].take();
                let mut members = status["members"].as_array()?.iter();
                members.find(|member| member["node_id"] == id)?["hops"].as_u64()
            };
            end.await_status(|it| [hops_to(it, &b), hops_to(it, far)] == [Some(1), Some(2)]);
        }
        // A released node has no name, and is still found by its id.
        let far = c.status();
        let found = Build::Today.ask(&a, &format!("address {}", far["node_id"].as_str().unwrap()));
        assert_eq!(found.trim(), far["address"]);
        // With two neighbours, multicast travels under the sender's broadcast key.
        let link_local = |node: &Node| {
            let id = node.status()["node_id"].take();
            let id = u128::from_str_radix(id.as_str().unwrap(), 16).unwrap();
            format!("from {}%", std::net::Ipv6Addr::from(0xfe80 << 112 | id))
        };
        let answers = [&a, &c].map(link_local);
        await_ping(&b, "-L -i 0.2 -w 1 ff02::1%isac0", |output| {
            answers.iter().all(|answer| output.contains(answer))
        });
    }
}

/// For each time that nodes leave their channel, how many do. A node is away while it beacons on
/// another channel than that of its latest data frame.
fn absences(frames: impl Iterator<Item = Tapped>) -> impl Iterator<Item = usize> {
    let (mut homes, mut away, mut left) = (BTreeMap::new(), BTreeSet::new(), BTreeSet::new());
    frames.filter_map(move |frame| {
        let sender = frame.wifi()[10..16].to_vec();
        if frame.wifi()[0] == DATA {
            away.remove(&sender);
            homes.insert(sender, frame.mhz());
        } else if homes.get(&sender).is_some_and(|&home| home != frame.mhz()) {
            away.insert(sender.clone());
            left.insert(sender);
        }
        (away.is_empty() && !left.is_empty()).then(|| std::mem::take(&mut left).len())
    })
}

/// Nodes that drew their search beats differently would share under half of their absences.
#[test]
#[ignore = "needs the release"]
fn a_group_leaves_its_channel_in_the_same_beats() {
    const IN_A_ROW: usize = 12;
    let (start, mut shared) = (Instant::now(), Vec::new());
    let in_time = || start.elapsed() < PATIENCE * 3;
    // A node whose hop was once held up stays at home from then on, so each attempt has new nodes.
    while !shared.contains(&IN_A_ROW) {
        assert!(in_time(), "absences shared in a row: {shared:?}");
        let air = Air::start("");
        let settings = "channels = '1,6,11'\nslot-ms = 150\nsearch-percent = 12";
        let [a, b] = BOTH.map(|build| build.node(&air, &format!("{build:?}"), settings));
        assert_linked(&a, &b);
        let tap = air.tap();
        let absences = absences(tap.frames().take_while(|_| in_time()));
        shared.push(
            absences
                .take(IN_A_ROW)
                .take_while(|&nodes| nodes == 2)
                .count(),
        );
    }
}

/// Two nodes' guarantee rests on both schedules, and `anchored` shows the ranking of channels.
#[test]
#[ignore = "needs the release"]
fn every_released_schedule_hops_as_it_did() {
    for algorithm in Help::choices("isacsim sequence", "--algorithm") {
        for role in Help::choices("isacsim sequence", "--role") {
            let channels = "2412,2417,2437,2462,5180,5200,5745,5955";
            let options = format!("--algorithm {algorithm} --role {role} --channels {channels}");
            let line = format!("isacsim sequence {options} --slots 300");
            let [released, today] = BOTH.map(|build| build.text(Path::new("/"), &line));
            assert_eq!(today, released, "{line}");
        }
    }
}

/// The released `isacctl` gives the orders, whichever build the controller is.
#[test]
#[ignore = "needs the release"]
fn a_trial_of_every_released_schedule_runs_with_either_as_controller() {
    let schedules = Help::choices("isacctl trial", "--schedule");
    for builds in EITHER_WAY {
        let air = Air::start("radio.b.signal-dbm = -71\nradio.a.signal-dbm = -62");
        let (a, b) = pair(&air, builds, "channels = '1,6,11'\nslot-ms = 100");
        // Some schedules have no guarantee, and may never meet.
        let plan = "--runs 1 --timeout 3 --channels 1,6/6,11 --slot-ms 60 --schedule";
        let records = trial(
            Build::Released,
            &air,
            &a,
            &format!("{plan} {}", schedules.join(",")),
        );
        let linked = Vec::from_iter(records.iter().filter(|run| run["outcome"] == "linked"));
        assert!(linked.len() > schedules.len() / 2, "{records:?}");
        for schedule in &schedules {
            let ran = |run: &Value| run["schedule"] == **schedule && run["outcome"] != "void";
            assert!(records.iter().any(ran), "{schedule}: {records:?}");
        }
        let follower = b.status();
        for run in linked {
            assert_eq!(run["frequency_mhz"], 2437);
            assert_eq!(run["controller"]["signal_dbm"], -71);
            // All of this crossed the link, in the follower's log.
            let logged = &run["follower"];
            assert_eq!(logged["node_id"], follower["node_id"]);
            assert_eq!(logged["release"], follower["version"]);
            assert_eq!(logged["available_mhz"], json!([2437, 2462]));
            assert_eq!(logged["signal_dbm"], -62);
        }
        for node in [&a, &b] {
            node.await_status(|status| status["slot_ms"] == 100 && status["state"] == "linked");
        }
    }
}
