//! What a client asks, and what it is told. `docs/socket.md` shows each on the wire.

use serde::{Deserialize, Serialize};

use super::{Channel, Status};
use crate::logic::hopping::Sequence;
use crate::logic::trial::Plan;

/// The one line that a client sends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "request", rename_all = "kebab-case")]
pub enum Request {
    Status,
    Channels,
    /// Search as the sender.
    Connect,
    /// Drop the link, and search again.
    Disconnect,
    /// After the reply, a [`super::Stamped`] event a line.
    Events {
        #[serde(default)]
        hops: bool,
    },
    /// After the reply, a [`CapturedFrame`] frame a line.
    Capture,
    /// After the reply, the trial's [`crate::logic::trial::Progress`]. It lasts while the client stays.
    Trial(Plan),
    /// The same for all members of the group.
    TeamTrial(Plan),
    /// The answer to the trial's query with this seed.
    Sequence {
        seed: u32,
        sequence: Sequence,
    },
}

impl Request {
    /// Whether any user may ask this. A new request is closed until it is listed here.
    pub(super) fn is_public(&self) -> bool {
        matches!(self, Self::Status | Self::Channels | Self::Events { .. })
    }
}

/// The first line that a client gets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "reply", content = "data", rename_all = "kebab-case")]
pub enum Reply {
    Status(Box<Status>),
    Channels(Vec<Channel>),
    Done,
    /// The cause and the cure.
    Error(String),
}

/// A frame of our network that the daemon sent or heard.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CapturedFrame {
    pub unix_us: u64,
    /// The radiotap header, then the 802.11 frame.
    #[serde(with = "hex")]
    pub frame: Vec<u8>,
    /// Frames just before this one that the client read too slowly to get.
    pub missed: u64,
}

/// A value as a line of the protocol.
pub(super) fn line(value: &impl Serialize) -> std::io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    Ok(line)
}
