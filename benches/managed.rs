//! Races pairs of connected daemons in managed mode to a link on the virtual air, and measures the
//! processor time of a search. See docs/benchmarks.md.

#[path = "../tests/common/mod.rs"]
mod common;

use std::process::ExitCode;
use std::thread::{scope, sleep};
use std::time::Duration;

use common::Air;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

const USUAL: [u8; 12] = [1, 6, 11, 36, 40, 44, 48, 149, 153, 157, 161, 165];
const RULES: &str = "[rules]\nchannels = '1-11,36-64,149-165'\nradar = '52-64'\n";
const PAIRS: u64 = 300;
const AT_ONCE: u64 = 30;
const CPU_SPAN: Duration = Duration::from_secs(30);
const MOST_CPU_PERCENT: f64 = 2.0;

/// Where a pair is connected, and the most seconds that its mean and its 99th percentile may take.
struct Row {
    name: &'static str,
    radar: bool,
    dozes: bool,
    hop_ms: u32,
    limits: [f64; 2],
}

fn main() -> ExitCode {
    let none = f64::INFINITY;
    let rows = [
        ("usual channels", 5, [1.5, 10.0]),
        ("usual channels", 25, [2.5, 10.0]),
        ("one on radar", 5, [8.0, none]),
        ("one on radar", 25, [8.0, none]),
        ("both doze", 5, [none, none]),
        ("both doze", 25, [none, none]),
    ];
    let mut met = true;
    println!("homes           hop ms  pairs  mean s   99%  longest");
    for (name, hop_ms, limits) in rows {
        let (radar, dozes) = (name.contains("radar"), name.contains("doze"));
        met &= Row {
            name,
            radar,
            dozes,
            hop_ms,
            limits,
        }
        .run();
    }
    let percent = searching_cpu_percent();
    println!("searching: {percent:.2}% of a core");
    if met && percent <= MOST_CPU_PERCENT {
        ExitCode::SUCCESS
    } else {
        println!("a target was missed");
        ExitCode::FAILURE
    }
}

impl Row {
    fn run(&self) -> bool {
        let mut times = scope(|scope| {
            let lane = |lane| {
                let pairs = (lane..PAIRS).step_by(AT_ONCE as usize);
                scope.spawn(move || Vec::from_iter(pairs.map(|pair| self.race(pair))))
            };
            let lanes = Vec::from_iter((0..AT_ONCE).map(lane));
            Vec::from_iter(lanes.into_iter().flat_map(|it| it.join().unwrap()))
        });
        times.sort_by(f64::total_cmp);
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        let (p99, longest) = (times[times.len() * 99 / 100 - 1], times[times.len() - 1]);
        let Self { name, hop_ms, .. } = self;
        println!("{name:15} {hop_ms:6} {PAIRS:6} {mean:7.2} {p99:5.1} {longest:8.1}");
        mean <= self.limits[0] && p99 <= self.limits[1]
    }

    /// The seconds from the second node's start to its link. Neither has a scan list to go by.
    fn race(&self, pair: u64) -> f64 {
        let mut rng = StdRng::seed_from_u64(pair);
        let mut homes = Vec::from_iter(USUAL.sample(&mut rng, 2).copied());
        if self.radar {
            homes[pair as usize % 2] = 52;
        }
        let Self { hop_ms, dozes, .. } = self;
        let radio = |name, home| {
            format!("[radio.{name}]\nhome = {home}\nhop-ms = {hop_ms}\ndozes = {dozes}\n")
        };
        let air = Air::start(&format!(
            "seed = {pair}\n{RULES}{}{}",
            radio("a", homes[0]),
            radio("b", homes[1])
        ));
        let settings = settings(&air, pair);
        let _first = air.node("a", &settings);
        sleep(Duration::from_millis(rng.random_range(0..3000)));
        let second = air.node("b", &settings);
        loop {
            if let Some(ms) = second.status()["link"]["ttr_ms"].as_f64() {
                return ms / 1000.0;
            }
            sleep(Duration::from_millis(500));
        }
    }
}

fn settings(air: &Air, pair: u64) -> String {
    let key = air.key("key");
    format!("mode = 'managed'\nslot-ms = 300\nnetwork = 'team {pair}'\n{key}")
}

fn searching_cpu_percent() -> f64 {
    let air = Air::start("[radio.a]\nhome = 6\nhop-ms = 5");
    let node = air.node("a", &settings(&air, 0));
    node.await_state("searching");
    let before = node.process.cpu_ticks();
    sleep(CPU_SPAN);
    // A tick is a hundredth of a second.
    (node.process.cpu_ticks() - before) as f64 / CPU_SPAN.as_secs_f64()
}
