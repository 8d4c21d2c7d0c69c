//! `isacctl air`: serves a virtual air until it is told to stop.

use std::path::PathBuf;

use tokio::signal::unix::{SignalKind, signal};

use super::Outcome;
use crate::radio::air::{Air, SettingsFile};

#[derive(clap::Args)]
pub struct Args {
    /// Where to serve it; give the same path to `isacd --air`
    #[arg(value_name = "SOCKET")]
    path: PathBuf,
    /// Loss, load, rules and faults, in TOML; taken up again whenever it is saved
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn run(args: &Args) -> Outcome {
    let (file, settings) = args
        .config
        .as_deref()
        .map(SettingsFile::open)
        .transpose()?
        .unzip();
    let log = tracing_subscriber::fmt().without_time().with_target(false);
    log.with_writer(std::io::stderr).init();
    let path = args.path.display();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    runtime.block_on(async {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let _air = Air::start(&args.path, settings.unwrap_or_default(), file).map_err(|error| {
            format!(
                "cannot serve at {path}: {error}; choose a short, unused path in a folder of yours"
            )
        })?;
        tracing::info!("serving; join with `isacd --air {path} --interface NAME`");
        tokio::select! {
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
        }
    })
}
