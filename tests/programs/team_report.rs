//! `isacctl report`, on a team's records, of format version 2. The fixture never changes.

use serde_json::{Value, json};

use crate::report::{self, Folder};

/// Three runs of three nodes in a line.
const FIXTURE: &str = include_str!("../fixtures/trial-v2.jsonl");

/// The fixture's first run, changed.
fn run_with(changes: &[(&str, Value)]) -> String {
    let mut run: Value = FIXTURE.lines().next().unwrap().parse().unwrap();
    for (pointer, value) in changes {
        *run.pointer_mut(pointer).unwrap() = value.clone();
    }
    format!("{run}\n")
}

#[test]
fn teams_follow_pairs_in_every_form_of_the_report() {
    let folder = Folder::with([FIXTURE, report::FIXTURE, FIXTURE].concat());
    let [text, warnings] = folder.report("runs --html page --csv sheet --groups-csv groups", 0);
    assert!(warnings.contains("skipped 3 runs given more than once"));
    let words = Vec::from_iter(text.split_whitespace()).join(" ");
    for part in [
        "4. barn sweep 1,6 100 3 2 3 0 0.10 - ",
        "4. barn, sweep, a team of 3 on channels 1,6, 100 ms slots",
        "median 0.10 s, slowest 0.11 s",
        "right to within 26.5 ms",
        "2 e6302c9aa148e350 1,3 1,6 1.2 0.02 0.04 3 ec8d3805870a0d98 2 1,6 0.5 0.04 0.09",
    ] {
        assert!(words.contains(part), "no {part:?} in:\n{text}");
    }
    let page = folder.read("page");
    let (pairs, teams) = page.split_once("<h2>Teams</h2>").unwrap();
    assert!(pairs.contains("<h2>3. ") && teams.contains("<h2>4. barn"));
    assert_eq!(teams.matches("<svg").count(), 2);
    let groups = folder.read("groups");
    assert!(
        groups
            .lines()
            .nth(4)
            .unwrap()
            .starts_with("barn,sweep,auto,auto,2412 2437,")
    );
    let sheet = folder.read("sheet");
    let mut sheet = csv::Reader::from_reader(sheet.as_bytes());
    let last: std::collections::HashMap<String, String> =
        sheet.deserialize().last().unwrap().unwrap();
    let cells = ["whole_ms", "nodes.03.joined_ms", "nodes.02.hears"].map(|name| &last[name]);
    assert_eq!(
        cells,
        ["74.131", "49.532", "3634c3d7a104ef9a ec8d3805870a0d98"]
    );
}

#[test]
fn the_prediction_follows_the_recorded_links_and_hop_times() {
    let predicted = |changes: &[_]| {
        let summary = Folder::with(run_with(changes)).summaries()[0].take();
        assert_eq!(
            (&summary["whole"], &summary["mean_ms"]),
            (&json!(1), &json!(108.962))
        );
        summary["predicted_ms"].as_f64()
    };
    let slow = [
        ("/nodes/1/hops", json!(1)),
        ("/nodes/1/hop_mean_us", json!(3_000_000)),
    ];
    assert!(predicted(&[]).unwrap() < 1500.0 && predicted(&slow).unwrap() > 2900.0);
    let cut = [
        ("/nodes/1/hears", json!([])),
        ("/nodes/2/hears", json!([])),
        ("/timeout_ms", json!(1500)),
    ];
    assert_eq!(predicted(&cut), None);
}

#[test]
fn time_outs_and_void_runs_are_counted_apart_and_text_stays_text() {
    let run = |id: u64, outcome: &str| {
        run_with(&[
            ("/id", json!(format!("{id:016x}"))),
            ("/label", json!("<script>\u{1b}[2J")),
            ("/nodes/1/driver", json!("<script>\u{1b}[2J")),
            ("/outcome", json!(outcome)),
            ("/whole_ms", json!(null)),
            ("/nodes/2/joined_ms", json!(null)),
        ])
    };
    let folder = Folder::with(run(1, "timeout") + &run(2, "void"));
    let [text, _] = folder.report("runs --html page", 0);
    assert!(text.contains("0 whole, 1 timed out after 20.0 s, 1 void and left out"));
    assert!(
        text.contains("node 3 in 1 run") && !text.contains('\u{1b}'),
        "{text}"
    );
    assert!(!folder.read("page").contains("<script"));
    assert_eq!(Folder::with(run(2, "void")).summaries()[0]["void"], 1);
}

#[test]
fn impossible_records_are_named() {
    for (pointer, value, field) in [
        ("/nodes", json!([]), "nodes"),
        ("/nodes/2/node_id", json!("3634c3d7a104ef9a"), "nodes"),
        ("/slot_ms", json!(0), "slot_ms"),
        ("/whole_ms", json!(null), "whole_ms"),
        ("/whole_ms", json!(-1), "whole_ms"),
        ("/outcome", json!("timeout"), "whole_ms"),
        ("/nodes/1/began_ms", json!(-1e300), "began_ms"),
        ("/nodes/1/joined_ms", json!(1e300), "joined_ms"),
        ("/nodes/1/hears/0", json!("0000000000000009"), "hears"),
        ("/nodes/1/search_percent", json!(51), "search_percent"),
        ("/nodes/1/available_mhz", json!([7]), "available_mhz"),
        ("/schedule", json!("exec:mine"), "sequence"),
    ] {
        let [_, errors] = Folder::with(run_with(&[(pointer, value)])).report("runs", 1);
        assert!(
            errors.contains(&format!("its {field} is impossible")),
            "{errors}"
        );
    }
}
