//! What `doctor` found. The JSON form is promised: see `docs/adapters.md`.

use serde::Serialize;

use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::phy::{RadioError, RadioWarning};
use crate::logic::sensing::Survey;
use crate::logic::warnings::Diagnosis;

pub const MANAGED_MODE: &str = "managed-mode";

#[derive(Debug, Default, Serialize)]
pub struct Report {
    /// Whether the named interfaces, or else at least one, passed every check that was made.
    pub ok: bool,
    /// What concerns no one radio.
    pub findings: Vec<Finding>,
    pub radios: Vec<RadioReport>,
}

/// One Wi-Fi interface, as it was before any test.
#[derive(Debug, Default, Serialize)]
pub struct RadioReport {
    pub interface: String,
    pub wiphy: u32,
    pub driver: Option<String>,
    pub mode: &'static str,
    pub up: bool,
    pub connected: bool,
    /// The bridge or bond of which it is a port.
    pub master: Option<String>,
    /// Its MAC address, if that will find it after a reboot.
    pub lasting_address: Option<String>,
    pub country: Option<String>,
    /// Where a node may transmit, outdoors.
    pub usable_mhz: ChannelSet,
    /// The slowest of the timed hops.
    pub hop_us: Option<u64>,
    /// The shortest slot that keeps the guarantee with such hops.
    pub min_slot_ms: Option<u64>,
    /// The slowest rate at which the other adapter heard its data frames.
    pub heard_rate_mbps: Option<f64>,
    /// `None` if the driver could not be asked.
    pub survey: Option<Vec<Reading>>,
    pub findings: Vec<Finding>,
}

/// One channel's survey counters, as the driver gave them.
#[derive(Debug, Serialize)]
pub struct Reading {
    frequency_mhz: Mhz,
    noise_dbm: Option<i8>,
    active_ms: Option<u128>,
    busy_ms: Option<u128>,
    transmit_ms: Option<u128>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    /// A lasting name for scripts, such as `rfkill`.
    pub check: &'static str,
    pub verdict: Verdict,
    pub message: String,
    /// Given with every warning and failure.
    pub cure: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Ok,
    Untested,
    /// The daemon will run, but less well or with other settings.
    Warning,
    Failure,
}

impl Verdict {
    /// As the text of a report has it.
    pub fn label(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Untested => "untested",
            Self::Warning => "warning",
            Self::Failure => "FAILED",
        }
    }
}

impl Finding {
    pub fn ok(check: &'static str, message: impl Into<String>) -> Self {
        Self {
            check,
            verdict: Verdict::Ok,
            message: message.into(),
            cure: None,
        }
    }

    pub fn untested(check: &'static str, message: impl Into<String>) -> Self {
        Self {
            verdict: Verdict::Untested,
            ..Self::ok(check, message)
        }
    }

    pub fn warning(check: &'static str, message: impl Into<String>, cure: &str) -> Self {
        Self {
            verdict: Verdict::Warning,
            cure: Some(cure.into()),
            ..Self::ok(check, message)
        }
    }

    pub fn failure(check: &'static str, message: impl Into<String>, cure: &str) -> Self {
        Self {
            verdict: Verdict::Failure,
            ..Self::warning(check, message, cure)
        }
    }

    /// A failure in the words that the daemon would use.
    pub fn fault(check: &'static str, fault: &RadioError) -> Self {
        Self::failure(check, fault.to_string(), &fault.cure())
    }

    /// A warning in the words that the daemon would use.
    pub fn trouble(check: &'static str, trouble: &RadioWarning) -> Self {
        Self::warning(check, trouble.to_string(), &trouble.cure())
    }

    pub fn failed(&self) -> bool {
        self.verdict == Verdict::Failure
    }
}

impl From<Survey> for Reading {
    fn from(survey: Survey) -> Self {
        Self {
            frequency_mhz: survey.frequency,
            noise_dbm: survey.noise_dbm,
            active_ms: survey.active.map(|time| time.as_millis()),
            busy_ms: survey.busy.map(|time| time.as_millis()),
            transmit_ms: survey.transmit.map(|time| time.as_millis()),
        }
    }
}

impl RadioReport {
    /// Whether it is part of a network, so that only `force` would take it.
    pub fn is_in_use(&self) -> bool {
        self.connected || self.master.is_some()
    }

    /// Whether managed mode has been looked into, and nothing is known against it.
    pub fn suits_managed_mode(&self) -> bool {
        let verdict = |check| {
            self.findings
                .iter()
                .find(|it| it.check == check)
                .map(|it| it.verdict)
        };
        let is_well = |check| verdict(check) != Some(Verdict::Failure);
        verdict(MANAGED_MODE).is_some() && [MANAGED_MODE, "rfkill", "trip"].into_iter().all(is_well)
    }

    pub fn is_usable(&self) -> bool {
        !self.findings.iter().any(Finding::failed)
    }
}
