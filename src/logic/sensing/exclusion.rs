//! Why a channel is out of the available set.

use std::fmt;

use super::{Country, Flags};
use crate::logic::hopping::Mhz;

/// A reason not to use a channel. It prints as a sentence with the cure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exclusion {
    /// The user listed it, and the radio lacks it.
    Unsupported,
    Unlisted,
    Disabled,
    Radar,
    NoIr,
    /// No-IR in the world domain, which setting a country may lift.
    NoCountry,
    No20Mhz,
    /// The user's country forbids it, though the kernel does not.
    Country,
    /// Nothing tells us what the user's country permits.
    UnknownRules,
    /// The user's country allows less power than the radio can be kept to.
    Power,
    /// Channel 14 is for 802.11b alone, and all our rates are OFDM.
    NoOfdm,
    IndoorOnly,
    Busy,
    Noisy,
}

impl Exclusion {
    /// A lasting name for scripts.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Unsupported => "unsupported",
            Self::Unlisted => "unlisted",
            Self::Disabled => "disabled",
            Self::Radar => "radar",
            Self::NoIr | Self::NoCountry => "no-ir",
            Self::No20Mhz => "no-20mhz",
            Self::Country | Self::UnknownRules => "country",
            Self::Power => "power",
            Self::NoOfdm => "no-ofdm",
            Self::IndoorOnly => "indoor-only",
            Self::Busy => "busy",
            Self::Noisy => "noisy",
        }
    }
}

impl fmt::Display for Exclusion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unsupported => "the radio lacks it; take it out of `channels`",
            Self::Unlisted => "not listed; add it to `channels` to use it",
            Self::Disabled => "disabled by the rules or the driver; check `country`",
            Self::Radar => "needs radar detection, which isacd cannot do",
            Self::NoIr => "the rules forbid transmitting first (no-IR); check `country`",
            Self::NoCountry => "no-IR while no country is set; set `country`",
            Self::No20Mhz => "the rules forbid 20 MHz transmissions",
            Self::Country => "forbidden in `country`, though the kernel permits it",
            Self::UnknownRules => "the rules of `country` are unknown; install wireless-regdb",
            Self::Power => {
                "the driver cannot be kept to the power that `country` allows; follow the warning \
                 other-domain in status, or use another adapter"
            }
            Self::NoOfdm => "for 802.11b only, which isacd does not send",
            Self::IndoorOnly => "indoor only; set `indoor = true` if this node is indoors",
            Self::Busy => "busy with other traffic; it returns when quiet",
            Self::Noisy => "too noisy; it returns when the noise falls",
        })
    }
}

impl Flags {
    /// Why we may not transmit under these flags. Of several reasons, the hardest to cure.
    pub fn forbids(&self, indoor: bool) -> Option<Exclusion> {
        [
            (self.disabled, Exclusion::Disabled),
            (self.radar, Exclusion::Radar),
            (self.no_20mhz, Exclusion::No20Mhz),
            (self.no_ir, Exclusion::NoIr),
            (self.indoor_only && !indoor, Exclusion::IndoorOnly),
        ]
        .into_iter()
        .find_map(|(applies, exclusion)| applies.then_some(exclusion))
    }
}

impl Country {
    /// Why we may not transmit on `channel` in this country, if the kernel might let us.
    pub fn forbids(&self, channel: Mhz, indoor: bool) -> Option<Exclusion> {
        let Some(rules) = &self.rules else {
            return self.instead.as_ref().map(|_| Exclusion::UnknownRules);
        };
        match rules.get(&channel).map(|flags| flags.forbids(indoor)) {
            Some(verdict @ (None | Some(Exclusion::IndoorOnly))) => verdict,
            _ => Some(Exclusion::Country),
        }
    }
}
