//! `isacsim wifi`: every schedule on the channel sets that Wi-Fi neighbours tend to have.

use std::io::{self, Write};
use std::sync::OnceLock;

use clap::ValueEnum;
use rand::{Rng, RngExt};
use serde::Serialize;

use super::histogram::Summary;
use super::options::runs;
use super::pair::{CAP, Dice, FIXED, deal, repeat};
use super::{Error, Pair, Start, text};
use crate::hopping::{Algorithm, ChannelSet, Role, ranking};

const US: &str = "1-11,36-48,149-165";
const US_CHANNELS: usize = 20;

#[derive(clap::Args)]
pub struct Args {
    /// Only this schedule; may be repeated [default: all]
    #[arg(long, ignore_case = true)]
    algorithm: Vec<Algorithm>,
    /// How many runs for each cell
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = runs())]
    runs: u64,
    /// The seed of all random choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print one JSON list, with an object for each cell
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Workload {
    Same,
    #[serde(rename = "drop-10")]
    Drop10,
    #[serde(rename = "drop-30")]
    Drop30,
    Mixed,
    Hard,
    Jammed,
}

const WORKLOADS: [(Workload, &str); 6] = [
    (Workload::Same, "same: both have the 20 US channels"),
    (
        Workload::Drop10,
        "drop 10%: each lacks each US channel with that probability",
    ),
    (
        Workload::Drop30,
        "drop 30%: each lacks each US channel with that probability",
    ),
    (
        Workload::Mixed,
        "mixed: one has the US channels and one 1-11, both with drop 10%",
    ),
    (Workload::Hard, "hard: 10 channels each, one in common"),
    (
        Workload::Jammed,
        "jammed: as same, but nothing gets through on the top-ranked channel",
    ),
];

#[derive(Serialize)]
struct Cell {
    workload: Workload,
    algorithm: Algorithm,
    /// Whether one node is a sender and one a receiver, rather than both auto.
    roles: bool,
    newcomer: Summary,
    running: Summary,
    /// The proven bound for any sets of the sizes drawn, averaged over the runs.
    mean_guarantee: Option<f64>,
}

impl Args {
    pub fn run(&self, out: &mut impl Write) -> Result<(), Error> {
        let chosen = |algorithm: &&Algorithm| {
            self.algorithm.is_empty() || self.algorithm.contains(algorithm)
        };
        let algorithms = Algorithm::value_variants().iter().filter(chosen);
        let schedules = algorithms.flat_map(|&algorithm| [(algorithm, true), (algorithm, false)]);
        let schedules =
            Vec::from_iter(schedules.filter(|(algorithm, roles)| algorithm.has_roles() || !roles));
        let bar = text::progress(WORKLOADS.len() * schedules.len());
        let mut cells = Vec::new();
        for (workload, _) in WORKLOADS {
            for &(algorithm, roles) in &schedules {
                cells.push(self.measure(workload, algorithm, roles));
                bar.inc(1);
            }
        }
        drop(bar);
        if self.json {
            return Ok(text::json(out, &cells)?);
        }
        writeln!(
            out,
            "Slots to rendezvous, over {} runs from seed {}.",
            self.runs, self.seed
        )?;
        for (cells, (_, title)) in cells.chunks(schedules.len()).zip(WORKLOADS) {
            writeln!(out, "\n{title}")?;
            print(out, cells)?;
        }
        Ok(())
    }

    fn measure(&self, workload: Workload, algorithm: Algorithm, roles: bool) -> Cell {
        let universe: ChannelSet = US.parse().expect("these are Wi-Fi channels");
        let bounds: [[OnceLock<Option<u64>>; US_CHANNELS]; US_CHANNELS] = Default::default();
        let tally = repeat(self.runs, self.seed, 3, |dice, tally| {
            let ([a, b], network) = (workload.draw(dice, &universe), dice.next_u64());
            let mut pair = Pair {
                algorithm,
                roles: if roles { FIXED } else { [Role::Auto; 2] },
                sets: [&a, &b],
                universe: &universe,
                network: Some(network),
                start: Start::Newcomer,
            };
            let jammed = (workload == Workload::Jammed).then(|| ranking(&a, network)[0]);
            tally[0].record(pair.run(dice, CAP, jammed));
            pair.start = Start::Running;
            tally[1].record(pair.run(dice, CAP, jammed));
            let bound = || pair.recipes(network)[0].guarantee(b.len()).any_sets;
            tally[2].record(*bounds[a.len() - 1][b.len() - 1].get_or_init(bound));
        });
        Cell {
            workload,
            algorithm,
            roles,
            newcomer: tally[0].summary(),
            running: tally[1].summary(),
            mean_guarantee: tally[2].summary().mean,
        }
    }
}

impl Workload {
    /// Two sets that share a channel, in either order.
    fn draw(self, dice: &mut Dice, us: &ChannelSet) -> [ChannelSet; 2] {
        let loss = match self {
            Self::Hard => return deal(dice, us, [10, 10], 1),
            Self::Same | Self::Jammed => return [us.clone(), us.clone()],
            Self::Drop10 | Self::Mixed => 0.1,
            Self::Drop30 => 0.3,
        };
        loop {
            let single_band = (self == Self::Mixed).then(|| dice.random_range(0..2));
            let [a, b]: [ChannelSet; 2] = [0, 1].map(|node| {
                let tunable = us
                    .iter()
                    .filter(|channel| channel.is_2ghz() || single_band != Some(node));
                tunable.filter(|_| !dice.random_bool(loss)).collect()
            });
            if a.iter().any(|channel| b.contains(channel)) {
                return [a, b];
            }
        }
    }
}

fn print(out: &mut impl Write, cells: &[Cell]) -> io::Result<()> {
    let mut rows = vec![text::row([
        "",
        "roles",
        "newcomer",
        "p99",
        "max",
        "running",
        "p99",
        "max",
        "guarantee",
    ])];
    for cell in cells {
        let mut row = text::row([
            cell.algorithm.to_string().as_str(),
            if cell.roles { "yes" } else { "no" },
        ]);
        for summary in [cell.newcomer, cell.running] {
            row.push(text::decimals(summary.mean, 2));
            row.extend([summary.p99, summary.max].map(text::whole));
        }
        row.push(text::decimals(cell.mean_guarantee, 0));
        match cell.newcomer.capped + cell.running.capped {
            0 => {}
            capped => row.push(format!("leaves out {capped} runs capped at {CAP}")),
        }
        rows.push(row);
    }
    text::table(out, 2, &rows)
}
