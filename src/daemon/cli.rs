//! The `isacd` command: its flags, its signals and its exit status.

use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::errands::Errands;
use super::{Error, Order, Setup, logging, runtime, serve};
use crate::config::{self, ConfigError, Flags};
use crate::host::radio::linux::Kernel;
use crate::host::splice::janitor;

/// Find other nodes by hopping Wi-Fi channels, and link with them
#[derive(Parser)]
#[command(
    name = "isacd",
    version,
    after_help = "SIGHUP reloads the settings. SIGTERM and SIGINT restore the interface, and exit.\n\
                  Bad settings exit with 78."
)]
struct Cli {
    #[command(flatten)]
    flags: Flags,
}

/// The command line, for man pages and completions.
pub fn command() -> clap::Command {
    Cli::command()
}

/// Runs `isacd`.
pub fn main() -> ExitCode {
    if std::env::args_os()
        .next()
        .is_some_and(|name| name == janitor::NAME)
    {
        return janitor::main(|name| Kernel::find(name).is_ok());
    }
    let flags = Cli::parse().flags;
    let setup = load(&flags);
    let level = (setup.as_ref()).map_or(tracing::Level::INFO, |it| it.settings.log_level.into());
    let log = match logging::init(level) {
        Ok(log) => log,
        Err(error) => {
            eprintln!("{}", Error::System(error));
            return ExitCode::FAILURE;
        }
    };
    for warning in config::misspelt_variables() {
        tracing::warn!("{warning}");
    }
    let code = match setup.map(|setup| run(setup, flags)) {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(error)) => {
            tracing::error!("{error}");
            ExitCode::FAILURE
        }
        Err(error) => {
            tracing::error!("{error}");
            ExitCode::from(config::EXIT_CONFIG)
        }
    };
    log.flush();
    code
}

fn load(flags: &Flags) -> Result<Setup, ConfigError> {
    Setup::new(config::load(flags)?)
}

fn run(setup: Setup, flags: Flags) -> Result<(), Error> {
    runtime()?.block_on(async {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut hangup = signal(SignalKind::hangup())?;
        let (orders, inbox) = mpsc::channel(1);
        // One reload may wait behind the one under way, and it will read the newest settings.
        let (reader, flags) = (Errands::spawn("reload", 1)?, Arc::new(flags));
        tokio::spawn(async move {
            loop {
                tokio::select! {
                    _ = terminate.recv() => break,
                    _ = interrupt.recv() => break,
                    _ = hangup.recv() => {
                        let (orders, flags) = (orders.clone(), flags.clone());
                        let reload = move || Order::Reload(Box::new(load(&flags)));
                        reader.run(move || _ = orders.blocking_send(reload()));
                    }
                }
            }
            let _ = orders.send(Order::Stop).await;
        });
        serve(setup, inbox).await
    })
}
