//! All groups of runs in one table, for a terminal or a spreadsheet.

use std::io;

use serde::Serialize;

use super::sheet::inert;
use super::summary::Summary;
use super::table::short_label;
use super::team::TeamSummary;
use crate::logic::hopping::{ChannelSet, Role};
use crate::sim::text::{self, decimals, interval};

/// A team has no figures in slots. Its `follower_mhz` are those that all followers have.
#[derive(Serialize)]
struct Row {
    label: String,
    schedule: String,
    controller_role: Role,
    follower_role: Role,
    controller_mhz: String,
    follower_mhz: String,
    slot_ms: u16,
    timeout_ms: u64,
    linked: u64,
    timeouts: u64,
    void: u64,
    mean_ms: Option<f64>,
    mean_low_ms: Option<f64>,
    mean_high_ms: Option<f64>,
    predicted_ms: Option<f64>,
    mean_slots: Option<f64>,
    mean_low_slots: Option<f64>,
    mean_high_slots: Option<f64>,
    predicted_slots: Option<f64>,
    max_slots: Option<u64>,
    bound_slots: Option<u64>,
    team_size: Option<usize>,
}

/// Its titles, and then its rows. The first five columns hold words.
pub fn table(summaries: &[Summary]) -> Vec<Vec<String>> {
    let titles = [
        "",
        "label",
        "schedule",
        "role",
        "channels",
        "slot ms",
        "linked",
        "timed out",
        "mean s",
        "95% interval",
        "simulator s",
    ];
    let mut rows = vec![text::row(titles)];
    for (number, summary) in (1..).zip(summaries) {
        let (condition, seconds) = (&summary.condition, |ms: f64| ms / 1000.0);
        let [ours, theirs] = condition.available_mhz;
        rows.push(vec![
            format!("{number}."),
            short_label(condition.label),
            condition.schedule.to_string(),
            condition.roles[0].to_string(),
            if ours == theirs {
                ours.to_string()
            } else {
                format!("{ours}/{theirs}")
            },
            condition.slot_ms.to_string(),
            summary.linked.to_string(),
            summary.timeouts.to_string(),
            decimals(summary.mean_ms.map(seconds), 2),
            interval(summary.mean_ms_ci.map(|ends| ends.map(seconds)), 2),
            decimals(summary.predicted_ms.map(seconds), 2),
        ]);
    }
    rows
}

pub fn csv(pairs: &[Summary], teams: &[TeamSummary]) -> io::Result<Vec<u8>> {
    let rows = (pairs.iter().map(Row::of_pair)).chain(teams.iter().map(Row::of_team));
    text::csv(&Vec::from_iter(rows))
}

/// A spreadsheet would take 1-11 for a date.
fn mhz(set: &ChannelSet) -> String {
    text::row(set.iter().map(|channel| channel.0)).join(" ")
}

impl Row {
    fn of_pair(summary: &Summary) -> Self {
        let condition = &summary.condition;
        Self {
            label: inert(condition.label),
            schedule: condition.schedule.to_string(),
            controller_role: condition.roles[0],
            follower_role: condition.roles[1],
            controller_mhz: mhz(condition.available_mhz[0]),
            follower_mhz: mhz(condition.available_mhz[1]),
            slot_ms: condition.slot_ms,
            timeout_ms: condition.timeout_ms,
            linked: summary.linked,
            timeouts: summary.timeouts,
            void: summary.void,
            mean_ms: summary.mean_ms,
            mean_low_ms: summary.mean_ms_ci.map(|[low, _]| low),
            mean_high_ms: summary.mean_ms_ci.map(|[_, high]| high),
            predicted_ms: summary.predicted_ms,
            mean_slots: summary.mean_slots,
            mean_low_slots: summary.mean_slots_ci.map(|[low, _]| low),
            mean_high_slots: summary.mean_slots_ci.map(|[_, high]| high),
            predicted_slots: summary.predicted_slots,
            max_slots: summary.measured.summary().max,
            bound_slots: summary.bound_slots,
            team_size: None,
        }
    }

    fn of_team(team: &TeamSummary) -> Self {
        let [mean_low_ms, mean_high_ms] = team.mean_ms_ci.map_or([None; 2], |ends| ends.map(Some));
        Self {
            label: inert(team.condition.label),
            schedule: team.condition.schedule.to_string(),
            controller_role: Role::Auto,
            follower_role: Role::Auto,
            controller_mhz: mhz(team.nodes[0].available_mhz),
            follower_mhz: mhz(&team.common(1)),
            slot_ms: team.condition.slot_ms,
            timeout_ms: team.condition.timeout_ms,
            linked: team.whole,
            timeouts: team.timeouts,
            void: team.void,
            mean_ms: team.mean_ms,
            mean_low_ms,
            mean_high_ms,
            predicted_ms: team.predicted_ms,
            mean_slots: None,
            mean_low_slots: None,
            mean_high_slots: None,
            predicted_slots: None,
            max_slots: None,
            bound_slots: None,
            team_size: Some(team.nodes.len()),
        }
    }
}
