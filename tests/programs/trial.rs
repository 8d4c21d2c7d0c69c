//! `isacctl trial` between real daemons on the virtual air.

use std::fs;
use std::process::Command;

use crate::common::{Air, Node, Process, Signal, assert_linked, eventually};
use crate::exec::{ISAC, always, script};
use serde_json::{Value, json};

const CHANNELS: &str = "channels = '1,6,11'\n";
/// An air, and a plan whose runs all time out on it. The usual link is safe on the best channel, 11.
const JAMMED: [&str; 2] = ["channel.6.loss = 1", "--channels 1,6/6"];

fn linked_pair(air: &Air, settings: &str) -> (Node, Node) {
    let (a, b) = air.pair(&format!("{CHANNELS}{settings}"));
    assert_linked(&a, &b);
    (a, b)
}

pub fn start(air: &Air, node: &Node, options: &str) -> Process {
    let mut command = node.ctl(&["trial", "--out"]);
    command.arg(air.path("runs")).args(options.split(' '));
    Process::spawn(&mut command, &air.path("trial.log"))
}

/// The records that count. A loaded machine may void a run, which is then repeated.
pub fn records(air: &Air) -> Vec<Value> {
    let text = fs::read_to_string(air.path("runs")).unwrap_or_default();
    let records = text.lines().flat_map(serde_json::from_str::<Value>);
    records.filter(|run| run["outcome"] != "void").collect()
}

fn await_usual_settings(node: &Node) {
    node.await_status(|status| status["slot_ms"] == 50 && status["state"] != "paused");
}

#[test]
fn a_trial_varies_the_settings_and_puts_them_back() {
    let air = Air::start("[radio.b]\nsignal-dbm = -71\nhop-ms = 3");
    let (a, b) = linked_pair(&air, &air.key("key"));
    let options = "--runs 2 --schedule isac,crseq --channels 1,6/6,11 --slot-ms 60 --label hill";
    assert_eq!(start(&air, &a, options).await_exit(), Some(0));

    let records = records(&air);
    let schedules = Vec::from_iter(records.iter().map(|run| &run["schedule"]));
    assert_eq!(schedules, ["isac", "crseq", "isac", "crseq"]);
    for run in &records {
        let fields = ["label", "outcome", "slot_ms", "frequency_mhz", "keyed"];
        let values = Value::from_iter(fields.map(|field| run[field].clone()));
        assert_eq!(values, json!(["hill", "linked", 60, 2437, true]));
        assert_eq!(run["controller"]["signal_dbm"], -71);
        assert_eq!(run["follower"]["node_id"], b.status()["node_id"]);
        assert_eq!(run["follower"]["available_mhz"], json!([2437, 2462]));
        assert!(run["controller"]["frames_sent"].as_u64() > Some(0));
    }
    let slow_hop = |run: &Value| run["follower"]["hop_max_us"].as_u64() >= Some(3000);
    assert!(records.iter().any(slow_hop));
    [&a, &b].into_iter().for_each(await_usual_settings);
    assert_linked(&a, &b);
    let report = a.run(&["report", air.path("runs").to_str().unwrap()]);
    assert!(report.contains("hill, crseq, sender on channels 1,6 and receiver on 6,11"));
}

#[test]
fn a_trial_of_sweep_has_its_bound_and_a_prediction_in_seconds() {
    let air = Air::start("radio.a.hop-ms = 5");
    let (a, _b) = linked_pair(&air, "");
    let options = "--runs 2 --schedule sweep --role auto,sender --slot-ms 300 --max-wait 1";
    assert_eq!(start(&air, &a, options).await_exit(), Some(0));
    let records = records(&air);
    assert!(records.len() == 4 && records.iter().all(|run| run["outcome"] == "linked"));
    assert!(records.iter().all(|run| run["due_slots"].is_u64()));
    assert!(records.iter().any(|run| run["bound_slots"].is_u64()));
    let report = a.run(&["report", air.path("runs").to_str().unwrap()]);
    assert_eq!(report.matches(" s for the same sets and starts").count(), 2);
}

#[test]
fn time_outs_are_added_after_a_torn_line_and_the_trial_goes_on() {
    let air = Air::start(JAMMED[0]);
    let (a, _b) = linked_pair(&air, "");
    let torn = r#"{"version":1,"trial":"00"#;
    fs::write(air.path("runs"), torn).unwrap();
    let mut trial = start(&air, &a, &format!("--runs 2 {} --timeout 1", JAMMED[1]));
    assert_eq!(trial.await_exit(), Some(0));
    let outcomes = Vec::from_iter(records(&air).iter().map(|run| run["outcome"].clone()));
    assert_eq!(outcomes, ["timeout", "timeout"]);
    let text = fs::read_to_string(air.path("runs")).unwrap();
    assert_eq!(text.lines().next(), Some(torn));
}

