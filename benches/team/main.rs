//! Teams of real daemons on the virtual air: how soon they form and heal. See docs/benchmarks.md.
//! Name rows to run only those. `fade` and `settled` need root, ping and iperf3.

#[path = "../../tests/common/mod.rs"]
mod common;
mod simulator;
#[path = "../support/mod.rs"]
mod support;

use std::process::ExitCode;
use std::thread::sleep;
use std::time::{Duration, Instant};

use common::{Air, Node, tcp_mbps};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use support::{Pings, US, YOUTH, gather, seconds_to_one_group};

const RUNS: usize = 30;

/// What one run gives, and the targets for the mean and the worst.
struct Figure(&'static str, Option<f64>, Option<f64>);

struct Row {
    name: String,
    at_once: usize,
    figures: Vec<Figure>,
    run: Box<dyn Fn(Team) -> Vec<f64> + Sync>,
}

fn rows() -> Vec<Row> {
    let row = |name: &str, at_once, mean, worst, run: Box<dyn Fn(Team) -> f64 + Sync>| Row {
        name: name.into(),
        at_once,
        figures: vec![Figure("s", mean, worst)],
        run: Box::new(move |team| vec![run(team)]),
    };
    let mut rows = Vec::new();
    for (schedule, mean) in [("sweep", 5.0), ("isac", 10.0)] {
        for (size, at_once) in [(3, 30), (8, 8), (16, 3)] {
            let run = Box::new(move |team| form(team, size, schedule));
            let name = format!("form-{size}-{schedule}");
            rows.push(row(&name, at_once, Some(mean), Some(30.0), run));
        }
    }
    for (name, mixed) in [("merge-equal", false), ("merge-mixed", true)] {
        let run = Box::new(move |team| merge(team, mixed));
        rows.push(row(name, 15, Some(5.0), Some(15.0), run));
    }
    rows.push(row("power", 15, None, Some(5.0), Box::new(power)));
    rows.push(row("fade", 15, None, Some(2.0), Box::new(fade)));
    rows.push(row("relay", 15, None, Some(3.0), Box::new(relay)));
    rows.push(Row {
        name: "settled".into(),
        at_once: 6,
        figures: vec![
            Figure(PING, None, Some(180.0)),
            Figure(TCP, Some(3.9), None),
        ],
        run: Box::new(settled),
    });
    rows
}

const PING: &str = "ms, longest ping";
/// The one figure that should be large.
const TCP: &str = "Mb/s of TCP";

fn main() -> ExitCode {
    let (rows, checks) = (rows(), simulator::checks());
    let names = rows.iter().map(|row| &row.name);
    let mut chosen = Vec::from_iter(names.chain(checks.iter().map(|check| &check.name)));
    support::keep_named(&mut chosen, &support::words(), |name| name);
    println!("row             runs     mean    worst");
    let mut missed = false;
    for row in rows.iter().filter(|row| chosen.contains(&&row.name)) {
        let runs = row.measure();
        for (index, Figure(unit, mean_target, worst_target)) in row.figures.iter().enumerate() {
            let sign = if *unit == TCP { -1.0 } else { 1.0 };
            let values = Vec::from_iter(runs.iter().map(|run| run[index]));
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let worst = sign * values.iter().map(|it| sign * it).fold(f64::MIN, f64::max);
            let misses = |value: f64, target: &Option<f64>| {
                target.is_some_and(|it| sign * value > sign * it)
            };
            let over = values
                .iter()
                .filter(|&&it| misses(it, worst_target))
                .count();
            let verdict = match (misses(mean, mean_target), over) {
                (false, 0) => String::new(),
                (true, _) => "; MISS: the mean".into(),
                (false, _) => format!("; MISS: {over} of the runs"),
            };
            missed |= !verdict.is_empty();
            let (name, count) = (&row.name, values.len());
            println!("{name:15} {count:4} {mean:8.2} {worst:8.2} {unit}{verdict}");
        }
    }
    for check in checks.iter().filter(|check| chosen.contains(&&check.name)) {
        missed |= !(check.run)(&check.name);
    }
    ExitCode::from(u8::from(missed))
}

impl Row {
    fn measure(&self) -> Vec<Vec<f64>> {
        let run = |number| (self.run)(Team::new(&self.name, number as u64));
        support::side_by_side(RUNS, self.at_once, run)
    }
}

/// One run's air and network. Its nodes have what `isacctl setup` writes.
struct Team {
    air: Air,
    settings: String,
    dice: StdRng,
}

impl Team {
    fn new(row: &str, number: u64) -> Self {
        let air = Air::start(&air_where(|_, _| true));
        air.key("key");
        let key = air.path("key");
        Self {
            settings: format!("slot-ms = 300\nnetwork = '{row}-{number}'\nkey-file = {key:?}\n"),
            dice: StdRng::seed_from_u64(number),
            air,
        }
    }

    /// Each has 2.4 GHz alone or both bands, less one channel. Some channel is common to all.
    fn mixed(&mut self, size: usize) -> Vec<Vec<u8>> {
        loop {
            let sets = Vec::from_iter((0..size).map(|_| {
                let mut set = US[..if self.dice.random() { 20 } else { 11 }].to_vec();
                set.remove(self.dice.random_range(0..set.len()));
                set
            }));
            if US.iter().any(|it| sets.iter().all(|set| set.contains(it))) {
                return sets;
            }
        }
    }

    fn start(&self, index: usize, schedule: &str, channels: &[u8]) -> Node {
        let own = format!("schedule = '{schedule}'\nchannels = {channels:?}\nip.enabled = false");
        (self.air).node(&format!("n{index}"), &format!("{}{own}", self.settings))
    }

    /// A node in a network namespace of its own, with the address 10.77.0.`index + 1`.
    fn host(&self, index: usize) -> Node {
        let settings = format!("{}channels = {US:?}", self.settings);
        self.air.host(&format!("n{index}"), index + 1, &settings)
    }
}

/// The air's settings. Hops take 60 ms, and of the first four radios, those hear each other that are
/// `in_range`.
fn air_where(in_range: impl Fn(usize, usize) -> bool) -> String {
    String::from_iter((0..16).map(|me| {
        let heard = (0..16).filter(|&other| me.max(other) > 3 || in_range(me, other));
        let heard = Vec::from_iter(heard.map(|other| format!("n{other}")));
        format!("[radio.n{me}]\nhop-ms = 60\nhears = {heard:?}\n")
    }))
}

/// Nodes start over 10 s. From the last start until they are one group.
fn form(mut team: Team, size: usize, schedule: &str) -> f64 {
    let mut starts = Vec::from_iter((0..size).map(|_| team.dice.random_range(0..10_000)));
    starts.sort_unstable();
    let (sets, began) = (team.mixed(size), Instant::now());
    let nodes = Vec::from_iter((0..size).map(|index| {
        sleep(Duration::from_millis(starts[index]).saturating_sub(began.elapsed()));
        team.start(index, schedule, &sets[index])
    }));
    seconds_to_one_group(&nodes)
}

/// Two pairs that have settled apart come into range.
fn merge(mut team: Team, mixed: bool) -> f64 {
    team.air.set(&air_where(|a, b| a / 2 == b / 2));
    let sets = if mixed {
        team.mixed(4)
    } else {
        vec![US.to_vec(); 4]
    };
    let nodes = Vec::from_iter((0..4).map(|index| team.start(index, "isac", &sets[index])));
    nodes
        .chunks(2)
        .for_each(|pair| _ = seconds_to_one_group(pair));
    sleep(YOUTH);
    team.air.set(&air_where(|_, _| true));
    seconds_to_one_group(&nodes)
}

/// Two of four are killed, and come back within 10 s.
fn power(mut team: Team) -> f64 {
    let off = Duration::from_millis(team.dice.random_range(0..10_000));
    let mut nodes = gather(4, |index| team.start(index, "sweep", &US));
    sleep(YOUTH);
    nodes.truncate(2);
    sleep(off);
    nodes.extend([2, 3].map(|index| team.start(index, "sweep", &US)));
    seconds_to_one_group(&nodes)
}

/// One of three fades for 0.7 s, every 8 s. The longest time in which it answers no ping.
fn fade(team: Team) -> f64 {
    let nodes = gather(3, |index| team.host(index));
    sleep(Duration::from_secs(5));
    let ping = Pings::start(&nodes[0], 3, 0.1, 42);
    sleep(Duration::from_secs(2));
    for _ in 0..5 {
        let began = Instant::now();
        team.air.set(&air_where(|a, b| a.max(b) < 2));
        sleep(Duration::from_millis(700));
        team.air.set(&air_where(|_, _| true));
        sleep(Duration::from_secs(8).saturating_sub(began.elapsed()));
    }
    ping.finish().longest_silence()
}

/// The third of a line of four is off for 5 s. From when it has its links until all know all.
fn relay(team: Team) -> f64 {
    team.air.set(&air_where(|a, b| a.abs_diff(b) == 1));
    let mut nodes = gather(4, |index| team.start(index, "sweep", &US));
    sleep(Duration::from_secs(20));
    nodes.remove(2);
    sleep(Duration::from_secs(5));
    nodes.push(team.start(2, "sweep", &US));
    nodes[3].await_status(|status| status["peers"][1].is_object());
    seconds_to_one_group(&nodes)
}

/// A settled group of three: the longest of 15 s of pings, and then TCP for 10 s.
fn settled(team: Team) -> Vec<f64> {
    let nodes = gather(3, |index| team.host(index));
    sleep(YOUTH);
    let answers = Pings::start(&nodes[0], 2, 0.02, 15).finish();
    let longest = answers.round_trips_ms().into_iter().reduce(f64::max);
    let longest = longest.expect("no ping was answered");
    vec![longest, tcp_mbps(&team.air, &nodes[0], &nodes[1], 10)]
}
