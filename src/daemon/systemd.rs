//! Readiness, the watchdog and the status line. Outside systemd, none of it does anything.

use std::time::Duration;

use sd_notify::NotifyState;

use crate::control::{State, Status};
use crate::node::Time;
use crate::text::steers;

/// Called from the event loop itself, so that a loop that hangs starves the watchdog.
pub struct Systemd {
    interval: Duration,
    due: Option<Time>,
    line: String,
}

impl Systemd {
    pub fn ready() -> Self {
        const REFRESH: Duration = Duration::from_secs(1);
        notify(&[NotifyState::Ready]);
        Self {
            interval: sd_notify::watchdog_enabled().map_or(REFRESH, |limit| REFRESH.min(limit / 2)),
            due: std::env::var_os("NOTIFY_SOCKET").map(|_| Time::ZERO),
            line: String::new(),
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.due
    }

    pub fn is_due(&self, now: Time) -> bool {
        self.due.is_some_and(|due| now >= due)
    }

    pub fn report(&mut self, now: Time, status: &Status) {
        self.due = Some(now + self.interval);
        notify(&[NotifyState::Watchdog]);
        let line = line(status).replace(steers, " ");
        if line != self.line {
            notify(&[NotifyState::Status(&line)]);
            self.line = line;
        }
    }

    pub fn reloading(&self) {
        let mut states = vec![NotifyState::Reloading];
        states.extend(NotifyState::monotonic_usec_now().ok());
        notify(&states);
    }

    pub fn stopping(&self) {
        notify(&[NotifyState::Stopping, NotifyState::Status("Stopping")]);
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
    match status.warnings.first() {
        Some(warning) => format!("{line}. Warning: {}", warning.message),
        None => line,
    }
}
