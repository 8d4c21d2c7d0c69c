//! The systemd service.

use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use crate::ctl::Outcome;
use crate::logic::text::one_line;
use crate::socket::{Client, State, Status};

const UNIT: &str = "isacd.service";
const GROUP: &str = "isac";
const PATIENCE: Duration = Duration::from_secs(15);

pub fn is_installed() -> Outcome {
    match systemctl(&["show", "--value", "--property=LoadState"]).as_deref() {
        Ok("loaded") => Ok(()),
        Ok("masked") => Err(format!("{UNIT} is masked; run `systemctl unmask {UNIT}`").into()),
        _ => Err(format!(
            "systemd is not running, or has no {UNIT}; install the isac package, run \
             packaging/install, or run `isacd --interface IF` by hand"
        )
        .into()),
    }
}

/// The id of the group that the service runs in.
pub fn group() -> Outcome<u32> {
    let entry = output_of("getent", &["group", GROUP]).unwrap_or_default();
    let id = entry.split(':').nth(2).and_then(|id| id.parse().ok());
    Ok(id.ok_or(format!("there is no group {GROUP}; run `systemd-sysusers`"))?)
}

/// Enables the service, and returns its status once it has tried the radio. A reload has no answer,
/// so this also waits for the id of a `new_key`.
pub fn start(client: &Client, afresh: bool, new_key: Option<&str>) -> Outcome<Status> {
    systemctl(&["enable"])?;
    systemctl(&[if afresh { "restart" } else { "reload" }])?;
    // Releases up to 0.3.0 show no key id.
    let has_key = |status: &Status| match (new_key, &status.key_id) {
        (Some(new), Some(id)) => new == id,
        (Some(_), None) => status.keyed,
        (None, _) => true,
    };
    let is_settled = |status: &Status| status.state != State::Starting && has_key(status);
    let silent = match new_key {
        Some(_) => "the service has not taken up the key; `journalctl -u isacd` says why",
        None => "the service started, but is not ready; `journalctl -u isacd` says why",
    };
    Ok(wait_for(|| client.status().ok().filter(is_settled)).ok_or(silent)?)
}

/// Stops the service for the time that `work` takes.
pub fn without(work: impl FnOnce() -> Outcome) -> Outcome {
    systemctl(&["stop"])?;
    let outcome = work();
    outcome.and(systemctl(&["start"]).map(drop))
}

/// Returns once the daemon has restored the interface.
pub fn disable() -> Outcome {
    systemctl(&["disable", "--now"]).map(drop)
}

/// Asks again and again, for a bounded time.
pub fn wait_for<T>(mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match probe() {
            None if Instant::now() < deadline => thread::sleep(Duration::from_millis(100)),
            answer => return answer,
        }
    }
}

/// Runs one of the system's tools. It fails in that tool's words.
pub fn output_of(program: &str, arguments: &[&str]) -> Outcome<String> {
    let failed = |why: &str| format!("`{program} {}` failed: {why}", arguments.join(" "));
    let mut command = Command::new(program);
    let output = command.args(arguments).stdin(Stdio::null()).output();
    let output = output.map_err(|error| failed(&error.to_string()))?;
    let line = |bytes| one_line(String::from_utf8_lossy(bytes));
    match output.status.success() {
        true => Ok(line(&output.stdout)),
        false => Err(failed(&line(&output.stderr)).into()),
    }
}

fn systemctl(arguments: &[&str]) -> Outcome<String> {
    output_of("systemctl", &[arguments, &[UNIT]].concat())
}
