//! What the air and its radios are like. `docs/virtual-air.md` describes each setting.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::phy::{RadioError, Station, check_manageable};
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
    #[serde(rename = "channel", deserialize_with = "by_channel")]
    pub channels: BTreeMap<Mhz, Conditions>,
    #[serde(rename = "radio")]
    pub radios: BTreeMap<String, Adapter>,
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

/// One radio's nature and faults.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Adapter {
    pub hop_ms: u32,
    pub survey: SurveyKind,
    pub survey_ms: u32,
    /// How strongly others hear it.
    pub signal_dbm: i8,
    #[serde(deserialize_with = "mac")]
    pub mac: Option<[u8; 6]>,
    /// The radios within its range; `None` for all.
    pub hears: Option<Vec<String>>,
    #[serde(deserialize_with = "up_to_two")]
    pub fcs: u8,
    #[serde(deserialize_with = "up_to_two")]
    pub echoes: u8,
    /// The rate at which it sends, whatever a frame asks for.
    #[serde(deserialize_with = "rate")]
    pub rate_mbps: Option<u8>,
    /// How long a frame takes between the driver and the air, each way.
    pub delay_ms: u32,
    /// A hop spends its first half on channel 1.
    pub detour: bool,
    pub reports: Reports,
    pub stuck: bool,
    pub hops_fail: bool,
    pub deaf: bool,
    pub eagain: bool,
    pub swallows_beacons: bool,
    pub unplugged: bool,
    pub rfkill: bool,
    pub rival: Option<String>,
    pub driver: String,
    /// The channel of its connection, which keeps it from being a monitor.
    #[serde(deserialize_with = "channel")]
    pub home: Option<Mhz>,
    pub roc: Roc,
    /// A remain-on-channel starts up to this much late.
    pub late_ms: u32,
    /// The pause between the system's scans, or 0 for none, and how long each takes.
    pub scan_every_ms: u32,
    pub scan_ms: u32,
    /// The channels on which its scans have found networks.
    #[serde(deserialize_with = "parsed")]
    pub networks: ChannelSet,
    pub dozes: bool,
    /// As a station it accepts frames, and sends none.
    pub mute: bool,
}

/// Who carries out a remain-on-channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Roc {
    Software,
    Driver,
    None,
}

/// Which channel a driver says that it is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reports {
    Asked,
    #[serde(rename = "2412")]
    Channel1,
    Nothing,
}

/// How a driver's survey behaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SurveyKind {
    Cumulative,
    NoNoise,
    ZeroedOnTune,
    /// Time that is unread at a hop goes to the next channel.
    CarriedOver,
    ClearedOnRead,
    Falling,
    Zero,
    Empty,
    Unsupported,
}

impl Settings {
    pub(super) fn adapter(&self, name: &str) -> Adapter {
        self.radios.get(name).cloned().unwrap_or_default()
    }

    pub(super) fn conditions(&self, channel: Mhz) -> Conditions {
        self.channels.get(&channel).copied().unwrap_or_default()
    }
}

impl Rules {
    pub fn regulatory(&self) -> Regulatory {
        let flags = |channel| Flags {
            disabled: self.disabled.contains(channel),
            no_ir: self.no_ir.contains(channel),
            radar: self.radar.contains(channel),
            no_20mhz: self.no_20mhz.contains(channel),
            indoor_only: self.indoor_only.contains(channel),
            ..Flags::default()
        };
        Regulatory {
            country: (self.country != "00").then(|| self.country.clone()),
            channels: self.channels.iter().map(|c| (c, flags(c))).collect(),
            wanted: None,
        }
    }
}

impl Adapter {
    pub(super) fn delay(&self) -> Duration {
        Duration::from_millis(self.delay_ms.into())
    }

    /// The radio as a station with the address `mac`, unless it cannot work as one.
    pub fn as_station(&self, name: &str, mac: [u8; 6]) -> Result<Station, RadioError> {
        let longest_stay = (self.roc != Roc::None).then_some(Duration::from_secs(5));
        Ok(Station {
            mac,
            up: true,
            home: self.home,
            dozes: self.dozes,
            longest_stay: check_manageable(name, Some(&self.driver), longest_stay)?,
        })
    }

    /// Fails with what keeps the radio from being used at all.
    pub fn check(&self, name: &str) -> Result<(), RadioError> {
        let interface = name.to_owned();
        match self.rival.clone() {
            _ if self.unplugged => Err(RadioError::Missing(interface)),
            _ if self.rfkill => Err(RadioError::Rfkill {
                interface,
                hard: false,
            }),
            Some(rival) => Err(RadioError::Rival { interface, rival }),
            None => Ok(()),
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

impl Default for Adapter {
    fn default() -> Self {
        Self {
            hop_ms: 0,
            survey: SurveyKind::Cumulative,
            survey_ms: 0,
            signal_dbm: -50,
            mac: None,
            hears: None,
            fcs: 0,
            echoes: 1,
            rate_mbps: None,
            delay_ms: 0,
            detour: false,
            reports: Reports::Asked,
            stuck: false,
            hops_fail: false,
            deaf: false,
            eagain: false,
            swallows_beacons: false,
            unplugged: false,
            rfkill: false,
            rival: None,
            driver: "virtual-air".into(),
            home: None,
            roc: Roc::Software,
            late_ms: 0,
            scan_every_ms: 0,
            scan_ms: 3000,
            networks: ChannelSet::default(),
            dozes: false,
            mute: false,
        }
    }
}

fn share<'de, D: Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
    let share = Some(f64::deserialize(input)?).filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| D::Error::custom("expected a share from 0 to 1, such as 0.2 for 20%"))
}

fn up_to_two<'de, D: Deserializer<'de>>(input: D) -> Result<u8, D::Error> {
    let count = Some(u8::deserialize(input)?).filter(|&count| count <= 2);
    count.ok_or_else(|| D::Error::custom("expected 0, 1 or 2"))
}

fn mac<'de, D: Deserializer<'de>>(input: D) -> Result<Option<[u8; 6]>, D::Error> {
    hex::FromHex::from_hex(String::deserialize(input)?.replace(':', ""))
        .map(Some)
        .map_err(|_| D::Error::custom("expected an address such as 02:00:00:00:00:01"))
}

fn rate<'de, D: Deserializer<'de>>(input: D) -> Result<Option<u8>, D::Error> {
    let rate = Some(u8::deserialize(input)?).filter(|rate| (1..=54).contains(rate));
    rate.map(Some)
        .ok_or_else(|| D::Error::custom("expected a rate from 1 to 54"))
}

fn parsed<'de, D: Deserializer<'de>>(input: D) -> Result<ChannelSet, D::Error> {
    String::deserialize(input)?
        .parse()
        .map_err(D::Error::custom)
}

fn channel<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Mhz>, D::Error> {
    let channels = ChannelSet::from_str(&u16::deserialize(input)?.to_string());
    Ok(channels.map_err(D::Error::custom)?.iter().next())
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
