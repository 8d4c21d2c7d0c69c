//! Choosing the adapter, and checking it as `doctor` does.

use super::{network_manager, prompt, service};
use crate::config::Settings;
use crate::ctl::Outcome;
use crate::ctl::doctor::{self, Finding, P2P_DEVICE, RadioReport, Report};
use crate::host::radio::linux::Kernel;
use crate::socket::{Client, State};

/// The adapter that the user has named.
pub struct Adapter {
    pub name: String,
    /// Its MAC address, where that will find it after a reboot. wlan0 and wlan1 can swap at a boot.
    pub address: Option<String>,
}

impl Adapter {
    /// What to write in the settings.
    pub fn setting(&self) -> &str {
        self.address.as_deref().unwrap_or(&self.name)
    }
}

/// Finds the adapter with this name or MAC address. If there is none, `take` says so.
pub fn identify(wanted: &str) -> Adapter {
    let Ok((kernel, interface)) = Kernel::find(wanted) else {
        return Adapter {
            name: wanted.into(),
            address: None,
        };
    };
    Adapter {
        address: kernel.lasting_address(&interface).map(|it| it.to_string()),
        name: interface.name,
    }
}

/// Asks for one of the usable adapters. Even if there is only one, the user must agree to it.
pub fn choose() -> Outcome<String> {
    let report = examine(&[])?;
    let usable = Vec::from_iter(report.radios.iter().filter(|radio| may_pass(radio, false)));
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
pub fn take(adapter: &Adapter, settings: &Settings, client: &Client) -> Outcome<bool> {
    let is_ours = |named: &str| named == adapter.name || named == adapter.setting();
    let status = client.status().ok();
    match status
        .filter(|it| it.interface.as_deref().is_some_and(is_ours))
        .map(|it| it.state)
    {
        None => check_and_take(adapter, settings).map(|()| false),
        // A blocked daemon holds the radio's lock, which would hide the true fault.
        Some(State::Blocked) => {
            service::without(|| check_and_take(adapter, settings)).map(|()| false)
        }
        Some(_) => {
            say!("The service is already at work on {}.", adapter.name)?;
            keep_off(adapter, settings).map(|()| true)
        }
    }
}

/// NetworkManager must let go before hops can be timed, and must not be made to before we know
/// that the adapter carries no connection.
fn check_and_take(adapter: &Adapter, settings: &Settings) -> Outcome {
    let interface = &adapter.name;
    let survey = examine(&[])?;
    let radio = (survey.radios.iter()).find(|radio| radio.interface == *interface);
    if !radio.is_some_and(|radio| may_pass(radio, settings.force)) {
        check(interface, settings)?;
    }
    let before = network_manager::drop_in()?;
    let checked = keep_off(adapter, settings).and_then(|()| check(interface, settings));
    if checked.is_err() {
        network_manager::put_back(before.as_deref())?;
    }
    checked
}

fn keep_off(adapter: &Adapter, settings: &Settings) -> Outcome {
    network_manager::keep_off(
        &adapter.name,
        adapter.address.as_deref(),
        &settings.ip.interface,
    )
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
    let is_forced = |radio: &RadioReport| radio.is_in_use() && passes(radio, settings.force, None);
    if report.ok || report.radios.iter().any(is_forced) {
        return Ok(());
    }
    Err(format!("{interface} failed a check, so nothing was changed").into())
}

/// Whether it may pass once NetworkManager has let go, whose wpa_supplicant makes a P2P device.
fn may_pass(radio: &RadioReport, force: bool) -> bool {
    passes(radio, force, Some(P2P_DEVICE))
}

fn passes(radio: &RadioReport, force: bool, excused: Option<&str>) -> bool {
    let forced = |check| check == "free" && radio.is_in_use() && force;
    let mut failures = radio.findings.iter().filter(|finding| finding.failed());
    failures.all(|finding| forced(finding.check) || Some(finding.check) == excused)
}

/// Nothing is sent, so the user's country and channels do not matter yet.
fn examine(names: &[&str]) -> Outcome<Report> {
    let report = doctor::examine(names, &Settings::default());
    Ok(report.map_err(|e| format!("cannot ask the kernel about radios: {e}"))?)
}
