//! The nodes' logs, put on one clock as one record. All lists have the controller first.

use super::reading::Reading;
use crate::logic::time::Time;
use crate::logic::trial::message::Log;
use crate::logic::trial::{
    Order, Outcome, RECORD_VERSION, Record, Side, TEAM_RECORD_VERSION, TeamRecord, Teammate, Token,
    micros, replay,
};

/// What we know of a run before the nodes report.
pub struct Attempt {
    /// The controller's.
    pub order: Order,
    pub parts: Vec<Part>,
}

pub struct Part {
    pub side: Side,
    pub search_percent: u8,
    /// `None` for the controller.
    pub reading: Option<Reading>,
    /// What a program made its sequence from.
    pub seed: Option<Token>,
}

/// What a record says of its trial.
pub struct Heading {
    pub trial: Token,
    pub run: u64,
    pub elapsed_ms: u64,
    pub timeout_ms: u64,
    pub keyed: bool,
}

/// A node's log, or what kept it from giving one.
type Report = Result<Log, &'static str>;

/// One node's times, in microseconds on the controller's clock.
#[derive(Clone, Copy)]
struct Times {
    began: u64,
    linked: Option<u64>,
    whole: Option<u64>,
}

impl Attempt {
    pub fn pair_record(self, now: Time, heading: Heading, reports: &[Report]) -> Record {
        let times = self.times(now, reports, |node| {
            ["the controller", "the follower"][node].to_owned()
        });
        let [controller, follower] = [0, 1].map(|node| self.parts[node].side(&reports[node]));
        let mut record = Record {
            version: RECORD_VERSION,
            trial: heading.trial,
            run: heading.run,
            id: self.order.id,
            label: String::new(),
            outcome: Outcome::Void,
            note: times.as_ref().err().cloned(),
            elapsed_ms: heading.elapsed_ms,
            schedule: self.order.schedule.clone(),
            slot_ms: self.order.slot_ms,
            timeout_ms: heading.timeout_ms,
            keyed: heading.keyed,
            shared_mhz: self.order.shared_mhz.clone(),
            ttr_slots: None,
            ttr_ms: None,
            frequency_mhz: None,
            lead_us: 0,
            clock_error_us: 0,
            bound_slots: None,
            due_slots: None,
            controller,
            follower,
        };
        let (Ok(&[ours, theirs]), [Ok(our_log), Ok(their_log)]) = (times.as_deref(), reports)
        else {
            return record;
        };
        let linked = ours.linked.zip(theirs.linked).map(|(a, b)| a.max(b));
        record.outcome = Outcome::Timeout;
        record.lead_us = theirs.began as i64 - ours.began as i64;
        record.clock_error_us = self.clock_error_at(linked.unwrap_or(theirs.began));
        if let Some(linked) = linked {
            let ttr_us = linked.saturating_sub(ours.began.max(theirs.began));
            record.outcome = Outcome::Linked;
            record.ttr_ms = Some(ttr_us as f64 / 1000.0);
            record.ttr_slots = Some(ttr_us / 1000 / u64::from(record.slot_ms) + 1);
            record.frequency_mhz = our_log.frequency_mhz;
        }
        record.bound_slots = bound(&record, [our_log, their_log]);
        record.due_slots = replay::due(&record).filter(|_| record.is_modelled());
        record
    }