#[test]
fn a_client_that_is_stopped_or_killed_ends_the_trial_on_both_nodes() {
    let air = Air::start("");
    let (a, b) = linked_pair(&air, "");
    for signal in [Signal::TERM, Signal::KILL] {
        let mut trial = start(&air, &a, "--runs 100000 --slot-ms 60");
        trial.await_log("linked in", 1);
        trial.signal(signal);
        assert_eq!(trial.await_exit(), None);
        assert_eq!(trial.log().contains("Stopped"), signal == Signal::TERM);
        [&a, &b].into_iter().for_each(await_usual_settings);
        assert_linked(&a, &b);
    }
    assert!(records(&air).len() >= 2);
}

/// A trial that starts with a signal ignored, and is sent it once it has printed `words`.
fn signalled_while_ignoring(
    name: &str,
    signal: Signal,
    options: [&str; 2],
    words: &str,
) -> (Option<i32>, String) {
    let air = Air::start("");
    let (a, _b) = linked_pair(&air, "");
    let mut trial = a.ctl(&["trial", "--slot-ms=60", "--out"]);
    trial.arg(air.path("runs")).args(options);
    let mut command = Command::new("env");
    command.arg(format!("--ignore-signal={name}"));
    command.arg(trial.get_program()).args(trial.get_args());
    let mut trial = Process::spawn(&mut command, &air.path("trial.log"));
    trial.await_log(words, 1);
    trial.signal(signal);
    (trial.await_exit(), trial.log())
}

#[test]
fn under_nohup_a_trial_outlives_its_terminal() {
    let (code, log) = signalled_while_ignoring("HUP", Signal::HUP, ["--runs", "5"], "linked in");
    assert!(
        code == Some(0) && log.contains("Run 5/5"),
        "{code:?}: {log}"
    );
    assert!(!log.contains("Stopped"), "{log}");
}

#[test]
fn a_trial_that_a_script_interrupts_says_so_and_fails() {
    let (code, log) = signalled_while_ignoring("INT", Signal::INT, ["--runs", "1000"], "linked in");
    assert_eq!(code, Some(1), "{log}");
    let done = log.matches("linked in").count();
    assert!(
        log.contains(&format!("Stopped after {done} of 1000 runs")),
        "{log}"
    );
}

#[test]
fn a_signal_does_not_wait_for_a_program_that_hangs() {
    let folder = tempfile::tempdir().unwrap();
    let name = script(
        &folder.path().join("mine"),
        "echo asked >&2; exec sleep 600",
    );
    let options = ["--schedule", &name];
    let (code, log) = signalled_while_ignoring("INT", Signal::INT, options, "asked");
    assert!(
        code == Some(1) && log.contains("a signal stopped it"),
        "{log}"
    );
}

#[test]
fn the_follower_waits_in_silence_and_returns_when_the_controller_dies() {
    let air = Air::start("");
    let (a, b) = linked_pair(&air, "");
    let options = "--runs 100 --slot-ms 60 --max-wait 30 --timeout 1";
    let mut trial = start(&air, &a, options);
    eventually(|| {
        let [before, after] = [(); 2].map(|()| b.status());
        let silent =
            before["state"] == "paused" && before["frames"]["sent"] == after["frames"]["sent"];
        silent.then_some(()).ok_or("never paused".into())
    });
    drop(a);
    assert_eq!(trial.await_exit(), Some(1));
    await_usual_settings(&b);
}

#[test]
fn disconnect_ends_a_run_at_once() {
    let air = Air::start(JAMMED[0]);
    let (a, b) = linked_pair(&air, "");
    let options = format!("{} --slot-ms 60 --timeout 3000", JAMMED[1]);
    let mut trial = start(&air, &a, &options);
    b.await_status(|status| status["available_mhz"] == json!([2437]));
    for node in [&a, &b] {
        node.run(&["disconnect"]);
    }
    assert_eq!(trial.await_exit(), Some(1));
    assert_linked(&a, &b);
}

#[test]
fn a_third_node_in_range_takes_no_part() {
    let air = Air::start("");
    let (a, b) = linked_pair(&air, "");
    let c = air.node("c", CHANNELS);
    assert_linked(&a, &c);
    let peer = b.status()["node_id"].take();
    let options = format!("--runs 3 --peer {}", peer.as_str().unwrap());
    assert_eq!(start(&air, &a, &options).await_exit(), Some(0));
    let linked = |run: &&Value| run["outcome"] == "linked" && run["follower"]["node_id"] == peer;
    assert_eq!(records(&air).iter().filter(linked).count(), 3);
    assert_linked(&a, &c);
}

