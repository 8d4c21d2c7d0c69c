//! Radios that behave as real drivers do. `docs/adapters.md` says what each setting rests on.
//!
//! Where nobody knows what a firmware does, it does what suits us. The times are guesses.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use toml::{Table, toml};

use super::adapter::Adapter;

/// A driver that a radio can be like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Like {
    Iwlwifi,
    Mt7921,
    Rtw88,
    Rtw89,
    Ath11k,
    Brcmfmac,
}

/// A radio's table, with the settings that it leaves out taken from its `like`.
pub struct Resolved(pub Adapter);

impl<'de> Deserialize<'de> for Resolved {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let resolve = |own: Table| {
            let like = own.get("like").cloned().map(Like::deserialize);
            let mut settings = like.transpose()?.map(Like::settings).unwrap_or_default();
            settings.extend(own);
            Adapter::deserialize(settings)
        };
        let adapter = resolve(Table::deserialize(input)?);
        (adapter.map(Self)).map_err(|error| D::Error::custom(error.to_string().trim_end()))
    }
}

impl Like {
    fn settings(self) -> Table {
        let mut settings = toml! {
            hop-ms = 5
            refuses-multicast = true
            roc = "driver"
        };
        settings.extend(match self {
            Self::Iwlwifi => toml! {
                driver = "iwlwifi"
                survey = "empty"
                needs-wait = true
                no-cck = true
                late-ms = 100
                cut-ms = 93
                longest-stay-ms = 10_000
                keeps-rules = true
                max-dbm = 22
            },
            Self::Mt7921 => toml! {
                driver = "mt7921e"
                survey = "no-noise"
            },
            Self::Rtw88 => toml! {
                driver = "rtw_8822ce"
                survey = "unsupported"
                swallows-beacons = true
                roc = "software"
                dozes-in-stays = true
                wake-ms = 200
            },
            Self::Rtw89 => toml! {
                driver = "rtw89_8852ce"
                survey = "unsupported"
                no-cck = true
                longest-stay-ms = 1000
                deaf-at-home = true
                deaf-in-software-stays = true
            },
            Self::Ath11k => toml! {
                driver = "ath11k_pci"
                deaf-at-home = true
                keeps-rules = true
            },
            Self::Brcmfmac => toml! {
                driver = "brcmfmac"
                lacks-monitor = true
                roc = "firmware"
                delay-ms = 2
                busy-ms = 3
                longest-body = 1465
            },
        });
        settings
    }
}
