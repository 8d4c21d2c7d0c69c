//! A virtual air, on which radios in any number of processes meet without root.
//!
//! `server` runs the physics of [`crate::logic::medium`] in real time behind a socket, and `client`
//! is the radio at the other end.

mod client;
mod connection;
mod file;
mod server;
#[cfg(test)]
mod tests;
mod wire;

pub use client::AirRadio;
pub use file::SettingsFile;
pub use server::Air;

pub use crate::logic::medium::Settings;
