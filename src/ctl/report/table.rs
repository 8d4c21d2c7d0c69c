//! A summary in words, for the terminal and the page alike.

use std::collections::BTreeSet;

use super::summary::Summary;
use crate::ctl::words::{count, list, short_time, time};
use crate::logic::text::plain;
use crate::logic::trial::Machine;
use crate::sim::statistics;

/// The most runs past the bound that are named.
const NAMED: usize = 10;
/// The most characters of a label that an overview shows. The group's title has it whole.
const LABEL: usize = 24;

impl Summary<'_> {
    pub fn title(&self) -> String {
        let condition = &self.condition;
        let label = Some(condition.label).filter(|label| !label.is_empty());
        list([
            label.map(str::to_owned),
            Some(condition.schedule.to_string()),
            Some(self.setting()),
        ])
    }

    /// The roles, channels and slot length.
    pub fn setting(&self) -> String {
        let ([ours, theirs], [a, b]) = (self.condition.roles, self.condition.available_mhz);
        let nodes = match a == b {
            true => format!("{ours} and {theirs} on channels {a}"),
            false => format!("{ours} on channels {a} and {theirs} on {b}"),
        };
        format!("{nodes}, {} ms slots", self.condition.slot_ms)
    }
}

/// Names and values. A value without a name belongs to the one before.
pub fn rows(summary: &Summary) -> Vec<(&'static str, String)> {
    let mut rows = vec![("Runs", runs(summary))];
    let optional = [
        ("Time-outs", timeouts(summary)),
        ("Mean TTR", mean_slots(summary)),
        ("", mean_time(summary)),
        ("Spread", spread(summary)),
        ("Simulator", simulator(summary)),
        ("", aligned(summary)),
        ("Bound", Some(bound(summary))),
    ];
    let present = |(name, value): (_, Option<_>)| Some((name, value?));
    rows.extend(optional.into_iter().filter_map(present));
    rows.extend(summary.past_bound.iter().take(NAMED).map(|overrun| {
        let took = overrun.ttr_slots.map(|slots| count(slots, "slot"));
        let took = took.unwrap_or("time-out".into());
        let cause = overrun.cause.as_deref().unwrap_or("unexplained");
        ("", format!("run {}, {took}; {cause}", overrun.run))
    }));
    if summary.past_bound.len() > NAMED {
        let more = summary.past_bound.len() - NAMED;
        rows.push(("", format!("and {more} more, which --json lists")));
    }
    let radios = [("Hops", hops(summary)), ("Signal", signal(summary))];
    rows.extend(radios.into_iter().filter_map(present));
    let machines =
        (summary.sides()).map(|side| format!("{}: {}", side.node_id, machine(&side.machine)));
    rows.extend(
        ["Nodes"]
            .into_iter()
            .chain(std::iter::repeat(""))
            .zip(BTreeSet::from_iter(machines)),
    );
    rows
}

pub fn machine(
    Machine {
        driver,
        kernel,
        release,
        ..
    }: &Machine,
) -> String {
    format!("{driver}, Linux {kernel}, isac {release}")
}

pub fn short_label(label: &str) -> String {
    plain(label).chars().take(LABEL).collect()
}

fn runs(summary: &Summary) -> String {
    list([
        Some(format!("{} linked", summary.linked)),
        Some(format!("{} timed out", summary.timeouts)),
        (summary.void > 0).then(|| format!("{} void and left out", summary.void)),
    ])
}

fn timeouts(summary: &Summary) -> Option<String> {
    let all = summary.runs.len() as u64;
    let [low, high] = statistics::share(summary.timeouts, all)?.map(|share| share * 100.0);
    let share = 100.0 * summary.timeouts as f64 / all as f64;
    let limit = time(summary.condition.timeout_ms);
    Some(format!(
        "{share:.1}% (95% CI {low:.1} to {high:.1}%) had no link within {limit}"
    ))
}

fn mean_slots(summary: &Summary) -> Option<String> {
    let interval = match summary.mean_slots_ci {
        Some([low, high]) => format!("95% CI {low:.2} to {high:.2}"),
        None => "too few runs for an interval".into(),
    };
    let scope = match summary.timeouts {
        0 => "",
        _ => ", of the runs that linked",
    };
    Some(format!(
        "{:.2} slots ({interval}){scope}",
        summary.mean_slots?
    ))
}

