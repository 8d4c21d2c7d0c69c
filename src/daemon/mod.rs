//! The event loop that joins the engine to the radio, the socket, the tunnel and systemd.

mod changes;
mod cli;
mod clock;
mod device;
mod errands;
mod estimate;
mod hardware;
mod identity;
mod ip;
mod ip_warnings;
mod logging;
mod reporter;
mod reseeder;
mod service;
mod setup;
mod status;
mod systemd;
mod worker;

use std::io;

use tokio::sync::mpsc;

pub use self::cli::{command, main};
pub use self::clock::{Alarm, Clock};
pub use self::device::{Device, NotRestored, Signal};
use self::identity::{Identity, IdentityError};
use self::service::Service;
pub use self::setup::Setup;
use self::systemd::Systemd;
use crate::config::ConfigError;
use crate::logic::time::earliest;
use crate::socket::{BindError, Server};

/// What the daemon's owner can ask of it.
#[derive(Debug)]
pub enum Order {
    Stop,
    Reload(Box<Result<Setup, ConfigError>>),
}

/// Why the daemon could not start or end well. In between, trouble with the radio is a state.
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
    #[error(transparent)]
    NotRestored(#[from] NotRestored),
}

/// Runs a daemon on this thread until it is told to stop, or `orders` is closed.
pub fn run(setup: Setup, orders: mpsc::Receiver<Order>) -> Result<(), Error> {
    runtime()?.block_on(serve(setup, orders))
}

pub fn runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
}

async fn serve(setup: Setup, mut orders: mpsc::Receiver<Order>) -> Result<(), Error> {
    let clock = Clock::new();
    let mut alarm = Alarm::new(clock)?;
    let server = Server::bind(&setup.settings.socket)?;
    let identity = Identity::open(&setup.settings.state_dir, hardware::marks(&setup.settings))?;
    tracing::info!(
        "isacd {} is node {}",
        env!("CARGO_PKG_VERSION"),
        identity.id.with(setup.name().as_ref())
    );
    let mut systemd = Systemd::new()?;
    let mut service = Service::new(setup, identity, clock, server)?;
    systemd.ready();

    let result = loop {
        let now = clock.now();
        service.advance(now);
        if systemd.is_due(now) {
            systemd.report(now, &service.status(now));
        }
        let deadline = earliest([service.deadline(now), systemd.deadline()]);
        // In this order, neither a client nor a flood of frames can delay a hop.
        tokio::select! {
            biased;
            woken = alarm.wait(deadline) => if let Err(error) = woken {
                break Err(error);
            },
            order = orders.recv() => match order {
                None | Some(Order::Stop) => break Ok(()),
                Some(Order::Reload(setup)) => {
                    systemd.reloading();
                    if let Err(error) = service.reload(*setup).await {
                        break Err(error);
                    }
                    systemd.ready();
                }
            },
            wake = service.wait() => service.handle(wake).await,
        }
    };
    systemd.stopping();
    let restored = service.stop().await;
    result?;
    Ok(restored?)
}
