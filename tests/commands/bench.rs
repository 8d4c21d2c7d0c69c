//! A scripted daemon in a temporary folder, and the means to run `isacctl` there.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixListener;
use std::process::{Command, Output, Stdio};
use std::thread;

use serde_json::{Value, json};

/// A radiotap header for 2437 MHz and -48 dBm, then an ACK.
const ACK: &str = "00000d00280000008509c000d0d4000000020000000001";

pub struct Bench(pub tempfile::TempDir);

impl Bench {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Answers each request with the lines that `script` gives for it, and never hangs up.
    pub fn serve(&self, mut script: impl FnMut(&str) -> Vec<Value> + Send + 'static) {
        let listener = UnixListener::bind(self.0.path().join("socket")).unwrap();
        thread::spawn(move || {
            let mut clients = Vec::new();
            for mut stream in listener.incoming().flatten() {
                let line = BufReader::new(&stream).lines().next().unwrap().unwrap();
                let request: Value = serde_json::from_str(&line).unwrap();
                for value in script(request["request"].as_str().unwrap()) {
                    let _ = stream.write_all(format!("{value}\n").as_bytes());
                }
                clients.push(stream);
            }
        });
    }

    pub fn linked() -> Self {
        let bench = Self::new();
        bench.serve(answer);
        bench
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_isacctl"));
        command
            .args(words.split(' '))
            .current_dir(&self.0)
            .env_clear()
            .env("ISAC_SOCKET", "socket");
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Standard output, then standard error, of a command that must exit with `code`.
    pub fn run(&self, words: &str, code: i32) -> String {
        text(self.command(words).output().unwrap(), code)
    }
}

pub fn text(output: Output, code: i32) -> String {
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{text}");
    text
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

pub fn answer(request: &str) -> Vec<Value> {
    let done = json!({"reply": "done"});
    match request {
        "status" => vec![json!({"reply": "status", "data": {
            "state": "linked", "network": "a\u{1b}[2J\u{9b}\n\"\\b", "slot_ms": 300, "later": 1,
            "available_mhz": [2412, 2437], "worst_case": {"equal_sets_slots": 6},
            "link": {"frequency_mhz": 2437, "ttr_slots": 7, "ttr_ms": 2050, "age_ms": 12_000,
                     "fallback_mhz": [2412], "common_mhz": [], "moves": 0},
            "peers": [{"node_id": "00000000000000ab", "signal_dbm": -48, "last_heard_ms": 20, "available_mhz": []},
                      {"node_id": "00000000000000cd", "last_heard_ms": 20, "available_mhz": [],
                       "delivery_in": 0.35, "delivery_out": null}],
            "members": [{"node_id": "00000000000000ab", "hops": 1, "via": "00000000000000ab"},
                        {"node_id": "00000000000000cd", "hops": 1, "via": "00000000000000ab"},
                        {"node_id": "00000000000000ef", "hops": 2}],
            "frames": {"wrong_key": 3},
            "warnings": [{"code": "same-name", "message": "two are named alike", "cure": "rename one"},
                         {"code": "wrong-key", "message": "a node has another key", "cure": "copy ours"}],
        }})],
        "channels" => vec![json!({"reply": "channels", "data": [
            {"frequency_mhz": 2412, "available": false, "code": "busy", "reason": "too busy",
             "busy": 0.8, "noise_dbm": -92, "source": "survey"},
            {"frequency_mhz": 5955, "available": true, "code": "available", "reason": "free"},
        ]})],
        "events" => vec![
            done,
            json!({"uptime_ms": 1250, "event": "peer-lost", "node_id": "00000000000000ab", "reason": "silent"}),
            json!({"uptime_ms": 1300, "event": "newer", "more": 1}),
        ],
        "capture" => {
            let frame =
                |n| json!({"unix_us": 1_700_000_000_000_000_u64 + n, "frame": ACK, "missed": 0});
            [done].into_iter().chain((0..30).map(frame)).collect()
        }
        _ => vec![json!({"reply": "error", "data": "not permitted"})],
    }
}
