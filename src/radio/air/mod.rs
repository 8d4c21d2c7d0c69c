//! A virtual air, on which radios in any number of processes meet without root.
//!
//! `medium` is the physics, with no I/O and no clock. `server` runs it in real time behind a
//! socket, and `client` is the radio at the other end.

mod client;
mod connection;
mod counters;
mod file;
mod medium;
mod packet;
mod server;
mod settings;
mod station;
#[cfg(test)]
mod tests;
mod wire;

pub use client::AirRadio;
pub use file::SettingsFile;
pub use server::Air;
pub use settings::Settings;
#[cfg(test)]
pub use {medium::Medium, station::Owner};
