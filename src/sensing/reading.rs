//! What a radio tells about its channels.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::hopping::Mhz;

/// The kernel's rules for one radio.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Regulatory {
    /// The country whose rules apply, or `None` in the world domain.
    pub country: Option<String>,
    /// Every channel that the radio has, permitted or not.
    pub channels: Vec<(Mhz, Flags)>,
}

/// What the rules forbid on one channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Flags {
    pub disabled: bool,
    /// We may not be the first to transmit.
    pub no_ir: bool,
    pub radar: bool,
    pub no_20mhz: bool,
    pub indoor_only: bool,
}

/// One channel's entry in a survey dump. Drivers leave out any field they like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Survey {
    pub frequency: Mhz,
    pub noise_dbm: Option<i8>,
    /// Time spent on the channel.
    pub active: Option<Duration>,
    /// The part of `active` in which the channel was busy.
    pub busy: Option<Duration>,
    /// The part of `active` in which this radio was sending.
    pub transmit: Option<Duration>,
}
