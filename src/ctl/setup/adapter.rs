//! Choosing the adapter, and checking it as `doctor` does.

use super::{network_manager, prompt, service};
use crate::config::Settings;
use crate::control::{Client, State};
use crate::ctl::Outcome;
use crate::ctl::doctor::{self, Finding, RadioReport, Report};

/// Asks for one of the usable adapters. Even if there is only one, the user must agree to it.
pub fn choose() -> Outcome<String> {
    let report = examine(&[])?;
    let usable = Vec::from_iter(report.radios.iter().filter(|radio| radio.is_usable()));
    let names = Vec::from_iter(usable.iter().map(|radio| radio.interface.as_str()));
    if names.is_empty() {
        doctor::print(&report)?;
        return Err("no adapter is ready for use, so nothing was changed".into());
    }
    let list = names.join(", ");
    let unnamed = format!("name the adapter, as in `isacctl setup IF`; these are free: {list}");
    if !prompt::is_possible() {
        return Err(unnamed.into());
    }
    say!("The service needs an adapter to itself. These are free:")?;
    for radio in usable {
        let driver = radio.driver.as_deref().unwrap_or("unknown driver");
        say!("  {:15}  {driver}", radio.interface)?;
    }
    let choice = match names[..] {
        [only] => prompt::ask(&format!("Adapter [{only}]"))?.or(Some(only.into())),
        _ => prompt::ask("Adapter")?,
    };
    Ok(choice.ok_or(unnamed)?)
}

/// Checks the adapter and takes it from NetworkManager, or fails and changes nothing. Returns
/// whether the service was at work on it already, which is left undisturbed.
pub fn take(interface: &str, settings: &Settings, client: &Client) -> Outcome<bool> {
    let status = client.status().ok();
    let state = status.and_then(|s| (s.interface.as_deref() == Some(interface)).then_some(s.state));
    match state {
        None => check_and_take(interface, settings).map(|()| false),
        // A blocked daemon holds the radio's lock, which would hide the true fault.
        Some(State::Blocked) => {
            service::without(|| check_and_take(interface, settings)).map(|()| false)
        }
        Some(_) => {
            say!("The service is already at work on {interface}.")?;
            network_manager::keep_off(interface, &settings.ip.interface).map(|()| true)
        }
    }
}

/// NetworkManager must let go before hops can be timed, and must not be made to before we know
/// that the adapter carries no connection.
fn check_and_take(interface: &str, settings: &Settings) -> Outcome {
    let survey = examine(&[])?;
    let radio = (survey.radios.iter()).find(|radio| radio.interface == interface);
    if !radio.is_some_and(|radio| passes(radio, settings.force)) {
        check(interface, settings)?;
    }
    let before = network_manager::drop_in()?;
    let checked = network_manager::keep_off(interface, &settings.ip.interface)
        .and_then(|()| check(interface, settings));
    if checked.is_err() {
        network_manager::put_back(before.as_deref())?;
    }
    checked
}

fn check(interface: &str, settings: &Settings) -> Outcome {
    let mut report = examine(&[interface])?;
    if settings.country.is_some() {
        // These describe rules that the service is about to replace.
        let is_stale = |f: &Finding| !f.failed() && matches!(f.check, "country" | "channels");
        for radio in &mut report.radios {
            radio.findings.retain(|finding| !is_stale(finding));
        }
    }
    doctor::print(&report)?;
    say!("")?;
    let is_forced = |radio: &RadioReport| radio.connected && passes(radio, settings.force);
    if report.ok || report.radios.iter().any(is_forced) {
        return Ok(());
    }
    Err(format!("{interface} failed a check, so nothing was changed").into())
}

fn passes(radio: &RadioReport, force: bool) -> bool {
    let mut failures = radio.findings.iter().filter(|finding| finding.failed());
    failures.all(|finding| finding.check == "free" && radio.connected && force)
}

fn examine(names: &[&str]) -> Outcome<Report> {
    Ok(doctor::examine(names).map_err(|e| format!("cannot ask the kernel about radios: {e}"))?)
}
