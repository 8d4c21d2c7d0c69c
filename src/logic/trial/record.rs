//! What is kept of a run. `docs/trials.md` describes each field.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::logic::frame::NodeId;
use crate::logic::hopping::{ChannelSet, Mhz, Role, ScheduleName, Sequence};

/// The longest that one run may keep a node from its usual settings: its wait and its time-out.
pub const MAX_ABSENCE: Duration = Duration::from_secs(3600);
/// The slot lengths that the settings allow too.
pub const SLOT_MS: RangeInclusive<u16> = 10..=10_000;
/// The most slots that a program's sequence may list in a trial. They fit in one request on the socket.
pub const MAX_SEQUENCE: usize = 3000;
/// It changes only if older readers would misread a record. They skip fields that they do not know.
pub const RECORD_VERSION: u32 = 1;
/// The most nodes in a team's trial. A log that lists them all fits in one message.
pub const MAX_TEAM: usize = 32;
/// No time in a record is longer. A link may be made a little after the time-out.
pub const LONGEST_MS: u64 = 2 * MAX_ABSENCE.as_millis() as u64;

/// One run of a pair.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub version: u32,
    pub trial: Token,
    /// Counted from 1. A void run is repeated under its number.
    pub run: u64,
    pub id: Token,
    pub label: String,
    pub outcome: Outcome,
    /// Why the run is void.
    pub note: Option<String>,
    /// From the start of the trial to this record.
    pub elapsed_ms: u64,
    pub schedule: ScheduleName,
    pub slot_ms: u16,
    pub timeout_ms: u64,
    pub keyed: bool,
    pub shared_mhz: ChannelSet,
    /// From when both were searching until both were linked.
    pub ttr_slots: Option<u64>,
    pub ttr_ms: Option<f64>,
    pub frequency_mhz: Option<Mhz>,
    /// How much sooner than the follower the controller began to search. It may be negative.
    pub lead_us: i64,
    /// The most by which `lead_us` and `ttr_ms` can be out.
    pub clock_error_us: u64,
    pub bound_slots: Option<u64>,
    /// The slot by which these very schedules, so far apart, were sure to meet.
    pub due_slots: Option<u64>,
    pub controller: Side,
    pub follower: Side,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Linked,
    Timeout,
    /// It says nothing about rendezvous.
    Void,
}

/// One node in one run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Side {
    pub node_id: NodeId,
    pub role: Role,
    pub available_mhz: ChannelSet,
    #[serde(flatten)]
    pub machine: Machine,
    #[serde(flatten)]
    pub search: Search,
    /// What a user's program told it to hop by.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sequence: Option<Sequence>,
}

/// What a node runs on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Machine {
    pub release: String,
    pub driver: String,
    pub kernel: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub managed: bool,
}

/// What a node did and saw, from the start of its search to the link.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Search {
    pub seed: Token,
    pub signal_dbm: Option<i8>,
    pub hops: u32,
    pub hop_mean_us: u64,
    pub hop_max_us: u64,
    /// The longest from a slot's edge until the driver was called.
    pub late_max_us: u64,
    /// Hops that ended so far into their slot that a meeting in it was no longer sure.
    pub late_hops: u32,
    pub skipped_slots: u32,
    pub frames_sent: u32,
    /// Frames for which the driver had no room.
    pub frames_unsent: u32,
    pub frames_heard: u32,
    /// Links that ended again before the nodes had spoken.
    pub links_lost: u32,
}

/// A random number. It is written in hexadecimal, as many readers of JSON round large integers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "NodeId", into = "NodeId")]
pub struct Token(pub u64);

impl Token {
    /// The network on which the run with this id takes place. No third node can end it, and no frame
    /// of an earlier run.
    pub fn network(self) -> String {
        format!("trial-{self}")
    }
}

impl std::fmt::Display for Token {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        NodeId(self.0).fmt(f)
    }
}

impl From<NodeId> for Token {
    fn from(id: NodeId) -> Self {
        Self(id.0)
    }
}

impl From<Token> for NodeId {
    fn from(token: Token) -> Self {
        Self(token.0)
    }
}

impl Record {
    /// Whether the simulator's model fits. It knows only monitors.
    pub fn is_modelled(&self) -> bool {
        self.sides().iter().all(|side| !side.machine.managed)
    }

    pub fn sides(&self) -> [&Side; 2] {
        [&self.controller, &self.follower]
    }

    /// The time-out in whole slots.
    pub fn timeout_slots(&self) -> u64 {
        self.timeout_ms / u64::from(self.slot_ms)
    }

    /// Names a field with a value that no run can have had.
    pub fn impossible_field(&self) -> Option<&'static str> {
        let most_slots = LONGEST_MS / u64::from(self.slot_ms.max(1));
        let linked = self.outcome == Outcome::Linked;
        let slots = |slots: u64| (1..=most_slots).contains(&slots);
        let time = |ms: f64| (0.0..=LONGEST_MS as f64).contains(&ms);
        let checks = [
            ("ttr_slots", self.ttr_slots.map_or(!linked, slots)),
            ("ttr_ms", self.ttr_ms.map_or(!linked, time)),
            ("lead_us", self.lead_us.unsigned_abs() / 1000 <= LONGEST_MS),
        ];
        let timing = (self.slot_ms, self.timeout_ms);
        impossible_setting(&self.schedule, timing, &self.shared_mhz, &self.sides())
            .or(first_failed(checks))
    }
}

/// Names a setting that no run of a pair or a team can have had.
pub fn impossible_setting(
    schedule: &ScheduleName,
    (slot_ms, timeout_ms): (u16, u64),
    shared: &ChannelSet,
    sides: &[&Side],
) -> Option<&'static str> {
    let set = |side: &&Side| is_wifi(&side.available_mhz);
    let sequence = |side: &&Side| match &side.sequence {
        Some(sequence) => {
            schedule.is_program() && sequence_flaw(sequence, &side.available_mhz).is_none()
        }
        None => !schedule.is_program(),
    };
    first_failed([
        ("slot_ms", SLOT_MS.contains(&slot_ms)),
        (
            "timeout_ms",
            (slot_ms.into()..=LONGEST_MS).contains(&timeout_ms),
        ),
        ("shared_mhz", is_wifi(shared)),
        ("available_mhz", sides.iter().all(set)),
        ("sequence", sides.iter().all(sequence)),
    ])
}

/// Takes fields, each with whether its value is possible.
pub fn first_failed<const N: usize>(checks: [(&'static str, bool); N]) -> Option<&'static str> {
    let failed = checks.into_iter().find(|(_, possible)| !possible);
    failed.map(|(field, _)| field)
}

/// Why a node that has these `channels` in a run may not hop by `sequence`.
pub fn sequence_flaw(sequence: &Sequence, channels: &ChannelSet) -> Option<String> {
    let slots = sequence.slots();
    if slots > MAX_SEQUENCE {
        return Some(format!(
            "the sequence lists {slots} slots that the run could reach, and a node takes {MAX_SEQUENCE}; \
             shorten it or the time-out, or lengthen the slot"
        ));
    }
    let stray = sequence.stray(channels)?;
    Some(format!(
        "the sequence has {stray}, which the run does not; use only channels {channels}"
    ))
}

/// Whether a set has members, all of them Wi-Fi channels.
fn is_wifi(set: &ChannelSet) -> bool {
    !set.is_empty() && set.iter().all(|channel| channel.index().is_some())
}

/// A time as records and messages hold it.
pub fn micros(time: Duration) -> u64 {
    time.as_micros() as u64
}
