//! A run of `ping` between two hosts of an air.

use std::collections::BTreeMap;
use std::thread::{self, JoinHandle};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::common::Node;

/// It runs for a set time.
pub struct Pings(JoinHandle<Answers>);

/// Times are in seconds of the system's clock, as ping gives them.
pub struct Answers {
    began: f64,
    ended: f64,
    sent: usize,
    /// When each came and after how many ms, by its sequence number.
    answers: BTreeMap<usize, (f64, f64)>,
}

impl Pings {
    /// Pings host number `to` for so many `seconds`, with `interval` seconds from one to the next.
    pub fn start(from: &Node, to: usize, interval: f64, seconds: u32) -> Self {
        // With `-w`, ping would end at the first report that the host is unreachable.
        let line = format!("timeout --signal INT {seconds} ping -n -D -i {interval} 10.77.0.{to}");
        let mut command = from.inside(&line);
        Self(thread::spawn(move || {
            let began = now();
            let output = command.output().unwrap();
            let text = String::from_utf8_lossy(&output.stdout);
            let sent = |line: &str| line.split_once(" packets transmitted")?.0.parse().ok();
            let answer = |line| {
                let times = (number(line, "[")?, number(line, "time=")?);
                Some((number(line, "icmp_seq=")? as usize, times))
            };
            Answers {
                began,
                ended: now(),
                sent: (text.lines().find_map(sent))
                    .unwrap_or_else(|| panic!("ping did not run: {output:?}")),
                // Of two answers to one ping, the first counts.
                answers: text.lines().rev().filter_map(answer).collect(),
            }
        }))
    }

    pub fn finish(self) -> Answers {
        self.0.join().unwrap()
    }
}

impl Answers {
    pub fn round_trips_ms(&self) -> Vec<f64> {
        self.answers.values().map(|&(_, ms)| ms).collect()
    }

    /// The time within which `share` of the pings were answered. It is infinite if too many never were.
    pub fn quantile_ms(&self, share: f64) -> f64 {
        let mut times = self.round_trips_ms();
        times.sort_by(f64::total_cmp);
        let place = (self.sent as f64 * share) as usize;
        times.get(place).copied().unwrap_or(f64::INFINITY)
    }

    /// The longest time with no answer, in seconds, from the start to the end.
    pub fn longest_silence(&self) -> f64 {
        let mut times = Vec::from_iter(self.answers.values().map(|&(at, _)| at));
        times.extend([self.began, self.ended]);
        times.sort_by(f64::total_cmp);
        let gaps = times.windows(2).map(|pair| pair[1] - pair[0]);
        gaps.fold(0.0, f64::max)
    }
}

fn now() -> f64 {
    let since = SystemTime::now().duration_since(UNIX_EPOCH);
    since.unwrap().as_secs_f64()
}

/// The number that follows `before` in `line`.
fn number(line: &str, before: &str) -> Option<f64> {
    let (_, rest) = line.split_once(before)?;
    rest.split([' ', ']']).next()?.parse().ok()
}
