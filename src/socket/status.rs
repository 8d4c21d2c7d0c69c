//! The answers to `status` and `channels`.

use std::net::{Ipv4Addr, Ipv6Addr};

use serde::{Deserialize, Serialize};

use crate::logic::engine::{self, Frames};
use crate::logic::frame::{NodeId, NodeName};
use crate::logic::hopping::{ChannelSet, Mhz};

/// What the daemon is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    /// The radio is being claimed.
    #[default]
    Starting,
    /// The radio cannot be used; `reason` and `cure` say more.
    Blocked,
    Searching,
    Linked,
    /// The link is changing channel, and no peer has been heard on the new one yet.
    Moving,
    /// Silent between two runs of a trial.
    Paused,
    /// A state of a newer daemon.
    #[serde(other)]
    Unknown,
}

/// The daemon at a glance.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub state: State,
    pub reason: Option<String>,
    pub cure: Option<String>,
    pub version: String,
    pub uptime_ms: u64,
    pub node_id: NodeId,
    pub name: Option<NodeName>,
    pub network: String,
    pub interface: Option<String>,
    pub driver: Option<String>,
    /// `monitor` or `managed`.
    pub mode: String,
    /// In managed mode: the channel of the adapter's connection, and the share of the last 20 s for
    /// which we kept it elsewhere, from 0 to 1.
    pub home_mhz: Option<Mhz>,
    pub away_share: Option<f64>,
    /// Whether that connection is idle and lends its time. `None` if the settings lend nothing.
    pub lends_time: Option<bool>,
    /// Why channels are not measured, though sensing is on.
    pub sensing_reason: Option<String>,
    pub country: Option<String>,
    pub role: String,
    pub schedule: String,
    pub slot_ms: u64,
    /// Whether links are authenticated and encrypted.
    pub keyed: bool,
    /// The public hash of our key, as 8 hexadecimal digits.
    pub key_id: Option<String>,
    /// That of the node which the warning `wrong-key` names, if it has a key.
    pub other_key_id: Option<String>,
    /// The IP interface and our addresses on it.
    pub ip_interface: Option<String>,
    pub address: Option<Ipv6Addr>,
    pub ipv4: Option<Ipv4Addr>,
    /// Where the radio is tuned.
    pub frequency_mhz: Option<Mhz>,
    /// The rate at which neighbours report hearing us.
    pub heard_rate_mbps: Option<f64>,
    pub available_mhz: ChannelSet,
    /// Slots spent in the present search.
    pub search_slots: Option<u64>,
    pub worst_case: WorstCase,
    pub link: Option<Link>,
    /// Direct neighbours.
    pub peers: Vec<Peer>,
    /// Every other node of the group, direct or not.
    pub members: Vec<Member>,
    /// Members that were lost within the last hour and have not come back, the latest first.
    pub lost: Vec<Lost>,
    pub hops: Hops,
    pub frames: Frames,
    /// Lines of the log that nothing read in time.
    pub log_lines_lost: u64,
    pub warnings: Vec<Warning>,
}

impl Status {
    /// The warnings that tell of something wrong.
    pub fn faults(&self) -> impl Iterator<Item = &Warning> {
        (self.warnings.iter()).filter(|warning| self.is_fault(warning))
    }

    pub fn is_fault(&self, warning: &Warning) -> bool {
        warning.is_fault(matches!(self.state, State::Linked | State::Moving))
    }
}

/// The longest search that this node can promise, with no frame lost.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct WorstCase {
    /// With a peer that has the same channels.
    pub equal_sets_slots: Option<u64>,
    /// With a peer that shares a channel and has no more of them than we may use.
    pub any_sets_slots: Option<u64>,
    /// As `any_sets_slots`, while sensing keeps changing both sets.
    pub with_sensing_slots: Option<u64>,
    /// The same three as times.
    pub equal_sets_ms: Option<u64>,
    pub any_sets_ms: Option<u64>,
    pub with_sensing_ms: Option<u64>,
    /// Where there is no bound: the time within which 99% of searches over equal sets end, by the
    /// simulator's model. It is no promise.
    pub estimated_p99_ms: Option<u64>,
    /// The conditions of the promise, or why there is none.
    pub note: String,
}

