//! What is wrong with a radio, in the words that status uses.

use std::time::Duration;

use super::caution::Harm;
use super::driver::{Driver, Quirk};
use super::{RadioError, Station};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::radio::DeadHome;
use crate::logic::sensing::{Domain, Regulatory};
use crate::logic::warnings::Diagnosis;

/// A hop that takes this long is worth a warning, and any call that takes the second blocks the node.
pub const HANGING: Duration = Duration::from_secs(2);
pub const HUNG: Duration = Duration::from_secs(10);
/// The limit that mac80211 gives every driver with no stays of its own.
const SOFTWARE_STAY: Duration = Duration::from_secs(5);

const IF_STUCK: &str = "test it with `isacctl doctor IF IF2`; if it is stuck, turn off active \
                        monitor mode, replug the adapter, or try another driver";
const IF_HANGING: &str = "look in `dmesg`, and replug or replace the adapter";
const TO_LEARN: &str = "the card ignores `country`, and learns where it is from access points: \
                        connect to one, or run `iw dev IF scan` near some, until `iw reg get` \
                        shows your country under its phy; some cards also follow `iw reg set`";

/// Why a node cannot work. Status shows it as state `blocked`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BlockReason {
    #[error("no interface is named")]
    Unnamed,
    #[error(transparent)]
    Radio(RadioError),
    #[error("there is no channel on which we may transmit")]
    NoChannel,
    #[error(
        "the rules of {country} are unknown: the kernel applies {instead}, and regulatory.db is missing or lacks {country}"
    )]
    UnknownRules { country: String, instead: Domain },
    #[error(
        "the adapter keeps to {instead} by itself, and may send more strongly than {country} allows"
    )]
    OwnRules { country: String, instead: Domain },
    #[error("frames are held back, as the radio seems to be on {0}, where we may not transmit")]
    Astray(Mhz),
    #[error(
        "frames are held back, as we cannot make sure of the radio's channel and rules in time"
    )]
    Unsure,
    #[error("the driver has not answered for over {} s", HUNG.as_secs())]
    Hung,
    #[error("the interface is down")]
    Down,
    #[error("{harm}, so we leave the radio alone for {} s, and for longer if it happens again", length.as_secs())]
    Resting { harm: Harm, length: Duration },
}

/// Something that is wrong, though the node goes on. Status shows it as a warning.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RadioWarning {
    #[error("no country is set, so we may not transmit on channels {0}")]
    NoCountry(ChannelSet),
    #[error("the rules or the radio leave out channels {0}")]
    Forbidden(ChannelSet),
    #[error(
        "the kernel applies {instead} in place of the rules of {country}, so we keep to the channels and the power that both permit"
    )]
    OtherDomain { country: String, instead: Domain },
    #[error(
        "the adapter keeps to {instead} by itself, in place of the rules of {country}, so we use only the channels that both permit"
    )]
    OwnRules { country: String, instead: Domain },
    #[error("{0}")]
    StaysRefused(RadioError),
    #[error("{1}, so {0} is left out for up to a minute")]
    HopFailed(Mhz, RadioError),
    #[error("a hop has hung in the driver for over {} s", HANGING.as_secs())]
    HopHangs,
    /// Single frames do not tell the two apart.
    #[error("the radio is stuck on, or also hears, {0}, though its hops succeed")]
    Stuck(Mhz),
    #[error(
        "the driver reports {0} wherever we tune it, and no frame has shown yet whether it hops"
    )]
    Misreported(Mhz),
    #[error("another program tuned the radio to {0}, and we tuned it back")]
    Retuned(Mhz),
    #[error("the driver takes none of our frames")]
    CannotSend,
    #[error("the driver takes our frames, but no longer reports that it has sent them")]
    FramesVanish,
    #[error("the survey shows traffic, but the radio captures no frame, so we take it afresh")]
    Deaf,
    #[error(
        "our frames are heard at {} Mb/s, though we ask for {}",
        f64::from(*heard_kbps) / 1000.0,
        asked_kbps / 1000
    )]
    SlowRate { heard_kbps: u32, asked_kbps: u32 },
    #[error("the adapter saves power, so others must meet it away from its connection's channel")]
    PowerSave,
    #[error("the adapter saves power, and its driver is nearly deaf then, even on trips")]
    PowerSaveEverywhere,
    #[error("the driver is slow to go to other channels, or never does")]
    LateStart { dead_home: bool },
    #[error("{}, so others must meet this node on other channels", match .0 {
        DeadHome::Known => "with this driver we hear nobody on our connection's channel",
        DeadHome::Deaf => "we did not hear the nodes that came to our connection's channel",
        DeadHome::Mute => "the nodes that came to our connection's channel did not hear us",
    })]
    DeadHome(DeadHome),
    #[error("by its driver's source, this card passes up none of our frames")]
    NeverHears,
    #[error("no frame of any node has come yet; if one is in range, this card cannot hear us")]
    NothingHeard,
    #[error(
        "the radio has no P2P device, so on other channels it hears only just after its own frames"
    )]
    NoP2pDevice,
    #[error(
        "the firmware hears nothing in a stay, so on other channels it hears only just after its own frames"
    )]
    DeafInStays,
}

