//! Whether a firmware hears in a stay, or only in the dwell that follows each of its own frames.
//!
//! Only the dwell is known to work on real hardware. So we rely on it until frames have come outside
//! one, and leave it out now and then to give them the chance.

use std::time::Duration;

use crate::logic::time::Time;

/// A frame that was heard in a dwell may reach us this long after its end.
const STRAGGLING: Duration = Duration::from_millis(10);
/// So many frames on trips without a dwell show that none is needed. We may only have read them late,
/// so that holds for no more than the second number of trips in silence.
const PROOF: u32 = 3;
const SILENT: u32 = 20;
/// We take stays for deaf after so many trips that heard in dwells, with no frame outside one.
const DEAF: u32 = 12;
/// A test takes this much of one trip in so many, and in the second number once stays seem deaf.
const TEST: Duration = Duration::from_millis(120);
const OFTEN: u32 = 4;
const RARELY: u32 = 32;
/// Until anything has been heard, one trip in so many has fillers. Nobody may be there.
const WHILE_ALONE: u32 = 2;

/// How the radio is made to hear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ear {
    Stay,
    /// The last of our frames asks for a dwell.
    Dwell,
    /// The same, and fillers are sent for the sake of theirs.
    Fillers,
}

#[derive(Debug, Default)]
pub struct Dwells {
    trips: u32,
    test_until: Time,
    dwell_until: Time,
    /// This trip has had a dwell.
    has_dwelt: bool,
    heard_in_stays: u32,
    silent_trips: u32,
    /// On how many trips frames have come in dwells since one came outside, and on which last.
    heard_in_dwells: (u32, u32),
}

impl Dwells {
    pub fn begin_trip(&mut self, now: Time) {
        if self.heard_in_stays >= PROOF && self.silent_trips >= SILENT {
            *self = Self::default();
        }
        self.trips = self.trips.wrapping_add(1);
        self.silent_trips = self.silent_trips.saturating_add(1);
        self.has_dwelt = false;
        let period = if self.are_needed() { RARELY } else { OFTEN };
        let is_test = self.heard_in_dwells.0 > 0 && self.trips.is_multiple_of(period);
        self.test_until = if is_test { now + TEST } else { now };
    }

    /// How to hear in a stay.
    pub fn ear(&self, now: Time) -> Ear {
        match self.heard_in_dwells.0 {
            _ if self.heard_in_stays >= PROOF || now < self.test_until => Ear::Stay,
            0 if !self.trips.is_multiple_of(WHILE_ALONE) => Ear::Dwell,
            _ => Ear::Fillers,
        }
    }

    /// Whether we have been deaf for so long that a dwell comes before the frames that wait.
    pub fn is_due(&self, now: Time) -> bool {
        now >= self.dwell_until
    }

    pub fn deadline(&self) -> Time {
        self.test_until
    }

    pub fn handle_dwell(&mut self, until: Time) {
        self.dwell_until = until + STRAGGLING;
        self.has_dwelt = true;
    }

    /// A frame has come during a trip.
    pub fn handle_heard(&mut self, now: Time) {
        let (count, latest) = &mut self.heard_in_dwells;
        self.silent_trips = 0;
        if !self.has_dwelt && now >= self.dwell_until {
            self.heard_in_stays = self.heard_in_stays.saturating_add(1);
            *count = (*count).min(1);
        } else if std::mem::replace(latest, self.trips) != self.trips {
            *count = count.saturating_add(1);
        }
    }

    /// Whether any frame has come in a dwell.
    pub fn have_worked(&self) -> bool {
        self.heard_in_dwells.0 > 0
    }

    /// Whether stays seem to be deaf.
    pub fn are_needed(&self) -> bool {
        self.heard_in_stays < PROOF && self.heard_in_dwells.0 >= DEAF
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A trip on which three frames come late, after a dwell or with none.
    fn trip(dwells: &mut Dwells, number: u64, has_dwell: bool) {
        let began = Time::from_secs(number);
        dwells.begin_trip(began);
        if has_dwell {
            dwells.handle_dwell(began);
        }
        (0..3).for_each(|_| dwells.handle_heard(began + TEST));
    }

    #[test]
    fn only_a_trip_with_no_dwell_shows_that_stays_hear_and_silence_raises_the_doubt_again() {
        let (mut dwells, later) = (Dwells::default(), Time::from_secs(100));
        (0..12).for_each(|number| trip(&mut dwells, number, true));
        assert!(dwells.are_needed() && dwells.ear(later) == Ear::Fillers);
        trip(&mut dwells, 12, false);
        for _ in 0..=SILENT {
            assert!(!dwells.are_needed() && dwells.ear(later + TEST) == Ear::Stay);
            dwells.begin_trip(later);
        }
        assert_eq!(dwells.ear(later), Ear::Dwell);
    }
}
