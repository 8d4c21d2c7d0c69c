//! Beside the releases that cannot hop by a user's program, and have no trials of teams.

use std::fs;

use crate::builds::{Build, EITHER_WAY, key};
use crate::common::{Air, assert_linked};
use crate::wire::{pair, trial};

#[test]
#[ignore = "needs the release"]
fn a_trial_of_a_program_names_the_node_to_upgrade() {
    for builds in EITHER_WAY {
        let air = Air::start("");
        let (a, b) = pair(&air, builds, "channels = '1,6,11'");
        let mut trial = Build::Today.ctl(&a, "trial --schedule isac,exec:false");
        let output = trial.current_dir(air.path("")).output().unwrap();
        let refusal = String::from_utf8(output.stderr).unwrap();
        let node = match builds[0] {
            Build::Today => "the other node's",
            Build::Released => "this node's",
        };
        assert!(
            refusal.contains(node) && refusal.contains("upgrade"),
            "{refusal}"
        );
        assert!(!air.path("isac-trial.jsonl").exists());
        assert_linked(&a, &b);
    }
}

#[test]
#[ignore = "needs the release"]
fn a_teams_trial_names_the_older_member_and_its_records_are_skipped_by_an_older_report() {
    let air = Air::start("link.a.c.loss = 1\nlink.c.a.loss = 1");
    let (a, b) = pair(&air, [Build::Today; 2], "channels = 6");
    // A pair's run, and then a team's.
    trial(Build::Today, &air, &a, "--runs 1");
    assert_linked(&a, &b);
    trial(Build::Today, &air, &a, "--runs 1 --team");
    assert_linked(&a, &b);
    let output = Build::Released.run(&air.path(""), "isacctl report runs --json");
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(warnings.contains("format version 2"), "{warnings}");
    let groups: Vec<serde_json::Value> = serde_json::from_slice(&output.stdout).unwrap();
    assert!(groups.len() == 1 && groups[0]["linked"] == 1, "{groups:?}");

    let settings = format!("{}ip.enabled = false\nchannels = 6", key(&air));
    let c = Build::Released.node(&air, "c", &settings);
    let older = c.status()["node_id"].as_str().unwrap().to_owned();
    let before = fs::read(air.path("runs")).unwrap();
    // It is behind a relay, a neighbour, and the controller.
    for (node, who) in [(&a, &*older), (&b, &older), (&c, "this node's daemon")] {
        node.await_status(|status| status["members"][1].is_object());
        let mut trial = Build::Today.ctl(node, "trial --team --out runs");
        let output = trial.current_dir(air.path("")).output().unwrap();
        let refusal = String::from_utf8(output.stderr).unwrap();
        let is_clear = refusal.contains(who) && refusal.contains("has no team trials");
        assert!(is_clear, "{refusal}");
    }
    assert_eq!(fs::read(air.path("runs")).unwrap(), before);
}
