//! The files that `run` writes.

use std::path::PathBuf;

use serde::Serialize;

use super::plot;
use super::row::{Point, Row};
use crate::exec::Source;
use crate::logic::hopping::ScheduleName;
use crate::sim::Error;
use crate::sim::output::{self, Output};
use crate::sim::real_time::Sample;

#[derive(clap::Args)]
#[group(id = "files")]
#[command(next_help_heading = "Files to write")]
pub struct Flags {
    /// The table, for a spreadsheet
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Every run's time to rendezvous, as CSV
    #[arg(long, value_name = "FILE")]
    samples: Option<PathBuf>,
    /// A plot of the means with their 95% intervals, in black and white
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

/// The files, opened before the runs so that no wrong name wastes them.
pub struct Files {
    csv: Option<Output>,
    samples: Option<Output>,
    svg: Option<Output>,
}

/// What a line of either CSV file begins with.
#[derive(Serialize)]
struct Key<'a> {
    algorithm: &'a ScheduleName,
    q: Option<u32>,
    theta: Option<f64>,
    g: Option<u32>,
}

#[derive(Serialize)]
struct Figures {
    runs: u64,
    capped: u64,
    mean: Option<f64>,
    mean_low: Option<f64>,
    mean_high: Option<f64>,
    median: Option<u64>,
    p99: Option<u64>,
    max: Option<u64>,
    variance: Option<f64>,
    guarantee: Option<u64>,
    mean_s: Option<f64>,
    mean_low_s: Option<f64>,
    mean_high_s: Option<f64>,
    median_s: Option<f64>,
    p99_s: Option<f64>,
    max_s: Option<f64>,
}

impl Flags {
    pub fn open(&self, sources: &[Source]) -> Result<Files, Error> {
        let paths = [&self.csv, &self.samples, &self.svg];
        let [csv, samples, svg] = output::open(paths, output::programs(sources))?;
        Ok(Files { csv, samples, svg })
    }
}

impl Files {
    pub fn wants_samples(&self) -> bool {
        self.samples.is_some()
    }

    pub fn add_samples(
        &mut self,
        algorithm: &ScheduleName,
        point: Option<Point>,
        samples: &[Sample],
    ) -> Result<(), Error> {
        let Some(output) = &mut self.samples else {
            return Ok(());
        };
        let key = Key::new(algorithm, point);
        output.add_rows(samples.iter().map(|sample| (&key, sample)))
    }

    pub fn finish(self, rows: &[Row], title: &str) -> Result<(), Error> {
        if let Some(mut output) = self.csv {
            let lines = rows
                .iter()
                .map(|row| (Key::new(&row.algorithm, row.point), Figures::new(row)));
            output.add_rows(lines)?;
        }
        self.svg
            .map_or(Ok(()), |mut output| output.add(plot::svg(rows, title)))
    }
}

impl<'a> Key<'a> {
    fn new(algorithm: &'a ScheduleName, point: Option<Point>) -> Self {
        Self {
            algorithm,
            q: point.map(|point| point.q),
            theta: point.map(|point| point.theta),
            g: point.map(|point| point.g),
        }
    }
}

impl Figures {
    fn new(row: &Row) -> Self {
        let (slots, seconds) = (
            row.summary,
            row.seconds.map(|times| times.runs).unwrap_or_default(),
        );
        Self {
            runs: slots.runs,
            capped: slots.capped,
            mean: slots.mean,
            mean_low: row.mean_ci.map(|[low, _]| low),
            mean_high: row.mean_ci.map(|[_, high]| high),
            median: slots.median,
            p99: slots.p99,
            max: slots.max,
            variance: slots.variance,
            guarantee: row.guarantee,
            mean_s: seconds.mean,
            mean_low_s: seconds.mean_ci.map(|[low, _]| low),
            mean_high_s: seconds.mean_ci.map(|[_, high]| high),
            median_s: seconds.median,
            p99_s: seconds.p99,
            max_s: seconds.max,
        }
    }
}
