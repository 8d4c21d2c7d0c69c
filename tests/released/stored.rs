//! What the release wrote opens whole.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::builds::{BOTH, Build, await_ping};
use crate::common::{Air, assert_linked};
use crate::shape::{Shape, assert_same_values};
use crate::wire::{pair, trial};

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    BTreeMap::from_iter(paths.map(|path| (path.clone(), fs::read(path).unwrap())))
}

/// Both builds make the same of the air's file of records, which has so many.
pub fn assert_same_report(air: &Air, runs: usize) {
    let folder = &air.path("");
    let [old, new] = BOTH.map(|build| {
        let output = build.run(folder, "isacctl report runs --json --csv sheet");
        assert_eq!(String::from_utf8_lossy(&output.stderr), "Wrote sheet.\n");
        let mut sheet = csv::Reader::from_path(air.path("sheet")).unwrap();
        let rows = sheet.deserialize::<BTreeMap<String, String>>();
        let summaries: Value = serde_json::from_slice(&output.stdout).unwrap();
        (summaries, Vec::from_iter(rows.map(Result::unwrap)))
    });
    Shape::of("report", &old.0).assert_kept_in(&Shape::of("report", &new.0));
    for (number, summary) in old.0.as_array().unwrap().iter().enumerate() {
        // What the simulator expects of the runs is not part of them, and may improve.
        let mut measured = summary.clone();
        let simulated = ["predicted_slots", "aligned_slots", "past_bound"];
        let fields = measured.as_object_mut().unwrap();
        fields.retain(|name, _| !simulated.contains(&name.as_str()));
        assert_same_values("the report", &measured, &new.0[number]);
    }
    assert_eq!([old.1.len(), new.1.len()], [runs; 2]);
    for (old, new) in old.1.iter().zip(&new.1) {
        for (column, cell) in old {
            assert_eq!(new.get(column), Some(cell), "the CSV's {column}");
        }
    }
}

/// Both builds decode the same from what the release captures on that node.
pub fn assert_same_frames(air: &Air, name: &str) {
    let folder = &air.path("");
    Build::Released.text(
        folder,
        &format!("isacctl --socket {name}.sock capture frames --max-size 5k"),
    );
    let [released, today] = BOTH.map(|build| {
        let text = build.text(folder, "isacctl decode frames --json");
        Vec::from_iter(text.lines().map(|line| line.parse::<Value>().unwrap()))
    });
    assert!(released.iter().any(|frame| frame["isac"].is_object()));
    assert_eq!(today.len(), released.len());
    for (released, today) in released.iter().zip(&today) {
        assert_same_values("a frame", released, today);
    }
}

#[test]
#[ignore = "needs the release"]
fn an_upgraded_node_keeps_its_id_its_key_and_its_addresses() {
    let air = Air::start("");
    let settings = "channels = '1,6'\nnetwork = 'field'";
    let [node, peer] = [1, 2].map(|number| Build::Released.host(&air, number, settings));
    assert_linked(&node, &peer);
    let before = node.status();
    node.stop();
    let stored = contents(&air.path("n1.state"));
    assert!(!stored.is_empty());

    let node = Build::Today.host(&air, 1, settings);
    assert_linked(&node, &peer);
    let after = node.status();
    for field in ["node_id", "address", "ipv4", "ip_interface"] {
        assert_eq!(after[field].as_str().unwrap(), before[field], "{field}");
    }
    let ping = format!("-c 1 -W 5 {}", before["address"].as_str().unwrap());
    await_ping(&peer, &ping, |output| output.contains(" 0% packet loss"));
    node.stop();
    let now = contents(&air.path("n1.state"));
    for (path, bytes) in &stored {
        assert_eq!(now.get(path), Some(bytes), "{}", path.display());
    }
}

#[test]
#[ignore = "needs the release"]
fn released_records_give_the_same_report_and_can_be_added_to() {
    let air = Air::start("");
    let folder = &air.path("");
    let (a, b) = pair(&air, [Build::Released; 2], "channels = '1,6,11'");
    trial(Build::Released, &air, &a, "--runs 3 --label hill");
    let released = trial(
        Build::Released,
        &air,
        &a,
        "--runs 1 --channels 1/11 --timeout 1",
    );
    assert_same_report(&air, released.len());

    drop((a, b));
    let (a, _b) = pair(&air, [Build::Today; 2], "channels = '1,6,11'");
    let all = trial(Build::Today, &air, &a, "--runs 2 --label later");
    let (kept, added) = all.split_at(released.len());
    assert_eq!(kept, released);
    Shape::of("records", &kept.into()).assert_kept_in(&Shape::of("records", &added.into()));
    for build in BOTH {
        let summaries = build.json(folder, "isacctl report runs --json");
        assert_eq!(
            summaries.as_array().unwrap().last().unwrap()["label"],
            "later"
        );
    }
}

#[test]
#[ignore = "needs the release"]
fn a_released_capture_decodes_to_the_same_values() {
    let air = Air::start("");
    let _pair = pair(&air, [Build::Released; 2], "channels = '1,6'");
    assert_same_frames(&air, "a");
}
