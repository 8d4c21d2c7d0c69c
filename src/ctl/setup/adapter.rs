//! Checking the adapter as `doctor` does, and making it the service's.

use super::{network_manager, service};
use crate::config::Settings;
use crate::ctl::Outcome;
use crate::ctl::doctor::{self, Finding, P2P_DEVICE, RadioReport, Report};
use crate::host::radio::linux::Kernel;
use crate::logic::radio::RadioMode;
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

/// Checks the adapter and takes it from NetworkManager, or fails and changes nothing. Returns
/// whether the service was at work on it already, which is left undisturbed.
pub fn take(adapter: &Adapter, settings: &Settings, client: &Client) -> Outcome<bool> {
    let is_ours = |named: &str| named == adapter.name || named == adapter.setting();
    let status = client.status().ok();
    // Releases up to 0.2.0 name no mode.
    let is_managed = |mode: &str| mode == RadioMode::Managed.to_string();
    let will_be_managed = settings.mode == RadioMode::Managed;
    match status.filter(|it| it.interface.as_deref().is_some_and(is_ours)) {
        None => check_and_take(adapter, settings).map(|()| false),
        // The daemon holds the radio's lock, which would hide the true fault.
        Some(it) if it.state == State::Blocked || is_managed(&it.mode) != will_be_managed => {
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
    let survey = examine(&[], settings.mode)?;
    let radio = (survey.radios.iter()).find(|radio| radio.interface == *interface);
    if !radio.is_some_and(|radio| may_pass(radio, settings.force)) {
        check(interface, settings)?;
    }
    let before = network_manager::drop_in()?;
    let checked = keep_off(adapter, settings).and_then(|()| check(interface, settings));
    if checked.is_err() {
        network_manager::put_back(before.as_deref())?;
    } else if settings.mode == RadioMode::Managed {
        network_manager::mention_if_unmanaged(interface)?;
    }
    checked
}

fn keep_off(adapter: &Adapter, settings: &Settings) -> Outcome {
    let (address, tunnel) = (adapter.address.as_deref(), &settings.ip.interface);
    match settings.mode {
        RadioMode::Monitor => network_manager::keep_off(&adapter.name, address, tunnel),
        RadioMode::Managed => network_manager::keep_off_tunnel(tunnel),
    }
}

fn check(interface: &str, settings: &Settings) -> Outcome {
    let mut report = examine(&[interface], settings.mode)?;
    if settings.country.is_some() && settings.mode == RadioMode::Monitor {
        // These describe rules that the service is about to replace.
        let is_stale = |f: &Finding| !f.failed() && matches!(f.check, "country" | "channels");
        for radio in &mut report.radios {
            radio.findings.retain(|finding| !is_stale(finding));
        }
    }
    doctor::try_firmware(&mut report, settings);
    doctor::print(&report)?;
    say!("")?;
    let force = settings.force && settings.mode == RadioMode::Monitor;
    let is_forced = |radio: &RadioReport| radio.is_in_use() && passes(radio, force, None);
    if report.ok || report.radios.iter().any(is_forced) {
        return Ok(());
    }
    let could_share = settings.mode == RadioMode::Monitor
        && report.radios.iter().any(RadioReport::suits_managed_mode);
    let offer = match could_share {
        true => "; `--mode managed` would share it with its connection",
        false => "",
    };
    Err(format!("{interface} failed a check, so nothing was changed{offer}").into())
}

/// Whether it may pass once NetworkManager has let go, whose wpa_supplicant makes a P2P device.
pub fn may_pass(radio: &RadioReport, force: bool) -> bool {
    passes(radio, force, Some(P2P_DEVICE))
}

fn passes(radio: &RadioReport, force: bool, excused: Option<&str>) -> bool {
    let forced = |check| check == "free" && radio.is_in_use() && force;
    let mut failures = radio.findings.iter().filter(|finding| finding.failed());
    failures.all(|finding| forced(finding.check) || Some(finding.check) == excused)
}

/// Nothing is sent, so the user's country and channels do not matter yet.
pub fn examine(names: &[&str], mode: RadioMode) -> Outcome<Report> {
    let settings = Settings {
        mode,
        ..Settings::default()
    };
    let report = doctor::examine(names, &settings);
    Ok(report.map_err(|e| format!("cannot ask the kernel about radios: {e}"))?)
}
