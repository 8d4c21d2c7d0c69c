//! Whole tests between simulated machines.

mod bench;
mod faults;
mod manners;
mod strangers;

use std::collections::BTreeSet;
use std::time::Duration;

use self::bench::Bench;
use super::{Ending, Report, Who};

/// How two machines are set up: the settings of each radio, with `None` for a monitor.
type Setup = [Option<&'static str>; 2];

const TWO_NETWORKS: Setup = [Some("home = 1"), Some("home = 44")];
const ONE_NETWORK: Setup = [Some("home = 6"), Some("home = 6")];
const NO_NETWORK: Setup = [Some(""), Some("")];
const WITH_A_MONITOR: Setup = [Some("home = 11"), None];
const MONITORS: Setup = [None, None];

fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// The air for a pair. `quirks` has further settings of each radio, with commas between them.
fn air(setup: Setup, quirks: [&str; 2]) -> String {
    let table = |index: usize| {
        let (home, quirks) = (
            setup[index].unwrap_or(""),
            quirks[index].replace(", ", "\n"),
        );
        let hop = if quirks.contains("hop-ms") {
            ""
        } else {
            "hop-ms = 5"
        };
        format!("[radio.{index}]\n{home}\n{hop}\n{quirks}\n")
    };
    table(0) + &table(1)
}

/// Starts a pair, the second up to ten seconds after the first.
fn start(seed: u64, setup: Setup, air: &str) -> Bench {
    let mut bench = Bench::new(seed, air);
    bench.start(setup[0].is_none());
    bench.run(Duration::from_millis(
        crate::logic::hopping::mix(seed, 9) % 10_000,
    ));
    bench.start(setup[1].is_none());
    bench
}

fn run(seed: u64, setup: Setup, quirks: [&str; 2]) -> Vec<Report> {
    start(seed, setup, &air(setup, quirks)).finish()
}

/// The faults that the machine with this index reports, as "1 deaf-at-home". A doubtful one ends in "?".
fn named(report: &Report, index: usize) -> BTreeSet<String> {
    let name = |fault: &super::Fault| {
        let machine = index ^ usize::from(fault.who == Who::Partner);
        let doubt = if fault.is_certain { "" } else { "?" };
        format!("{machine} {}{doubt}", fault.flaw.code())
    };
    report.faults.iter().map(name).collect()
}

/// The same, less the slow rate that a plain station has on 2.4 GHz.
fn named_but_rate(report: &Report, index: usize) -> BTreeSet<String> {
    let mut faults = named(report, index);
    faults.retain(|fault| !fault.ends_with("slow-rate"));
    faults
}

#[track_caller]
fn assert_faultless(reports: &[Report]) {
    for report in reports {
        assert_eq!(report.ending, Ending::Complete, "{report:#?}");
        assert_eq!(named_but_rate(report, 0), BTreeSet::new(), "{report:#?}");
    }
}
