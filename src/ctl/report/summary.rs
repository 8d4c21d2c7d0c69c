//! The runs of one condition, beside what the simulator expects of them.

use serde::Serialize;

use crate::logic::hopping::{ChannelSet, EXCHANGE, Role, ScheduleName};
use crate::logic::trial::{Outcome, Record, Side, predict};
use crate::sim::{Histogram, Pair, Start, statistics};

const SIMULATED_RUNS: u64 = 20_000;
/// A prediction makes do with fewer runs, rather than simulate more stays than this.
const SIMULATED_STAYS: u64 = 20_000_000;

/// What runs must have in common to be counted together. The lists have the controller first.
#[derive(PartialEq, Serialize)]
pub struct Condition<'a> {
    pub label: &'a str,
    pub schedule: &'a ScheduleName,
    pub slot_ms: u16,
    pub timeout_ms: u64,
    pub roles: [Role; 2],
    pub available_mhz: [&'a ChannelSet; 2],
}

/// The figures of one condition. Means cover the runs that linked.
#[derive(Serialize)]
pub struct Summary<'a> {
    #[serde(flatten)]
    pub condition: Condition<'a>,
    pub linked: u64,
    pub timeouts: u64,
    pub void: u64,
    pub mean_slots: Option<f64>,
    pub mean_slots_ci: Option<[f64; 2]>,
    pub mean_ms: Option<f64>,
    pub mean_ms_ci: Option<[f64; 2]>,
    /// With the runs' own starts.
    pub predicted_slots: Option<f64>,
    pub predicted_ms: Option<f64>,
    /// With the two nodes' slots in step, as `isacsim run` has them.
    pub aligned_slots: Option<f64>,
    pub bound_slots: Option<u64>,
    pub past_bound: Vec<Overrun>,
    #[serde(skip)]
    pub measured: Histogram,
    #[serde(skip)]
    pub predicted: Histogram,
    /// All but the void ones.
    #[serde(skip)]
    pub runs: Vec<&'a Record>,
}

/// A run that took longer than its bound.
#[derive(Serialize)]
pub struct Overrun {
    pub run: u64,
    /// `None` for a time-out.
    pub ttr_slots: Option<u64>,
    /// `None` if the record does not explain it.
    pub cause: Option<String>,
}

impl<'a> Summary<'a> {
    /// In the order of their first runs.
    pub fn of_each_condition(records: &'a [Record]) -> Vec<Self> {
        let groups = grouped(records, |record| Condition {
            label: &record.label,
            schedule: &record.schedule,
            slot_ms: record.slot_ms,
            timeout_ms: record.timeout_ms,
            roles: record.sides().map(|side| side.role),
            available_mhz: record.sides().map(|side| &side.available_mhz),
        });
        Vec::from_iter(groups.into_iter().map(Self::new))
    }

    fn new((condition, mut runs): (Condition<'a>, Vec<&'a Record>)) -> Self {
        let void = runs.extract_if(.., |run| run.outcome == Outcome::Void);
        let void = void.count() as u64;
        let mut measured = Histogram::default();
        runs.iter().for_each(|run| measured.record(ttr(run)));
        let linked = || runs.iter().filter(|run| run.outcome == Outcome::Linked);
        let slots = Vec::from_iter(linked().filter_map(|run| Some(run.ttr_slots? as f64)));
        let times = Vec::from_iter(linked().filter_map(|run| run.ttr_ms));
        let (mean_slots, mean_slots_ci) = statistics::mean(&slots, 1.0);
        let (mean_ms, mean_ms_ci) = statistics::mean(&times, 0.0);
        let [predicted, predicted_ms] = prediction(&runs);
        Self {
            condition,
            linked: slots.len() as u64,
            timeouts: measured.capped,
            void,
            mean_slots,
            mean_slots_ci,
            mean_ms,
            mean_ms_ci,
            predicted_slots: predicted.summary().mean,
            predicted_ms: predicted_ms.summary().mean,
            aligned_slots: runs.first().and_then(|run| aligned(run)),
            bound_slots: runs.iter().filter_map(|run| run.bound_slots).max(),
            past_bound: runs.iter().filter_map(|run| overrun(run)).collect(),
            measured,
            predicted,
            runs,
        }
    }

