//! One workload's cells as a table for a terminal.

use std::io::{self, Write};

use super::experiment::{Cell, Experiment, Figures};
use crate::sim::histogram::Summary;
use crate::sim::text;

pub fn print(out: &mut impl Write, experiment: &Experiment, cells: &[Cell]) -> io::Result<()> {
    let mut titles = text::row(["", "roles"]);
    for start in &experiment.starts {
        titles.extend(text::row([&start.to_string(), "p99", "max"]));
    }
    titles.push("guarantee".into());
    let mut rows = vec![titles];
    let cap = experiment.time.cap();
    for cell in cells {
        let mut row = text::row([
            cell.algorithm.to_string().as_str(),
            if cell.roles { "yes" } else { "no" },
        ]);
        row.extend(cell.starts.values().flat_map(figures));
        let unit = experiment
            .time
            .slot_ms
            .map_or(1.0, |ms| f64::from(ms) / 1000.0);
        let guarantee = cell.mean_guarantee.map(|slots| slots * unit);
        row.push(text::decimals(guarantee, 0));
        match cell.starts.values().map(|runs| runs.slots.capped).sum() {
            0_u64 => {}
            capped => row.push(format!("leaves out {capped} runs capped at {cap} slots")),
        }
        rows.push(row);
    }
    text::table(out, 2, &rows)
}

/// The mean, the 99th percentile and the maximum.
fn figures(runs: &Figures) -> [String; 3] {
    let Summary { mean, p99, max, .. } = runs.slots;
    match runs.seconds {
        Some(times) => [times.mean, times.p99, times.max].map(|time| text::decimals(time, 2)),
        None => [text::decimals(mean, 2), text::whole(p99), text::whole(max)],
    }
}
