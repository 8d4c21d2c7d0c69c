//! `isacsim run`

use std::io::{self, Write};

use serde::Serialize;

use super::histogram::Summary;
use super::options::{Nodes, runs};
use super::pair::{CAP, repeat};
use super::real_time::{Flags, RealTime, Seconds, seconds};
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
    /// Give a run up after this many slots [default: 1000000, and with --hop-ms 100 minutes' worth]
    #[arg(long, value_name = "SLOTS", value_parser = clap::value_parser!(u64).range(1..=10 * CAP))]
    cap: Option<u64>,
    #[command(flatten)]
    time: Flags,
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
    real_time: Option<RealTime>,
    #[serde(flatten)]
    summary: Summary,
    guarantee: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    seconds: Option<Times>,
}

#[derive(Serialize)]
struct Times {
    #[serde(flatten)]
    runs: Seconds,
    guarantee: Option<f64>,
}

impl Args {
    pub fn run(&self, out: &mut impl Write) -> Result<(), Error> {
        let sets = self.nodes.sets()?;
        let mut pair = self.nodes.pair(&sets, self.start);
        if self.auto {
            pair.roles = [Role::Auto; 2];
        }
        let real_time = self.time.real_time(&[pair.algorithm], &[pair.start])?;
        let cap = self.cap.unwrap_or(real_time.map_or(CAP, |time| time.cap()));
        let (summary, guarantee, times) = match real_time {
            Some(real_time) => {
                let tally = repeat(self.runs, self.seed, 2, |dice, tally| {
                    real_time.run(&pair, dice, cap, None, tally);
                });
                let times = (Seconds::new(&tally[1].summary(), 1), real_time.slot_ms());
                (tally[0].summary(), real_time.guarantee(&pair), Some(times))
            }
            None => {
                let summary = pair.simulate(self.runs, self.seed, cap).summary();
                let times = |slot_ms| (Seconds::new(&summary, slot_ms), slot_ms);
                (summary, pair.guarantee(), self.time.slot_ms.map(times))
            }
        };
        let seconds = times.map(|(runs, slot_ms)| Times {
            runs,
            guarantee: seconds(guarantee, slot_ms),
        });
        let report = Report {
            algorithm: pair.algorithm,
            start: self.start,
            seed: self.seed,
            cap,
            real_time,
            summary,
            guarantee,
            seconds,
        };
        if self.json {
            return Ok(text::json(out, &report)?);
        }
        writeln!(out, "{}", text::describe(&pair))?;
        if let Some(real_time) = real_time {
            writeln!(out, "{real_time}")?;
        }
        writeln!(out)?;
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
        if let Some(Times { runs, guarantee }) = self.seconds {
            let times = [runs.mean, runs.median, runs.p99, runs.max, guarantee];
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
