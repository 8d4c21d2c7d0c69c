//! `isacctl doctor IF --partner`: which frames pass between this machine and another.

mod json;
mod run;
mod text;
mod wording;

use std::time::Duration;

use self::json::Summary;
use crate::config::Settings;
use crate::ctl::{Outcome, output};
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
        run::on_radio(request.interface, mode, settings, config, &signals)
    };
    let mut finished = attempt(settings.mode)?;
    if request.may_share && is_only_for_sharing(&finished.report) {
        finished = attempt(RadioMode::Managed)?;
    }
    let summary = Summary::of(&finished.report);
    match request.json {
        true => output::json(&summary)?,
        false => text::print(&summary)?,
    }
    finished.restored?;
    match finished.report.obstacle {
        Some(reason @ BlockReason::Radio(RadioError::Taken(_))) => {
            Err(format!("{reason}; {STOP_THE_SERVICE}").into())
        }
        Some(reason) => Err(format!("{reason}; {}", reason.cure()).into()),
        None if summary.ok => Ok(()),
        None => Err("the partner test did not pass".into()),
    }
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
