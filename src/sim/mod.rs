//! `isacsim`: experiments on the schedules that the daemon hops by.

mod batches;
mod bound;
mod error;
mod histogram;
mod labels;
mod options;
mod output;
mod pair;
mod paper;
mod random_sets;
mod real_time;
mod run;
mod sequence;
pub mod statistics;
pub mod team;
#[cfg(test)]
mod tests;
pub mod text;
mod wifi;
mod worst_case;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

pub use histogram::Histogram;
pub use pair::{Pair, Start};

use self::error::Error;

use crate::logic::text::one_line;

/// Simulates channel-hopping rendezvous, on the schedules that isacd uses.
///
/// Except in `team`, channels are plain labels here, so 36-48 is thirteen of them. Times to rendezvous
/// count from when both nodes are searching: in aligned slots from 1, or with --hop-ms in real time.
#[derive(Parser)]
#[command(name = "isacsim", version)]
enum Command {
    /// Print one node's channel for each slot, or under sweep for each stay
    Sequence(sequence::Args),
    /// Measure the time to rendezvous of two nodes over many runs, and compare schedules
    Run(Box<run::Args>),
    /// Measure how long a team takes until all know all, on the daemon's own engine
    Team(Box<team::Args>),
    /// Find the exact worst case of a sender and a receiver, with an example
    Bound(bound::Args),
    /// Repeat the experiments of the ISAC paper, as CSV files and plots
    Paper(paper::Args),
    /// Compare all schedules on typical Wi-Fi channel sets
    Wifi(wifi::Args),
}

/// The command line of `isacsim`, for man pages and shell completions.
pub fn command() -> clap::Command {
    Command::command()
}

/// Runs `isacsim` on the process's arguments.
pub fn main() -> ExitCode {
    let out = &mut BufWriter::new(io::stdout().lock());
    let done = match Command::parse() {
        Command::Sequence(args) => args.run(out),
        Command::Run(args) => args.run(out),
        Command::Team(args) => args.run(out),
        Command::Bound(args) => args.run(out),
        Command::Paper(args) => args.run(out),
        Command::Wifi(args) => args.run(out),
    };
    match done.and(out.flush().map_err(Error::from)) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has all that it wants, as with `| head`.
        Err(Error::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "isacsim: {}", one_line(error));
            ExitCode::FAILURE
        }
    }
}
