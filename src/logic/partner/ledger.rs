//! Matching the partner's journal with what we heard.
//!
//! A probe counts only if we were on its channel when it left. So a stay that starts late, or is cut
//! short, or gives way to a scan, costs evidence and is never taken for a loss.

use std::collections::BTreeMap;
use std::time::Duration;

use super::journal::Entry;
use super::listening::Listening;
use super::path::{Band, Path, Size};
use super::tally::{Measurement, Tally};
use crate::logic::time::Time;

/// We must have been listening for so long before a probe was sent, as the clocks agree no better.
const BEFORE: Duration = Duration::from_millis(5);
/// And for so long after: until a small probe, or a large one, has ended at 1 Mb/s behind its train.
const AFTER_SMALL: Duration = Duration::from_millis(7);
const AFTER_LARGE: Duration = Duration::from_millis(19);
/// We remember so many probes, which is more than a journal holds.
const MAX_PROBES: usize = 1024;

/// What one partner's probes have shown.
#[derive(Debug)]
pub struct Ledger {
    /// What was heard before then was not written down.
    since: Time,
    probes: BTreeMap<u32, Fate>,
    tallies: BTreeMap<Path, Tally>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Fate {
    arrival: Option<Arrival>,
    is_counted: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub at: Time,
    pub rate_kbps: Option<u32>,
}

impl Ledger {
    pub fn new(since: Time) -> Self {
        Self {
            since,
            probes: BTreeMap::new(),
            tallies: BTreeMap::new(),
        }
    }

    pub fn record_arrival(&mut self, number: u32, arrival: Arrival) {
        if let Some(fate) = self.fate(number) {
            fate.arrival.get_or_insert(arrival);
        }
    }

    /// Counts a probe of the partner's journal, once. The entry's time is on our clock.
    pub fn count(&mut self, number: u32, entry: Entry, listening: &Listening) {
        let Some(fate) = self.fate(number).filter(|fate| !fate.is_counted) else {
            return;
        };
        fate.is_counted = true;
        let arrival = fate.arrival;
        let Some(path) = self.path_of(entry, listening) else {
            return;
        };
        let gaps = self.gaps_before(number).filter(|_| entry.ends_train);
        let tally = self.tallies.entry(path).or_default();
        tally.record(entry.size, arrival.is_some());
        if let Some(kbps) = arrival.and_then(|arrival| arrival.rate_kbps) {
            tally.rate.record_report(kbps);
        }
        if let Some((small_gap, large_gap)) = gaps {
            tally.rate.record_train(entry.size, small_gap, large_gap);
        }
    }

    pub fn measurement(&self, path: Path) -> Measurement {
        let tally = self.tallies.get(&path);
        tally.map_or(Measurement::untried(path), |tally| tally.measurement(path))
    }

    /// The path that a probe had to us, if we were there to hear it.
    fn path_of(&self, entry: Entry, listening: &Listening) -> Option<Path> {
        let from = (entry.at.checked_sub(BEFORE)).filter(|&from| from >= self.since)?;
        let after = match entry.size {
            Size::Small => AFTER_SMALL,
            _ => AFTER_LARGE,
        };
        Some(Path {
            from: entry.spot.place,
            form: entry.form,
            to: listening.place_during(entry.spot.channel, from, entry.at + after)?,
            band: Band::of(entry.spot.channel),
        })
    }

    /// The two gaps between the arrivals of this probe and the two before it.
    fn gaps_before(&self, number: u32) -> Option<(Duration, Duration)> {
        let at = |back| Some(self.probes.get(&number.checked_sub(back)?)?.arrival?.at);
        Some((at(1)?.checked_sub(at(2)?)?, at(0)?.checked_sub(at(1)?)?))
    }

    /// `None` for a probe that is older than all that we remember.
    fn fate(&mut self, number: u32) -> Option<&mut Fate> {
        self.probes.entry(number).or_default();
        if self.probes.len() > MAX_PROBES {
            self.probes.pop_first();
        }
        self.probes.get_mut(&number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::hopping::Mhz;
    use crate::logic::partner::path::{Form, Place, Spot};

    #[test]
    fn a_probe_counts_once_and_only_if_we_were_listening_for_this_partner() {
        let spot = Spot {
            channel: Mhz(2412),
            place: Place::Stay,
        };
        let mut listening = Listening::default();
        listening.start(Time::ZERO, spot);
        listening.stop(Time::from_millis(200));
        let mut ledger = Ledger::new(Time::from_millis(100));
        for (number, ms) in [(0, 50), (1, 150), (1, 150), (2, 199), (3, 250)] {
            let entry = Entry {
                at: Time::from_millis(ms),
                spot,
                form: Form::Action,
                size: Size::Small,
                ends_train: false,
            };
            ledger.count(number, entry, &listening);
        }
        let counts = ledger
            .tallies
            .iter()
            .map(|(&path, tally)| tally.measurement(path).sent);
        assert_eq!(Vec::from_iter(counts), [1]);
    }

    #[test]
    fn a_flood_of_probes_is_forgotten_from_the_oldest_on() {
        let mut ledger = Ledger::new(Time::ZERO);
        let arrival = Arrival {
            at: Time::ZERO,
            rate_kbps: None,
        };
        (0..100_000).for_each(|number| ledger.record_arrival(number, arrival));
        assert_eq!(ledger.probes.len(), MAX_PROBES);
        assert!(ledger.fate(7).is_none() && ledger.fate(99_999).is_some());
    }
}
