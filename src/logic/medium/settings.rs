//! What the air is like. `docs/virtual-air.md` describes each setting.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::adapter::{Adapter, parsed};
use super::like::Resolved;
use super::links::Links;
use super::number::share;
use super::propagation::Propagation;
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::sensing::{Flags, Regulatory};

/// The whole air. The default is lossless and quiet, with the 20 channels that the US permits.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub seed: u64,
    #[serde(deserialize_with = "share")]
    pub loss: f64,
    /// A frame is heard by radios that are tuned up to this far from it.
    pub leakage_mhz: u16,
    pub rules: Rules,
    pub propagation: Propagation,
    #[serde(rename = "channel", deserialize_with = "by_channel")]
    pub channels: BTreeMap<Mhz, Conditions>,
    #[serde(rename = "radio", deserialize_with = "by_name")]
    pub radios: BTreeMap<String, Adapter>,
    #[serde(rename = "link")]
    pub links: Links,
}

/// The channels that every radio has, and their flags.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Rules {
    /// `00` is the world domain, as in the kernel.
    pub country: String,
    #[serde(deserialize_with = "parsed")]
    pub channels: ChannelSet,
    #[serde(deserialize_with = "parsed")]
    pub disabled: ChannelSet,
    #[serde(deserialize_with = "parsed")]
    pub no_ir: ChannelSet,
    #[serde(deserialize_with = "parsed")]
    pub radar: ChannelSet,
    #[serde(deserialize_with = "parsed")]
    pub no_20mhz: ChannelSet,
    #[serde(deserialize_with = "parsed")]
    pub indoor_only: ChannelSet,
}

/// What others do to one channel.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Conditions {
    /// The share of time that a foreign station tries to fill.
    #[serde(deserialize_with = "share")]
    pub load: f64,
    /// Loss on top of the whole air's.
    #[serde(deserialize_with = "share")]
    pub loss: f64,
    pub noise_dbm: i8,
}

impl Settings {
    /// Whether the two differ, but only in what lies between the radios, of which no driver knows.
    pub fn differ_only_in_paths(&self, other: &Self) -> bool {
        self != other && self.without_paths() == other.without_paths()
    }

    fn without_paths(&self) -> Self {
        let mut rest = Self {
            propagation: Propagation::default(),
            links: Links::default(),
            ..self.clone()
        };
        rest.radios.retain(|_, radio| {
            radio.position = None;
            *radio != Adapter::default()
        });
        rest
    }

    pub fn adapter(&self, name: &str) -> Adapter {
        self.radios.get(name).cloned().unwrap_or_default()
    }

    pub(super) fn conditions(&self, channel: Mhz) -> Conditions {
        self.channels.get(&channel).copied().unwrap_or_default()
    }

    /// The share of frames that the loss of the air and of the channel leave to every receiver.
    pub(super) fn survival(&self, channel: Mhz) -> f64 {
        (1.0 - self.loss) * (1.0 - self.conditions(channel).loss)
    }
}

impl Rules {
    /// As one radio reports them.
    pub fn of(&self, adapter: &Adapter) -> Regulatory {
        let flags = |channel| Flags {
            disabled: self.disabled.contains(channel),
            no_ir: self.no_ir.contains(channel),
            radar: self.radar.contains(channel),
            no_20mhz: self.no_20mhz.contains(channel),
            indoor_only: self.indoor_only.contains(channel),
            max_dbm: adapter.max_dbm,
            ..Flags::default()
        };
        Regulatory {
            country: (self.country != "00").then(|| self.country.clone()),
            channels: self.channels.iter().map(|c| (c, flags(c))).collect(),
            self_managed: adapter.keeps_rules,
            wanted: None,
        }
    }
}

impl Default for Rules {
    fn default() -> Self {
        let us = |c: &Mhz| matches!(c.number(), Some(1..=11 | 36..=48 | 149..=165));
        Self {
            country: "US".into(),
            channels: Mhz::wifi().filter(us).collect(),
            disabled: ChannelSet::default(),
            no_ir: ChannelSet::default(),
            radar: ChannelSet::default(),
            no_20mhz: ChannelSet::default(),
            indoor_only: ChannelSet::default(),
        }
    }
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            load: 0.0,
            loss: 0.0,
            noise_dbm: -95,
        }
    }
}

fn by_name<'de, D: Deserializer<'de>>(input: D) -> Result<BTreeMap<String, Adapter>, D::Error> {
    let radios = BTreeMap::<String, Resolved>::deserialize(input)?.into_iter();
    Ok(radios.map(|(name, radio)| (name, radio.0)).collect())
}

fn by_channel<'de, D: Deserializer<'de>>(input: D) -> Result<BTreeMap<Mhz, Conditions>, D::Error> {
    let mut channels = BTreeMap::new();
    for (list, conditions) in BTreeMap::<String, Conditions>::deserialize(input)? {
        for channel in ChannelSet::from_str(&list)
            .map_err(D::Error::custom)?
            .iter()
        {
            if channels.insert(channel, conditions).is_some() {
                return Err(D::Error::custom(format!(
                    "{channel} is in two tables; keep one"
                )));
            }
        }
    }
    Ok(channels)
}
