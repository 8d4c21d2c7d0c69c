//! A team's results: as a table, as JSON and as CSV.

use std::io::{self, Write};

use serde::Serialize;

use super::conditions::Conditions;
use super::model::Run;
use crate::logic::hopping::ScheduleName;
use crate::sim::Histogram;
use crate::sim::real_time::Seconds;
use crate::sim::text::{self, decimals};

/// One run, which is a line of `--samples`.
#[derive(Serialize)]
pub struct Sample {
    algorithm: ScheduleName,
    ms: Option<u64>,
    frames_sent: u64,
    frames_received: u64,
}

/// The runs of one schedule so far.
#[derive(Default)]
pub struct Tally {
    ms: Histogram,
    frames_sent: u64,
    frames_received: u64,
}

/// The result of one schedule. It is also the JSON.
#[derive(Serialize)]
pub struct Row<'a> {
    algorithm: ScheduleName,
    #[serde(flatten)]
    conditions: &'a Conditions,
    seed: u64,
    cap: u64,
    runs: u64,
    capped: u64,
    seconds: Seconds,
    mean_frames_sent: f64,
    mean_frames_received: f64,
}

/// A line of `--csv`.
#[derive(Serialize)]
pub struct Line<'a> {
    algorithm: &'a ScheduleName,
    runs: u64,
    capped: u64,
    mean_s: Option<f64>,
    mean_low_s: Option<f64>,
    mean_high_s: Option<f64>,
    median_s: Option<f64>,
    p99_s: Option<f64>,
    max_s: Option<f64>,
    mean_frames_sent: f64,
    mean_frames_received: f64,
}

impl Sample {
    pub fn new(algorithm: ScheduleName, run: Run) -> Self {
        Self {
            algorithm,
            ms: (run.time).map(|time| (time.as_secs_f64() * 1000.0).round() as u64),
            frames_sent: run.sent,
            frames_received: run.received,
        }
    }
}

impl Tally {
    pub fn record(&mut self, sample: &Sample) {
        self.ms.record(sample.ms);
        self.frames_sent += sample.frames_sent;
        self.frames_received += sample.frames_received;
    }

    pub fn row(
        self,
        algorithm: ScheduleName,
        conditions: &Conditions,
        seed: u64,
        cap: u64,
    ) -> Row<'_> {
        let summary = self.ms.summary();
        Row {
            algorithm,
            conditions,
            seed,
            cap,
            runs: summary.runs,
            capped: summary.capped,
            seconds: Seconds::new(summary, 1, 0.0),
            mean_frames_sent: self.frames_sent as f64 / summary.runs as f64,
            mean_frames_received: self.frames_received as f64 / summary.runs as f64,
        }
    }
}

impl Row<'_> {
    pub fn line(&self) -> Line<'_> {
        let seconds = self.seconds;
        Line {
            algorithm: &self.algorithm,
            runs: self.runs,
            capped: self.capped,
            mean_s: seconds.mean,
            mean_low_s: seconds.mean_ci.map(|[low, _]| low),
            mean_high_s: seconds.mean_ci.map(|[_, high]| high),
            median_s: seconds.median,
            p99_s: seconds.p99,
            max_s: seconds.max,
            mean_frames_sent: self.mean_frames_sent,
            mean_frames_received: self.mean_frames_received,
        }
    }

    fn cells(&self) -> Vec<String> {
        let seconds = self.seconds;
        let mut cells = vec![
            self.algorithm.to_string(),
            decimals(seconds.mean, 2),
            text::interval(seconds.mean_ci, 2),
        ];
        cells.extend([seconds.median, seconds.p99, seconds.max].map(|time| decimals(time, 2)));
        cells.push(decimals(Some(self.mean_frames_sent), 0));
        cells
    }
}

/// There must be a row.
pub fn print(out: &mut impl Write, rows: &[Row<'_>]) -> io::Result<()> {
    let first = &rows[0];
    writeln!(out, "{}\n", first.conditions.title())?;
    writeln!(out, "Seconds from the last start until all know all:")?;
    let titles = [
        "schedule",
        "mean",
        "95% interval",
        "median",
        "p99",
        "max",
        "frames a run",
    ];
    let lines = [text::row(titles)]
        .into_iter()
        .chain(rows.iter().map(Row::cells));
    text::table(out, 1, &Vec::from_iter(lines))?;
    let each = if rows.len() > 1 { " each" } else { "" };
    writeln!(out, "\n{} runs{each}, seed {}.", first.runs, first.seed)?;
    for row in rows.iter().filter(|row| row.capped > 0) {
        writeln!(
            out,
            "{}: {} of them had not formed after {} slots (--cap), and are left out of the mean and max.",
            row.algorithm, row.capped, row.cap
        )?;
    }
    Ok(())
}
