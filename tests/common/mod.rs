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
