//! The README's first command.

use std::fs;

use crate::common::{Process, Signal, isacctl};

/// The demo, with a temporary folder that it must leave empty.
fn demo(options: &[&str], check: impl FnOnce(&Process)) {
    let folder = tempfile::tempdir().unwrap();
    let scratch = folder.path().join("tmp");
    fs::create_dir(&scratch).unwrap();
    let mut demo = Process::spawn(
        isacctl().arg("demo").args(options).env("TMPDIR", &scratch),
        &folder.path().join("log"),
    );
    check(&demo);
    assert_eq!(demo.await_exit(), Some(0));
    assert_eq!(fs::read_dir(scratch).unwrap().count(), 0);
}

#[test]
fn the_demo_shows_each_slot_and_then_the_link() {
    demo(&[], |demo| {
        demo.await_log("Linked on", 1);
        let output = demo.log();
        let rows: Vec<_> = output
            .lines()
            .filter(|line| line.starts_with("slot"))
            .collect();
        for (number, row) in (1..).zip(&rows) {
            assert!(row.starts_with(&format!("slot {number:2} ")), "{row}");
        }
        let last = rows.last().unwrap();
        assert!(last.contains('S') && last.contains('R'));
        assert!(output.contains("(channel 6) after") || output.contains("(channel 11) after"));
    });
}

#[test]
fn the_demo_can_sweep() {
    demo(&["--schedule", "sweep"], |demo| {
        demo.await_log("Linked on", 1);
        let output = demo.log();
        let mut rows = output.lines().filter(|line| line.starts_with("slot"));
        assert!(rows.any(|row| row.matches('S').count() > 1), "{output}");
    });
}

#[test]
fn an_interrupted_demo_cleans_up() {
    demo(&[], |demo| {
        demo.await_log("slot  1", 1);
        demo.signal(Signal::INT);
    });
}
