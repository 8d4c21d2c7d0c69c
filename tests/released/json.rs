//! What scripts read: a released daemon and today's go through the same troubles side by side, and
//! whatever the first one says, the second must say too.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use crate::builds::{BOTH, Build, key};
use crate::common::{Air, Node, Process, assert_linked, eventually};
use crate::help::Help;
use crate::shape::Shape;

/// Everything that was read from one daemon, by each way of reading it.
pub struct Witness {
    pub node: Node,
    events: Process,
    socket: Shape,
    /// Through the released `isacctl`, and through today's.
    ctl: [Shape; 2],
}

impl Witness {
    /// The released host `n1` and today's `n2`.
    pub fn pair(air: &Air, settings: &str) -> [Self; 2] {
        [(Build::Released, 1), (Build::Today, 2)]
            .map(|(build, number)| Self::new(air, build, number, settings))
    }

    /// Today's daemon gave all that the released one did, and so did today's `isacctl`.
    pub fn assert_kept([released, today]: &[Self; 2]) {
        released.socket.assert_kept_in(&today.socket);
        for shape in today.ctl.iter().chain([&released.ctl[1]]) {
            released.ctl[0].assert_kept_in(shape);
        }
    }

    /// The events come through the released `isacctl`, which passes them on untouched.
    fn new(air: &Air, build: Build, number: u8, settings: &str) -> Self {
        let node = build.host(air, number, settings);
        let mut follow = Build::Released.ctl(&node, "events --json --hops");
        let events = Process::spawn(&mut follow, &air.path(&format!("events{number}")));
        events.await_log(r#""event":"hop""#, 1);
        Self {
            node,
            events,
            socket: Shape::default(),
            ctl: Default::default(),
        }
    }

    /// Waits for a status, and then asks in every way.
    pub fn observe(&mut self, condition: impl Fn(&Value) -> bool) {
        self.socket
            .add("status", &self.node.await_status(&condition));
        let channels = self.node.await_answer("channels", |_| true);
        self.socket.add("channels", &channels);
        for (build, shape) in BOTH.into_iter().zip(&mut self.ctl) {
            let ask = |words| build.ask(&self.node, words);
            let status = eventually(|| {
                let status: Value = ask("status --json").parse().unwrap();
                let complaint = format!("{build:?} isacctl: {status}");
                condition(&status).then_some(status).ok_or(complaint)
            });
            shape.add("status", &status);
            shape.add("channels", &ask("channels --json").parse().unwrap());
            assert!(ask("status").contains(status["node_id"].as_str().unwrap()));
        }
    }

    /// Waits for an event of this kind, and takes its fields.
    pub fn await_event(&mut self, kind: &str) {
        let event = eventually(|| {
            let log = self.events.log();
            let mut events = log.lines().flat_map(str::parse::<Value>);
            let found = events.find(|event| event["event"] == kind);
            found.ok_or(format!("no {kind} event"))
        });
        self.socket.add(kind, &event);
    }
}

/// Each sample's name and the names of its labels.
fn metrics(build: Build, node: &Node) -> BTreeSet<String> {
    let page = build.ask(node, "status --prometheus");
    let mut names = BTreeSet::new();
    for sample in page.lines().filter(|line| !line.starts_with('#')) {
        let (name, rest) = sample.split_once(['{', ' ']).unwrap();
        let labels = rest.split(',').filter_map(|label| label.split_once('='));
        names.extend(labels.map(|(label, _)| format!("{name}{{{label}}}")));
        names.insert(name.into());
    }
    names
}

/// Waits until the released metrics have one that begins with `awaited`, and today's have them all.
pub fn assert_metrics_kept(pair: &[Witness; 2], awaited: &str) {
    eventually(|| {
        // One daemon gives both, so that the same channels have been measured.
        let [released, today] = BOTH.map(|build| metrics(build, &pair[1].node));
        let all = &metrics(Build::Released, &pair[0].node) | &released;
        let lost = Vec::from_iter(all.difference(&today));
        let kept = lost.is_empty() && all.iter().any(|name| name.starts_with(awaited));
        kept.then_some(()).ok_or(format!("lost metrics: {lost:?}"))
    });
}

#[test]
#[ignore = "needs the release"]
fn status_channels_events_and_metrics_keep_every_field_for_either_isacctl() {
    let apart = "radio.n1.hears = []\nradio.n2.hears = []";
    let air = Air::start(apart);
    let mut pair = Witness::pair(&air, "channels = '1,6,11'\nslot-ms = 100");
    let mut step = |event, condition: &dyn Fn(&Value) -> bool| {
        for witness in &mut pair {
            witness.await_event(event);
            witness.observe(condition);
        }
    };
    step("hop", &|status| status["search_slots"].is_u64());

    air.set("");
    step("linked", &|status| status["link"].is_object());
    // A loaded machine may break the link, and then the third node is not news to both.
    let third = eventually(|| {
        let third = Build::Today.host(&air, 3, "channels = '1,6,11'\nslot-ms = 100");
        let told = |witness: &Witness| {
            assert_linked(&witness.node, &third);
            witness.events.log().contains("peer-joined")
        };
        let both = pair.each_ref().map(told) == [true; 2];
        both.then_some(third).ok_or("no peer-joined event".into())
    });
    let keyless = air.node("keyless", "channels = '1,6,11'\nslot-ms = 100");
    let is_full = |status: &Value| {
        let warnings = status["warnings"].as_array().unwrap();
        let peer = &status["peers"][0];
        warnings
            .iter()
            .any(|warning| warning["code"] == "wrong-key")
            && status["link"]["fallback_mhz"][0].is_u64()
            && status["members"][0]["address"].is_string()
            && peer["ipv4"].is_string()
            && peer["signal_dbm"].is_i64()
    };
    for witness in &mut pair {
        witness.await_event("peer-joined");
        witness.await_event("warning");
        witness.observe(is_full);
    }
    drop(keyless);
    assert_metrics_kept(&pair, "isac_link");

    eventually(|| {
        let home = assert_linked(&pair[0].node, &pair[1].node);
        air.set(&format!("rules.disabled = '{home}'"));
        for witness in &pair {
            witness
                .node
                .await_channel(home as u16, |channel| channel["code"] == "disabled");
        }
        air.set("");
        let moved = |witness: &Witness| witness.events.log().contains(r#""event":"moved""#);
        pair.iter().all(moved).then_some(()).ok_or("no move".into())
    });
    third.stop();
    air.set("radio.n1.rfkill = true\nradio.n2.rfkill = true");
    for witness in &mut pair {
        witness.observe(|status| status["state"] == "blocked" && status["cure"].is_string());
    }
    air.set(apart);
    for witness in &mut pair {
        for kind in ["channels", "moved", "peer-lost", "blocked", "searching"] {
            witness.await_event(kind);
        }
    }
    Witness::assert_kept(&pair);
}

#[test]
#[ignore = "needs the release"]
fn channels_are_left_out_under_the_same_codes() {
    let rules = "disabled = '1'\nno-ir = '2'\nradar = '3'\nno-20mhz = '4'\nindoor-only = '5'";
    let air = Air::start(&format!("[rules]\n{rules}"));
    let [released, today] = BOTH.map(|build| {
        let settings = "channels = '1-6,13'\nrole = 'receiver'";
        let node = build.node(&air, &format!("{build:?}"), settings);
        node.await_channel(2437, |channel| channel["code"] == "available");
        let channels = node.await_answer("channels", |_| true);
        let channels = channels.as_array().unwrap().iter();
        Vec::from_iter(channels.map(|it| format!("{} {}", it["frequency_mhz"], it["code"])))
    });
    assert_eq!(today, released);
}

#[test]
#[ignore = "needs the release"]
fn the_released_isacctl_steers_todays_daemon() {
    let air = Air::start("");
    let settings = format!(
        "{}ip.enabled = false\nchannels = '1,6'\nrole = 'receiver'",
        key(&air)
    );
    let [a, b] = ["a", "b"].map(|name| air.node(name, &settings));
    let ctl = Build::Released;
    let status = ctl.ctl(&a, "wait --timeout 0").output().unwrap().status;
    assert_eq!(status.code(), Some(1));
    ctl.ask(&a, "connect");
    let peer = b.status()["node_id"].take();
    assert!(ctl.ask(&a, "wait --timeout 60").contains("Linked"));

    let events = Process::spawn(&mut ctl.ctl(&a, "events"), &air.path("events"));
    // From 0.2.0 on, a name follows the id.
    let peer = format!("peer {}", peer.as_str().unwrap());
    let lost = [format!("{peer} lost"), format!("{peer} (b) lost")];
    eventually(|| {
        ctl.ask(&a, "connect");
        ctl.ask(&a, "wait --timeout 60");
        ctl.ask(&a, "disconnect");
        let log = events.log();
        let told = lost.iter().any(|words| log.contains(words));
        told.then_some(()).ok_or(log)
    });

    ctl.ask(&a, "connect");
    let folder = air.path("");
    ctl.text(
        &folder,
        "isacctl --socket a.sock capture frames --max-size 2k",
    );
    assert!(ctl.text(&folder, "isacctl decode frames").contains("isac "));
}

#[test]
#[ignore = "needs the release"]
fn the_simulator_and_doctor_keep_every_field() {
    let lines = [
        "isacsim run --sender 1-4 --receiver 3-6 --runs 100 --slot-ms 300",
        "isacsim bound --sender 1-4 --receiver 3-6",
        "isacsim wifi --runs 10 --algorithm random",
        "isacctl doctor",
    ];
    for Help { command, options } in Help::tree("isacsim") {
        let has_json = options.iter().any(|flag| flag.names == ["--json"]);
        let covered = lines.iter().any(|line| line.starts_with(&command));
        assert!(covered || !has_json, "add {command} to this test");
    }
    for line in lines {
        // Doctor fails on a machine with no radio, and still reports.
        let [released, today] = BOTH.map(|build| {
            let output = build.run(Path::new("/"), &format!("{line} --json"));
            let report = serde_json::from_slice(&output.stdout);
            Shape::of(
                line,
                &report.unwrap_or_else(|_| panic!("{line}: {output:?}")),
            )
        });
        released.assert_kept_in(&today);
    }
}
