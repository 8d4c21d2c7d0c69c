//! What a controller and its followers say to each other. `docs/wire-format.md` lists the fields.

use serde::{Deserialize, Serialize};

use super::pieces::Piece;
use super::{Machine, Side, Token};
use crate::logic::frame::NodeId;
use crate::logic::hopping::{ChannelSet, Mhz, Role, ScheduleName, Sequence};

/// The first byte of every message. JSON follows.
const VERSION: u8 = 1;

/// A controller's request, or a follower's answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Message {
    Hello {
        serial: u32,
    },
    Welcome(Welcome),
    /// These two are answered only if they are refused.
    Sequence(Piece),
    Run(Order),
    Collect {
        id: Token,
    },
    /// Without a log, the follower knows of no such run.
    Report {
        id: Token,
        log: Option<Box<Log>>,
    },
    Refuse {
        reason: String,
    },
    /// A message of another version.
    #[serde(skip)]
    Foreign,
    /// The answer to that: a version byte alone, which every version reads and none answers.
    #[serde(skip)]
    Version,
    #[serde(skip)]
    Garbled,
    /// A kind that a later release added.
    #[serde(other)]
    Unknown,
}

/// The follower's clock, and what it can do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Welcome {
    pub serial: u32,
    pub clock_us: u64,
    pub machine: Machine,
    #[serde(rename = "allowed", with = "as_typed")]
    pub allowed_mhz: ChannelSet,
    /// The allowed channels that it would rather avoid.
    #[serde(rename = "busy", with = "as_typed")]
    pub busy_mhz: ChannelSet,
    /// Whether it has that schedule, which the first release lacks.
    #[serde(default)]
    pub sweep: bool,
    /// Whether it can hop by a sequence that it is sent.
    #[serde(default)]
    pub sequences: bool,
    #[serde(default)]
    pub search_percent: u8,
}

/// One node's part in one run. The times are on that node's clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    pub id: Token,
    /// How many nodes take part, if it is a team's run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub team: Option<u8>,
    pub role: Role,
    pub schedule: ScheduleName,
    /// For a program's schedule. It travels ahead of the order, in pieces.
    #[serde(skip)]
    pub sequence: Option<Sequence>,
    pub slot_ms: u16,
    #[serde(rename = "channels", with = "as_typed")]
    pub channels_mhz: ChannelSet,
    /// The list that whole-set schedules hop over.
    #[serde(rename = "shared", with = "as_typed")]
    pub shared_mhz: ChannelSet,
    /// When to drop the link, when to search, and when to give up.
    pub part_us: u64,
    pub start_us: u64,
    pub end_us: u64,
}

/// How a run went for one node. The times are on that node's clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Log {
    /// `None` if it could not search as ordered from start to end.
    pub began_us: Option<u64>,
    /// In a team's run, this is its first link with any node.
    pub linked_us: Option<u64>,
    /// When it first knew of the whole team.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub whole_us: Option<u64>,
    /// The tags of its neighbours in a team's run, and just before it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hears: Vec<u32>,
    pub frequency_mhz: Option<Mhz>,
    /// The worst cases that its status stated.
    pub equal_sets_slots: Option<u64>,
    pub any_sets_slots: Option<u64>,
    pub side: Side,
}

impl Order {
    /// The node that has this order, before it has searched.
    pub fn side(&self, node_id: NodeId, machine: &Machine) -> Side {
        Side {
            node_id,
            role: self.role,
            available_mhz: self.channels_mhz.clone(),
            machine: machine.clone(),
            search: Default::default(),
            sequence: self.sequence.clone(),
        }
    }
}

impl Message {
    pub fn encode(&self) -> Vec<u8> {
        // The variants that have no JSON leave the version byte alone.
        let json = serde_json::to_vec(self).unwrap_or_default();
        [&[VERSION], json.as_slice()].concat()
    }

    pub fn decode(bytes: &[u8]) -> Self {
        match bytes {
            [] => Self::Unknown,
            [_] => Self::Version,
            [VERSION, json @ ..] => serde_json::from_slice(json).unwrap_or(Self::Garbled),
            _ => Self::Foreign,
        }
    }

    /// Whether this may call for an answer. No answer is a request, so no exchange is endless.
    pub fn is_request(&self) -> bool {
        use Message::*;
        matches!(
            self,
            Hello { .. } | Self::Sequence(_) | Run(_) | Collect { .. } | Foreign | Garbled
        )
    }
}

/// Sets travel as people type them, because two full lists of frequencies would overfill a frame.
mod as_typed {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    use crate::logic::hopping::ChannelSet;

    pub fn serialize<S: Serializer>(set: &ChannelSet, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(set)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<ChannelSet, D::Error> {
        match String::deserialize(deserializer)?.as_str() {
            "" => Ok(ChannelSet::default()),
            text => text.parse().map_err(D::Error::custom),
        }
    }
}
