//! `isacsim team`: whether it agrees with real daemons, and how fast it is.

use std::fs;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::RngExt;
use serde_json::Value;

use crate::common::Node;
use crate::support::{self, US};
use crate::{Team, air_where};

/// The times have a long tail, so a mean needs many runs.
const RUNS: usize = 150;
const TOLERANCE: f64 = 0.25;
/// As `isacsim team` staggers its starts, and gives a run up.
const STAGGER: Duration = Duration::from_secs(5);
const LIMIT: Duration = Duration::from_secs(300);
const POLL: Duration = Duration::from_millis(20);

/// A part of the benchmark. It prints its lines, and returns whether it meets its target.
pub struct Check {
    pub name: String,
    pub run: Box<dyn Fn(&str) -> bool>,
}

#[derive(Clone, Copy)]
struct Case {
    layout: &'static str,
    nodes: usize,
    schedule: &'static str,
    /// Every other node has 2.4 GHz alone.
    mixed: bool,
}

pub fn checks() -> Vec<Check> {
    let cases = [
        ("all", 3, "isac", false),
        ("all", 8, "isac", false),
        ("all", 4, "sweep", true),
        ("line", 4, "isac", false),
        ("line", 4, "sweep", false),
    ];
    let mut checks = Vec::from_iter(cases.map(|(layout, nodes, schedule, mixed)| {
        let case = Case {
            layout,
            nodes,
            schedule,
            mixed,
        };
        Check {
            name: format!("sim-{layout}-{nodes}-{schedule}"),
            run: Box::new(move |name| case.compare(name)),
        }
    }));
    checks.push(Check {
        name: "sim-speed".into(),
        run: Box::new(speed),
    });
    checks
}

impl Case {
    fn compare(self, name: &str) -> bool {
        let run = |number| self.form(Team::new(name, number as u64));
        let times = support::side_by_side(RUNS, 48 / self.nodes, run);
        let mean = times.iter().sum::<f64>() / RUNS as f64;
        let squares: f64 = times.iter().map(|time| (time - mean).powi(2)).sum();
        let error = 1.96 * (squares / (RUNS * (RUNS - 1)) as f64).sqrt();
        let simulated = self.simulated();
        let is_near = (simulated / mean - 1.0).abs() <= TOLERANCE;
        let verdict = if is_near { "" } else { "; MISS" };
        println!(
            "{name}: {RUNS} runs, {mean:.2} ± {error:.2} s, simulated {simulated:.2} s{verdict}"
        );
        is_near
    }

    /// From when the last daemon answers until each lists all the others.
    fn form(self, mut team: Team) -> f64 {
        if self.layout == "line" {
            team.air.set(&air_where(|a, b| a.abs_diff(b) == 1));
        }
        let start = |index| (team.dice.random_range(Duration::ZERO..STAGGER), index);
        let mut starts = Vec::from_iter((0..self.nodes).map(start));
        starts.sort_unstable();
        let began = Instant::now();
        let nodes = Vec::from_iter(starts.into_iter().map(|(start, index)| {
            sleep(start.saturating_sub(began.elapsed()));
            let count = if self.mixed && index % 2 == 1 { 11 } else { 20 };
            team.start(index, self.schedule, &US[..count])
        }));
        let last_start = Instant::now();
        let knows_all = |node: &Node| node.status()["members"][self.nodes - 2].is_object();
        while !nodes.iter().rev().all(knows_all) && last_start.elapsed() < LIMIT {
            sleep(POLL);
        }
        last_start.elapsed().as_secs_f64()
    }

    fn simulated(self) -> f64 {
        let Self {
            layout,
            nodes,
            schedule,
            mixed,
        } = self;
        let mut flags = format!("--nodes {nodes} --layout {layout} --algorithm {schedule}");
        if mixed {
            flags += " --channels 1-11,36-48,149-165 --channels 1-11";
        }
        let (row, _) = simulate(&flags, 1000);
        row["seconds"]["mean"].as_f64().unwrap()
    }
}

/// 1000 runs of 8 nodes get a minute of two cores. The cost of a frame is only reported.
fn speed(name: &str) -> bool {
    let (_, seconds) = simulate("--nodes 8 --algorithm isac", 1000);
    let is_quick = seconds < 120.0;
    let verdict = if is_quick { "" } else { "; MISS" };
    println!("{name}: 1000 runs of 8 nodes, {seconds:.1} s of processor time{verdict}");
    println!("layout  nodes  frames sent  receivers  µs a frame  µs a frame and radio");
    for layout in ["all", "line"] {
        for (nodes, runs) in [(4, 400), (8, 200), (16, 50), (32, 12), (64, 4)] {
            let flags = format!("--nodes {nodes} --layout {layout} --algorithm isac");
            let (row, seconds) = simulate(&flags, runs);
            let [sent, received] =
                ["mean_frames_sent", "mean_frames_received"].map(|it| row[it].as_f64().unwrap());
            let (each, receivers) = (seconds * 1e6 / f64::from(runs) / sent, received / sent);
            let shared = each / (1.0 + receivers);
            println!("{layout:7} {nodes:5} {sent:12.0} {receivers:10.1} {each:11.1} {shared:21.1}");
        }
    }
    is_quick
}

/// The one row of `isacsim team`, and the seconds of processor time that it took.
fn simulate(flags: &str, runs: u32) -> (Value, f64) {
    let before = seconds_of_children();
    let line = format!("team --json --runs {runs} {flags}");
    let mut isacsim = Command::new(env!("CARGO_BIN_EXE_isacsim"));
    let output = isacsim.args(line.split(' ')).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let row = serde_json::from_slice::<Value>(&output.stdout).unwrap()[0].take();
    (row, seconds_of_children() - before)
}

/// The user and system time of all children that have ended. Linux counts them in hundredths.
fn seconds_of_children() -> f64 {
    let stat = fs::read_to_string("/proc/self/stat").unwrap();
    let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
    let ticks = fields.skip(13).take(2).map(|it| it.parse::<f64>().unwrap());
    ticks.sum::<f64>() / 100.0
}