    /// Each node's part in each run.
    pub fn sides(&self) -> impl Iterator<Item = &'a Side> + '_ {
        self.runs.iter().flat_map(|run| run.sides())
    }
}

/// The runs that have the same `condition`, in the order of their first.
pub fn grouped<'a, R, C: PartialEq>(
    runs: &'a [R],
    condition: impl Fn(&'a R) -> C,
) -> Vec<(C, Vec<&'a R>)> {
    let mut groups: Vec<(C, Vec<&R>)> = Vec::new();
    for run in runs {
        let condition = condition(run);
        match groups.iter_mut().find(|(known, _)| *known == condition) {
            Some((_, group)) => group.push(run),
            None => groups.push((condition, vec![run])),
        }
    }
    groups
}

fn ttr(run: &Record) -> Option<u64> {
    run.ttr_slots.filter(|_| run.outcome == Outcome::Linked)
}

/// Plays every run again equally often, with new seeds. Counts their slots, and their milliseconds.
fn prediction(runs: &[&Record]) -> [Histogram; 2] {
    let ([mut slots, mut times], mut seed, mut stays) = (<[Histogram; 2]>::default(), 0, 0);
    let is_modelled = !runs.is_empty() && runs.iter().all(|run| run.is_modelled());
    while is_modelled && seed < SIMULATED_RUNS && stays < SIMULATED_STAYS {
        for run in runs {
            let ms = predict(run, seed).map(|ttr| ttr.as_millis() as u64);
            slots.record(ms.map(|ms| ms / u64::from(run.slot_ms) + 1));
            times.record(ms);
            let stay_ms = match run.schedule.algorithm().is_slotted() {
                true => run.slot_ms.into(),
                false => EXCHANGE.as_millis() as u64,
            };
            let played_ms = run.lead_us.unsigned_abs() / 1000 + ms.unwrap_or(run.timeout_ms);
            (seed, stays) = (seed + 1, stays + played_ms / stay_ms);
        }
    }
    [slots, times]
}

fn aligned(run: &Record) -> Option<f64> {
    let ScheduleName::BuiltIn(algorithm) = run.schedule else {
        return None;
    };
    let mut sides = run.sides();
    sides.sort_by_key(|side| side.role != Role::Sender);
    let pair = Pair {
        source: algorithm.into(),
        roles: sides.map(|side| side.role),
        sets: sides.map(|side| &side.available_mhz),
        universe: &run.shared_mhz,
        network: None,
        start: Start::Newcomer,
    };
    let meet = !pair.sets[0].intersection(pair.sets[1]).is_empty();
    let simulated = (meet && algorithm.is_slotted() && run.is_modelled())
        .then(|| pair.simulate(SIMULATED_RUNS, 1, run.timeout_slots()));
    simulated?.ok()?.summary().mean
}

fn overrun(run: &Record) -> Option<Overrun> {
    let bound = run.bound_slots?;
    let at_least = ttr(run).unwrap_or(run.timeout_slots() + 1);
    (at_least > bound).then(|| Overrun {
        run: run.run,
        ttr_slots: ttr(run),
        cause: cause(run, bound),
    })
}

/// Which of the bound's conditions failed.
fn cause(run: &Record, bound: u64) -> Option<String> {
    let [a, b] = run.sides().map(|side| &side.search);
    let troubles = [
        ("late hops", a.late_hops, b.late_hops),
        ("skipped slots", a.skipped_slots, b.skipped_slots),
        ("frames not sent", a.frames_unsent, b.frames_unsent),
        ("links lost at once", a.links_lost, b.links_lost),
    ];
    let troubles = troubles.map(|(name, a, b)| (name, u64::from(a) + u64::from(b)));
    let troubles = troubles.iter().filter(|&&(_, count)| count > 0);
    let troubles = Vec::from_iter(troubles.map(|(name, count)| format!("{name}: {count}")));
    // If the schedules themselves did not meet in time, no trouble on the air is an excuse.
    let due = run.due_slots.filter(|&due| due <= bound)?;
    Some(match troubles.is_empty() {
        true => format!("lost frames: both were on one channel in slot {due}, and no hop was late"),
        false => troubles.join(", "),
    })
}