#[test]
fn a_refused_trial_says_why_and_leaves_the_file_alone() {
    let air = Air::start("");
    let a = air.node("a", CHANNELS);
    let refusal = |options, words| {
        let mut trial = start(&air, &a, options);
        assert_eq!(trial.await_exit(), Some(1));
        assert!(trial.log().contains(words), "{}", trial.log());
    };
    refusal("--runs 1", "there is no link");
    let b = air.node("b", "channels = '1,6'\nallow-trials = false");
    assert_linked(&a, &b);
    refusal("--runs 1", "allow-trials = true");
    refusal("--slot-ms 5", "slots of 10 to 10000 ms");
    assert!(!air.path("runs").exists());
    fs::write(air.path("runs"), "my notes").unwrap();
    refusal("--runs 1", "not a file of trial records");
    assert_eq!(fs::read(air.path("runs")).unwrap(), b"my notes");
}

#[test]
fn isac_as_a_program_runs_beside_the_built_in_and_reports_without_it() {
    let air = Air::start("");
    let (a, _b) = linked_pair(&air, &air.key("key"));
    let options = format!("--runs 2 --schedule {ISAC},isac --channels 1,6/6,11 --max-wait 2");
    assert_eq!(start(&air, &a, &options).await_exit(), Some(0));
    let records = records(&air);
    assert!(records.len() == 4 && records.iter().all(|run| run["outcome"] == "linked"));
    assert_eq!(records[0]["schedule"], "exec:isac.py");
    let cycle = [2437, 2437, 2462, 2462, 2437, 2462, 2462, 2437];
    assert_eq!(
        records[0]["follower"]["sequence"],
        json!({"opening": [], "cycle": cycle})
    );
    assert!(records[0]["due_slots"].is_u64() && records[0]["bound_slots"].is_null());
    assert_eq!(records[1]["follower"].get("sequence"), None);
    let [runs, sheet] = ["runs", "sheet"].map(|name| air.path(name).display().to_string());
    let report = a.run(&["report", &runs, "--csv", &sheet]);
    assert_eq!(
        report.matches("slots for the same sets and starts").count(),
        2
    );
    assert!(
        fs::read_to_string(sheet)
            .unwrap()
            .contains(",2437 2437 2462 2462 ")
    );
}

#[test]
fn both_nodes_hop_by_the_longest_sequences() {
    let air = Air::start("");
    let (a, _b) = linked_pair(&air, &air.key("key"));
    // Each opens on a channel of its own for 30 slots.
    let answer = |own| json!({"opening": vec![own; 30], "cycle": vec![2437; 2970]});
    let [sender, receiver] = [2412, 2462].map(answer);
    let body = format!(
        "while read -r query; do case $query in *sender*) echo '{sender}' ;; *) echo '{receiver}' ;; esac done"
    );
    let name = script(&air.path("mine"), &body);
    let mut trial = start(
        &air,
        &a,
        &format!("--runs 1 --schedule {name} --max-wait 0 --timeout 200"),
    );
    assert_eq!(trial.await_exit(), Some(0), "{}", trial.log());
    let run = &records(&air)[0];
    assert!(
        run["frequency_mhz"] == 2437 && run["ttr_slots"].as_u64() >= Some(30),
        "{run}"
    );
}

#[test]
fn status_names_a_programs_schedule_and_promises_nothing_of_it() {
    let air = Air::start(JAMMED[0]);
    let (a, b) = linked_pair(&air, "");
    let options = format!("{} --schedule {ISAC} --timeout 3000", JAMMED[1]);
    let _trial = start(&air, &a, &options);
    b.await_status(|status| status["schedule"] == "exec:isac.py" && status["state"] == "searching");
    let worst_case = b.status()["worst_case"].take();
    assert!(worst_case["equal_sets_slots"].is_null() && worst_case["estimated_p99_ms"].is_null());
    b.run(&["disconnect"]);
    assert_eq!(b.status()["schedule"], "isac");
}

#[test]
fn a_sequence_is_cut_to_the_run_and_a_bad_one_ends_the_trial_at_once() {
    let air = Air::start("");
    let (a, b) = linked_pair(&air, "");
    let trial = |channel: u16, timeout: u32| {
        let answer = json!({"opening": [], "cycle": vec![channel; 5000]}).to_string();
        let name = script(&air.path("mine"), &always(&answer));
        let options = format!("--runs 1 --schedule {name} --timeout {timeout}");
        // The daemon learns within a second that the last client has gone.
        eventually(|| {
            let mut trial = start(&air, &a, &options);
            let (code, log) = (trial.await_exit(), trial.log());
            (!log.contains("under way"))
                .then_some((code, log.clone()))
                .ok_or(log)
        })
    };
    for (channel, timeout, words) in [
        (5180, 5, "named channel 5180"),
        (2437, 200, "a node takes 3000"),
    ] {
        let (code, log) = trial(channel, timeout);
        assert!(code == Some(1) && log.contains(words), "{log}");
        assert_linked(&a, &b);
    }
    assert_eq!(trial(2437, 5).0, Some(0));
    // The time-out, the longest wait, and two to spare.
    assert_eq!(
        records(&air)[0]["follower"]["sequence"]["cycle"],
        json!(vec![2437; 112])
    );
}