impl BlockReason {
    /// Whether the rules of the user's country cannot be known.
    pub fn of_rules(rules: &Regulatory) -> Option<Self> {
        let wanted = rules
            .wanted
            .as_ref()
            .filter(|wanted| wanted.rules.is_none())?;
        let (country, instead) = (wanted.code.clone(), wanted.instead.clone()?);
        Some(Self::UnknownRules { country, instead })
    }

    /// Whether a radio that keeps its own rules has those of another country than the user's.
    pub fn of_own_rules(rules: &Regulatory) -> Option<Self> {
        let wanted = rules.wanted.as_ref().filter(|wanted| wanted.uncapped)?;
        let (country, instead) = (wanted.code.clone(), wanted.instead.clone()?);
        (rules.self_managed).then_some(Self::OwnRules { country, instead })
    }

    /// What the user should do.
    pub fn cure(&self) -> String {
        match self {
            Self::Unnamed => "run `sudo isacctl setup`, or give isacd --interface",
            Self::Radio(fault) => return fault.cure(),
            Self::NoChannel => "`isacctl channels` says why each is out; list others, or set the country",
            Self::UnknownRules { .. } => "install wireless-regdb, and check `country`",
            Self::OwnRules { .. } => TO_LEARN,
            Self::Astray(_) => IF_STUCK,
            Self::Unsure => {
                "look in `ip monitor link` for an interface that keeps changing, and in `dmesg` for \
                 a driver that hangs"
            }
            Self::Hung => IF_HANGING,
            Self::Down => "turn Wi-Fi on, or run `ip link set IF up`; in managed mode we change nothing",
            Self::Resting { .. } => {
                "nothing need be done if the network was only out of reach; otherwise look in `dmesg`, \
                 and use a USB adapter, such as an MT7610U"
            }
        }
        .into()
    }
}

impl RadioWarning {
    /// Whether we keep to the user's country though the kernel does not.
    pub fn of_domain(rules: &Regulatory) -> Option<Self> {
        let wanted = rules
            .wanted
            .as_ref()
            .filter(|wanted| wanted.rules.is_some())?;
        let (country, instead) = (wanted.code.clone(), wanted.instead.clone()?);
        Some(match rules.self_managed {
            true => Self::OwnRules { country, instead },
            false => Self::OtherDomain { country, instead },
        })
    }

    /// Whether the card is one that should never hear us.
    pub fn of_deafness(driver: Driver, station: Station) -> Option<Self> {
        (driver.has(Quirk::DeafInSoftwareStays) && station.longest_stay == SOFTWARE_STAY)
            .then_some(Self::NeverHears)
    }

    /// What a connected station loses by saving power. At a dead home it has nothing to lose.
    pub fn of_power_save(driver: Driver, dead_home: bool) -> Option<Self> {
        match driver.has(Quirk::DozesInStays) {
            true => Some(Self::PowerSaveEverywhere),
            false => (!dead_home).then_some(Self::PowerSave),
        }
    }
}

