//! The latest measurements of something that takes time.

use std::collections::VecDeque;
use std::time::Duration;

const REMEMBERED: usize = 64;
/// Plans are made by fewer, so that they follow a change sooner.
const PLANNED_BY: usize = 16;

/// Newest first.
#[derive(Debug)]
pub struct Recent<T>(VecDeque<T>);

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Recent<T> {
    pub fn record(&mut self, measurement: T) {
        self.0.truncate(REMEMBERED - 1);
        self.0.push_front(measurement);
    }

    /// The time to plan by: the upper quartile of late, so that one stall does not count.
    pub fn usual(&self, time: impl Fn(&T) -> Duration) -> Duration {
        let times = sorted(self.0.iter().take(PLANNED_BY).map(time));
        let quartile = times.get(times.len().saturating_sub(1) * 3 / 4);
        quartile.copied().unwrap_or_default()
    }

    /// The least that is remembered.
    pub fn least(&self, time: impl Fn(&T) -> Duration) -> Duration {
        self.0.iter().map(time).min().unwrap_or_default()
    }

    /// The median and the longest.
    pub fn spread(&self, time: impl Fn(&T) -> Duration) -> (Duration, Duration) {
        let times = sorted(self.0.iter().map(time));
        let at = |time: Option<&Duration>| time.copied().unwrap_or_default();
        (at(times.get(times.len() / 2)), at(times.last()))
    }
}

fn sorted(times: impl Iterator<Item = Duration>) -> Vec<Duration> {
    let mut times = Vec::from_iter(times);
    times.sort_unstable();
    times
}
