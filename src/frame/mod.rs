//! Radiotap, 802.11 and our messages, to and from bytes.

mod id;

use serde::{Deserialize, Serialize};

pub use id::NodeId;

/// The third address of all our frames: locally administered, and what the kernel filter matches.
pub const BSSID: [u8; 6] = [0x02, b'I', b'S', b'A', b'C', 0x00];

/// The kind of 802.11 frame that carries beacons and handshakes. A node hears both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Carrier {
    /// Beacon frames
    Beacon,
    /// Vendor-specific action frames, for drivers that swallow injected beacons
    Action,
}