impl Diagnosis for RadioWarning {
    fn code(&self) -> &'static str {
        match self {
            Self::NoCountry(_) | Self::Forbidden(_) => "channels-forbidden",
            Self::OtherDomain { .. } | Self::OwnRules { .. } => "other-domain",
            Self::HopFailed(..) | Self::StaysRefused(_) => "hop-failed",
            Self::HopHangs => "hop-hangs",
            Self::Stuck(_) => "stuck-radio",
            Self::Misreported(_) => "channel-misreported",
            Self::Retuned(_) => "retuned",
            Self::CannotSend => "cannot-send",
            Self::FramesVanish => "frames-vanish",
            Self::Deaf => "deaf-radio",
            Self::SlowRate { .. } => "slow-rate",
            Self::PowerSave | Self::PowerSaveEverywhere => "power-save",
            Self::LateStart { .. } => "late-start",
            Self::DeadHome(_) => "dead-home",
            Self::NeverHears | Self::NothingHeard => "nothing-heard",
            Self::NoP2pDevice => "no-p2p-device",
            Self::DeafInStays => "deaf-in-stays",
        }
    }

    fn cure(&self) -> String {
        match self {
            Self::NoCountry(_) => "set `country` to where this machine is",
            Self::Forbidden(_) => "`isacctl channels` says why",
            Self::OtherDomain { instead, .. } if instead.is_world() => {
                "install wireless-regdb, and in managed mode run `iw reg set` yourself"
            }
            Self::OtherDomain { .. } => {
                "an adapter has a country of its own, or another program set one; `iw reg get` \
                 shows which, and nothing need be done if the channels are enough"
            }
            Self::OwnRules { .. } => TO_LEARN,
            Self::StaysRefused(_) => {
                "a Wi-Fi 7 card of Intel's needs a kernel from after May 2025 for this; with \
                 another card, look for the driver's words in `dmesg`"
            }
            Self::HopFailed(_, fault) => return fault.cure(),
            Self::HopHangs => IF_HANGING,
            Self::Stuck(_) => IF_STUCK,
            Self::Misreported(_) => {
                "some drivers always do; `isacctl doctor IF IF2` proves that it hops"
            }
            Self::Retuned(_) => {
                "keep `iw`, airodump-ng, Kismet and Wireshark from setting its channel"
            }
            Self::CannotSend | Self::FramesVanish => {
                "test injection with `isacctl doctor`, or replug the adapter"
            }
            Self::Deaf => {
                "if this lasts, replug the adapter, or look for a source of interference other \
                 than Wi-Fi"
            }
            Self::PowerSave => {
                "nothing need be done; `iw dev IF set power_save off` makes searches and links \
                 quicker, at some cost in battery"
            }
            Self::PowerSaveEverywhere => {
                "run `iw dev IF set power_save off`, at some cost in battery, or use a USB adapter, \
                 such as an MT7610U"
            }
            Self::DeafInStays => {
                "run `iw dev IF set power_save off`, as two such nodes that both save power hardly \
                 link; or use a USB adapter, such as an MT7610U"
            }
            Self::NoP2pDevice => {
                "wpa_supplicant makes one as it starts on the interface, unless it has \
                 `p2p_disabled=1`, and iwd makes none; until then run `iw dev IF set power_save off`, \
                 as two such nodes that both save power hardly link"
            }
            Self::LateStart { dead_home: false } => {
                "connect all nodes on one channel with power saving off, so that they need no trips, \
                 or use a USB adapter, such as an MT7610U"
            }
            Self::LateStart { dead_home: true } | Self::NeverHears => {
                "use a USB adapter, such as an MT7610U"
            }
            Self::DeadHome(DeadHome::Known) => {
                "nothing need be done; a USB adapter, such as an MT7610U, makes searches and links \
                 quicker"
            }
            Self::DeadHome(_) => {
                "nothing need be done, and the channel is tried again later; `isacctl doctor IF \
                 --partner` on two machines shows which adapter drops the frames"
            }
            Self::NothingHeard => {
                "start another node nearby, or run `isacctl doctor IF --partner` on two machines; if \
                 nothing comes, use a USB adapter with another chip"
            }
            Self::SlowRate { .. } => {
                "this driver chooses the rate itself, so raising `rate-mbps` will not help; set \
                 `handover` for a pair, or use 5 GHz"
            }
        }
        .into()
    }
}