pub fn mean_time(summary: &Summary) -> Option<String> {
    seconds_with_interval(summary.mean_ms, summary.mean_ms_ci)
}

pub fn seconds_with_interval(
    mean_ms: Option<f64>,
    interval_ms: Option<[f64; 2]>,
) -> Option<String> {
    let mean = mean_ms? / 1000.0;
    let seconds = interval_ms.map(|ends| ends.map(|ms| ms / 1000.0));
    let interval = seconds.map(|[low, high]| format!(" (95% CI {low:.2} to {high:.2})"));
    Some(format!("{mean:.2} s{}", interval.unwrap_or_default()))
}

fn spread(summary: &Summary) -> Option<String> {
    let figures = summary.measured.summary();
    let median = figures.median.map(|slots| count(slots, "slot"));
    Some(format!(
        "median {}, slowest link {}",
        median.unwrap_or("past the time-out".into()),
        count(figures.max?, "slot")
    ))
}

fn simulator(summary: &Summary) -> Option<String> {
    let Some(predicted) = summary.predicted_slots else {
        return (!summary.runs.is_empty()).then(|| "expects no link".into());
    };
    let compare = |measured: Option<f64>, predicted: f64| {
        let percent = 100.0 * (measured? / predicted - 1.0);
        let side = if percent < 0.0 { "below" } else { "above" };
        Some(format!("; measured {:.1}% {side} it", percent.abs()))
    };
    // Most runs of a schedule that has no slots end in the first.
    let (mean, difference) = match summary.predicted_ms {
        Some(ms) if !summary.condition.schedule.algorithm().is_slotted() => (
            format!("{:.2} s", ms / 1000.0),
            compare(summary.mean_ms, ms),
        ),
        _ => (
            format!("{predicted:.2} slots"),
            compare(summary.mean_slots, predicted),
        ),
    };
    Some(format!(
        "mean {mean} for the same sets and starts{}",
        difference.unwrap_or_default()
    ))
}

fn aligned(summary: &Summary) -> Option<String> {
    let mean = summary.aligned_slots?;
    Some(format!(
        "mean {mean:.2} slots with slots in step and one node long running"
    ))
}

fn bound(summary: &Summary) -> String {
    let Some(bound) = summary.bound_slots else {
        return "none is stated for this schedule, roles, sets and hop time".into();
    };
    let past = &summary.past_bound;
    let unexplained = past.iter().filter(|run| run.cause.is_none()).count();
    let unstated = summary.runs.iter().filter(|run| run.bound_slots.is_none());
    let unstated = unstated.count() as u64;
    let cut_short = summary.timeouts > 0 && summary.runs[0].timeout_slots() < bound;
    list([
        Some(count(bound, "slot")),
        Some(format!("exceeded in {}", count(past.len() as u64, "run"))),
        (!past.is_empty()).then(|| format!("{unexplained} unexplained")),
        cut_short.then(|| "but the time-out comes before it".into()),
        (unstated > 0).then(|| format!("not stated in {} for slow hops", count(unstated, "run"))),
    ])
}

fn hops(summary: &Summary) -> Option<String> {
    let searches = || summary.sides().map(|side| &side.search);
    let hops: u64 = searches().map(|search| u64::from(search.hops)).sum();
    let late: u64 = searches().map(|search| u64::from(search.late_hops)).sum();
    let skipped: u64 = searches().map(|s| u64::from(s.skipped_slots)).sum();
    let total = searches().map(|search| search.hop_mean_us as f64 * f64::from(search.hops));
    let longest = searches().map(|search| search.hop_max_us).max()?;
    Some(format!(
        "mean {}, longest {}; {late} of {hops} late, {} skipped",
        short_time((total.sum::<f64>() / hops.max(1) as f64) as u64),
        short_time(longest),
        count(skipped, "slot")
    ))
}

fn signal(summary: &Summary) -> Option<String> {
    let mut levels = Vec::from_iter(summary.sides().filter_map(|side| side.search.signal_dbm));
    levels.sort_unstable();
    let (low, high) = (levels.first()?, levels.last()?);
    let median = levels[levels.len() / 2];
    Some(match low == high {
        true => format!("{median} dBm"),
        false => format!("median {median} dBm, from {low} to {high}"),
    })
}
