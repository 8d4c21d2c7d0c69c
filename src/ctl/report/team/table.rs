//! A team's summary in words and tables, for the terminal and the page alike.

use super::summary::{NodeSummary, TeamSummary};
use crate::ctl::report::table::{machine, seconds_with_interval, short_label};
use crate::ctl::words::{count, list, short_time, time};
use crate::logic::text::plain;
use crate::sim::text::{decimals, interval, row};

/// A table: its titles, and then its rows.
pub type Table = Vec<Vec<String>>;

/// So many columns of each table hold words, and the others numbers.
pub const OVERVIEW_WORDS: usize = 4;
pub const NODE_WORDS: usize = 4;

impl TeamSummary<'_> {
    pub fn title(&self) -> String {
        let condition = &self.condition;
        list([
            (!condition.label.is_empty()).then(|| condition.label.to_owned()),
            Some(condition.schedule.to_string()),
            Some(match self.equal_sets() {
                Some(set) => format!("a team of {} on channels {set}", self.nodes.len()),
                None => format!(
                    "a team of {} with {} in common",
                    self.nodes.len(),
                    self.common(0)
                ),
            }),
            Some(format!("{} ms slots", condition.slot_ms)),
        ])
    }

    fn equal_sets(&self) -> Option<String> {
        let set = self.nodes[0].available_mhz;
        let are_equal = self.nodes.iter().all(|node| node.available_mhz == set);
        are_equal.then(|| set.to_string())
    }
}

/// A row for each summary, numbered from `first`.
pub fn overview(summaries: &[TeamSummary], first: usize) -> Table {
    let titles = "|label|schedule|channels|slot ms|nodes|links|whole|timed out|mean s|95% interval|simulator s";
    let rows = (first..).zip(summaries).map(|(number, summary)| {
        vec![
            format!("{number}."),
            short_label(summary.condition.label),
            summary.condition.schedule.to_string(),
            (summary.equal_sets()).unwrap_or_else(|| format!("{} in common", summary.common(0))),
            summary.condition.slot_ms.to_string(),
            summary.nodes.len().to_string(),
            summary.links().to_string(),
            summary.whole.to_string(),
            summary.timeouts.to_string(),
            seconds(summary.mean_ms),
            interval(summary.mean_ms_ci.map(|ends| ends.map(|ms| ms / 1000.0)), 2),
            seconds(summary.predicted_ms),
        ]
    });
    [row(titles.split('|'))].into_iter().chain(rows).collect()
}

/// Names and values. A value without a name belongs to the one before.
pub fn rows(summary: &TeamSummary) -> Vec<(&'static str, String)> {
    let runs = list([
        Some(format!("{} whole", summary.whole)),
        Some(format!(
            "{} timed out after {}",
            summary.timeouts,
            time(summary.condition.timeout_ms)
        )),
        (summary.void > 0).then(|| format!("{} void and left out", summary.void)),
    ]);
    let mean = seconds_with_interval(summary.mean_ms, summary.mean_ms_ci);
    let figures = summary.measured.summary();
    let spread = figures.max.map(|slowest| {
        let median = figures
            .median
            .map(exact)
            .unwrap_or("past the time-out".into());
        format!("median {median}, slowest {}", exact(slowest))
    });
    let alone = (1..).zip(&summary.nodes).filter(|(_, node)| node.alone > 0);
    let alone = list(
        alone.map(|(number, node)| Some(format!("node {number} in {}", count(node.alone, "run")))),
    );
    let error = summary.clock_error_us.map(short_time);
    let rows = [
        ("Runs", Some(runs)),
        ("Met nobody", Some(alone).filter(|nodes| !nodes.is_empty())),
        (
            "Whole after",
            mean.map(|mean| format!("mean {mean}, from the last node's start")),
        ),
        ("", spread),
        ("Simulator", simulator(summary)),
        ("", comparison(summary)),
        (
            "Clocks",
            error.map(|error| format!("each time is right to within {error}")),
        ),
    ];
    let mut rows = Vec::from_iter(
        rows.into_iter()
            .filter_map(|(name, value)| Some((name, value?))),
    );
    rows.extend(
        ["Machines"]
            .into_iter()
            .chain(std::iter::repeat(""))
            .zip(machines(summary)),
    );
    rows
}

/// A row for each node.
pub fn nodes(summary: &TeamSummary) -> Table {
    let titles = "node|id|hears|channels|mean hop (ms)|joined, mean (s)|knew all, mean (s)";
    let numbered = || (1_usize..).zip(&summary.nodes);
    let rows = numbered().map(|(number, node)| {
        let heard = numbered().filter(|(_, other)| node.hears.contains(&other.node_id));
        vec![
            number.to_string(),
            node.node_id.to_string(),
            match node.hears.len() {
                0 => "-".into(),
                heard if heard > 2 && heard + 1 == summary.nodes.len() => "all".into(),
                _ => row(heard.map(|(number, _)| number)).join(","),
            },
            node.available_mhz.to_string(),
            decimals(node.hop_mean_us.map(|us| us as f64 / 1000.0), 1),
            seconds(node.joined_ms),
            seconds(node.whole_ms),
        ]
    });
    [row(titles.split('|'))].into_iter().chain(rows).collect()
}

fn simulator(summary: &TeamSummary) -> Option<String> {
    let played = summary.predicted.summary();
    let mean = seconds_with_interval(summary.predicted_ms, summary.predicted_ms_ci);
    Some(match (mean, played.capped) {
        _ if summary.runs.is_empty() => return None,
        (None, 0) => "has no prediction for managed mode".into(),
        (None, _) => "expects no whole team".into(),
        (Some(mean), 0) => format!("mean {mean}, for the same sets, links and starts"),
        (Some(mean), late) => format!(
            "mean {mean}, but {late} of its {} runs timed out",
            played.runs
        ),
    })
}

/// A gap is called a difference only if chance does not explain it.
fn comparison(summary: &TeamSummary) -> Option<String> {
    let gap = summary.mean_ms? - summary.predicted_ms?;
    let side = if gap < 0.0 { "below" } else { "above" };
    let reach = |mean: Option<f64>, interval: Option<[f64; 2]>| Some(interval?[1] - mean?);
    let reaches = reach(summary.mean_ms, summary.mean_ms_ci)
        .zip(reach(summary.predicted_ms, summary.predicted_ms_ci));
    let verdict = match reaches {
        Some((ours, its)) if gap.abs() > ours.hypot(its) => "which is more than chance explains",
        Some(_) => "which chance can explain",
        None => "but the runs are too few to judge by",
    };
    Some(format!(
        "measured {:.2} s {side} it, {verdict}",
        gap.abs() / 1000.0
    ))
}

/// A line for each kind of machine.
fn machines(summary: &TeamSummary) -> Vec<String> {
    let mut kinds = Vec::<(String, Vec<usize>)>::new();
    for (number, NodeSummary { machine: its, .. }) in (1..).zip(&summary.nodes) {
        let kind = plain(&machine(its));
        match kinds.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, numbers)) => numbers.push(number),
            None => kinds.push((kind, vec![number])),
        }
    }
    match &kinds[..] {
        [(kind, _)] => vec![format!("all: {kind}")],
        _ => Vec::from_iter(
            kinds
                .iter()
                .map(|(kind, numbers)| format!("{}: {kind}", row(numbers).join(","))),
        ),
    }
}

fn seconds(ms: Option<f64>) -> String {
    decimals(ms.map(|ms| ms / 1000.0), 2)
}

fn exact(ms: u64) -> String {
    format!("{} s", seconds(Some(ms as f64)))
}
