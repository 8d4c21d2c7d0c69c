//! What scripts read of managed nodes, and what those store.

use serde_json::Value;

use super::managed::{MANAGED, MONITOR, TWO_HOMES, hosts};
use crate::builds::{Build, EITHER_WAY};
use crate::common::Air;
use crate::json::{Witness, assert_metrics_kept};
use crate::stored::{assert_same_frames, assert_same_report};
use crate::wire::trial;

#[test]
#[ignore = "needs the release"]
fn a_managed_nodes_status_channels_events_and_metrics_keep_every_field() {
    let air = Air::start(&TWO_HOMES.replace(" }", ", hears = [] }"));
    let mut pair = Witness::pair(&air, MANAGED);
    air.set(TWO_HOMES);
    let is_linked = |status: &Value| {
        status["mode"] == "managed"
            && status["home_mhz"].is_u64()
            && status["away_share"].is_f64()
            && status["sensing_reason"].is_string()
            && status["members"][0]["ipv4"].is_string()
            && status["members"][0]["name"].is_string()
            && status["link"].is_object()
    };
    for witness in &mut pair {
        witness.observe(is_linked);
    }
    assert_metrics_kept(&pair, "isac_away_ratio");

    air.set(&TWO_HOMES.replace(" }", ", dozes = true, hears = [] }"));
    for (witness, home) in pair.iter_mut().zip([2412, 5220]) {
        let node = &witness.node;
        node.await_warning("power-save");
        node.await_channel(home, |channel| channel["code"] == "power-save");
        witness.observe(|status| status["lost"][0]["name"].is_string());
        witness.await_event("peer-lost");
    }
    Witness::assert_kept(&pair);
}

/// The follower's `managed` crosses the link in a trial message, and each build reads the records.
#[test]
#[ignore = "needs the release"]
fn a_trials_records_say_which_side_was_managed() {
    for builds in EITHER_WAY {
        for (managed, settings) in [(0, [MANAGED, MONITOR]), (1, [MONITOR, MANAGED])] {
            let air = Air::start(&format!("radio.n{}.home = 6", managed + 1));
            let [controller, _follower] = &hosts(&air, builds, settings);
            let records = trial(builds[0], &air, controller, "--runs 2");
            let linked = Vec::from_iter(records.iter().filter(|run| run["outcome"] == "linked"));
            assert!(!linked.is_empty(), "{records:?}");
            for run in linked {
                let sides = ["controller", "follower"].map(|side| run[side].get("managed"));
                assert_eq!(sides[managed], Some(&true.into()), "{run}");
                assert_eq!(sides[1 - managed], None, "{run}");
                assert!(run["due_slots"].is_null(), "{run}");
            }
            assert_same_report(&air, records.len());
        }
    }
}

#[test]
#[ignore = "needs the release"]
fn a_released_managed_nodes_capture_decodes_to_the_same_values() {
    let air = Air::start(TWO_HOMES);
    let _nodes = hosts(&air, [Build::Released; 2], [MANAGED; 2]);
    assert_same_frames(&air, "n2");
}
