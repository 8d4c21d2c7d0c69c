//! Blind rendezvous for commodity Wi-Fi adapters.
//!
//! This library is the inside of `isacd`, `isacctl` and `isacsim`, and offers nothing but their
//! entry points. Programs talk to the daemon through its socket: see `docs/socket.md`.

mod config;
mod ctl;
mod daemon;
mod exec;
mod host;
mod input;
mod logic;
#[cfg(test)]
mod seeds;
mod sim;
mod socket;

pub use ctl::main as isacctl;
pub use daemon::main as isacd;
pub use sim::main as isacsim;
