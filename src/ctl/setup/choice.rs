//! Asking which adapter to use, and whether to share it.

use super::adapter::{examine, may_pass};
use super::prompt;
pub use crate::config::IDLE_AWAY_PERCENT;
use crate::config::Settings;
use crate::ctl::Outcome;
use crate::ctl::doctor::{self, RadioReport};
use crate::logic::radio::RadioMode;

/// Asks for one of the usable adapters. Even if there is only one, the user must agree to it.
pub fn adapter(mode: RadioMode) -> Outcome<String> {
    let report = examine(&[], mode)?;
    let (free, others): (Vec<_>, Vec<_>) = report.radios.iter().partition(|it| may_pass(it, false));
    let can_share = |it: &&RadioReport| mode == RadioMode::Monitor && it.suits_managed_mode();
    let shareable = Vec::from_iter(others.into_iter().filter(can_share));
    if free.is_empty() && shareable.is_empty() {
        doctor::print(&report)?;
        return Err("no adapter is ready for use, so nothing was changed".into());
    }
    let lists = [
        ("these are free", &free),
        ("these can be shared by `--mode managed`", &shareable),
    ];
    let lists = lists.into_iter().filter(|(_, radios)| !radios.is_empty());
    let mut unnamed = "name the adapter, as in `isacctl setup IF`".to_owned();
    for (kind, radios) in lists {
        let names = Vec::from_iter(radios.iter().map(|radio| radio.interface.as_str()));
        unnamed += &format!("; {kind}: {}", names.join(", "));
        if prompt::is_possible() {
            say!("Of the adapters, {kind}:")?;
            for radio in radios {
                let driver = radio.driver.as_deref().unwrap_or("unknown driver");
                say!("  {:15}  {driver}", radio.interface)?;
            }
        }
    }
    let choice = match (&free[..], &shareable[..]) {
        ([only], _) | ([], [only]) if prompt::is_possible() => {
            let name = &only.interface;
            prompt::ask(&format!("Adapter [{name}]"))?.or(Some(name.clone()))
        }
        _ => prompt::ask("Adapter")?,
    };
    Ok(choice.ok_or(unnamed)?)
}

/// Offers managed mode for an adapter that is connected, or has no monitor mode.
pub fn wants_to_share(interface: &str, settings: &Settings) -> Outcome<bool> {
    if settings.mode == RadioMode::Managed || settings.force || !prompt::is_possible() {
        return Ok(false);
    }
    let report = examine(&[], RadioMode::Monitor)?;
    let is_it = |it: &&RadioReport| it.interface == interface && it.suits_managed_mode();
    let Some(radio) = report.radios.iter().find(is_it) else {
        return Ok(false);
    };
    say!(
        "{interface} is connected, or has no monitor mode. In managed mode it stays as it is, and"
    )?;
    say!(
        "is elsewhere for up to {}% of the time, or {}% while the connection is idle.",
        settings.away_percent,
        settings.idle_away_percent.unwrap_or(IDLE_AWAY_PERCENT)
    )?;
    if doctor::sends_frames(radio.driver.as_deref()) {
        say!(
            "{} Setup tries it first, and you may lose the connection.",
            doctor::UNTRIED
        )?;
    }
    prompt::agrees("Use managed mode?", true)
}