    pub fn team_record(self, now: Time, heading: Heading, reports: &[Report]) -> TeamRecord {
        let ids = Vec::from_iter(self.parts.iter().map(|part| part.side.node_id));
        let (times, note) = match self.times(now, reports, |node| format!("node {}", ids[node])) {
            Ok(times) => (times, None),
            Err(note) => (Vec::new(), Some(note)),
        };
        let zero = times.iter().map(|times| times.began).max();
        let ms = |us: Option<u64>| Some((us? as i64 - zero? as i64) as f64 / 1000.0);
        let whole = zero.and_then(|zero| {
            (times.iter()).try_fold(zero, |latest, times| {
                Some(latest.max(times.linked.and(times.whole)?))
            })
        });
        let teammate = |(node, (part, report)): (usize, (&Part, &Report))| {
            let times = times.get(node);
            let tags = report.as_ref().map_or(&[][..], |log| &log.hears);
            let hears = ids.iter().copied().filter(|id| tags.contains(&id.tag()));
            Teammate {
                side: part.side(report),
                search_percent: part.search_percent.min(50),
                began_ms: ms(times.map(|times| times.began)),
                joined_ms: ms(times.and_then(|times| times.linked)),
                whole_ms: ms(times.and_then(|times| times.whole)),
                hears: hears.collect(),
            }
        };
        let latest =
            (times.iter()).flat_map(|times| [Some(times.began), times.linked, times.whole]);
        TeamRecord {
            version: TEAM_RECORD_VERSION,
            trial: heading.trial,
            run: heading.run,
            id: self.order.id,
            label: String::new(),
            outcome: match (&note, whole) {
                (Some(_), _) => Outcome::Void,
                (None, Some(_)) => Outcome::Linked,
                (None, None) => Outcome::Timeout,
            },
            note,
            whole_ms: ms(whole),
            clock_error_us: (latest.flatten().max()).map_or(0, |us| self.clock_error_at(us)),
            elapsed_ms: heading.elapsed_ms,
            nodes: Vec::from_iter(self.parts.iter().zip(reports).enumerate().map(teammate)),
            schedule: self.order.schedule,
            shared_mhz: self.order.shared_mhz,
            slot_ms: self.order.slot_ms,
            timeout_ms: heading.timeout_ms,
            keyed: heading.keyed,
        }
    }

    /// Every node's times, or else what went wrong with each that has none.
    fn times(
        &self,
        now: Time,
        reports: &[Report],
        name: impl Fn(usize) -> String,
    ) -> Result<Vec<Times>, String> {
        let (mut all, mut troubles) = (Vec::new(), Vec::new());
        for (node, (part, report)) in self.parts.iter().zip(reports).enumerate() {
            match part.times(now, report) {
                Ok(times) => all.push(times),
                Err(trouble) => troubles.push(format!("{} {trouble}", name(node))),
            }
        }
        match troubles.is_empty() {
            true => Ok(all),
            false => Err(troubles.join("; ")),
        }
    }

    /// The most by which the time between events on two nodes can be out: the two largest errors.
    fn clock_error_at(&self, us: u64) -> u64 {
        let readings = self.parts.iter().filter_map(|part| part.reading);
        let mut errors = Vec::from_iter(readings.map(|reading| reading.error_at(us)));
        errors.sort_unstable();
        errors.iter().rev().take(2).sum()
    }
}

impl Part {
    fn side(&self, report: &Report) -> Side {
        let mut side = self.side.clone();
        if let Ok(log) = report {
            side.search = log.side.search.clone();
        }
        side.search.seed = self.seed.unwrap_or(side.search.seed);
        side
    }

    fn times(&self, now: Time, report: &Report) -> Result<Times, &'static str> {
        let log = report.as_ref().map_err(|&trouble| trouble)?;
        let convert = |us| match self.reading {
            None => Ok(us),
            Some(reading) => {
                let latest = micros(now) + reading.error_at(micros(now));
                let us = reading.to_ours(us).filter(|&us| us <= latest);
                us.ok_or("gave impossible times")
            }
        };
        let began = (log.began_us).ok_or("lost its radio or a channel, or was stalled")?;
        Ok(Times {
            began: convert(began)?,
            linked: log.linked_us.map(convert).transpose()?,
            whole: log.whole_us.map(convert).transpose()?,
        })
    }
}

/// The worst case that the nodes' status stated for this pair of sets.
fn bound(record: &Record, logs: [&Log; 2]) -> Option<u64> {
    let [a, b] = record.sides().map(|side| &side.available_mhz);
    // A node whose hops are too slow states nothing, and then neither does the pair.
    let equal_sets = logs[0].equal_sets_slots?.max(logs[1].equal_sets_slots?);
    if a == b {
        Some(equal_sets)
    } else if a.intersection(b).is_empty() {
        None
    } else {
        // Each node's figure covers the peers that have no more channels than it has.
        logs[usize::from(b.len() > a.len())].any_sets_slots
    }
}
