//! Races pairs of real daemons to a link on the virtual air, beside the simulator's figures.
//! See docs/benchmarks.md. Name schedules, workloads or hop times to run only their rows.

#[path = "../tests/common/mod.rs"]
mod common;

use std::iter::repeat_with;
use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use common::{Air, Node, Process};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

const US: [u8; 20] = [
    1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 36, 40, 44, 48, 149, 153, 157, 161, 165,
];
/// Times to a link have long tails, so a row goes on until its mean is this certain.
const STANDARD_ERROR: f64 = 0.08;
const BATCH: usize = 200;
const MOST_PAIRS: usize = 1000;
const AT_ONCE: usize = 48;
/// An air with load on every channel takes much of a core.
const HARSH_AT_ONCE: usize = 8;
const STAGGER: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq)]
struct Row {
    schedule: &'static str,
    /// One of `isacsim wifi`'s, or `harsh`: the same sets on a lossy, busy air with slow drivers.
    workload: &'static str,
    hop_ms: u32,
}

fn main() -> ExitCode {
    let words = Vec::from_iter(std::env::args().skip(1).filter(|w| !w.starts_with('-')));
    let rows = chosen(&words);
    assert!(!rows.is_empty(), "no row has all of {words:?}");
    println!("schedule  workload  hop ms  pairs  mean s  ± 95%  longest  simulator");
    let (mut means, mut misses) = (Vec::new(), Vec::new());
    for row in rows {
        let Row {
            schedule,
            workload,
            hop_ms,
        } = row;
        let times = row.race();
        let ((mean, error), simulated) = (mean(&times), row.simulated());
        println!(
            "{schedule:9} {workload:9} {hop_ms:6} {:6} {mean:7.3} {:6.3} {:8.2} {:>10}",
            times.len(),
            1.96 * error,
            times.iter().copied().fold(0.0, f64::max),
            simulated.map_or("-".into(), |mean| format!("{mean:.3}")),
        );
        let name = format!("{schedule}, {workload}, {hop_ms} ms");
        if simulated.is_some_and(|model| (mean - model).abs() > (0.2 * model).max(0.02)) {
            misses.push(format!(
                "{name} is not within 20% or 20 ms of the simulator"
            ));
        }
        if (schedule, workload, hop_ms) == ("sweep", "same", 60) && mean > 0.25 {
            misses.push(format!("{name} takes over 0.25 s"));
        }
        means.extend((workload == "harsh").then_some(mean));
    }
    if matches!(means[..], [anchored, sweep] if sweep >= anchored) {
        misses.push("sweep does not beat anchored on the harsh air".into());
    }
    misses.iter().for_each(|miss| eprintln!("Miss: {miss}."));
    ExitCode::from(u8::from(!misses.is_empty()))
}

/// The rows that fit all of `words`, each of which may list several names, as in `isac,anchored`.
fn chosen(words: &[String]) -> Vec<Row> {
    let row = |schedule, workload, hop_ms| Row {
        schedule,
        workload,
        hop_ms,
    };
    let mut rows = Vec::new();
    for hop_ms in [5, 60, 133] {
        for workload in ["same", "drop-10"] {
            rows.extend(["isac", "anchored", "sweep"].map(|name| row(name, workload, hop_ms)));
        }
    }
    rows.extend(["anchored", "sweep"].map(|name| row(name, "harsh", 60)));
    rows.retain(|row| {
        let names = [row.schedule, row.workload, &row.hop_ms.to_string()];
        let fits = |word: &String| word.split(',').any(|name| names.contains(&name));
        words.iter().all(fits)
    });
    rows
}

impl Row {
    /// The seconds that each pair took. Only whole batches are judged, as quick pairs end first.
    fn race(self) -> Vec<f64> {
        let mut times = Vec::new();
        loop {
            times.extend(self.race_batch(times.len()));
            let (mean, error) = mean(&times);
            // A harsh row is held to no figure of the simulator's.
            let certain = self.workload == "harsh" || error <= STANDARD_ERROR * mean;
            if certain || times.len() >= MOST_PAIRS {
                return times;
            }
        }
    }

    fn race_batch(self, first: usize) -> Vec<f64> {
        let next = AtomicUsize::new(first);
        let one_air = || {
            let air = Air::start(&self.air());
            let key = air.key("key");
            let pairs = repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let pairs = pairs.take_while(|&pair| pair < first + BATCH);
            Vec::from_iter(pairs.map(|pair| self.time_to_link(&air, &key, pair)))
        };
        let harsh = self.workload == "harsh";
        scope(|scope| {
            let airs = (0..if harsh { HARSH_AT_ONCE } else { AT_ONCE }).map(|_| {
                // Daemons that all start at once would only wait for each other.
                sleep(Duration::from_millis(50));
                scope.spawn(one_air)
            });
            let airs = Vec::from_iter(airs).into_iter();
            airs.flat_map(|air| air.join().unwrap()).collect()
        })
    }

    fn air(self) -> String {
        let (air, radio) = match self.workload {
            "harsh" => ("loss = 0.2\nchannel.1-165.load = 0.5", "delay-ms = 5"),
            _ => ("", ""),
        };
        let radio = format!("hop-ms = {}\n{radio}", self.hop_ms);
        format!("{air}\n[radio.a]\n{radio}\n[radio.b]\n{radio}\n")
    }

    /// From the start of the second node's search until it has an encrypted link.
    fn time_to_link(self, air: &Air, key: &str, pair: usize) -> f64 {
        let mut dice = StdRng::seed_from_u64(pair as u64);
        let mut start = |name: &str| {
            let kept = US
                .iter()
                .filter(|_| self.workload != "drop-10" || dice.random_bool(0.9));
            let channels = Vec::from_iter(kept.map(u8::to_string)).join(",");
            // Each network name ranks the channels differently.
            let settings = format!(
                "slot-ms = 300\nschedule = '{}'\nnetwork = 'race{pair}'\nchannels = '{channels}'\n{key}",
                self.schedule
            );
            let log = air.path(&format!("{name}.log"));
            Process::spawn(&mut air.daemon(name, &settings), &log)
        };
        // Steps of the golden ratio spread any number of head starts evenly.
        let head_start = STAGGER.mul_f64((pair as f64 * 0.618_033_988_75).fract());
        let began = Instant::now();
        let first = start("a");
        sleep(head_start.saturating_sub(began.elapsed()));
        let second = start("b");
        second.await_log("linked with", 1);
        let second = Node::new(second, air.path("b.sock"));
        let status = second.await_status(|status| status["link"].is_object());
        drop(first);
        status["link"]["ttr_ms"].as_f64().unwrap() / 1000.0
    }

    /// The simulator has neither load nor a driver's delay.
    fn simulated(self) -> Option<f64> {
        let line = format!(
            "wifi --algorithm {} --hop-ms {} --start staggered --json",
            self.schedule, self.hop_ms
        );
        let mut isacsim = Command::new(env!("CARGO_BIN_EXE_isacsim"));
        let output = isacsim.args(line.split(' ')).output().unwrap();
        let cells: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
        let ours = |cell: &&Value| cell["workload"] == self.workload && cell["roles"] == false;
        let mean = &cells.iter().find(ours)?["staggered"]["seconds"]["mean"];
        Some(mean.as_f64().unwrap())
    }
}

/// The mean and its standard error.
fn mean(times: &[f64]) -> (f64, f64) {
    let n = times.len() as f64;
    let mean = times.iter().sum::<f64>() / n;
    let variance = times.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / (n - 1.0);
    (mean, (variance / n).sqrt())
}
