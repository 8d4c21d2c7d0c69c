//! The daemon's timing, processor time and memory on the virtual air. See docs/benchmarks.md.
//!
//! `cargo bench` runs every part but `growth`, which takes 17 minutes. Name parts to choose.

#[path = "../tests/common/mod.rs"]
mod common;

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use common::{Air, Node, assert_linked};

const DEFAULTS: &str = "slot-ms = 300\n";

fn main() {
    let parts: [(&str, fn()); 5] = [
        ("hops", hops),
        ("handshake", handshake),
        ("searching", searching),
        ("flood", flood),
        ("growth", growth),
    ];
    let named = Vec::from_iter(
        std::env::args()
            .skip(1)
            .filter(|word| !word.starts_with('-')),
    );
    for word in &named {
        assert!(
            parts.iter().any(|(name, _)| name == word),
            "there is no part named {word}"
        );
    }
    for (name, part) in parts {
        if named.iter().any(|word| word == name) || named.is_empty() && name != "growth" {
            part();
        }
    }
}

/// How late hops start while status is polled 100 times a second.
fn hops() {
    let air = Air::start("");
    let node = air.node("a", DEFAULTS);
    let done = AtomicBool::new(false);
    let (mut late, mut polls) = (Vec::new(), 0);
    let start = Instant::now();
    scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                node.status();
                polls += 1;
                sleep((Duration::from_millis(10) * polls).saturating_sub(start.elapsed()));
            }
        });
        while late.len() < 500 {
            let hops = node
                .events()
                .filter(|event| event["hop_us"].as_u64() > Some(0));
            late.extend(hops.take(100).map(|hop| hop["late_us"].as_u64().unwrap()));
        }
        done.store(true, Ordering::Relaxed);
    });
    let rate = f64::from(polls) / start.elapsed().as_secs_f64();
    println!(
        "A hop's start after its slot's edge, at {rate:.0} polls a second: {}",
        spread(late)
    );
}

/// From the first beacon that a keyed receiver hears until it is linked.
fn handshake() {
    let air = Air::start("");
    let (a, b) = air.pair(&format!("{DEFAULTS}channels = 6\n{}", air.key("key")));
    let times = (0..200).map(|_| {
        assert_linked(&a, &b);
        let mut events = b.events();
        a.run(&["disconnect"]);
        let linked = events.find(|event| event["event"] == "linked").unwrap();
        linked["handshake_us"].as_u64().unwrap()
    });
    println!(
        "From the first beacon to a link: {}",
        spread(times.collect())
    );
}

/// What a lone node costs its machine and the air.
fn searching() {
    scope(|scope| {
        for (schedule, role, hop_ms) in [
            ("isac", "auto", 60),
            ("sweep", "auto", 60),
            ("sweep", "sender", 60),
            ("sweep", "auto", 0),
            ("sweep", "sender", 0),
        ] {
            scope.spawn(move || search_alone(schedule, role, hop_ms));
        }
    });
}

fn search_alone(schedule: &str, role: &str, hop_ms: u32) {
    let air = Air::start(&format!("radio.a.hop-ms = {hop_ms}"));
    let node = air.node(
        "a",
        &format!("{DEFAULTS}schedule = '{schedule}'\nrole = '{role}'"),
    );
    let tap = air.tap();
    let (start, cpu) = (Instant::now(), cpu_time(&node));
    let frames = tap
        .frames()
        .take_while(|_| start.elapsed() < Duration::from_secs(30));
    // At 6 Mb/s: a preamble of 20 µs, then 24 bits in each 4 µs, with 22 extra bits and the FCS.
    let airtime_us: usize = frames
        .map(|frame| 20 + 4 * (22 + 8 * (frame.wifi().len() + 4)).div_ceil(24))
        .sum();
    let percent = |time: Duration| 100.0 * time.div_duration_f64(start.elapsed());
    println!(
        "Searching by {schedule} as {role}, with {hop_ms} ms hops: {:.2}% of a core, {} kB resident, beacons {:.2}% of airtime",
        percent(cpu_time(&node) - cpu),
        resident_kb(&node),
        percent(Duration::from_micros(airtime_us as u64)),
    );
}

fn flood() {
    let air = Air::start("");
    let (a, b, recording) = common::overheard_pair(&air);
    let mut sizes = vec![resident_kb(&a)];
    for _ in 0..2 {
        common::flood(&air, &recording, 100_000);
        sizes.push(resident_kb(&a));
    }
    assert_linked(&a, &b);
    let links = a.process.log().matches("linked with").count();
    println!(
        "Resident kB before a flood of 100,000 frames, after it, and after another: {sizes:?}; links made: {links}"
    );
}

fn growth() {
    let air = Air::start("");
    let node = air.node("a", "slot-ms = 10\n");
    let sizes = [1000, 26_000, 51_000, 76_000, 101_000].map(|slots| {
        while node.status()["search_slots"].as_u64() < Some(slots) {
            sleep(Duration::from_secs(1));
        }
        resident_kb(&node)
    });
    println!("Resident kB after 1,000 slots of 10 ms, and after each further 25,000: {sizes:?}");
}

fn spread(mut micros: Vec<u64>) -> String {
    micros.sort_unstable();
    let at = |percent: usize| micros[(micros.len() * percent).div_ceil(100) - 1] as f64 / 1000.0;
    format!(
        "median {:.2} ms, p99 {:.2} ms, most {:.2} ms, of {}",
        at(50),
        at(99),
        at(100),
        micros.len()
    )
}

/// The time that all of its threads have run.
fn cpu_time(node: &Node) -> Duration {
    let threads = fs::read_dir(format!("/proc/{}/task", node.process.id())).unwrap();
    let nanos = threads.map(|thread| {
        let stat = fs::read_to_string(thread.unwrap().path().join("schedstat")).unwrap();
        stat.split(' ').next().unwrap().parse::<u64>().unwrap()
    });
    Duration::from_nanos(nanos.sum())
}

fn resident_kb(node: &Node) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", node.process.id())).unwrap();
    let line = status
        .lines()
        .find(|line| line.starts_with("VmRSS:"))
        .unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}
