//! `isacctl doctor IF --partner`: which frames pass between this machine and another.

mod json;
mod run;
mod text;
mod wording;

use std::time::Duration;

use self::json::Summary;
use crate::config::Settings;
use crate::ctl::{Outcome, output};
use crate::daemon::NotRestored;
use crate::host::sys::{self, HeldSignals};
use crate::logic::frame::NodeId;
use crate::logic::partner::{Config, Report};
use crate::logic::phy::{BlockReason, RadioError};
use crate::logic::radio::RadioMode;

const STOP_THE_SERVICE: &str = "if that is the service, run `sudo systemctl stop isacd` before the \
                                test, and `sudo systemctl start isacd` after it";

/// What the user has asked for, beside the settings.
pub struct Request<'a> {
    pub interface: &'a str,
    pub word: &'a str,
    pub timeout: Duration,
    /// With no `--mode`, an adapter that cannot be taken as a monitor is shared.
    pub may_share: bool,
    pub json: bool,
}

pub fn run(request: &Request<'_>, settings: &Settings) -> Outcome {
    // Ctrl-C takes effect once the interface is restored, and the report is printed.
    let signals = HeldSignals::hold();
    let attempt = |mode| {
        let config = config(request, settings)?;
        let finished = run::on_radio(request.interface, mode, settings, config, &signals)?;
        // At once, as a signal that is waiting ends the process before any error is printed.
        if let Err(error) = &finished.restored {
            note!("isacctl: {}", unrestored(request.interface, error));
        }
        std::io::Result::Ok(finished)
    };
    let mut finished = attempt(settings.mode)?;
    if request.may_share && finished.restored.is_ok() && is_only_for_sharing(&finished.report) {
        finished = attempt(RadioMode::Managed)?;
    }
    let summary = Summary::of(&finished.report);
    // A reader that has gone must not turn a failure into success.
    let printed = match request.json {
        true => output::json(&summary).map_err(Into::into),
        false => text::print(&summary),
    };
    match finished.report.obstacle {
        Some(reason @ BlockReason::Radio(RadioError::Taken(_))) => {
            Err(format!("{reason}; {STOP_THE_SERVICE}").into())
        }
        Some(reason) => Err(format!("{reason}; {}", reason.cure()).into()),
        None if finished.restored.is_err() => Err("the interface is not as it was".into()),
        None if summary.ok => printed,
        None => Err("the partner test did not pass".into()),
    }
}

/// The test keeps no record of the interface, so no later run can put it back.
fn unrestored(interface: &str, error: &NotRestored) -> String {
    let cause = match error {
        NotRestored::Radio(fault) => fault.to_string(),
        NotRestored::Hangs(_) => format!("the driver of {interface} hangs"),
    };
    format!(
        "{cause}; replug the adapter, or run `iw dev {interface} set type managed` and \
         `iw dev {interface} set txpower auto`"
    )
}

fn config(request: &Request<'_>, settings: &Settings) -> std::io::Result<Config> {
    Ok(Config {
        // On the wire, 0 stands for nobody.
        id: NodeId(u64::from_ne_bytes(sys::random()?).max(1)),
        word: request.word.into(),
        timeout: request.timeout,
        policy: settings.policy(),
        rate_mbps: settings.rate_mbps,
        away_percent: settings.away_percent,
        release: env!("CARGO_PKG_VERSION").into(),
        kernel: rustix::system::uname().release().to_string_lossy().into(),
    })
}

fn is_only_for_sharing(report: &Report) -> bool {
    use RadioError::{Connected, NoMonitorMode};
    matches!(
        report.obstacle,
        Some(BlockReason::Radio(Connected(_) | NoMonitorMode(_)))
    )
}
