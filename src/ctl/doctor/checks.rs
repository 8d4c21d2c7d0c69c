//! The checks that only look, and need no privilege.

use std::time::Instant;

use super::report::{Finding, RadioReport};
use super::rivals::Programs;
use super::{managed, rules, supplicant};
use crate::config::Settings;
use crate::host::radio::linux::{Interface, Kernel, Lock, Mode};
use crate::logic::phy::{Dump, RadioError, SurveyTrust};
use crate::logic::radio::RadioMode;
use crate::logic::sensing::Survey;
use crate::logic::time::Time;

pub const P2P_DEVICE: &str = "p2p-device";

pub fn inspect(
    kernel: &Kernel,
    interface: &Interface,
    programs: &Programs,
    settings: &Settings,
) -> RadioReport {
    let wiphy = kernel.wiphy(interface);
    let mut report = RadioReport {
        interface: interface.name.clone(),
        wiphy: interface.wiphy,
        driver: interface.driver(),
        mode: mode_name(interface.mode),
        up: interface.up,
        connected: interface.connected,
        master: interface.master_name(),
        lasting_address: kernel.lasting_address(interface).map(|it| it.to_string()),
        findings: match settings.mode {
            RadioMode::Monitor => {
                let lacks_monitor = wiphy.clone().map(|it| it.lacks_monitor);
                as_a_monitor(kernel, interface, programs, lacks_monitor)
            }
            RadioMode::Managed => vec![
                managed::inspect(kernel, interface),
                judge("rfkill", interface.unblocked(), "not blocked"),
                judge("free", unlocked(interface), "no other isacd uses it"),
            ],
        },
        ..RadioReport::default()
    };
    if let Ok(wiphy) = wiphy {
        if settings.mode == RadioMode::Monitor {
            (report.findings).push(supplicant::inspect(wiphy.capabilities(interface.mac)));
        }
        let (domains, self_managed) = (kernel.domains_of(interface, &wiphy), wiphy.self_managed);
        let mut rules = kernel.rules_of(interface, wiphy, settings.country.as_deref());
        if settings.mode == RadioMode::Managed {
            rules.leave_the_power();
        }
        report
            .findings
            .push(rules::country(&rules, domains, self_managed));
        report.findings.push(rules::channels(&rules));
        report.usable_mhz = rules::usable(&rules, false);
        report.country = rules.country;
    }
    report
}

fn as_a_monitor(
    kernel: &Kernel,
    interface: &Interface,
    programs: &Programs,
    lacks_monitor: Result<bool, RadioError>,
) -> Vec<Finding> {
    let is_a_station = interface.mode == Mode::Station;
    let can_only_share = is_a_station && (interface.connected || lacks_monitor == Ok(true));
    let monitor = lacks_monitor.and_then(|lacks| match lacks {
        true => Err(RadioError::NoMonitorMode(interface.name.clone())),
        false => Ok(()),
    });
    let free = interface.unused().and(unlocked(interface));
    let mut findings = vec![
        judge("monitor-mode", monitor, "the driver has it"),
        judge("rfkill", interface.unblocked(), "not blocked"),
        judge("free", free, "neither connected nor in use"),
        judge(
            "rival-interface",
            kernel.unrivalled(interface),
            "none is up",
        ),
        match kernel.unshared(interface) {
            Err(RadioError::Permission(_)) => Finding::untested(
                P2P_DEVICE,
                "there is one, and only root can tell if it runs",
            ),
            verdict => judge(P2P_DEVICE, verdict, "none is running"),
        },
        match interface.unused() {
            // To keep a program off the interface would end its network.
            Err(RadioError::Serving { .. }) => {
                Finding::untested("rival-process", "it is not free in any case")
            }
            _ => programs.judge(kernel, interface),
        },
    ];
    findings.extend(can_only_share.then(|| managed::inspect(kernel, interface)));
    findings
}

fn judge(check: &'static str, result: Result<(), RadioError>, if_well: &str) -> Finding {
    match result {
        Ok(()) => Finding::ok(check, if_well),
        Err(fault) => Finding::fault(check, &fault),
    }
}

fn unlocked(interface: &Interface) -> Result<(), RadioError> {
    match Lock::is_held(interface) {
        true => Err(RadioError::Taken(interface.name.clone())),
        false => Ok(()),
    }
}

/// Asks for a survey without claiming the radio.
pub fn survey_as_it_is(kernel: &Kernel, interface: &Interface, report: &mut RadioReport) {
    if !interface.up && SurveyTrust::new(report.driver.as_deref()).holds(Time::ZERO) {
        let finding = Finding::untested("survey", "the interface is down");
        return report.findings.push(finding);
    }
    try_survey(report, || kernel.nl80211.survey(interface.index));
}

/// Asks for a survey if that is safe, and judges it as the daemon would.
pub fn try_survey(report: &mut RadioReport, ask: impl FnOnce() -> Dump) {
    let mut trust = SurveyTrust::new(report.driver.as_deref());
    let start = Instant::now();
    let dump = if trust.holds(Time::ZERO) {
        ask()
    } else {
        Dump::Unsupported
    };
    trust.judge(Time::ZERO, start.elapsed(), &dump);
    let entries = dump.entries().filter(|_| trust.holds(Time::ZERO));
    report.findings.push(survey(entries));
    report.survey = entries.map(|entries| entries.iter().copied().map(Into::into).collect());
}

fn survey(dump: Option<&[Survey]>) -> Finding {
    let timed = |entry: &Survey| entry.active.is_some() && entry.busy.is_some();
    let lack = match dump {
        Some(dump) if dump.iter().any(timed) => {
            let message =
                "the driver measures how busy channels are, which only monitor mode reads";
            return Finding::ok("survey", message);
        }
        Some(_) => "the driver's survey has no busy times",
        None => "the driver has no survey that is safe to ask for",
    };
    Finding::warning(
        "survey",
        format!("{lack}, so monitor mode estimates load from frames"),
        "none is needed, but only an adapter with a survey senses what is not Wi-Fi",
    )
}

/// The words that `iw` uses, in lower case.
fn mode_name(mode: Mode) -> &'static str {
    match mode {
        Mode::Station => "managed",
        Mode::Monitor => "monitor",
        Mode::Ap | Mode::ApVlan => "ap",
        Mode::Adhoc => "ibss",
        Mode::MeshPoint => "mesh",
        Mode::P2pClient | Mode::P2pGo => "p2p",
        _ => "other",
    }
}