/// The channel that we stay on, and how long it took to find.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub frequency_mhz: Mhz,
    pub ttr_slots: u64,
    pub ttr_ms: u64,
    pub age_ms: u64,
    /// Where the group goes if this channel fails, in order.
    pub fallback_mhz: Vec<Mhz>,
    /// The channels that every member has available.
    pub common_mhz: ChannelSet,
    pub moves: u64,
    /// No neighbour has listed the members yet, so some may be missing.
    #[serde(default)]
    pub awaits_members: bool,
    #[serde(default)]
    pub path: Path,
    /// Why the path is not `wifi`, though `handover` is on.
    pub path_reason: Option<String>,
    pub wifi: Option<Wifi>,
    /// Why packets are slower than they could be, each with what would help.
    #[serde(default)]
    pub bottlenecks: Vec<Warning>,
}

/// What carries the link's IP packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Path {
    /// Frames that the daemon injects and captures.
    #[default]
    Frames,
    /// The kernel's ordinary Wi-Fi, after a handover.
    Wifi,
    /// A path of a newer daemon.
    #[serde(other)]
    Unknown,
}

/// The kernel's link after a handover.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Wifi {
    /// `access-point` or `station`.
    pub role: String,
    /// `wpa3`, `wpa2-pmf` or `wpa2`.
    pub security: String,
    pub width_mhz: Option<u16>,
    /// The rate of the latest frame to the peer.
    pub rate_mbps: Option<f64>,
    pub signal_dbm: Option<i8>,
    /// What the kernel has carried since this handover, which the IP interface's counters miss.
    pub sent_bytes: u64,
    pub received_bytes: u64,
}

/// A node with which we finished a handshake.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Peer {
    pub node_id: NodeId,
    pub name: Option<NodeName>,
    pub address: Option<Ipv6Addr>,
    pub ipv4: Option<Ipv4Addr>,
    pub signal_dbm: Option<i8>,
    /// The share of its frames that reach us, and of ours that reach it, from 0 to 1.
    pub delivery_in: Option<f64>,
    pub delivery_out: Option<f64>,
    pub last_heard_ms: u64,
    pub available_mhz: ChannelSet,
}

/// A node of our group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub node_id: NodeId,
    pub name: Option<NodeName>,
    pub address: Option<Ipv6Addr>,
    pub ipv4: Option<Ipv4Addr>,
    /// The fewest links to it, which is 1 for a neighbour. Packets may take more.
    pub hops: u8,
    /// The next node on the way to it: itself, or a relay.
    pub via: Option<NodeId>,
}

/// A node that was a member.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lost {
    pub node_id: NodeId,
    pub name: Option<NodeName>,
    pub ago_ms: u64,
}

/// How well the radio keeps up. Times are those of recent hops, in the driver.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Hops {
    pub count: u64,
    pub failed: u64,
    /// Slots that passed while the radio was still busy with an earlier hop.
    pub skipped_slots: u64,
    pub median_us: u64,
    pub max_us: u64,
}

/// Something that is wrong, but does not stop the daemon.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warning {
    /// A lasting name for scripts, such as `wrong-key`.
    pub code: String,
    pub message: String,
    pub cure: String,
}

impl Warning {
    /// Another key or name may be why a node is alone. To one that has its group, it is only a note.
    pub fn is_fault(&self, has_group: bool) -> bool {
        let notes = [engine::Warning::WRONG_KEY, engine::Warning::OTHER_NETWORK];
        !(has_group && notes.contains(&self.code.as_str()))
    }
}

/// One channel of the radio, and why it is in or out of the available set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Channel {
    pub frequency_mhz: Mhz,
    pub available: bool,
    /// A lasting name for scripts, such as `no-ir` or `busy`.
    pub code: String,
    pub reason: String,
    /// The smoothed share of time that others use, from 0 to 1.
    pub busy: Option<f64>,
    pub noise_dbm: Option<i8>,
    /// Where `busy` comes from: `survey` or `frames`.
    pub source: Option<String>,
}
