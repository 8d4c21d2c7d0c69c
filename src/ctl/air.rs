//! `isacctl air`: serves a virtual air until it is told to stop.

use std::path::PathBuf;

use tokio::signal::unix::{SignalKind, signal};

use super::Outcome;
use crate::host::radio::air::{Air, SettingsFile};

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
    until_stopped(async {
        let _air = Air::start(&args.path, settings.unwrap_or_default(), file).map_err(|error| {
            format!("cannot serve at {path}: {error}; choose a short, unused path of your own")
        })?;
        tracing::info!("serving; join with `isacd --air {path} --interface NAME`");
        std::future::pending().await
    })
}

/// Runs `work` until it ends, or until SIGINT or SIGTERM drops it, so that it can clean up.
pub fn until_stopped(work: impl Future<Output = Outcome>) -> Outcome {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        tokio::select! {
            outcome = work => outcome,
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
        }
    })
}
