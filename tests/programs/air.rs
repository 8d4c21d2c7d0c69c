//! `isacctl air` itself.

use std::fs;

use crate::common::{Air, Process, Signal, isacctl};

#[test]
fn a_bad_edit_is_reported_and_the_old_settings_stay() {
    let air = Air::start("rules.country = 'DE'");
    fs::write(air.path("air.toml"), "rules.country = 'GB'\nloss = 20").unwrap();
    air.process.await_log("line 2", 1);
    assert_eq!(air.node("a", "").await_state("searching")["country"], "DE");
}

#[test]
fn a_daemon_outlives_its_air_and_a_new_air_replaces_the_stale_socket() {
    let mut air = Air::start("");
    let a = air.node("a", "");
    a.await_state("searching");
    air.process.signal(Signal::KILL);
    air.process.await_exit();
    a.await_status(|status| {
        status["cure"]
            .as_str()
            .is_some_and(|cure| cure.contains("isacctl air"))
    });

    let mut next = Process::spawn(
        isacctl().arg("air").arg(air.path("air")),
        &air.path("next.log"),
    );
    a.await_state("searching");
    next.signal(Signal::TERM);
    assert_eq!(next.await_exit(), Some(0));
    assert!(!air.path("air").exists());
}

#[test]
fn a_file_in_the_way_is_left_alone() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let output = isacctl().arg("air").arg(file.path()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(file.path().is_file());
}
