//! `isacsim wifi`: every schedule on the channel sets that Wi-Fi neighbours tend to have.

mod experiment;
mod table;
mod workload;

use std::io::Write;

use clap::ValueEnum;

use self::experiment::Experiment;
use self::workload::WORKLOADS;
use super::options::{runs, seed};
use super::real_time::{Flags, Timebase};
use super::{Error, Start, text};
use crate::exec::Source;
use crate::logic::hopping::Algorithm;

#[derive(clap::Args)]
pub struct Args {
    /// Only these schedules, as in isac,exec:PROGRAM [default: all of ours; sweep only with --hop-ms]
    #[arg(long, value_delimiter = ',', ignore_case = true)]
    algorithm: Vec<Source>,
    /// Only this start; may be repeated [default: newcomer and running, and with --hop-ms staggered]
    #[arg(long, ignore_case = true)]
    start: Vec<Start>,
    #[command(flatten)]
    time: Flags,
    /// How many runs for each cell [default: 100000, with --hop-ms 20000, and with a program 5000]
    #[arg(long, value_name = "N", value_parser = runs())]
    runs: Option<u64>,
    /// The seed of all random choices
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = seed)]
    seed: u64,
    /// Print one JSON list, with an object for each cell
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(&self, out: &mut impl Write) -> Result<(), Error> {
        let experiment = self.experiment()?;
        let schedules = self.schedules(experiment.time);
        let bar = text::progress(WORKLOADS.len() * schedules.len());
        let mut cells = Vec::new();
        for (workload, _) in WORKLOADS {
            for (source, roles) in &schedules {
                cells.push(experiment.measure(workload, source, *roles)?);
                bar.inc(1);
            }
        }
        drop(bar);
        if self.json {
            return Ok(text::json(out, &cells)?);
        }
        let Experiment { runs, seed, .. } = experiment;
        let unit = experiment.time.slot_ms.map_or("Slots", |_| "Seconds");
        writeln!(
            out,
            "{unit} to rendezvous, over {runs} runs from seed {seed}."
        )?;
        if let Some(real_time) = experiment.time.real_time {
            writeln!(out, "{real_time}")?;
        }
        for (cells, (_, title)) in cells.chunks(schedules.len()).zip(WORKLOADS) {
            writeln!(out, "\n{title}")?;
            table::print(out, &experiment, cells)?;
        }
        Ok(())
    }

    /// Our schedules in their usual order and then the programs, each with roles and without.
    fn schedules(&self, time: Timebase) -> Vec<(Source, bool)> {
        let is_chosen = |&algorithm: &Algorithm| match self.algorithm.is_empty() {
            true => algorithm.is_slotted() || time.real_time.is_some(),
            false => (self.algorithm.iter()).any(|source| source.name() == algorithm.into()),
        };
        let ours = Algorithm::ALL.iter().copied().filter(is_chosen);
        let ours = ours.map(|algorithm| (algorithm.into(), algorithm.has_roles()));
        let programs = self.programs().map(|source| (source.clone(), true));
        let mut schedules = Vec::new();
        for (source, has_roles) in ours.chain(programs) {
            schedules.extend(has_roles.then(|| (Source::clone(&source), true)));
            schedules.push((source, false));
        }
        schedules
    }

    fn programs(&self) -> impl Iterator<Item = &Source> {
        (self.algorithm.iter()).filter(|source| source.program().is_some())
    }

    fn experiment(&self) -> Result<Experiment, Error> {
        Source::check_names(&self.algorithm).map_err(Error::Flags)?;
        let time = self.time.timebase(&self.algorithm, &self.start)?;
        let chosen = |start: &Start| match (self.start.is_empty(), start) {
            (false, _) => self.start.contains(start),
            (true, Start::Staggered) => time.real_time.is_some(),
            (true, _) => matches!(start, Start::Newcomer | Start::Running),
        };
        let starts = Start::value_variants().iter().copied();
        Ok(Experiment {
            starts: starts.filter(chosen).collect(),
            time,
            runs: self.runs.unwrap_or(match self.programs().next() {
                Some(_) => 5000,
                None => time.real_time.map_or(100_000, |_| 20_000),
            }),
            seed: self.seed,
        })
    }
}
