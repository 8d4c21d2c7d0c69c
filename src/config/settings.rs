//! The settings and their defaults. `docs/settings.md` says what each one does.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Ipv4Net;
use crate::logic::frame::{Carrier, NodeName};
use crate::logic::hopping::{Algorithm, ChannelSet, Role};
use crate::logic::radio::RadioMode;
use crate::logic::sensing::Policy;

/// Where the daemon listens, and `isacctl` looks, unless told otherwise.
pub const DEFAULT_SOCKET: &str = "/run/isac/isacd.sock";
/// What `isacctl setup` writes in managed mode, unless the user has chosen.
pub const IDLE_AWAY_PERCENT: u8 = 70;

/// Everything that the user can set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub interface: Option<String>,
    pub mode: RadioMode,
    /// In managed mode, the most time that the radio spends away from its connection.
    pub away_percent: u8,
    /// The same while packets wait and the connection is idle. `None` is `away_percent`.
    pub idle_away_percent: Option<u8>,
    /// `None` is the host name.
    pub name: Option<NodeName>,
    pub role: Role,
    /// `None` is every permitted channel.
    pub channels: Option<ChannelSet>,
    pub slot_ms: u16,
    pub schedule: Algorithm,
    /// The list that all nodes share, for whole-set schedules. `channels` stands in for it.
    pub shared_channels: Option<ChannelSet>,
    pub network: String,
    pub key_file: Option<PathBuf>,
    pub socket: PathBuf,
    pub state_dir: PathBuf,
    /// Two upper-case letters.
    pub country: Option<String>,
    pub indoor: bool,
    pub force: bool,
    pub handover: bool,
    pub carrier: Carrier,
    pub rate_mbps: u8,
    /// Linked nodes stop searching once the group has this many.
    pub group_size: Option<u8>,
    /// The share of time that linked nodes search.
    pub search_percent: u8,
    /// Whether a linked peer may start a field trial.
    pub allow_trials: bool,
    /// The socket of a virtual air, to use in place of a Linux radio.
    pub air: Option<PathBuf>,
    pub log_level: LogLevel,
    pub sensing: Sensing,
    pub ip: Ip,
}

/// When a channel counts as unavailable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Sensing {
    pub enabled: bool,
    pub busy_percent: u8,
    pub noise_dbm: i8,
    /// Whether a fruitless search brings the least busy channels back.
    pub readmit: bool,
}

/// The IP interface, which exists only with a key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Ip {
    pub enabled: bool,
    pub interface: String,
    pub ipv4: Option<Ipv4Net>,
}

/// The least important messages that are logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

impl Settings {
    /// The user's say in which channels are used.
    pub fn policy(&self) -> Policy {
        Policy {
            listed: (self.channels.clone()).or_else(|| self.shared_channels.clone()),
            indoor: self.indoor,
            enabled: self.sensing.enabled,
            busy_percent: self.sensing.busy_percent,
            noise_dbm: self.sensing.noise_dbm,
        }
    }

    /// The list that whole-set schedules hop over. Loaded settings have one if they need it.
    pub fn universe(&self) -> Option<&ChannelSet> {
        self.shared_channels.as_ref().or(self.channels.as_ref())
    }

    /// Settings that are each valid but do not fit together: their names, and the complaint.
    pub(super) fn conflict(&self) -> Option<(&'static [&'static str], String)> {
        if self.ip.enabled && self.interface.as_ref() == Some(&self.ip.interface) {
            let message = format!(
                "interface and ip.interface are both {:?}; the first names your Wi-Fi adapter, \
                 the second a new interface that the daemon makes",
                self.ip.interface
            );
            return Some((&["ip.interface", "interface"], message));
        }
        if let Some(idle) = self.idle_away_percent
            && idle < self.away_percent
        {
            let message = format!(
                "idle-away-percent is {idle}, which is less than away-percent; use {} or more",
                self.away_percent
            );
            return Some((&["idle-away-percent", "away-percent"], message));
        }
        if self.schedule.needs_universe() && self.universe().is_none() {
            let message = format!(
                "schedule {} hops over a list that all nodes share; set shared-channels",
                self.schedule
            );
            return Some((&["schedule"], message));
        }
        let (own, shared) = self.channels.as_ref().zip(self.shared_channels.as_ref())?;
        let stray = own.difference(shared);
        let message = format!("shared-channels lacks {stray}; it must list all of channels");
        (!stray.is_empty()).then_some((&["shared-channels"], message))
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            interface: None,
            mode: RadioMode::Monitor,
            away_percent: 20,
            idle_away_percent: None,
            name: None,
            role: Role::Auto,
            channels: None,
            slot_ms: 300,
            schedule: Algorithm::Isac,
            shared_channels: None,
            network: "isac".into(),
            key_file: None,
            socket: DEFAULT_SOCKET.into(),
            state_dir: "/var/lib/isac".into(),
            country: None,
            indoor: false,
            force: false,
            handover: false,
            carrier: Carrier::Beacon,
            rate_mbps: 6,
            group_size: None,
            search_percent: 5,
            allow_trials: true,
            air: None,
            log_level: LogLevel::Info,
            sensing: Sensing::default(),
            ip: Ip::default(),
        }
    }
}

impl Default for Sensing {
    fn default() -> Self {
        Self {
            enabled: true,
            busy_percent: 60,
            noise_dbm: -70,
            readmit: true,
        }
    }
}

impl Default for Ip {
    fn default() -> Self {
        Self {
            enabled: true,
            interface: "isac0".into(),
            ipv4: None,
        }
    }
}

impl From<LogLevel> for tracing::Level {
    fn from(level: LogLevel) -> Self {
        match level {
            LogLevel::Error => Self::ERROR,
            LogLevel::Warn => Self::WARN,
            LogLevel::Info => Self::INFO,
            LogLevel::Debug => Self::DEBUG,
            LogLevel::Trace => Self::TRACE,
        }
    }
}
