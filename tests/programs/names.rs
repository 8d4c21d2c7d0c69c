//! Nodes are shown, and can be asked for, by name.

use std::fs;
use std::process::Output;

use crate::common::{Air, Node, Process, Signal, assert_linked, warning};
use serde_json::{Value, json};

const CHANNEL: &str = "channels = 6\nsearch-percent = 0\nslot-ms = 200\n";

/// The error of a command that must fail, and print nothing that a shell would take for an address.
#[track_caller]
fn refusal(node: &Node, arguments: &[&str]) -> String {
    let Output {
        status,
        stdout,
        stderr,
    } = node.ctl(arguments).output().unwrap();
    assert_eq!((status.code(), stdout), (Some(1), Vec::new()));
    String::from_utf8(stderr).unwrap()
}

fn text(node: &Node, field: &str) -> String {
    node.status()[field].as_str().unwrap().to_owned()
}

fn await_members(node: &Node, expected: &[&str]) {
    node.await_status(|status| {
        let members = status["members"].as_array().unwrap().iter();
        let mut names = Vec::from_iter(members.map(|it| it["name"].as_str().unwrap_or("")));
        names.sort_unstable();
        names == expected
    });
}

#[test]
fn status_events_and_the_log_give_the_name_beside_the_id() {
    let air = Air::start("");
    let settings = format!("{CHANNEL}{}", air.key("key"));
    let a = air.node("a", &settings);
    let mut events = a.events();
    let b = air.node("b", &format!("name = \"Anna's shed\"\n{settings}"));
    let who = format!("{} (Anna's shed)", text(&b, "node_id"));
    let mut next = |kind| events.find(|event: &Value| event["event"] == kind).unwrap();
    assert_eq!(next("linked")["name"], "Anna's shed");
    assert_linked(&a, &b);
    assert_eq!(a.status()["peers"][0]["name"], "Anna's shed");
    assert!(a.run(&["status"]).contains(&format!("Peer        {who}")));
    assert!(b.run(&["status"]).contains(&format!("Node        {who}")));
    assert!(a.run(&["wait"]).contains(&who));
    b.stop();
    assert_eq!(next("peer-lost")["name"], "Anna's shed");
    assert!(
        fs::read_to_string(air.path("b.log"))
            .unwrap()
            .contains(&format!("is node {who}"))
    );
    a.process.await_log(&format!("linked with {who}"), 1);
    a.process.await_log(&format!("lost {who}"), 1);
}

#[test]
fn the_default_is_the_host_name() {
    let air = Air::start("");
    let mut command = air.daemon("a", "");
    let process = crate::common::Process::spawn(command.env_remove("ISAC_NAME"), &air.path("log"));
    let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    assert_eq!(
        text(&Node::new(process, air.path("a.sock")), "name"),
        host.trim()
    );
}

#[test]
fn address_finds_any_member_and_says_why_it_cannot() {
    let air = Air::start("radio.a.hears = ['b']\nradio.c.hears = ['b']");
    let settings = format!("{CHANNEL}{}", air.key("key"));
    let a = air.node("a", &settings);
    assert!(refusal(&a, &["address", "c"]).contains("isacctl wait"));
    let [b, c] = ["b", "c"].map(|name| air.node(name, &settings));
    await_members(&a, &["b", "c"]);
    for (wanted, node) in [("a", &a), ("b", &b), ("C", &c), (&text(&c, "node_id"), &c)] {
        assert_eq!(a.run(&["address", wanted]), text(node, "address") + "\n");
    }
    assert!(refusal(&a, &["address", "d"]).contains(&format!("{} (c)", text(&c, "node_id"))));
    assert!(refusal(&a, &["address", "-4", "b"]).contains("set ip.ipv4"));
    assert!(refusal(&a, &["address", "-4", "c"]).contains("no IPv4 address that is known here"));
    let keyless = air.node("d", "");
    assert!(refusal(&keyless, &["address", "d"]).contains("no key"));
}

