//! The report as scripts and users get it. The JSON form is promised: see `docs/partner-test.md`.
//!
//! Users send it to strangers, so nothing in it names a machine, a network or an interface.

use std::time::Duration;

use serde::Serialize;

use super::wording;
use crate::ctl::doctor::report::Verdict;
use crate::logic::hopping::Mhz;
use crate::logic::partner::{
    Band, Ending, Fault, Form, Machine, Measurement, Passage, Place, Report, Who,
};
use crate::logic::phy::{BlockReason, RadioError};
use crate::logic::radio::RadioMode;

#[derive(Debug, Serialize)]
pub struct Summary {
    /// The test is complete, and no fault is a failure.
    pub ok: bool,
    pub outcome: Ending,
    pub took_ms: u64,
    pub others_nearby: bool,
    pub this: Radio,
    pub partner: Option<Radio>,
    pub paths: Vec<Path>,
    pub faults: Vec<NamedFault>,
}

#[derive(Debug, Serialize)]
pub struct Radio {
    pub mode: RadioMode,
    pub driver: Option<String>,
    pub kernel: Option<String>,
    pub release: Option<String>,
    pub connected: bool,
    pub home_mhz: Option<Mhz>,
    pub connection_held: Option<bool>,
    pub power_save: Option<bool>,
    pub scanned: bool,
    pub stays: Stays,
    pub firmware: Option<Firmware>,
}

/// Of a radio whose firmware sends its frames.
#[derive(Debug, Serialize)]
pub struct Firmware {
    pub busy_percent: u8,
    pub heard_in_dwells: bool,
    pub names_stays: Option<bool>,
}

/// A monitor's hops count as its stays.
#[derive(Debug, Serialize)]
pub struct Stays {
    pub began: u16,
    pub refused: u16,
    pub never_began: u16,
    pub median_start_ms: Option<u64>,
    pub latest_start_ms: Option<u64>,
    pub cut_after_ms: Option<u64>,
}

#[derive(Debug, Serialize)]
pub struct Path {
    pub sender: Who,
    pub from: Place,
    pub to: Place,
    pub frame: Form,
    pub band_ghz: Band,
    pub passes: Passage,
    pub sent: u8,
    pub heard: u8,
    pub largest_bytes: Option<usize>,
    pub larger_are_lost: bool,
    pub rate_mbps: Option<f64>,
    pub rate_source: RateSource,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum RateSource {
    Radiotap,
    Timing,
    Unknown,
}

#[derive(Debug, Serialize)]
pub struct NamedFault {
    pub side: Who,
    pub code: &'static str,
    pub verdict: Verdict,
    pub certain: bool,
    pub message: String,
    pub cure: Option<&'static str>,
}

impl Summary {
    pub fn of(report: &Report) -> Self {
        let outgoing = (report.outgoing.iter()).map(|found| Path::of(Who::This, found));
        let incoming = (report.incoming.iter()).map(|found| Path::of(Who::Partner, found));
        let obstacle = report.obstacle.iter().map(NamedFault::of_obstacle);
        let faults = Vec::from_iter(obstacle.chain(report.faults.iter().map(NamedFault::of)));
        let has_failed = faults.iter().any(|fault| fault.verdict == Verdict::Failure);
        Self {
            ok: report.ending == Ending::Complete && !has_failed,
            outcome: report.ending,
            took_ms: ms(report.took),
            others_nearby: report.has_company,
            this: Radio::of(&report.this),
            partner: report.partner.as_ref().map(Radio::of),
            paths: outgoing.chain(incoming).collect(),
            faults,
        }
    }
}

impl Radio {
    fn of(Machine { side, software }: &Machine) -> Self {
        let (software, stays) = (software.clone().unwrap_or_default(), &side.stays);
        let known = |text: String| Some(text).filter(|text| !text.is_empty());
        let was_connected = side.home.is_some() || side.has_lost_connection;
        let if_timed = |time| (stays.began > 0).then_some(ms(time));
        Self {
            mode: match side.is_monitor {
                true => RadioMode::Monitor,
                false => RadioMode::Managed,
            },
            driver: known(software.driver),
            kernel: known(software.kernel),
            release: known(software.release),
            connected: side.home.is_some(),
            home_mhz: side.home.filter(|home| home.index().is_some()),
            connection_held: was_connected.then_some(!side.has_lost_connection),
            power_save: side.home.map(|_| side.saves_power),
            scanned: side.has_scanned,
            firmware: side.firmware.map(|facts| Firmware {
                busy_percent: facts.busy_percent,
                heard_in_dwells: facts.hears_in_dwells,
                names_stays: facts.names_stays,
            }),
            stays: Stays {
                began: stays.began,
                refused: stays.refused,
                never_began: stays.never_began,
                median_start_ms: if_timed(stays.median),
                latest_start_ms: if_timed(stays.longest),
                cut_after_ms: stays.cut_after.map(ms),
            },
        }
    }
}

impl Path {
    fn of(sender: Who, found: &Measurement) -> Self {
        Self {
            sender,
            from: found.path.from,
            to: found.path.to,
            frame: found.path.form,
            band_ghz: found.path.band,
            passes: found.passage(),
            sent: found.sent,
            heard: found.heard,
            largest_bytes: found.largest.map(|size| size.body_bytes()),
            larger_are_lost: found.is_limited,
            rate_mbps: found.rate.map(|rate| f64::from(rate.kbps) / 1000.0),
            rate_source: match found.rate {
                Some(rate) if rate.is_timed => RateSource::Timing,
                Some(_) => RateSource::Radiotap,
                None => RateSource::Unknown,
            },
        }
    }
}

impl NamedFault {
    fn of(fault: &Fault) -> Self {
        Self {
            side: fault.who,
            code: fault.flaw.code(),
            verdict: wording::verdict(fault.flaw),
            certain: fault.is_certain,
            message: wording::message(fault.flaw),
            cure: wording::cure(fault.flaw),
        }
    }

    /// The reason itself may name the interface, and goes to standard error.
    fn of_obstacle(reason: &BlockReason) -> Self {
        let (code, message) = match reason {
            BlockReason::Radio(RadioError::Unmanageable { why, .. }) => {
                let message = format!("it cannot work in managed mode, as {why}");
                ("no-managed-mode", message)
            }
            _ => ("blocked", "it could not be used for the test".into()),
        };
        Self {
            side: Who::This,
            code,
            verdict: Verdict::Failure,
            certain: true,
            message,
            cure: None,
        }
    }
}

fn ms(time: Duration) -> u64 {
    time.as_millis() as u64
}
