//! What is kept of a team's run. `docs/trials.md` describes each field.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::record::{LONGEST_MS, MAX_TEAM, Outcome, Side, Token, first_failed, impossible_setting};
use crate::logic::frame::NodeId;
use crate::logic::hopping::{ChannelSet, ScheduleName};

/// Readers that know only pairs skip a record of this version, and say so.
pub const TEAM_RECORD_VERSION: u32 = 2;

/// One run. Its times count from when the last node began to search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TeamRecord {
    pub version: u32,
    pub trial: Token,
    pub run: u64,
    pub id: Token,
    pub label: String,
    /// `Linked` if the team became whole.
    pub outcome: Outcome,
    pub note: Option<String>,
    /// When each node had learnt of all the others.
    pub whole_ms: Option<f64>,
    /// The most by which any of the times can be out.
    pub clock_error_us: u64,
    pub elapsed_ms: u64,
    pub schedule: ScheduleName,
    pub shared_mhz: ChannelSet,
    pub slot_ms: u16,
    pub timeout_ms: u64,
    pub keyed: bool,
    /// The controller first, and then by id.
    pub nodes: Vec<Teammate>,
}

/// One node in a team's run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Teammate {
    #[serde(flatten)]
    pub side: Side,
    /// Its setting, which decides how soon two groups find each other.
    pub search_percent: u8,
    pub began_ms: Option<f64>,
    /// When it made its first link.
    pub joined_ms: Option<f64>,
    /// When it first knew of all the others.
    pub whole_ms: Option<f64>,
    /// Its neighbours when the team parted, and those that it linked with in the run.
    pub hears: Vec<NodeId>,
}

impl TeamRecord {
    /// Whether either of the nodes at these two places heard the other.
    pub fn are_neighbours(&self, a: usize, b: usize) -> bool {
        let hears = |a: usize, b: usize| self.nodes[a].hears.contains(&self.nodes[b].side.node_id);
        a != b && (hears(a, b) || hears(b, a))
    }

    /// Names a field with a value that no run can have had.
    pub fn impossible_field(&self) -> Option<&'static str> {
        let ids = BTreeSet::from_iter(self.nodes.iter().map(|node| node.side.node_id));
        let all = |check: &dyn Fn(&Teammate) -> bool| self.nodes.iter().all(check);
        let longest = LONGEST_MS as f64;
        let within = |ms: Option<f64>, most: f64, optional: bool| {
            ms.map_or(optional, |ms| (-longest..=most).contains(&ms))
        };
        let void = self.outcome == Outcome::Void;
        let linked = self.outcome == Outcome::Linked;
        let checks = [
            (
                "nodes",
                (2..=MAX_TEAM).contains(&ids.len()) && ids.len() == self.nodes.len(),
            ),
            (
                "whole_ms",
                within(self.whole_ms, longest, !linked)
                    && self.whole_ms.is_none_or(|ms| linked && ms >= 0.0)
                    && all(&|node| within(node.whole_ms, longest, !linked)),
            ),
            ("began_ms", all(&|node| within(node.began_ms, 0.0, void))),
            (
                "joined_ms",
                all(&|node| within(node.joined_ms, longest, !linked)),
            ),
            (
                "hears",
                all(&|node| node.hears.iter().all(|id| ids.contains(id))),
            ),
            ("search_percent", all(&|node| node.search_percent <= 50)),
        ];
        let sides = Vec::from_iter(self.nodes.iter().map(|node| &node.side));
        let timing = (self.slot_ms, self.timeout_ms);
        impossible_setting(&self.schedule, timing, &self.shared_mhz, &sides)
            .or(first_failed(checks))
    }
}
