//! What a radio tells about its channels.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::logic::hopping::Mhz;

/// The kernel's rules for one radio.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Regulatory {
    /// The country whose rules apply, or `None` in the world domain.
    pub country: Option<String>,
    /// Every channel that the radio has, permitted or not.
    pub channels: Vec<(Mhz, Flags)>,
    /// The radio keeps rules of its own, and ignores the machine's.
    #[serde(default)]
    pub self_managed: bool,
    /// The country that the user has set, whose rules apply as well.
    #[serde(skip)]
    pub wanted: Option<Box<Country>>,
}

/// The user's country. The kernel may ignore it, or mix it with an adapter's own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Country {
    pub code: String,
    /// Its rules for every Wi-Fi channel, if the regulatory database has them.
    pub rules: Option<BTreeMap<Mhz, Flags>>,
    /// What the kernel applies to the radio, if that is something else.
    pub instead: Option<Domain>,
    /// The driver cannot be kept to less power than the kernel allows.
    pub uncapped: bool,
}

/// A regulatory domain, by the kernel's two characters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Domain(pub String);

impl Domain {
    pub fn is_world(&self) -> bool {
        self.0 == "00"
    }

    pub fn country(&self) -> Option<&str> {
        let code = self.0.as_str();
        (code.len() == 2 && code.bytes().all(|b| b.is_ascii_uppercase())).then_some(code)
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.country(), self.0.as_str()) {
            (Some(country), _) => write!(f, "the rules of {country}"),
            (None, "00") => f.write_str("the world's rules"),
            (None, "97" | "98") => f.write_str("a mixture of several countries' rules"),
            (None, _) => f.write_str("the driver's own rules"),
        }
    }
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
    /// It may not be part of so wide a channel.
    #[serde(default)]
    pub no_40mhz: bool,
    #[serde(default)]
    pub no_80mhz: bool,
    /// The most power, rounded down.
    pub max_dbm: Option<u8>,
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
