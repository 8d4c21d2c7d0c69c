//! The `isacd` command: its flags, its signals and its exit status.

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::{Error, Order, Setup, logging, runtime, serve};
use crate::config::{self, ConfigError, Flags};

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
    let flags = Cli::parse().flags;
    let setup = load(&flags);
    logging::init(setup.as_ref().map_or(tracing::Level::INFO, |setup| {
        setup.settings.log_level.into()
    }));
    for warning in config::misspelt_variables() {
        tracing::warn!("{warning}");
    }
    match setup.map(|setup| run(setup, flags)) {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(error)) => {
            tracing::error!("{error}");
            ExitCode::FAILURE
        }
        Err(error) => {
            tracing::error!("{error}");
            ExitCode::from(config::EXIT_CONFIG)
        }
    }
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
        tokio::spawn(async move {
            loop {
                let order = tokio::select! {
                    _ = terminate.recv() => Order::Stop,
                    _ = interrupt.recv() => Order::Stop,
                    _ = hangup.recv() => Order::Reload(Box::new(load(&flags))),
                };
                if orders.send(order).await.is_err() {
                    break;
                }
            }
        });
        serve(setup, inbox).await
    })
}
