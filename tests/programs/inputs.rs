//! Pipes, devices and mistakes where a file should be.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use rustix::fs::{CWD, FileType, Mode, mknodat};

use crate::common::{Air, Process, isacctl, isacd};

fn make_fifo(path: &Path) {
    mknodat(CWD, path, FileType::Fifo, Mode::RUSR | Mode::WUSR, 0).unwrap();
}

/// Starts a command line of either program in `folder`.
fn start(folder: &Path, line: &str) -> Process {
    let (mut command, arguments) = match line.strip_prefix("isacd ") {
        Some(flags) => (isacd(), flags),
        None => (isacctl(), line),
    };
    command.current_dir(folder).args(arguments.split(' '));
    Process::spawn(&mut command, &folder.join(line.replace('/', "") + ".log"))
}

#[test]
fn a_pipe_with_no_writer_and_an_endless_file_are_refused_wherever_a_file_is_read_whole() {
    let folder = tempfile::tempdir().unwrap();
    let mut runs = Vec::new();
    for (kind, cause) in [("fifo", "no program writes"), ("zero", "larger than")] {
        let folder = folder.path().join(kind);
        fs::create_dir(&folder).unwrap();
        match kind {
            "fifo" => make_fifo(&folder.join("node-id")),
            _ => std::os::unix::fs::symlink("/dev/zero", folder.join("node-id")).unwrap(),
        }
        fs::write(folder.join("empty"), "").unwrap();
        for (line, code) in [
            ("isacd --socket a --state-dir . --config node-id", 78),
            ("isacd --socket b --state-dir . --key-file node-id", 78),
            ("isacd --socket c --state-dir .", 1),
            ("check-config node-id", 78),
            ("invite --config empty --key-file node-id", 1),
            ("air d --config node-id", 1),
        ] {
            runs.push((start(&folder, line), code, cause));
        }
    }
    for (mut process, code, cause) in runs {
        assert_eq!(process.await_exit(), Some(code));
        let log = process.log();
        assert!(log.contains("node-id") && log.contains(cause), "{log}");
    }
}

#[test]
fn a_wait_for_a_slow_writer_is_announced_and_its_input_is_then_read() {
    let folder = tempfile::tempdir().unwrap();
    let runs = ["check-config", "decode", "report"].map(|command| {
        let fifo = folder.path().join(command);
        make_fifo(&fifo);
        let open = move || File::options().read(true).write(true).open(&fifo).unwrap();
        // Only a stream may wait for a writer that has not even come.
        let early = (command == "check-config").then(&open);
        let process = start(folder.path(), &format!("{command} {command}"));
        (process, early, open)
    });
    let outcomes = ["slot-ms = 70", "neither pcap", "skipped report:1"];
    for ((process, early, open), outcome) in runs.into_iter().zip(outcomes) {
        process.await_log("waiting for input from", 1);
        writeln!(early.unwrap_or_else(open), "slot-ms = 70").unwrap();
        process.await_log(outcome, 1);
    }
}

#[test]
fn a_pipe_in_place_of_the_sockets_lock_does_not_hold_the_daemon_up() {
    let air = Air::start("");
    make_fifo(&air.path("a.sock.lock"));
    air.node("a", "").stop();
}

#[test]
fn a_mistake_in_the_airs_settings_takes_one_line_and_shows_no_key() {
    let folder = tempfile::tempdir().unwrap();
    let key = "a1".repeat(32);
    for (text, expected) in [
        (
            "\u{feff}seed = 1\r\nloss = 20",
            "line 2: at \"20\": expected a share",
        ),
        ("\"two\\nlines\" = 1", "unknown field `two lines`"),
        ("[radio.a\n", "line 1: "),
        (&key, "line 1: "),
    ] {
        fs::write(folder.path().join("settings"), text).unwrap();
        let mut air = start(folder.path(), "air socket --config settings");
        assert_eq!(air.await_exit(), Some(1));
        let log = air.log();
        assert!(log.contains(expected) && log.lines().count() == 1, "{log}");
        assert!(!log.contains('\u{fffd}') && !log.contains("a1a1"), "{log}");
    }
}
