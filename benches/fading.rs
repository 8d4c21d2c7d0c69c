//! Real daemons on a virtual air whose links fade, and whose radios move. See docs/benchmarks.md.
//! Name rows to run only those. It needs root, ping, iperf3 and socat.

#[path = "../tests/common/mod.rs"]
mod common;
mod support;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, PipeWriter, Write};
use std::process::ExitCode;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use common::{Air, Node, Process, try_tcp_mbps};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use support::{Pings, YOUTH, gather};

/// Runs mostly wait, so they overlap. They start so far apart that about three upload at a time.
const SPACING: Duration = Duration::from_secs(5);
/// The row against which the triangles' TCP is held.
const RELAY: &str = "relay";
const TCP: &str = "Mb/s of TCP";
/// Routes have so long to follow a link's new loss.
const ADAPTATION: Duration = Duration::from_secs(20);
/// Neither end of the triangle's direct link hears the other.
const NO_DIRECT_LINK: &str = "radio.n0.hears = ['n2']\nradio.n1.hears = ['n2']\n";
/// On this ground a link is good up to 9 m, and ends at 12.6 m. A grid thus has no diagonal links.
const GROUND: &str = "propagation.exponent = 6\n";

struct Row {
    name: &'static str,
    runs: usize,
    /// It loads the processor, and so runs after the others.
    is_heavy: bool,
    /// The units of what one run gives.
    figures: Vec<(&'static str, Target)>,
    run: Box<dyn Fn(Site) -> Vec<f64> + Sync>,
}

/// Every run must meet it. An infinite bound only says which way is worse.
#[derive(Clone, Copy)]
enum Target {
    AtMost(f64),
    AtLeast(f64),
    /// At least this share of the mean TCP of [`RELAY`].
    OfRelay(f64),
}

const LOW: Target = Target::AtMost(f64::INFINITY);
const HIGH: Target = Target::AtLeast(f64::NEG_INFINITY);

fn rows() -> Vec<Row> {
    use Target::{AtLeast, AtMost, OfRelay};
    let row = |name, runs, figures: &[_], run: fn(Site) -> Vec<f64>| Row {
        name,
        runs,
        is_heavy: false,
        figures: figures.into(),
        run: Box::new(run),
    };
    let triangle = |name, links: String, [ping, tcp, direct]: [Target; 3]| Row {
        name,
        runs: 2,
        is_heavy: false,
        figures: vec![
            ("ms, median ping", ping),
            ("ms, 90th percentile of ping", LOW),
            (TCP, tcp),
            ("% of the time direct", direct),
        ],
        run: Box::new(move |site| triangle(site, &links)),
    };
    let both_ways = |loss: &str| format!("link.n0.n1 = {{ {loss} }}\nlink.n1.n0 = {{ {loss} }}");
    let relayed = [AtMost(30.0), OfRelay(0.85), LOW];
    let silence = |seconds| [("s, longest silence", AtMost(seconds))];
    let pairs_figures = [
        ("channels in use", AtLeast(2.0)),
        ("Mb/s of TCP, the slower pair", AtLeast(3.5)),
    ];
    let grid_figures = [
        ("ms, median ping when idle", LOW),
        ("ms, median ping", AtMost(150.0)),
        ("ms, 90th percentile of ping", LOW),
        ("% of broadcasts arrive", AtLeast(97.0)),
    ];
    vec![
        triangle(RELAY, NO_DIRECT_LINK.into(), [LOW, HIGH, LOW]),
        triangle("loss-50", both_ways("loss = 0.5"), relayed),
        triangle("loss-65", both_ways("loss = 0.65"), relayed),
        triangle("loss-80", both_ways("loss = 0.8"), relayed),
        triangle("one-way-out", "link.n0.n1.loss = 0.8".into(), relayed),
        triangle("one-way-back", "link.n1.n0.loss = 0.8".into(), relayed),
        triangle(
            "long-frames",
            both_ways("loss = 0.2, long-loss = 0.9"),
            relayed,
        ),
        triangle(
            "loss-10",
            both_ways("loss = 0.1"),
            [LOW, HIGH, AtLeast(100.0)],
        ),
        row("cut", 6, &silence(1.0), cut),
        row("walk", 4, &silence(0.5), walk),
        row("pairs", 2, &pairs_figures, pairs),
        Row {
            is_heavy: true,
            ..row("grid", 1, &grid_figures, grid)
        },
    ]
}

fn main() -> ExitCode {
    let mut chosen = rows();
    support::keep_named(&mut chosen, |row| row.name);
    let mut targets = chosen.iter().flat_map(|row| &row.figures);
    if targets.any(|(_, target)| matches!(target, Target::OfRelay(_))) && chosen[0].name != RELAY {
        chosen.insert(0, rows().swap_remove(0));
    }
    let (heavy, light): (Vec<_>, Vec<_>) = chosen.into_iter().partition(|row| row.is_heavy);
    println!("row           runs     mean    worst   target");
    let mut report = Report::default();
    for rows in [light, heavy] {
        let runs = (rows.iter()).flat_map(|row| (0..row.runs).map(move |number| (row, number)));
        let runs = Vec::from_iter(runs);
        let results = support::side_by_side(runs.len(), runs.len(), |index| {
            sleep(SPACING * index as u32);
            let (row, number) = runs[index];
            (row.run)(Site::new(row.name, number))
        });
        let mut results = results.into_iter();
        for row in &rows {
            report.print(row, &Vec::from_iter(results.by_ref().take(row.runs)));
        }
    }
    ExitCode::from(u8::from(report.has_miss))
}

#[derive(Default)]
struct Report {
    relay_mbps: Option<f64>,
    has_miss: bool,
}

impl Report {
    fn print(&mut self, row: &Row, runs: &[Vec<f64>]) {
        for (index, &(unit, target)) in row.figures.iter().enumerate() {
            let values = || runs.iter().map(|run| run[index]);
            let mean = values().sum::<f64>() / runs.len() as f64;
            if (row.name, unit) == (RELAY, TCP) {
                assert!(values().all(|mbps| mbps > 0.0), "the relay carried no TCP");
                self.relay_mbps = Some(mean);
            }
            let (sign, bound) = match target {
                Target::AtMost(bound) => (1.0, bound),
                Target::AtLeast(bound) => (-1.0, bound),
                Target::OfRelay(share) => (-1.0, share * self.relay_mbps.unwrap()),
            };
            let worst = sign * values().map(|value| sign * value).fold(f64::MIN, f64::max);
            let is_miss = sign * worst > sign * bound;
            self.has_miss |= is_miss;
            let verdict = if is_miss { "; MISS" } else { "" };
            let bound = match bound.is_finite() {
                true => format!("{bound:.2}"),
                false => "none".into(),
            };
            let (name, count) = (row.name, runs.len());
            println!("{name:13} {count:4} {mean:8.2} {worst:8.2} {bound:>8} {unit}{verdict}");
        }
    }
}

/// One run's air and network.
struct Site {
    air: Air,
    network: String,
    seed: usize,
}

impl Site {
    fn new(row: &str, seed: usize) -> Self {
        let air = Air::start(&air_with(seed, ""));
        air.key("key");
        let network = format!("{row}-{seed}");
        Self { air, network, seed }
    }

