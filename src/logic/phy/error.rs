//! Why a radio cannot be used, and what to do about it.

use serde::{Deserialize, Serialize};

/// Trouble with a radio. The daemon reports it as state `blocked`, and keeps trying.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum RadioError {
    /// No interface has the name.
    #[error("there is no interface {0}")]
    Missing(String),
    /// The interface is wired, or otherwise unknown to nl80211.
    #[error("{0} is not a Wi-Fi interface")]
    NotWireless(String),
    /// The driver does not list monitor mode.
    #[error("{0} has no monitor mode")]
    NoMonitorMode(String),
    /// Managed mode cannot work with this driver.
    #[error("{interface} cannot work in managed mode, as {why}")]
    Unmanageable { interface: String, why: String },
    /// Managed mode leaves the interface as it is, and it is a monitor or the like.
    #[error("{0} is not a station")]
    NotAStation(String),
    /// The interface is part of a network, and may carry the user's session.
    #[error("{0} is connected to a network")]
    Connected(String),
    /// The interface serves or shares a network, and so can be neither taken nor shared.
    #[error("{interface} is {role}")]
    Serving { interface: String, role: String },
    /// The interface is a port of a bridge, a bond or the like.
    #[error("{interface} is a port of {master}")]
    Port { interface: String, master: String },
    /// The address that names the adapter is not its alone.
    #[error("{names} all have the address {address}")]
    Ambiguous { address: String, names: String },
    /// A P2P or NAN device has no interface. While one runs, hops and frames are accepted, and
    /// nothing comes of them.
    #[error("a {kind} device (wdev {wdev:#x}) is running on the radio of {interface}")]
    Device {
        interface: String,
        kind: String,
        wdev: u64,
    },
    /// The interface is back in its mode, but not as it was.
    #[error("{interface} was handed back without {lost}")]
    Lost { interface: String, lost: String },
    /// A soft or hard block.
    #[error("{interface} is blocked by rfkill")]
    Rfkill { interface: String, hard: bool },
    /// Another interface of the same radio is up, and pins its channel.
    #[error("{rival} is up on the same radio as {interface}")]
    Rival { interface: String, rival: String },
    /// The same, where that interface is part of a network.
    #[error("{rival} is {role} on the same radio as {interface}")]
    RivalInUse {
        interface: String,
        rival: String,
        role: String,
    },
    /// Another of our processes holds the radio.
    #[error("another isacd or isacctl is using the radio of {0}")]
    Taken(String),
    /// The process lacks a capability.
    #[error("not permitted to control {0}")]
    Permission(String),
    /// The interface went down, or left monitor mode, under us.
    #[error("another program took {0} down or changed its mode")]
    Disturbed(String),
    /// The virtual air is not there, or refused.
    #[error("the virtual air at {socket} failed: {cause}")]
    Air { socket: String, cause: String },
    /// Anything else that the kernel or the driver refused.
    #[error("could not {action} on {interface}: {cause}")]
    Driver {
        interface: String,
        action: String,
        cause: String,
    },
}

impl RadioError {
    /// What the user should do.
    pub fn cure(&self) -> String {
        match self {
            Self::Missing(_) => {
                "plug the adapter in, or run `isacctl doctor` to list the radios".into()
            }
            Self::NotWireless(_) => "name a Wi-Fi interface; `isacctl doctor` lists them".into(),
            Self::NoMonitorMode(_) => {
                "set `mode = \"managed\"`, or use a USB adapter that has it, such as an MT7610U".into()
            }
            Self::Unmanageable { .. } => "use a USB adapter, such as an MT7610U".into(),
            Self::NotAStation(name) => {
                format!("run `iw dev {name} set type managed`, or name another adapter")
            }
            Self::Connected(_) => {
                "set `mode = \"managed\"` to share it, disconnect it, name another adapter, or set `force = true`".into()
            }
            Self::Serving { .. } | Self::RivalInUse { .. } => {
                "name another adapter, such as an MT7610U on USB; using this one would end its network".into()
            }
            Self::Port { interface, .. } => format!(
                "run `ip link set {interface} nomaster`, name another adapter, or set `force = true`"
            ),
            Self::Ambiguous { .. } => "name the interface instead".into(),
            Self::Device {
                interface, wdev, ..
            } => format!(
                "stop the wpa_supplicant that runs on {interface}, or give it `p2p_disabled=1`; \
                 `iw wdev {wdev:#x} del` removes a device that was left behind"
            ),
            Self::Lost { .. } => "set what is missing with `ip`, `iw` or `sysctl`".into(),
            Self::Rfkill { hard: true, .. } => "turn on the machine's wireless switch".into(),
            Self::Rfkill { .. } => {
                "run `rfkill unblock wifi`; on Raspberry Pi OS, set the Wi-Fi country".into()
            }
            Self::Rival { rival, .. } => format!("run `ip link set {rival} down`"),
            Self::Taken(_) => "stop it, or name another adapter".into(),
            Self::Permission(_) => "run as root, or with CAP_NET_ADMIN and CAP_NET_RAW".into(),
            Self::Disturbed(_) => {
                "keep NetworkManager, wpa_supplicant and dhcpcd off it; `isacctl doctor` finds them"
                    .into()
            }
            Self::Air { socket, .. } => format!("see that `isacctl air {socket}` is running"),
            Self::Driver { .. } => {
                "look for the driver's words in `dmesg`, or replug the adapter".into()
            }
        }
    }
}
