//! Runs the real binaries on a virtual air.
//!
//! Tests wait for conditions and never time them, so that a loaded machine only slows them down.

#![allow(
    dead_code,
    unused_imports,
    reason = "each test file uses a part of this"
)]

mod air;
mod flood;
mod node;
mod process;
mod tap;

use std::thread::sleep;
use std::time::{Duration, Instant};

pub use air::Air;
pub use flood::{flood, overheard_pair};
pub use node::{Node, assert_linked, warning};
pub use process::{Process, isacctl, isacd};
pub use rustix::process::Signal;
pub use tap::{Tap, Tapped};

/// Far longer than anything should take.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Polls until `probe` succeeds. If it never does, panics with its last complaint.
#[track_caller]
pub fn eventually<T>(mut probe: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        match probe() {
            Ok(value) => return value,
            Err(complaint) if start.elapsed() > PATIENCE => panic!("gave up: {complaint}"),
            Err(_) => sleep(Duration::from_millis(20)),
        }
    }
}

/// What one CUBIC stream from `client` gets in so many `seconds`. The `server` is host 2.
pub fn tcp_mbps(air: &Air, client: &Node, server: &Node, seconds: u32) -> f64 {
    eventually(|| try_tcp_mbps(air, client, server, seconds))
}

/// One attempt at the same. It fails with iperf3's output if the path is too poor for it to finish.
pub fn try_tcp_mbps(air: &Air, client: &Node, server: &Node, seconds: u32) -> Result<f64, String> {
    let log = air.path(&format!("iperf3-{}.log", server.process.id()));
    let server = Process::spawn(&mut server.inside("iperf3 --server --forceflush"), &log);
    server.await_log("listening", 1);
    let iperf3 = format!("iperf3 --client 10.77.0.2 --time {seconds} --congestion cubic --json");
    let line = format!("timeout --signal KILL {} {iperf3}", seconds * 2 + 10);
    let output = client.inside(&line).output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
    let bits = report["end"]["sum_received"]["bits_per_second"].as_f64();
    bits.map(|bits| bits / 1e6).ok_or(format!("{output:?}"))
}
