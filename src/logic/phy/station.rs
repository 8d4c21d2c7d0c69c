//! What we and the kernel tell each other of a station that stays the system's.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::RadioError;
use super::driver::{Driver, Quirk};
use crate::logic::hopping::Mhz;

/// The home of a connection whose channel the kernel does not name.
pub const UNKNOWN_HOME: Mhz = Mhz(0);
/// For how long a frame holds the radio on its channel. The kernel takes no less.
pub const FRAME_WAIT: Duration = Duration::from_millis(10);

/// No scan of the system's takes longer. One of all three bands has taken 33 s.
pub const LONGEST_SYSTEM_SCAN: Duration = Duration::from_secs(60);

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
    /// The driver has promised to pass strangers' broadcasts up. Most that do so promise nothing.
    #[serde(default)]
    pub multicast: bool,
    /// How many beacons have come from its access point, if the kernel counts them.
    #[serde(default)]
    pub beacons: Option<u64>,
    /// Its firmware is joining a network, of whose steps the kernel tells nobody.
    #[serde(default)]
    pub is_joining: bool,
    /// Its stays need a P2P device, and there is none.
    #[serde(default)]
    pub lacks_stays: bool,
}

/// How a station is asked to send and to hear, until further notice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FrameOptions {
    /// Each frame asks for [`FRAME_WAIT`], as those of wpa_supplicant's DPP and NAN do.
    pub wait: bool,
    /// Each frame asks for 6 Mb/s on 2.4 GHz, in place of 1.
    pub no_cck: bool,
    /// We are registered for broadcasts, if the driver takes that.
    pub multicast: bool,
    /// A firmware keeps its radio powered, though it has no connection.
    #[serde(default)]
    pub awake: bool,
}

/// What a firmware that sends our frames has shown of itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FirmwareFacts {
    /// So many of the frames that it took, it had declined at first.
    pub busy_percent: u8,
    pub takes_none: bool,
    /// The largest body that it has taken, if it has refused a larger.
    pub size_limit: Option<usize>,
    pub lacks_stays: bool,
    /// A frame has come in the dwell after one of ours.
    pub hears_in_dwells: bool,
    /// Whether it gives a stay's channel as its connection's.
    pub names_stays: Option<bool>,
}

/// The kernel's name for one remain-on-channel.
pub type Cookie = u64;

/// A request that keeps its place among the frames, and is answered by notices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Call {
    Remain { channel: Mhz, duration: Duration },
    Cancel(Cookie),
    Configure(FrameOptions),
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
    /// A firmware has taken a frame.
    Taken,
    /// It has not. It is busy, or the frame is too long, and the driver does not say which.
    Declined,
    /// It has not answered the driver.
    TimedOut,
    /// Its connection has ended. Other drivers' stations say [`Notice::ConnectionChanged`].
    Disconnected,
    /// A frame holds the radio on this channel no longer. Not every driver makes one wait at home.
    Settled(Mhz),
    ScanBegan,
    ScanEnded,
    Connecting,
    /// The connection has begun, ended or moved.
    ConnectionChanged,
    /// Notices have been lost.
    Overrun,
}

impl FrameOptions {
    /// Those of a port that has been given none.
    pub const PLAIN: Self = Self {
        wait: false,
        no_cck: false,
        multicast: true,
        awake: false,
    };

    /// Those with which `driver` is most likely to send and to hear.
    pub fn of(driver: Driver) -> Self {
        Self {
            wait: !driver.has(Quirk::StaysPauseHome) && !driver.has(Quirk::SendsByFirmware),
            no_cck: true,
            ..Self::PLAIN
        }
    }
}

/// The home of a connection with several `links`. The lowest is the likeliest to be open to others:
/// much of 5 GHz is closed by the rules, and few radios have 6 GHz.
pub fn home_among(links: &[Mhz]) -> Mhz {
    links.iter().copied().min().unwrap_or(UNKNOWN_HOME)
}

/// Fails for a driver that must not be called, or has no `longest_stay`.
pub fn check_manageable(
    interface: &str,
    driver: Option<&str>,
    longest_stay: Option<Duration>,
) -> Result<Duration, RadioError> {
    let why = match (driver, longest_stay) {
        (None, _) => "its driver is unknown, and some can crash on our frames",
        (_, None) => "its driver has no remain-on-channel",
        (_, Some(longest)) => return Ok(longest),
    };
    Err(RadioError::Unmanageable {
        interface: interface.into(),
        why: why.into(),
    })
}
