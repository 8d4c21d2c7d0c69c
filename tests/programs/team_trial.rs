//! `isacctl trial --team` between real daemons on the virtual air.

use serde_json::{Value, json};

use crate::common::{Air, Node, Signal};
use crate::exec::{always, script};
use crate::trial::{records, start};

/// Keyed nodes `a`, `b` and `c`, of which only `b` hears both others. `last` has more settings for `c`.
fn line(last: &str) -> (Air, [Node; 3]) {
    let air = Air::start("link.a.c.loss = 1\nlink.c.a.loss = 1");
    let settings = format!(
        "channels = '1,6'\nslot-ms = 200\nschedule = 'sweep'\n{}",
        air.key("key")
    );
    let nodes = [("a", ""), ("b", ""), ("c", last)];
    let nodes = nodes.map(|(name, more)| air.node(name, &format!("{settings}{more}")));
    await_whole(&nodes[0]);
    (air, nodes)
}

fn await_whole(node: &Node) {
    node.await_status(|status| (0..2).all(|member| status["members"][member]["name"].is_string()));
}

fn await_usual_settings(node: &Node) {
    node.await_status(|status| status["slot_ms"] == 200);
}

#[test]
fn a_line_parts_and_meets_by_a_built_in_schedule_and_by_a_program() {
    let (air, nodes) = line("");
    let mine = script(
        &air.path("mine"),
        &always(r#"{"opening":[],"cycle":[2437]}"#),
    );
    let options = format!("--team --runs 1 --schedule sweep,{mine} --slot-ms 250 --max-wait 2");
    let mut trial = start(&air, &nodes[0], &options);
    assert_eq!(trial.await_exit(), Some(0), "{}", trial.log());
    assert_eq!(trial.log().matches(": whole in ").count(), 2);

    let [a, b, c] = nodes.each_ref().map(|node| node.status()["node_id"].take());
    let records = records(&air);
    assert_eq!(records.len(), 2);
    for (run, schedule) in records.iter().zip(["sweep", "exec:mine"]) {
        let fields = Value::from_iter(["version", "schedule", "outcome"].map(|it| run[it].clone()));
        assert_eq!(fields, json!([2, schedule, "linked"]));
        assert_eq!(run["nodes"][0]["node_id"], a);
        let mut all = run["nodes"].as_array().unwrap().iter();
        let far = all.find(|node| node["node_id"] == c).unwrap();
        assert_eq!(far["hears"], json!([b]));
        assert_eq!(far["sequence"].is_object(), schedule != "sweep");
        let times = [&far["joined_ms"], &far["whole_ms"], &run["whole_ms"]];
        assert!(times.map(|ms| ms.as_f64().unwrap()).is_sorted(), "{run}");
    }
    nodes.iter().for_each(await_usual_settings);
    await_whole(&nodes[2]);
    let report = nodes[0].run(&["report", air.path("runs").to_str().unwrap()]);
    assert!(report.contains("2. exec:mine, a team of 3 on channels 1,6, 250 ms slots"));
    assert_eq!(
        report
            .matches("for the same sets, links and starts")
            .count(),
        2
    );
}

#[test]
fn a_member_behind_a_relay_that_refuses_is_named_and_so_is_a_flag_that_suits_no_team() {
    let (air, [a, _b, _c]) = line("allow-trials = false");
    for (options, code, words) in [
        ("--team", 1, "(c) refuses: it allows no trials"),
        ("--team --role sender", 1, "leave out --role"),
        ("--team --peer b", 2, "cannot be used with"),
    ] {
        let mut trial = start(&air, &a, options);
        assert_eq!(trial.await_exit(), Some(code));
        assert!(trial.log().contains(words), "{}", trial.log());
    }
    assert!(!air.path("runs").exists());
}

#[test]
fn the_others_return_to_their_settings_when_the_controller_is_killed() {
    let (air, [a, b, c]) = line("");
    let options = "--team --runs 100 --slot-ms 250 --max-wait 8 --timeout 1";
    let mut trial = start(&air, &a, options);
    c.await_status(|status| status["slot_ms"] == 250);
    a.process.signal(Signal::KILL);
    assert_eq!(trial.await_exit(), Some(1));
    [&b, &c].into_iter().for_each(await_usual_settings);
}
