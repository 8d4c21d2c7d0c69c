//! `isacsim team`

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use indicatif::ProgressBar;
use rand::{Rng, SeedableRng};
use rayon::prelude::*;

use super::conditions::{self, Conditions};
use super::results::{self, Row, Sample, Tally};
use crate::exec::{self, Source};
use crate::logic::hopping::{Dice, mix};
use crate::sim::options::{runs, seed};
use crate::sim::output::{self, Output};
use crate::sim::pair::CAP;
use crate::sim::{Error, text};

/// By default a run is given up after so long.
const PATIENCE_MS: u64 = 300_000;
/// The runs whose results are held at one time.
const AT_ONCE: u64 = 4096;

#[derive(clap::Args)]
pub struct Args {
    /// The schedules, as in isac,sweep,exec:PROGRAM
    #[arg(
        long,
        default_value = "isac,anchored,sweep",
        value_delimiter = ',',
        ignore_case = true
    )]
    algorithm: Vec<Source>,
    #[command(flatten)]
    conditions: conditions::Flags,
    /// How many runs for each schedule
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = runs())]
    runs: u64,
    /// The seed of all random choices
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = seed)]
    seed: u64,
    /// Give a run up after this many slots [default: 5 minutes' worth]
    #[arg(long, value_name = "SLOTS", value_parser = clap::value_parser!(u64).range(1..=CAP))]
    cap: Option<u64>,
    /// Print one JSON list, with an object for each schedule
    #[arg(long)]
    json: bool,
    /// The table, for a spreadsheet
    #[arg(long, value_name = "FILE", help_heading = "Files to write")]
    csv: Option<PathBuf>,
    /// Every run's time and frames, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Files to write")]
    samples: Option<PathBuf>,
}

impl Args {
    pub fn run(&self, out: &mut impl Write) -> Result<(), Error> {
        Source::check_names(&self.algorithm).map_err(Error::Flags)?;
        let conditions = self.conditions.conditions().map_err(Error::Flags)?;
        let inputs = output::programs(&self.algorithm).chain(self.conditions.air());
        let [csv, mut samples] = output::open([&self.csv, &self.samples], inputs)?;
        let bar = text::progress(self.runs as usize * self.algorithm.len());
        let mut rows = Vec::new();
        for source in &self.algorithm {
            bar.set_message(source.to_string());
            rows.push(self.measure(source, &conditions, samples.as_mut(), &bar)?);
        }
        drop(bar);
        // The table comes even if the file cannot be written, and the file even if nobody reads it.
        let saved = csv.map_or(Ok(()), |mut csv| csv.add_rows(rows.iter().map(Row::line)));
        let printed = match self.json {
            true => text::json(out, &rows),
            false => results::print(out, &rows),
        };
        saved.and(printed.map_err(Error::from))
    }

    /// Each run has its own dice, so no result depends on the threads or on the other schedules.
    fn measure<'a>(
        &self,
        source: &Source,
        conditions: &'a Conditions,
        mut samples: Option<&mut Output>,
        bar: &ProgressBar,
    ) -> Result<Row<'a>, Error> {
        let slot_ms = u64::from(conditions.slot_ms());
        let cap = self.cap.unwrap_or(PATIENCE_MS.div_ceil(slot_ms));
        let run = |number| -> Result<Sample, exec::Error> {
            let dice = &mut Dice::seed_from_u64(mix(self.seed, number));
            let team = conditions.draw(source, dice)?;
            let run = team.run(dice.next_u64(), Duration::from_millis(cap * slot_ms));
            bar.inc(1);
            Ok(Sample::new(source.name(), run))
        };
        let mut tally = Tally::default();
        for first in (0..self.runs).step_by(AT_ONCE as usize) {
            let numbers = (first..self.runs.min(first + AT_ONCE)).into_par_iter();
            let part: Vec<_> = numbers.map(run).collect::<Result<_, _>>()?;
            part.iter().for_each(|sample| tally.record(sample));
            if let Some(samples) = &mut samples {
                samples.add_rows(&part)?;
            }
        }
        Ok(tally.row(source.name(), conditions, self.seed, cap))
    }
}
