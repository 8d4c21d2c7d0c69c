//! What a node is told about its radio.

use std::time::Duration;

use crate::frame::Captured;

/// How a message arrived.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reception {
    pub signal_dbm: Option<i8>,
    pub rate_kbps: Option<u32>,
    pub airtime: Duration,
    /// A monitor captured it. Otherwise it came through the kernel, after a handover.
    pub over_the_air: bool,
}

/// How fast frames really leave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pace {
    /// The rate, where neighbours have reported it.
    pub rate_mbps: Option<u8>,
    /// The driver's queue, where the driver reports it.
    pub backlog: Option<Backlog>,
    /// How long a frame takes through the driver and back: as measured, or else at worst.
    pub round_trip: Duration,
}

/// The frames that the driver has yet to report as sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backlog {
    pub airtime: Duration,
    /// How long a report takes. That much of the airtime has probably left already.
    pub latency: Duration,
}

impl From<&Captured<'_>> for Reception {
    fn from(frame: &Captured<'_>) -> Self {
        Self {
            signal_dbm: frame.radiotap.signal_dbm,
            rate_kbps: frame.radiotap.rate_kbps,
            airtime: frame.airtime(),
            over_the_air: true,
        }
    }
}
