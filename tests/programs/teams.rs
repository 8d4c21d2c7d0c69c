//! `isacsim team` as its users run it.

use std::fs;

use serde_json::Value;

use crate::exec::{always, script};
use crate::isacsim::{assert_refused, isacsim, json, number, stdout};

const QUICK: &str = "team --algorithm sweep --runs 6 --start together";

fn mean(flags: &str) -> f64 {
    let row = &json(&format!("{QUICK} {flags}"))[0];
    assert_eq!(row["capped"], 0, "{row}");
    number(&row["seconds"]["mean"])
}

/// Calls `check` with the flag for an air that has these settings.
fn on_air<T>(settings: &str, check: impl FnOnce(&str) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, settings).unwrap();
    check(&format!("--air {}", file.path().display()))
}

#[test]
fn a_result_depends_on_the_seed_and_not_on_threads_or_other_rows() {
    let rows = |flags: &str, threads: &str| -> Value {
        let line = format!("team --nodes 3 --channels 1-4 --drop 0.2 --runs 6 --json {flags}");
        serde_json::from_str(&stdout(isacsim(&line).env("RAYON_NUM_THREADS", threads))).unwrap()
    };
    let alone = rows("--algorithm sweep", "1");
    assert_eq!(rows("--algorithm isac,sweep", "3")[1], alone[0]);
    let other = rows("--algorithm sweep --seed 2", "1");
    assert_ne!(other[0]["seconds"], alone[0]["seconds"]);
}

#[test]
fn slow_hops_loss_unequal_sets_and_relays_each_cost_time() {
    let plain = mean("--nodes 4");
    for flags in [
        "--hop-ms 60,200",
        "--loss 0.5",
        "--drop 0.5",
        "--channels 1-6 --channels 6-11",
        "--layout line",
    ] {
        let slower = mean(&format!("--nodes 4 {flags}"));
        assert!(slower > plain, "{flags}: {slower} against {plain}");
    }
}

#[test]
fn an_airs_file_gives_the_radios_their_range_and_hop_times() {
    let line = "radio.0 = { hop-ms = 60, hears = ['1'] }\nradio.1.hop-ms = 60\n\
                radio.2 = { hop-ms = 60, hears = ['1'] }";
    assert_eq!(on_air(line, mean), mean("--nodes 3 --layout line"));
    let laptops =
        "radio.a = { like = 'mt7921', home = 1 }\nradio.b = { like = 'mt7921', home = 6 }";
    let monitors = "radio.a.like = 'mt7921'\nradio.b.like = 'mt7921'";
    assert!(on_air(laptops, mean) > on_air(monitors, mean) * 2.0);
}

#[test]
fn the_table_and_the_files_count_the_runs_that_were_given_up() {
    let folder = tempfile::tempdir().unwrap();
    let [csv, samples] = ["table.csv", "runs.csv"].map(|name| folder.path().join(name));
    let mut command = isacsim("team --nodes 2 --algorithm isac --runs 20 --cap 8");
    let table = stdout(
        command
            .arg("--csv")
            .arg(&csv)
            .arg("--samples")
            .arg(&samples),
    );
    let samples = fs::read_to_string(samples).unwrap();
    assert!(samples.starts_with("algorithm,ms,frames_sent,frames_received\n"));
    let cells = samples.lines().skip(1).map(|line| line.split(',').nth(1));
    let times = Vec::from_iter(cells.filter_map(|ms| ms?.parse::<f64>().ok()));
    assert!((1..20).contains(&times.len()) && times.iter().all(|&ms| ms <= 2400.0));
    let (capped, mean) = (
        20 - times.len(),
        times.iter().sum::<f64>() / times.len() as f64 / 1000.0,
    );
    let note = format!("isac: {capped} of them had not formed after 8 slots");
    assert!(
        table.contains(&note) && table.contains(&format!(" {mean:.2} ")),
        "{table}"
    );
    let csv = fs::read_to_string(csv).unwrap();
    assert!(csv.contains(&format!("\nisac,20,{capped},{mean}")), "{csv}");
}

#[test]
fn a_program_gives_each_node_its_sequence() {
    let folder = tempfile::tempdir().unwrap();
    let stays = always(r#"{"opening":[2412,2412,2412],"cycle":[2437]}"#);
    let program = script(&folder.path().join("stays"), &stays);
    let line = format!("team --nodes 3 --runs 2 --start together --algorithm {program}");
    let time = |flags| {
        on_air("channel.1.loss = 1", |air| {
            json(&format!("{line} {air} {flags}"))
        })
    };
    let mean = number(&time("")[0]["seconds"]["mean"]);
    assert!((0.9..1.5).contains(&mean), "{mean}");
    assert_refused(&mut isacsim(&format!("{line} --channels 1,11")), "2437");
}

#[test]
fn a_team_that_cannot_form_is_refused() {
    for (flags, cure) in [
        ("--nodes 1", "from 2 to 64"),
        ("--nodes 65", "from 2 to 64"),
        (
            "--nodes 3 --channels 1,6 --channels 6,11 --channels 11,1",
            "one channel in every list",
        ),
        ("--nodes 2 --hop-ms 1,2,3", "at most one for each node"),
        ("--nodes 2 --channels 14", "802.11b"),
        ("--nodes 2 --slot-ms 9", "10 to 10000 ms"),
        ("--nodes 2 --universe 1-11", "--universe lacks"),
        ("--air /dev/zero", "larger than"),
    ] {
        assert_refused(&mut isacsim(&format!("{QUICK} --cap 1 {flags}")), cure);
    }
    for (settings, flags, cure) in [
        (
            "radio.a.hears = ['b']\nradio.b.hears = []",
            "",
            "from \"a\" to \"b\"",
        ),
        (
            "radio.a.position = [0, 0]\nradio.b.position = [900, 0]",
            "",
            "into range",
        ),
        ("link.a.b.loss = 1", "", "into range"),
        ("radio.a.hears = ['b']", "--nodes 3", "leave out --nodes"),
        ("radio.a.hop-ms = 5", "", "name 2 to 64"),
        ("loss = 0.1", "", "give --nodes"),
        (
            "rules.radar = '36'",
            "--nodes 2 --channels 36",
            "allow none",
        ),
        (
            "radio.a = { hears = ['b'], rfkill = true }",
            "",
            "has rfkill",
        ),
        (
            "radio.a = { hears = ['b'], hop-ms = 10001 }",
            "",
            "too slowly",
        ),
        (
            "radio.a = { hears = ['b'], home = 1, roc = 'none' }",
            "",
            "managed mode",
        ),
        ("loss = 0.1\nlos = 1", "", "line 2: unknown field"),
    ] {
        let line = |air: &str| format!("{QUICK} --cap 1 {air} {flags}");
        on_air(settings, |air| {
            assert_refused(&mut isacsim(&line(air)), cure)
        });
    }
    on_air("loss = 0.1", |air| {
        let line = format!("{QUICK} --nodes 2 {air} {}", air.replace("--air", "--csv"));
        assert_refused(&mut isacsim(&line), "named twice");
    });
}
