//! Daemons meet on the virtual air, and are watched and steered through their sockets.

use std::fs;
use std::io::Write;
use std::os::unix::net::UnixStream;

use crate::common::{Air, Process, Signal, assert_linked, isacd};
use serde_json::{Value, json};

const BEACON: u8 = 0x80;
const ACTION: u8 = 0xd0;

#[test]
fn sets_that_share_one_channel_link_on_it() {
    let air = Air::start("radio.a.signal-dbm = -67");
    let a = air.node("a", "role = 'sender'\nchannels = '1,6,36'");
    let b = air.node("b", "role = 'receiver'\nchannels = '11,36,149'");
    assert!(a.run(&["wait", "--timeout", "60"]).contains("on 5180 MHz"));
    assert_eq!(assert_linked(&a, &b), 5180);
    let status: Value = serde_json::from_str(&b.run(&["status", "--json"])).unwrap();
    assert_eq!(status["available_mhz"], json!([2462, 5180, 5745]));
    b.await_status(|status| status["peers"][0]["signal_dbm"] == -67);
    a.stop();
    b.await_state("searching");
}

#[test]
fn identical_installations_link_under_loss() {
    let air = Air::start("loss = 0.3");
    let [a, b] = ["a", "b"].map(|name| air.node(name, "channels = '1,6,11'"));
    assert_linked(&a, &b);
}

#[test]
fn a_new_list_of_channels_keeps_the_link() {
    let air = Air::start("");
    let (a, b) = air.pair("channels = 6\nslot-ms = 1000\ngroup-size = 2");
    assert_linked(&a, &b);
    let file = air.path("a.toml");
    let settings = fs::read_to_string(&file).unwrap();
    fs::write(file, settings.replace("= 6", "= '6,11'")).unwrap();
    a.process.signal(Signal::HUP);
    b.await_status(|status| status["peers"][0]["available_mhz"] == json!([2437, 2462]));
    assert_eq!(b.process.log().matches("linked with").count(), 1);
}

#[test]
fn wait_fails_while_there_is_no_peer() {
    let air = Air::start("");
    let a = air.node("a", "");
    a.await_state("searching");
    let output = a.ctl(&["wait", "--timeout", "0.2"]).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("searching"));
}

#[test]
fn connect_makes_a_sender_of_one_of_two_receivers() {
    let air = Air::start("");
    let [a, b] = ["a", "b"].map(|name| air.node(name, "role = 'receiver'\nchannels = '1,6'"));
    for node in [&a, &b] {
        assert_eq!(node.await_more("/hops/count", 5)["frames"]["sent"], 0);
    }
    a.run(&["connect"]);
    assert_linked(&a, &b);
}

