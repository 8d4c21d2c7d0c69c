//! What a trial's client is told, one a line.

use serde::{Deserialize, Serialize};

use super::record::Record;
use super::team_record::TeamRecord;
use crate::logic::frame::NodeId;
use crate::logic::hopping::{Query, ScheduleName};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "progress", rename_all = "kebab-case")]
pub enum Progress {
    /// The follower has agreed.
    Started {
        peer: NodeId,
        runs: u64,
    },
    Run {
        record: Box<Record>,
    },
    /// These two take the place of those in a team's trial.
    TeamStarted {
        followers: Vec<NodeId>,
        runs: u64,
    },
    TeamRun {
        record: Box<TeamRecord>,
    },
    /// The next run needs a sequence from the client's program. It cannot last over so many `slots`.
    Query {
        schedule: ScheduleName,
        query: Query,
        slots: usize,
    },
    /// The nodes are apart, and look for each other on their usual settings.
    Regrouping,
    Done,
    Failed {
        reason: String,
    },
    /// A line of a newer daemon.
    #[serde(other)]
    Unknown,
}

impl From<String> for Progress {
    fn from(reason: String) -> Self {
        Self::Failed { reason }
    }
}
