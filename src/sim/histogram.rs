//! Times to rendezvous, counted.

use std::collections::BTreeMap;

use serde::Serialize;

use super::statistics;

/// Times from this on are rare, and may be huge.
const DENSE: u64 = 1 << 16;

/// How many runs took each number of slots, or of milliseconds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Histogram {
    /// Indexed by the time to rendezvous.
    counts: Vec<u64>,
    tail: BTreeMap<u64, u64>,
    /// All times are in the tail.
    is_sparse: bool,
    /// The runs that were given up without a meeting.
    pub capped: u64,
}

/// A histogram in a few figures. Each is `None` if too few runs met to tell.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Summary {
    pub runs: u64,
    /// These are left out of the mean, the variance and the maximum, but count in the percentiles.
    pub capped: u64,
    pub mean: Option<f64>,
    pub variance: Option<f64>,
    pub median: Option<u64>,
    pub p99: Option<u64>,
    pub max: Option<u64>,
}

impl Summary {
    /// The 95% confidence interval of the mean. No time lies below `least`.
    pub fn interval(&self, least: f64) -> Option<[f64; 2]> {
        statistics::interval(self.runs - self.capped, self.mean?, self.variance?, least)
    }
}

impl Histogram {
    /// One for a few runs, whose size follows their number and not their times.
    pub fn sparse() -> Self {
        Self {
            is_sparse: true,
            ..Self::default()
        }
    }

    /// Counts one run: `None` if it was capped.
    pub fn record(&mut self, slots: Option<u64>) {
        match slots {
            Some(slots) => self.add(slots, 1),
            None => self.capped += 1,
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.iter().for_each(|(slots, runs)| self.add(slots, runs));
        self.capped += other.capped;
    }

    /// Each time to rendezvous that occurred, ascending, with its number of runs.
    pub fn iter(&self) -> impl Iterator<Item = (u64, u64)> + '_ {
        let all = (0..).zip(self.counts.iter().copied());
        let tail = self.tail.iter().map(|(&time, &runs)| (time, runs));
        all.filter(|&(_, runs)| runs > 0).chain(tail)
    }

    pub fn summary(&self) -> Summary {
        let met: u64 = self.iter().map(|(_, runs)| runs).sum();
        let runs = met + self.capped;
        let average = |value: &dyn Fn(f64) -> f64| {
            let terms = self
                .iter()
                .map(|(slots, runs)| value(slots as f64) * runs as f64);
            (met > 0).then(|| terms.sum::<f64>() / met as f64)
        };
        let percentile = |percent: u64| {
            let mut seen = 0;
            self.iter().find_map(|(slots, count)| {
                seen += count;
                (seen * 100 >= runs * percent).then_some(slots)
            })
        };
        let mean = average(&|slots| slots);
        Summary {
            runs,
            capped: self.capped,
            mean,
            variance: mean.and_then(|mean| average(&|slots| (slots - mean).powi(2))),
            median: percentile(50),
            p99: percentile(99),
            max: self.iter().last().map(|(slots, _)| slots),
        }
    }

    fn add(&mut self, slots: u64, runs: u64) {
        if slots >= DENSE || self.is_sparse {
            *self.tail.entry(slots).or_default() += runs;
            return;
        }
        let slots = slots as usize;
        if slots >= self.counts.len() {
            self.counts.resize(slots + 1, 0);
        }
        self.counts[slots] += runs;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_time_takes_no_huge_table() {
        let mut histogram = Histogram::default();
        [1 << 50, 3]
            .into_iter()
            .for_each(|time| histogram.record(Some(time)));
        histogram.merge(&histogram.clone());
        assert_eq!(Vec::from_iter(histogram.iter()), [(3, 2), (1 << 50, 2)]);
    }

    #[test]
    fn capped_runs_count_in_the_percentiles_alone() {
        let mut histogram = Histogram::default();
        for slots in [Some(1), Some(2), Some(6), None, None] {
            histogram.record(slots);
        }
        let expected = Summary {
            runs: 5,
            capped: 2,
            mean: Some(3.0),
            variance: Some(14.0 / 3.0),
            median: Some(6),
            p99: None,
            max: Some(6),
        };
        assert_eq!(histogram.summary(), expected);
    }
}
