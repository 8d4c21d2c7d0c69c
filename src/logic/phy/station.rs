//! What we and the kernel tell each other of a station that stays the system's.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::RadioError;
use crate::logic::hopping::Mhz;

/// The home of a connection whose channel the kernel does not name, as with several links at once.
pub const UNKNOWN_HOME: Mhz = Mhz(0);

/// A station, as an inspection finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Station {
    /// NetworkManager changes it as it pleases.
    pub mac: [u8; 6],
    pub up: bool,
    /// The channel of its connection.
    pub home: Option<Mhz>,
    /// It saves power, and so hears little at home.
    pub dozes: bool,
    /// The longest remain-on-channel that the driver takes.
    pub longest_stay: Duration,
}

/// The kernel's name for one remain-on-channel.
pub type Cookie = u64;

/// A request that keeps its place among the frames, and is answered by notices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Call {
    Remain { channel: Mhz, duration: Duration },
    Cancel(Cookie),
}

/// The kernel's news of a station. Other programs' requests cause some.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Notice {
    /// The answer to [`Call::Remain`]. It may come after the stay has begun.
    Granted(Cookie),
    Refused(String),
    Began(Cookie),
    Ended(Cookie),
    /// The kernel refused a frame.
    NotSent,
    /// A frame that was sent away from home holds the radio there no longer.
    Settled,
    ScanBegan,
    ScanEnded,
    Connecting,
    /// The connection has begun, ended or moved.
    ConnectionChanged,
    /// Notices have been lost.
    Overrun,
}

/// Fails for a driver that must not be called, or has no `longest_stay`. A nameless one may be brcmfmac.
pub fn check_manageable(
    interface: &str,
    driver: Option<&str>,
    longest_stay: Option<Duration>,
) -> Result<Duration, RadioError> {
    let why = match (driver, longest_stay) {
        (None, _) => "its driver is unknown, and some can crash on our frames",
        (Some(name), _) if name.starts_with("brcmfmac") => {
            "its driver, brcmfmac, sends none of our frames, and older kernels crash on them"
        }
        (_, None) => "its driver has no remain-on-channel",
        (_, Some(longest)) => return Ok(longest),
    };
    Err(RadioError::Unmanageable {
        interface: interface.into(),
        why: why.into(),
    })
}
