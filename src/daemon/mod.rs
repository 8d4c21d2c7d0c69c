//! The event loop that joins the node, the radio, the socket, the tunnel and systemd.

mod addresses;
mod bridge;
mod changes;
mod cli;
mod clock;
mod identity;
mod logging;
mod reporter;
mod rig;
mod sampler;
mod station;
mod stuck;
mod systemd;
mod worker;

use std::io;

use tokio::sync::mpsc;

pub use self::cli::{command, main};
use self::clock::{Alarm, Clock};
use self::identity::IdentityError;
use self::reporter::Reporter;
use self::station::Station;
use self::systemd::Systemd;
use crate::config::{self, ConfigError, Settings};
use crate::control::{BindError, Server};
use crate::frame::Key;

/// The settings, and the key that they name.
#[derive(Clone, Debug, PartialEq)]
pub struct Setup {
    pub settings: Settings,
    pub key: Option<Key>,
}

impl Setup {
    /// Reads the key file, if there is one.
    pub fn new(settings: Settings) -> Result<Self, ConfigError> {
        let key = settings
            .key_file
            .as_deref()
            .map(config::read_key)
            .transpose()?;
        Ok(Self { settings, key })
    }
}

/// What the daemon's owner can ask of it.
#[derive(Debug)]
pub enum Order {
    Stop,
    Reload(Box<Result<Setup, ConfigError>>),
}

/// Why the daemon could not start. Trouble with the radio is a state, and never one of these.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Socket(#[from] BindError),
    #[error(transparent)]
    Identity(#[from] IdentityError),
    #[error(
        "the system refused a timer, a thread or a descriptor: {0}; check the process's limits"
    )]
    System(#[from] io::Error),
}

/// Runs a daemon on this thread until it is told to stop, or `orders` is closed.
pub fn run(setup: Setup, orders: mpsc::Receiver<Order>) -> Result<(), Error> {
    runtime()?.block_on(serve(setup, orders))
}

fn runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
}

async fn serve(setup: Setup, mut orders: mpsc::Receiver<Order>) -> Result<(), Error> {
    let clock = Clock::new();
    let mut alarm = Alarm::new(clock)?;
    let mut reporter = Reporter::new(Server::bind(&setup.settings.socket)?);
    let id = identity::load_or_create(&setup.settings.state_dir)?;
    tracing::info!("isacd {} is node {id}", env!("CARGO_PKG_VERSION"));
    let mut station = Station::new(setup, id, clock, &mut reporter)?;
    let mut systemd = Systemd::ready();

    let result = loop {
        let now = clock.now();
        station.advance(now, &mut reporter);
        if systemd.is_due(now) {
            systemd.report(now, &station.status(now, &reporter));
        }
        let deadline = [station.deadline(), systemd.deadline()]
            .into_iter()
            .flatten()
            .min();
        // In this order, neither a client nor a flood of frames can delay a hop or each other.
        tokio::select! {
            biased;
            woken = alarm.wait(deadline) => if let Err(error) = woken {
                break Err(error);
            },
            order = orders.recv() => match order {
                None | Some(Order::Stop) => break Ok(()),
                Some(Order::Reload(setup)) => {
                    systemd.reloading();
                    if let Err(error) = station.reload(*setup, &mut reporter).await {
                        break Err(error);
                    }
                    systemd = Systemd::ready();
                }
            },
            command = reporter.server.next() => station.answer(clock.now(), command, &mut reporter),
            wake = station.wait() => station.handle(wake, &mut reporter).await,
        }
    };
    systemd.stopping();
    station.stop(&mut reporter).await;
    Ok(result?)
}
