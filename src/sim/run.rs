//! `isacsim run`

use std::io::{self, Write};

use serde::Serialize;

use super::histogram::Summary;
use super::options::{Nodes, runs};
use super::pair::CAP;
use super::{Error, Start, text};
use crate::hopping::{Algorithm, Role};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    nodes: Nodes,
    /// Which nodes are already searching
    #[arg(long, default_value = "newcomer", ignore_case = true)]
    start: Start,
    /// Give both nodes role auto, as a daemon has by default
    #[arg(long)]
    auto: bool,
    /// How many runs
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = runs())]
    runs: u64,
    /// The seed of all random choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Give a run up after this many slots
    #[arg(long, value_name = "SLOTS", default_value_t = CAP, value_parser = clap::value_parser!(u64).range(1..=10 * CAP))]
    cap: u64,
    /// Give times in seconds too, for slots of this length
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    slot_ms: Option<u32>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    algorithm: Algorithm,
    start: Start,
    seed: u64,
    cap: u64,
    #[serde(flatten)]
    summary: Summary,
    guarantee: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    seconds: Option<Times>,
}

#[derive(Serialize)]
struct Times {
    mean: Option<f64>,
    median: Option<f64>,
    p99: Option<f64>,
    max: Option<f64>,
    guarantee: Option<f64>,
}

impl Args {
    pub fn run(&self, out: &mut impl Write) -> Result<(), Error> {
        let sets = self.nodes.sets()?;
        let mut pair = self.nodes.pair(&sets, self.start);
        if self.auto {
            pair.roles = [Role::Auto; 2];
        }
        let summary = pair.simulate(self.runs, self.seed, self.cap).summary();
        let guarantee = pair.guarantee();
        let seconds = self.slot_ms.map(|slot_ms| {
            let scale = |slots: f64| slots * f64::from(slot_ms) / 1000.0;
            let whole = |slots: Option<u64>| slots.map(|slots| scale(slots as f64));
            Times {
                mean: summary.mean.map(scale),
                median: whole(summary.median),
                p99: whole(summary.p99),
                max: whole(summary.max),
                guarantee: whole(guarantee),
            }
        });
        let report = Report {
            algorithm: pair.algorithm,
            start: self.start,
            seed: self.seed,
            cap: self.cap,
            summary,
            guarantee,
            seconds,
        };
        if self.json {
            return Ok(text::json(out, &report)?);
        }
        writeln!(out, "{}\n", text::describe(&pair))?;
        Ok(report.print(out)?)
    }
}

impl Report {
    fn print(&self, out: &mut impl Write) -> io::Result<()> {
        let Summary {
            runs,
            capped,
            mean,
            variance,
            median,
            p99,
            max,
        } = self.summary;
        let mut rows = vec![
            text::row(["", "mean", "median", "p99", "max", "guarantee", "variance"]),
            [
                vec!["slots".into(), text::decimals(mean, 2)],
                [median, p99, max, self.guarantee].map(text::whole).into(),
                vec![text::decimals(variance, 2)],
            ]
            .concat(),
        ];
        if let Some(times) = &self.seconds {
            let times = [
                times.mean,
                times.median,
                times.p99,
                times.max,
                times.guarantee,
            ];
            let cells = times.map(|time| text::decimals(time, 2));
            rows.push([&["seconds".into()], &cells[..]].concat());
        }
        text::table(out, 1, &rows)?;
        writeln!(out, "\n{runs} runs, seed {}.", self.seed)?;
        if capped > 0 {
            writeln!(
                out,
                "{capped} of them had not met after {} slots (--cap), and are left out of the mean, max and variance.",
                self.cap
            )?;
        }
        Ok(())
    }
}
