//! What the user asks for, and the conditions that it comes to.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{MAX_ABSENCE, SLOT_MS, Usual};
use crate::logic::frame::NodeId;
use crate::logic::hopping::{ChannelSet, Role, ScheduleName};

const MAX_RUNS: u32 = 1_000_000;
const MAX_CONDITIONS: usize = 1000;

/// A trial of every combination of these lists. An empty list stands for the usual setting.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Plan {
    /// For each combination.
    pub runs: u32,
    pub schedules: Vec<ScheduleName>,
    /// The controller's. The follower takes the matching one.
    pub roles: Vec<Role>,
    pub channels: Vec<Lists>,
    pub slots_ms: Vec<u16>,
    pub timeout_ms: u64,
    pub max_wait_slots: u16,
    /// Needed only where there are several neighbours.
    pub peer: Option<NodeId>,
    /// All members take part. A request of its own says so, as older daemons would skip a field.
    #[serde(skip)]
    pub team: bool,
}

/// The controller's channels, and those of each other node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lists {
    pub controller_mhz: ChannelSet,
    pub follower_mhz: ChannelSet,
}

/// One combination.
#[derive(Clone, Debug)]
pub struct Condition {
    pub schedule: ScheduleName,
    pub role: Role,
    pub slot_ms: u16,
    /// Its place in [`Plan::channels`].
    pub lists: usize,
}

impl Condition {
    /// The controller is node 0.
    pub fn role_of(&self, node: usize) -> Role {
        match node {
            0 => self.role,
            _ => self.role.matching(),
        }
    }
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            runs: 20,
            schedules: Vec::new(),
            roles: Vec::new(),
            channels: Vec::new(),
            slots_ms: Vec::new(),
            timeout_ms: 120_000,
            max_wait_slots: 10,
            peer: None,
            team: false,
        }
    }
}

impl Plan {
    /// Fills in the usual settings, but for the channels, and says what is wrong with the plan.
    pub(super) fn complete(mut self, usual: &Usual) -> Result<Self, String> {
        fn or_else<T>(list: &mut Vec<T>, usual: T) {
            if list.is_empty() {
                list.push(usual);
            }
        }
        or_else(&mut self.schedules, usual.schedule.into());
        or_else(
            &mut self.roles,
            if self.team { Role::Auto } else { usual.role },
        );
        or_else(&mut self.slots_ms, usual.slot_ms);
        let longest_slot = self.slots_ms.iter().copied().max().unwrap_or_default();
        let longest_wait = self.longest_wait(longest_slot);
        let empty = |l: &Lists| l.controller_mhz.is_empty() || l.follower_mhz.is_empty();
        Err(if !(1..=MAX_RUNS).contains(&self.runs) {
            format!("ask for 1 to {MAX_RUNS} runs")
        } else if self.team && self.roles != [Role::Auto] {
            "each node of a team takes the role auto, as two senders or two receivers might never meet; leave out --role".into()
        } else if self.team && self.peer.is_some() {
            "a team's trial is for every member; leave out --peer".into()
        } else if self.conditions() > MAX_CONDITIONS {
            format!("the plan has over {MAX_CONDITIONS} combinations; split it into several trials")
        } else if !self.slots_ms.iter().all(|slot| SLOT_MS.contains(slot)) {
            let (least, most) = SLOT_MS.into_inner();
            format!("use slots of {least} to {most} ms")
        } else if self.channels.iter().any(empty) {
            "a channel list is empty; name at least one channel for each node".into()
        } else if self.timeout_ms < longest_slot.into() {
            "the time-out is shorter than a slot; raise it".into()
        } else if longest_wait + self.timeout() > MAX_ABSENCE {
            "a run's wait and time-out come to over an hour; shorten either".into()
        } else {
            return Ok(self);
        })
    }

    /// The longest that a node waits before it searches.
    pub(super) fn longest_wait(&self, slot_ms: u16) -> Duration {
        Duration::from_millis(slot_ms.into()) * self.max_wait_slots.into()
    }

    pub(super) fn timeout(&self) -> Duration {
        Duration::from_millis(self.timeout_ms)
    }

    pub(super) fn total_runs(&self) -> u64 {
        u64::from(self.runs) * self.conditions() as u64
    }

    /// The conditions take turns, so that changes in the surroundings touch them all alike.
    pub(super) fn condition(&self, run: u64) -> Condition {
        let mut rest = run;
        let [schedule, role, slot, lists] = self.sizes().map(|size| {
            let digit = rest % size as u64;
            rest /= size as u64;
            digit as usize
        });
        Condition {
            schedule: self.schedules[schedule].clone(),
            role: self.roles[role],
            slot_ms: self.slots_ms[slot],
            lists,
        }
    }

    fn conditions(&self) -> usize {
        self.sizes().into_iter().fold(1, usize::saturating_mul)
    }

    fn sizes(&self) -> [usize; 4] {
        [
            self.schedules.len(),
            self.roles.len(),
            self.slots_ms.len(),
            self.channels.len().max(1),
        ]
    }
}
