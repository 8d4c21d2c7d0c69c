//! Readiness, the watchdog and the status line. Outside systemd, none of it does anything.

use std::io;
use std::time::Duration;

use sd_notify::NotifyState;

use super::errands::Errands;
use crate::logic::text::steers;
use crate::logic::time::Time;
use crate::socket::{State, Status};

/// Called from the event loop itself, so that a loop that hangs starves the watchdog.
pub struct Systemd {
    /// A notification waits while the manager's queue is full.
    errands: Errands,
    interval: Duration,
    due: Option<Time>,
    line: String,
}

impl Systemd {
    pub fn new() -> io::Result<Self> {
        const REFRESH: Duration = Duration::from_secs(1);
        Ok(Self {
            errands: Errands::spawn("notify", 16)?,
            interval: sd_notify::watchdog_enabled().map_or(REFRESH, |limit| REFRESH.min(limit / 2)),
            due: None,
            line: String::new(),
        })
    }

    /// At the start, and after each reload.
    pub fn ready(&mut self) {
        self.errands.run(|| notify(&[NotifyState::Ready]));
        self.due = std::env::var_os("NOTIFY_SOCKET").map(|_| Time::ZERO);
        self.line.clear();
    }

    pub fn deadline(&self) -> Option<Time> {
        self.due
    }

    pub fn is_due(&self, now: Time) -> bool {
        self.due.is_some_and(|due| now >= due)
    }

    pub fn report(&mut self, now: Time, status: &Status) {
        self.due = Some(now + self.interval);
        self.errands.run(|| notify(&[NotifyState::Watchdog]));
        let line = line(status).replace(steers, " ");
        if line != self.line {
            self.line = line.clone();
            if !self
                .errands
                .run(move || notify(&[NotifyState::Status(&line)]))
            {
                self.line.clear();
            }
        }
    }

    pub fn reloading(&self) {
        let mut states = vec![NotifyState::Reloading];
        states.extend(NotifyState::monotonic_usec_now().ok());
        self.errands.run(move || notify(&states));
    }

    pub fn stopping(&self) {
        let states = [NotifyState::Stopping, NotifyState::Status("Stopping")];
        self.errands.run(move || notify(&states));
    }
}

impl Drop for Systemd {
    fn drop(&mut self) {
        self.errands.flush();
    }
}

fn notify(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

fn line(status: &Status) -> String {
    let line = match (status.state, &status.link, &status.reason, &status.cure) {
        (_, _, Some(reason), Some(cure)) => format!("Blocked: {reason}; {cure}"),
        (State::Linked, Some(link), ..) => {
            format!(
                "Linked on {}, in a group of {}",
                link.frequency_mhz,
                status.members.len() + 1
            )
        }
        (State::Searching, ..) => format!("Searching on channels {}", status.available_mhz),
        (state, ..) => format!("{state:?}"),
    };
    match status.faults().next() {
        Some(warning) => format!("{line}. Warning: {}", warning.message),
        None => line,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::{from_value, json};

    #[test]
    fn another_key_is_a_warning_only_for_a_node_that_is_alone() {
        let warns = |state, code| {
            let warning = json!({"code": code, "message": "", "cure": ""});
            let status = from_value(json!({"state": state, "warnings": [warning]}));
            line(&status.unwrap()).contains("Warning")
        };
        assert!(warns("searching", "wrong-key") && warns("linked", "same-name"));
        assert!(!warns("linked", "wrong-key") && !warns("moving", "wrong-key"));
    }
}
