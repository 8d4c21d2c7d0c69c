//! Every warning that status can show: its words, and its cause.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::logic::frame::{MAX_FRAME, NodeId, VERSION, show_key_id};
use crate::logic::handover::NoHandover;
use crate::logic::hopping::Mhz;
use crate::logic::lan::Overlap;
use crate::logic::node::{Event, MAX_MEMBERS, Namesakes, Node, Refusal};
use crate::logic::phy::RadioWarning;
use crate::logic::warnings::Diagnosis;

/// Something that is wrong, though the node goes on. A `peer` is a node's id with its name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Warning {
    #[error(transparent)]
    Radio(#[from] RadioWarning),
    #[error("{}", .0.message)]
    Host(HostWarning),
    #[error("{0}")]
    HandoverFailed(NoHandover),
    #[error("WPA3 did not come up in two tries, so the link uses WPA2")]
    SteppedDown,
    #[error(
        "a hop takes {:.1} ms in the driver, and with its waits up to {:.1} ms of a slot, \
         which is too much for a guarantee with {slot_ms} ms slots",
        in_driver.as_secs_f64() * 1e3, cost.as_secs_f64() * 1e3
    )]
    SlotTooShort {
        in_driver: Duration,
        /// What the schedule must allow for a hop.
        cost: Duration,
        slot_ms: u16,
        needed: Duration,
    },
    #[error("a node speaks version {0} of the format, and we speak {VERSION}")]
    OtherVersion(u8),
    #[error("node {node} {}, so it may be of a neighbour's network", key_difference(*theirs, *is_keyed))]
    WrongKey {
        node: NodeId,
        /// Its key id, which is 0 without a key.
        theirs: u32,
        is_keyed: bool,
    },
    #[error("node {node} is of the network \"{theirs}\", which differs from ours only in case")]
    OtherNetwork { node: NodeId, theirs: String },
    #[error("node {node} has {theirs} ms slots, and we have {ours} ms")]
    OtherSlotLength {
        node: NodeId,
        theirs: u16,
        ours: u16,
    },
    #[error("we hear {peer}, but it does not answer, so it seems not to hear us")]
    OneWay { peer: String, managed: bool },
    #[error("the link with {peer} loses many frames, and there is no better path")]
    PoorLink { peer: String },
    #[error("another machine uses our node id")]
    OwnId,
    #[error("another machine uses the node id of {peer}")]
    PeersId { peer: String },
    #[error("{} and {} are both named \"{}\"", .0.ids[0], .0.ids[1], .0.name)]
    SameName(Namesakes),
    #[error("{peer} has the address {address}, and so has another node")]
    SameIpv4 { peer: String, address: Ipv4Addr },
    #[error(
        "{}, the address of {whose}, is not used, as {} leads to {}",
        overlap.address, overlap.route.interface, overlap.route.to
    )]
    Ipv4Overlap { whose: String, overlap: Overlap },
    #[error(
        "IP does not reach {peer}, as it or a node on every path to it is of release 0.2 or older"
    )]
    NotForwarded { peer: String },
    #[error("packets of {bytes} bytes do not reach {peer}, so they are dropped")]
    LargePacketsLost { peer: String, bytes: usize },
    #[error("no link with {peer}: the group would pass {MAX_MEMBERS} nodes")]
    GroupFull { node: NodeId, peer: String },
    #[error("{peer} is in range, but no channel is common to its group and ours")]
    NoCommonChannel { node: NodeId, peer: String },
    #[error("we overhear node {node} on {channel}, but this group does not look for others")]
    NotLooking { node: NodeId, channel: Mhz },
}

/// Something that is wrong outside the engine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostWarning {
    pub code: &'static str,
    pub message: String,
    pub cure: String,
}

impl Warning {
    pub(super) const HANDOVER_FAILED: &str = "handover-failed";
    pub(super) const SAME_ID: &str = "same-node-id";
    pub(super) const SLOT_TOO_SHORT: &str = "slot-too-short";
    pub const ONE_WAY: &str = "one-way";
    pub const WRONG_KEY: &str = "wrong-key";
    pub const OTHER_NETWORK: &str = "other-network";

    /// The id of the key that a node in range has in place of ours.
    pub fn other_key_id(&self) -> Option<u32> {
        match *self {
            Self::WrongKey { theirs, .. } if theirs != 0 => Some(theirs),
            _ => None,
        }
    }

    /// The node of which it says why it is not in our group.
    pub(super) fn outsider(&self) -> Option<NodeId> {
        match *self {
            Self::WrongKey { node, .. }
            | Self::OtherNetwork { node, .. }
            | Self::OtherSlotLength { node, .. }
            | Self::GroupFull { node, .. }
            | Self::NoCommonChannel { node, .. }
            | Self::NotLooking { node, .. } => Some(node),
            _ => None,
        }
    }
}

fn key_difference(theirs: u32, is_keyed: bool) -> String {
    match (theirs, is_keyed) {
        (0, _) => "has no key, and we have one".into(),
        (_, false) => "has a key, and we have none".into(),
        (_, true) => format!("has a different key, with the id {}", show_key_id(theirs)),
    }
}