#[test]
fn a_name_of_16_hex_digits_is_found_but_hides_no_id() {
    const SERIAL: &str = "10000000a1b2c3d4";
    let air = Air::start("");
    let settings = format!("{CHANNEL}{}", air.key("key"));
    let a = air.node("a", &settings);
    let pi = air.node("b", &format!("name = '{SERIAL}'\n{settings}"));
    let pi_id = text(&pi, "node_id");
    let _namesake = air.node("c", &format!("name = '{pi_id}'\n{settings}"));
    let mut names = [SERIAL, &pi_id];
    names.sort_unstable();
    await_members(&a, &names);
    assert_linked(&a, &pi);
    for wanted in [SERIAL, &SERIAL.to_uppercase(), &pi_id] {
        assert_eq!(a.run(&["address", wanted]), text(&pi, "address") + "\n");
    }
    let file = air.path("runs");
    let out = format!("--out={}", file.display());
    a.run(&["trial", "--runs=1", "--max-wait=1", &out, "--peer", SERIAL]);
    assert!(fs::read_to_string(file).unwrap().contains(&pi_id));
}

#[test]
fn two_nodes_with_one_name_are_told_and_a_reload_renames_one() {
    let air = Air::start("");
    let (a, b) = air.pair(&format!("name = 'pi'\n{CHANNEL}{}", air.key("key")));
    for message in [
        a.await_warning("same-name"),
        refusal(&a, &["address", "pi"]),
    ] {
        for part in [&text(&a, "node_id"), &text(&b, "node_id"), "--name"] {
            assert!(message.contains(part), "{message}");
        }
    }
    let file = air.path("b.toml");
    let settings = fs::read_to_string(&file).unwrap();
    fs::write(file, settings.replace("'pi'", "'shed'")).unwrap();
    b.process.signal(Signal::HUP);
    await_members(&a, &["shed"]);
    for node in [&a, &b] {
        node.await_status(|status| warning(status, "same-name").is_none());
    }
    assert!(!b.process.log().contains("this node ended the link"));
}

#[test]
fn a_trial_takes_a_name_and_records_none() {
    let air = Air::start("");
    let settings = format!("{CHANNEL}{}", air.key("key"));
    let [barn, shed, _mill] =
        ["the-barn", "the-shed", "the-mill"].map(|it| air.node(it, &settings));
    barn.await_status(|status| status["peers"][1].is_object());
    let file = air.path("runs");
    let trial = [
        "trial",
        "--runs=1",
        "--max-wait=1",
        "--out",
        file.to_str().unwrap(),
    ];
    assert!(refusal(&barn, &trial).contains("(the-mill)"));
    barn.run(&[&trial[..], &["--peer", "the-shed"]].concat());
    let records = fs::read_to_string(&file).unwrap();
    let record: Value = records.lines().next().unwrap().parse().unwrap();
    assert_eq!(record["follower"]["node_id"], json!(text(&shed, "node_id")));
    assert!(!records.contains("the-"), "{records}");
}

#[test]
#[ignore = "needs root, or user namespaces"]
fn a_renamed_host_gets_its_new_name_with_no_restart() {
    let air = Air::start("");
    let settings = format!("{CHANNEL}{}", air.key("key"));
    let (daemon, new_name) = (air.daemon("a", &settings), air.path("new-name"));
    let script = r#"hostname barn; (until [ -s "$0" ]; do sleep 0.05; done; hostname -F "$0") &
        exec "$@""#;
    let mut command = std::process::Command::new("unshare");
    command.args(["--map-root-user", "--uts", "sh", "-c", script]);
    command.arg(&new_name).arg(daemon.get_program());
    let process = Process::spawn(command.args(daemon.get_args()), &air.path("a.log"));
    let (a, b) = (
        Node::new(process, air.path("a.sock")),
        air.node("b", &settings),
    );
    await_members(&b, &["barn"]);
    fs::write(new_name, "shed").unwrap();
    await_members(&b, &["shed"]);
    assert_eq!(a.status()["name"], "shed");
}

#[test]
fn status_and_the_metrics_name_who_is_missing_until_it_is_back() {
    let air = Air::start("");
    let settings = format!("{CHANNEL}{}", air.key("key"));
    let [a, shed] = ["a", "shed"].map(|name| air.node(name, &settings));
    await_members(&a, &["shed"]);
    let id = text(&shed, "node_id");
    shed.stop();
    let status = a.await_status(|status| status["lost"][0]["ago_ms"].as_u64() > Some(0));
    assert_eq!(status["lost"][0]["node_id"], id);
    assert!(
        a.run(&["status"])
            .contains(&format!("Lost        {id} (shed), "))
    );
    let metric = format!("isac_member_lost_seconds{{node_id=\"{id}\"}} ");
    assert!(a.run(&["status", "--prometheus"]).contains(&metric));
    let _shed = air.node("shed", &settings);
    a.await_status(|status| status["lost"] == json!([]));
}