#[test]
fn events_follow_a_link_a_disconnect_and_the_next_link() {
    let air = Air::start("");
    let a = air.node("a", "role = 'sender'\nchannels = '1,6'");
    let events = Process::spawn(
        &mut a.ctl(&["events", "--json", "--hops"]),
        &air.path("events"),
    );
    events.await_log(r#""hop""#, 1);
    let b = air.node("b", "role = 'receiver'\nchannels = '1,6'");
    assert_linked(&a, &b);
    a.run(&["disconnect"]);
    events.await_log(r#""peer-lost""#, 1);
    events.await_log(r#""linked""#, 2);
    assert_linked(&a, &b);

    let log = events.log();
    let lines = log
        .lines()
        .map_while(|line| serde_json::from_str::<Value>(line).ok());
    let story: Vec<_> = lines
        .filter(|line| {
            ["linked", "peer-lost", "searching"]
                .iter()
                .any(|name| line["event"] == *name)
        })
        .collect();
    let names: Vec<_> = story
        .iter()
        .filter_map(|line| line["event"].as_str())
        .collect();
    assert!(
        names
            .join(" ")
            .contains("linked peer-lost searching linked"),
        "{names:?}"
    );
    assert_eq!(story.last().unwrap()["node_id"], b.status()["node_id"]);
}

#[test]
fn a_killed_peer_restarts_over_its_stale_socket_and_links_again() {
    let air = Air::start("");
    let (a, mut b) = air.pair("channels = '1,6,11'");
    assert_linked(&a, &b);
    let id = b.status()["node_id"].clone();
    b.process.signal(Signal::KILL);
    assert_eq!(b.process.await_exit(), None);
    assert!(b.socket.exists());

    let b = air.node("b", "role = 'receiver'\nchannels = '1,6,11'");
    assert_eq!(b.status()["node_id"], id);
    assert_linked(&a, &b);
}

#[test]
fn a_live_socket_is_never_replaced() {
    let air = Air::start("");
    let a = air.node("a", "");
    let id = a.status()["node_id"].clone();
    let mut command = isacd();
    command
        .arg("--socket")
        .arg(&a.socket)
        .arg("--state-dir")
        .arg(air.path("second"));
    let mut second = Process::spawn(&mut command, &air.path("second.log"));
    assert_eq!(second.await_exit(), Some(1));
    assert!(second.log().contains("a.sock"));
    assert_eq!(a.status()["node_id"], id);
}

#[test]
fn stalled_clients_stop_neither_hops_nor_the_link() {
    let air = Air::start("");
    let a = air.node("a", "role = 'sender'\nchannels = '1,6,11'");
    let requests = [
        "",
        "{\"request\":",
        "{\"request\":\"capture\"}\n",
        "{\"request\":\"events\",\"hops\":true}\n",
    ];
    let _stalled = requests.map(|request| {
        let mut client = UnixStream::connect(&a.socket).unwrap();
        client.write_all(request.as_bytes()).unwrap();
        client
    });
    // More than the socket and the daemon together keep for a follower.
    a.await_more("/frames/sent", 600);
    a.await_more("/hops/count", 5);
    assert_linked(&a, &air.node("b", "role = 'receiver'\nchannels = '1,6,11'"));
}

#[test]
fn a_bad_setting_exits_78_with_its_line() {
    let air = Air::start("");
    let mut daemon = Process::spawn(&mut air.daemon("a", "rolle = 'sender'"), &air.path("log"));
    assert_eq!(daemon.await_exit(), Some(78));
    let log = daemon.log();
    assert!(
        log.contains("a.toml, line 3") && log.contains("rolle"),
        "{log}"
    );
    assert!(!fs::exists(air.path("a.sock")).unwrap());
}

#[test]
fn action_frames_get_past_a_driver_that_swallows_beacons() {
    let air = Air::start("radio.a.swallows-beacons = true");
    let tap = air.tap();
    let a = air.node("a", "role = 'sender'\ncarrier = 'action'\nchannels = '1,6'");
    let b = air.node(
        "b",
        "role = 'receiver'\ncarrier = 'beacon'\nchannels = '1,6'",
    );
    assert_linked(&a, &b);
    let mut kinds = tap.frames().map(|frame| frame.wifi()[0]).take(10_000);
    assert_eq!(kinds.next(), Some(ACTION));
    assert!(kinds.any(|kind| kind == BEACON));
}

#[test]
fn a_replayed_beacon_is_not_a_link() {
    let air = Air::start("");
    let tap = air.tap();
    let a = air.node("a", "role = 'sender'\nchannels = '6'");
    let beacon = tap.frames().next().unwrap();
    a.stop();

    let b = air.node("b", "role = 'receiver'\nchannels = '6'");
    tap.tune(beacon.mhz());
    let status = b.await_status(|status| {
        tap.inject(&beacon.0);
        status["frames"]["sent"].as_u64() > Some(10)
    });
    assert_eq!(status["state"], "searching");
    assert!(!b.process.log().contains("linked"));
}

#[test]
fn status_gives_a_bound_in_milliseconds_or_else_an_estimate() {
    let air = Air::start("radio.a.hears = []\nradio.b.hears = []");
    let a = air.node("a", "slot-ms = 300");
    let estimated = |status: &serde_json::Value| status["worst_case"]["estimated_p99_ms"].as_u64();
    let status = a.await_status(|status| estimated(status).is_some());
    // Up to two chances in 20 a slot make that 13.5 s, and one makes it 27 s.
    assert!(
        (12_000..30_000).contains(&estimated(&status).unwrap()),
        "{status}"
    );
    assert!(
        a.run(&["status"])
            .contains("estimate: 99% of searches end within")
    );

    let b = air.node("b", "slot-ms = 300\nschedule = 'sweep'\nrole = 'sender'");
    let status = b.await_status(|status| status["worst_case"]["any_sets_ms"] == 74_700);
    assert_eq!(status["worst_case"]["equal_sets_ms"], 6300);
    assert_eq!(estimated(&status), None);
}

#[test]
fn a_sweeping_sender_hears_its_answer_through_slow_drivers_that_report_or_not() {
    for echoes in [0, 1] {
        let radio = format!("{{ hop-ms = 20, delay-ms = 5, echoes = {echoes} }}");
        let air = Air::start(&format!("radio.a = {radio}\nradio.b = {radio}"));
        let (a, b) = air.pair("slot-ms = 300\nschedule = 'sweep'");
        assert_linked(&a, &b);
    }
}
