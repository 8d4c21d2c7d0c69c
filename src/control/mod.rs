//! The control socket: its requests, replies and events, its server and its client.

mod access;
mod client;
mod event;
mod request;
mod server;
mod session;
mod socket;
mod status;
#[cfg(test)]
mod tests;

pub use client::{Client, Feed};
pub use event::{Event, Stamped};
pub use request::{CapturedFrame, Reply, Request};
pub use server::{Command, Server, TrialFeed};
pub use socket::BindError;
pub use status::{
    Channel, Frames, Hops, Link, Member, Path, Peer, State, Status, Warning, Wifi, WorstCase,
};