    fn set(&self, settings: &str) {
        self.air.set(&air_with(self.seed, settings));
    }

    /// A node with what `isacctl setup --schedule sweep` writes, but for its address, 10.77.0.`number`.
    fn host(&self, index: usize, number: usize, key: &str, more: &str) -> Node {
        let (name, key) = (format!("n{index}"), self.air.path(key));
        let settings = format!(
            "slot-ms = 300\nschedule = 'sweep'\nkey-file = {key:?}\nname = '{name}'\n{more}"
        );
        self.air.host(&name, number, &settings)
    }

    /// Hosts 1 to `size`, as one group.
    fn group(&self, size: usize) -> Vec<Node> {
        let network = format!("network = '{}'", self.network);
        gather(size, |index| self.host(index, index + 1, "key", &network))
    }

    /// What TCP gets in 15 s. An upload that cannot finish counts as nothing.
    fn upload(&self, nodes: &[Node]) -> f64 {
        try_tcp_mbps(&self.air, &nodes[0], &nodes[1], 15).unwrap_or(0.0)
    }
}

/// The air's settings, in which hops take 60 ms.
fn air_with(seed: usize, more: &str) -> String {
    let hops = String::from_iter((0..16).map(|index| format!("radio.n{index}.hop-ms = 60\n")));
    format!("seed = {seed}\n{hops}{more}")
}

/// The settings that put the radios at these places on [`GROUND`].
fn placed(places: impl Iterator<Item = [f64; 2]>, fading_db: u8) -> String {
    let position = |(index, place)| format!("radio.n{index}.position = {place:?}\n");
    let positions = String::from_iter(places.enumerate().map(position));
    format!("{GROUND}propagation.fading-db = {fading_db}\n{positions}")
}

/// Three meet on a clean air, and then the link between the first two changes. Pings cross it for 15 s,
/// and then TCP does. It counts as direct while both ends name the other as the next node.
fn triangle(site: Site, links: &str) -> Vec<f64> {
    let nodes = site.group(3);
    sleep(YOUTH - ADAPTATION);
    site.set(links);
    sleep(ADAPTATION);
    let is_direct = || {
        let ends = [0, 1].map(|index| nodes[index].status());
        [(0, 1), (1, 0)].into_iter().all(|(from, to)| {
            let id = &ends[to]["node_id"];
            let mut members = ends[from]["members"].as_array().unwrap().iter();
            members.any(|member| member["node_id"] == *id && member["via"] == *id)
        })
    };
    scope(|scope| {
        let load = scope.spawn(|| {
            let answers = Pings::start(&nodes[0], 2, 0.1, 15).finish();
            let [median, tail] = [0.5, 0.9].map(|share| answers.quantile_ms(share));
            vec![median, tail, site.upload(&nodes)]
        });
        let (mut direct, mut samples) = (0, 0);
        while !load.is_finished() {
            direct += u32::from(is_direct());
            samples += 1;
            sleep(Duration::from_millis(250));
        }
        let mut figures = load.join().unwrap();
        figures.push(100.0 * f64::from(direct) / f64::from(samples));
        figures
    })
}

/// A triangle loses its direct link at a blow, while 20 pings a second cross it.
fn cut(site: Site) -> Vec<f64> {
    let nodes = site.group(3);
    sleep(YOUTH);
    let pings = Pings::start(&nodes[0], 2, 0.05, 15);
    let mut dice = StdRng::seed_from_u64(site.seed as u64);
    sleep(Duration::from_millis(dice.random_range(3000..4000)));
    site.set(NO_DIRECT_LINK);
    vec![pings.finish().longest_silence()]
}

/// Four stand in a line, 8 m apart. A fifth walks to the far end and back at 1 m/s, 5 m beside them, and
/// pings the first 20 times a second. It has about two of them in range at a time.
fn walk(site: Site) -> Vec<f64> {
    const LENGTH: f64 = 24.0;
    const STEP: Duration = Duration::from_millis(200);
    let walk_to = |metres: f64| {
        let line = (0..4).map(|index| [f64::from(index) * LENGTH / 3.0, 0.0]);
        site.set(&placed(line.chain([[metres, 5.0]]), 2));
    };
    walk_to(0.0);
    let nodes = site.group(5);
    sleep(YOUTH);
    let pings = Pings::start(&nodes[4], 1, 0.05, 2 * LENGTH as u32 + 5);
    let began = Instant::now();
    for step in 1..=(2.0 * LENGTH / STEP.as_secs_f64()).round() as u32 {
        sleep((STEP * step).saturating_sub(began.elapsed()));
        walk_to(LENGTH - (LENGTH - (STEP * step).as_secs_f64()).abs());
    }
    vec![pings.finish().longest_silence()]
}

/// Two pairs in range of each other, with their own keys and the default network name. Both upload
/// twice, and the second time counts.
fn pairs(site: Site) -> Vec<f64> {
    site.air.key("other-key");
    let pairs = [(0, "key"), (2, "other-key")]
        .map(|(first, key)| gather(2, |index| site.host(first + index, index + 1, key, "")));
    sleep(YOUTH);
    let upload = || support::side_by_side(2, 2, |pair| site.upload(&pairs[pair]));
    upload();
    let slower = upload().into_iter().fold(f64::MAX, f64::min);
    let channel = |pair: &Vec<Node>| pair[0].status()["link"]["frequency_mhz"].as_u64();
    let channels = BTreeSet::from_iter(pairs.iter().filter_map(channel));
    vec![channels.len() as f64, slower]
}

/// A grid of 4 by 4, 9 m apart, with pings from corner to corner. Then each node also broadcasts twice
/// a second for 30 s.
fn grid(site: Site) -> Vec<f64> {
    const SIZE: usize = 16;
    const SECONDS: u32 = 30;
    const PERIOD: Duration = Duration::from_millis(500);
    let places = (0..SIZE).map(|index| [index % 4, index / 4].map(|step| step as f64 * 9.0));
    site.set(&placed(places, 0));
    let nodes = site.group(SIZE);
    let start = |index| Broadcaster::start(&site.air, &nodes[index], index);
    let mut broadcasters = Vec::from_iter((0..SIZE).map(start));
    sleep(YOUTH);
    let idle = Pings::start(&nodes[0], SIZE, 0.2, 10).finish();

    let mut dice = StdRng::seed_from_u64(site.seed as u64);
    let phase = |index| (dice.random_range(Duration::ZERO..PERIOD), index);
    let phases = BTreeSet::from_iter((0..SIZE).map(phase));
    let (pings, began) = (Pings::start(&nodes[0], SIZE, 0.2, SECONDS), Instant::now());
    for round in 0..SECONDS * 2 {
        for &(phase, index) in &phases {
            sleep((PERIOD * round + phase).saturating_sub(began.elapsed()));
            broadcasters[index].send(round);
        }
    }
    let loaded = pings.finish();
    sleep(Duration::from_secs(3));
    let arrived: usize = broadcasters.iter().map(Broadcaster::received).sum();
    let expected = SIZE * (SIZE - 1) * SECONDS as usize * 2;
    vec![
        idle.quantile_ms(0.5),
        loaded.quantile_ms(0.5),
        loaded.quantile_ms(0.9),
        100.0 * arrived as f64 / expected as f64,
    ]
}

/// A host's socat, which sends each line of its input as a UDP broadcast, and logs those of all hosts.
struct Broadcaster {
    process: Process,
    input: PipeWriter,
    /// Its own lines begin with this.
    mark: String,
}

impl Broadcaster {
    const BYTES: usize = 200;

    fn start(air: &Air, node: &Node, index: usize) -> Self {
        let address = "UDP4-DATAGRAM:10.77.0.255:9000,broadcast,bind=:9000";
        let mut command = node.inside(&format!("socat -b {} - {address}", Self::BYTES));
        let log = air.path(&format!("broadcasts-{index}.log"));
        let (lines, input) = io::pipe().unwrap();
        command.stdin(lines).stdout(File::create(&log).unwrap());
        Self {
            process: Process::spawn_as_it_is(&mut command, &log),
            input,
            mark: format!("{index} "),
        }
    }

    fn send(&mut self, number: u32) {
        let words = format!("{}{number}", self.mark);
        let line = format!("{words:width$}\n", width = Self::BYTES - 1);
        (self.input.write_all(line.as_bytes())).expect("socat is not running");
    }

    /// How many different broadcasts of other hosts it has had.
    fn received(&self) -> usize {
        let log = self.process.log();
        BTreeSet::from_iter(log.lines().filter(|line| !line.starts_with(&self.mark))).len()
    }
}
