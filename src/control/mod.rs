//! The control socket: its requests, replies and events, its server and its client.

mod event;
mod status;

pub use event::{Event, Stamped};
pub use status::{Channel, Frames, Hops, Link, Member, Peer, State, Status, Warning, WorstCase};
