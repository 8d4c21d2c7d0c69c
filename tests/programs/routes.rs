//! What people see of a group's links and routes.

use std::fs::File;
use std::io::Write;
use std::process::{Command, Stdio};

use crate::common::{Air, Node, Process, assert_linked, warning};
use serde_json::Value;

const CHANNEL: &str = "channels = 6\nsearch-percent = 0\nslot-ms = 200\n";
/// The air's settings that put `a` and `c` out of each other's range.
const APART: &str = "link.a.c.loss = 1\nlink.c.a.loss = 1";

/// Starts nodes that have one key.
fn starter(air: &Air, key: &str) -> impl Fn(&str) -> Node {
    let settings = format!("{CHANNEL}{}", air.key(key));
    move |name| air.node(name, &settings)
}

fn id(node: &Node) -> String {
    node.status()["node_id"].as_str().unwrap().to_owned()
}

/// The entry for the node `name` in one of a status's lists, or null.
fn entry<'a>(status: &'a Value, list: &str, name: &str) -> &'a Value {
    let mut entries = status[list].as_array().unwrap().iter();
    entries.find(|it| it["name"] == name).unwrap_or_default()
}

#[track_caller]
fn await_route(from: &Node, to: &str, via: &Node) -> Value {
    let via = id(via);
    from.await_status(|status| entry(status, "members", to)["via"] == via)
}

#[track_caller]
fn assert_says(node: &Node, arguments: &[&str], part: &str) {
    let text = node.run(arguments);
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

#[test]
fn a_link_that_is_poor_one_way_shows_at_both_ends_and_warns_until_a_relay_comes() {
    let air = Air::start("");
    let start = starter(&air, "key");
    let [a, c] = ["a", "c"].map(&start);
    let share = |status: &Value, way: &str| status["peers"][0][way].as_f64();
    a.await_status(|status| share(status, "delivery_out") > Some(0.9));

    air.set("link.a.c = { loss = 0.2, long-loss = 0.85 }");
    let ways = ["delivery_in", "delivery_out"];
    for (node, good, poor) in [(&a, ways[0], ways[1]), (&c, ways[1], ways[0])] {
        node.await_status(|status| {
            share(status, good) > Some(0.8) && share(status, poor).is_some_and(|it| it < 0.4)
        });
    }
    let words = a.await_warning("poor-link");
    assert!(words.contains(&format!("{} (c)", id(&c))) && words.contains("relay"));
    assert_says(&a, &["status"], "a link in use is poor");
    let sample = format!(
        "delivery_ratio{{node_id=\"{}\",direction=\"out\"}} 0",
        id(&c)
    );
    assert_says(&a, &["status", "--prometheus"], &sample);

    let b = start("b");
    let status = await_route(&a, "c", &b);
    assert_eq!(entry(&status, "members", "c")["hops"], 1);
    a.await_status(|status| warning(status, "poor-link").is_none());
    assert_says(&a, &["status"], &format!("reached through {} (b)", id(&b)));
    assert_eq!(a.process.log().matches("no better path").count(), 1);
}

#[test]
fn events_tell_who_is_reachable_by_any_path_and_nothing_of_a_change_of_path() {
    let air = Air::start("");
    let start = starter(&air, "key");
    let a = start("a");
    let mut events = a.events();
    let mut expect = |kind: &str, member: &str| {
        let is_of_member = |it: &Value| it["event"].as_str().unwrap().starts_with("member");
        let event = events.find(is_of_member).unwrap();
        assert!(
            event["event"] == kind && event["node_id"] == member,
            "{event}"
        );
    };
    let b = start("b");
    expect("member-reachable", &id(&b));
    let c = start("c");
    let far = id(&c);
    expect("member-reachable", &far);
    await_route(&a, "c", &c);
    assert_linked(&b, &c);

    air.set(APART);
    a.await_status(|status| entry(status, "members", "c")["hops"] == 2);
    // Longer than a member may be without a route.
    a.await_more("/uptime_ms", 3000);
    assert!(!a.process.log().contains("unreachable"));
    c.stop();
    expect("member-unreachable", &far);
    (a.process).await_log(&format!("member {far} (c) is unreachable"), 1);
    let c = start("c");
    expect("member-reachable", &far);
    assert_eq!(entry(&await_route(&a, "c", &b), "members", "c")["hops"], 2);

    let near = id(&b);
    c.stop();
    expect("member-unreachable", &far);
    b.stop();
    expect("member-unreachable", &near);
}

#[test]
fn another_teams_key_is_no_fault_of_a_linked_pair() {
    let air = Air::start("");
    let [a, b] = ["a", "b"].map(starter(&air, "ours"));
    assert_linked(&a, &b);
    let stranger = starter(&air, "theirs")("stranger");
    for (node, level, label) in [(&a, " INFO ", "Note"), (&stranger, " WARN ", "Warning")] {
        assert!(
            node.await_warning("wrong-key")
                .contains("a neighbour's network")
        );
        node.process.await_log("a different key", 1);
        let log = node.process.log();
        let line = log.lines().find(|line| line.contains("a different key"));
        assert!(line.unwrap().contains(level), "{log}");
        assert_says(node, &["status"], &format!("{label:12}node "));
    }
    assert_says(&a, &["wait", "--timeout", "0"], "Linked with");
}

#[test]
fn watch_shows_the_routes_in_a_terminal_and_turns_its_page_at_a_key() {
    let air = Air::start(APART);
    let [a, b, _c] = ["a", "b", "c"].map(starter(&air, "key"));
    await_route(&a, "c", &b);
    let (keyboard, mut keys) = std::io::pipe().unwrap();
    let screen = air.path("screen");
    let mut terminal = Command::new("script");
    let line = r#"stty cols 80 rows 24; exec "$ISACCTL" watch"#;
    (terminal.args(["--quiet", "--return", "--command", line, "/dev/null"]))
        .envs([
            ("ISACCTL", env!("CARGO_BIN_EXE_isacctl")),
            ("SHELL", "/bin/sh"),
        ])
        .env("ISAC_SOCKET", &a.socket);
    terminal.stdin(keyboard).stderr(Stdio::null());
    let mut watch =
        Process::spawn_as_it_is(terminal.stdout(File::create(&screen).unwrap()), &screen);
    watch.await_log("through", 1);
    for (key, title) in [("c", "Chan"), ("l", "Neighbour")] {
        let before = watch.log().matches(title).count();
        keys.write_all(key.as_bytes()).unwrap();
        watch.await_log(title, before + 1);
    }
    keys.write_all(b"q").unwrap();
    assert_eq!(watch.await_exit(), Some(0));
}