impl Diagnosis for Warning {
    fn code(&self) -> &'static str {
        match self {
            Self::Radio(warning) => warning.code(),
            Self::Host(warning) => warning.code,
            Self::HandoverFailed(_) => Self::HANDOVER_FAILED,
            Self::SteppedDown => "wpa3-failed",
            Self::SlotTooShort { .. } => Self::SLOT_TOO_SHORT,
            Self::OtherVersion(_) => "other-version",
            Self::WrongKey { .. } => Self::WRONG_KEY,
            Self::OtherNetwork { .. } => Self::OTHER_NETWORK,
            Self::OtherSlotLength { .. } => "other-slot-length",
            Self::OneWay { .. } => Self::ONE_WAY,
            Self::PoorLink { .. } => "poor-link",
            Self::OwnId | Self::PeersId { .. } => Self::SAME_ID,
            Self::SameName(_) => "same-name",
            Self::SameIpv4 { .. } => "same-ipv4",
            Self::Ipv4Overlap { .. } => "ipv4-overlap",
            Self::NotForwarded { .. } => "not-forwarded",
            Self::LargePacketsLost { .. } => "large-packets-lost",
            Self::GroupFull { .. } => "group-full",
            Self::NoCommonChannel { .. } => "no-common-channel",
            Self::NotLooking { .. } => "not-looking",
        }
    }

    fn cure(&self) -> String {
        match self {
            Self::Radio(warning) => return warning.cure(),
            Self::Host(warning) => &warning.cure,
            Self::HandoverFailed(_) => {
                "it is tried again, ever less often, and at once after a reload; \
                 `log-level = \"debug\"` shows what wpa_supplicant says"
            }
            Self::SteppedDown => {
                "nothing need be done, as the secret is random; after a change of driver, restart \
                 isacd to try WPA3 again"
            }
            Self::SlotTooShort { needed, .. } => {
                return format!("set slot-ms = {} on every node", needed.as_millis());
            }
            Self::OtherVersion(_) => "run the same release on every node",
            Self::WrongKey { .. } => {
                "if it is one of yours, give both the same key, with `isacctl invite` and `isacctl \
                 setup --replace-key --join`; if not, nothing need be done"
            }
            Self::OtherNetwork { .. } => {
                "if it is one of yours, give both the same name, with `isacctl setup --network NAME`"
            }
            Self::OtherSlotLength { .. } => "set the same slot-ms on every node",
            Self::OneWay { managed: true, .. } => {
                "move the nodes closer; if that does not help, `isacctl doctor IF --partner` on both \
                 shows which driver drops the frames, and that node needs a USB adapter"
            }
            Self::OneWay { .. } => {
                "move the nodes closer, try `carrier = \"action\"` here, or test both adapters with \
                 `isacctl doctor`"
            }
            Self::PoorLink { .. } => {
                "move the nodes closer, or put a relay between them; `isacctl watch` helps to place it"
            }
            Self::OwnId | Self::PeersId { .. } => {
                "a clone takes a new id by itself; if this lasts, remove node-id from its state \
                 folder and restart it"
            }
            Self::SameName(_) => {
                "run `sudo isacctl setup --name NAME` on one of them, or set its `name`"
            }
            Self::SameIpv4 { .. } => "give each node an `ip.ipv4` of its own, or set it to \"auto\"",
            Self::Ipv4Overlap { .. } => "use IPv6, or give that node an `ip.ipv4` outside that network",
            Self::NotForwarded { .. } => "upgrade those nodes, or run babeld on all",
            Self::LargePacketsLost { .. } => {
                return format!(
                    "upgrade that node, which then takes them in parts; see that the adapter allows \
                     an MTU of {MAX_FRAME}; if the signal is weak, lower `rate-mbps`"
                );
            }
            Self::GroupFull { .. } => "split the nodes into two networks",
            Self::NoCommonChannel { .. } => "make one channel available on every node",
            Self::NotLooking { .. } => "remove `group-size`, and see that `search-percent` is not 0",
        }
        .into()
    }
}

impl Warning {
    /// The incident, if any, that an event of the `node` tells of.
    pub(super) fn of(event: &Event, node: &Node, managed: bool) -> Option<Self> {
        let peer = || {
            let named = event.peer().map(|id| id.with(node.name_of(id)));
            named.unwrap_or_default()
        };
        Some(match *event {
            Event::Unheard(_) => Self::OneWay {
                peer: peer(),
                managed,
            },
            Event::Cloned { .. } => Self::OwnId,
            Event::Clones(_) => Self::PeersId { peer: peer() },
            Event::Undeliverable { bytes, .. } => Self::LargePacketsLost {
                peer: peer(),
                bytes,
            },
            Event::Refused(node, Refusal::Full) => Self::GroupFull { node, peer: peer() },
            Event::Refused(node, Refusal::NoCommonChannel) => {
                Self::NoCommonChannel { node, peer: peer() }
            }
            _ => return None,
        })
    }
}
