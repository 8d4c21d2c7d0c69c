//! Where a station has shown that it hears our frames, and where that it does not.
//!
//! Some drivers pass strangers' broadcasts up only in a stay, and some never. Silence alone proves
//! neither, as nobody may be there.

use std::collections::BTreeMap;
use std::time::Duration;

use super::driver::{Driver, Quirk};
use super::{RadioWarning, Station};
use crate::logic::backoff::Backoff;
use crate::logic::hopping::Mhz;
use crate::logic::radio::DeadHome;
use crate::logic::time::Time;

/// Each visit to a dead home cuts a group off for some seconds.
const CLOSED: Backoff = Backoff {
    first: Duration::from_secs(600),
    factor: 3,
    longest: Duration::from_secs(3 * 3600),
};
/// A home that is not closed again so soon has a clean record.
const PROBATION: Duration = Duration::from_secs(3600);
/// So many frames at home, outside any wait, overrule the table of drivers.
const PROOF: u32 = 8;
/// A frame after this silence is probably no answer to one of ours, and so comes at a random moment.
const SILENCE: Duration = Duration::from_millis(50);
/// If the radio heard between its waits, so many such frames should have come then.
const MISSED: f64 = 16.0;
/// We say that nothing has been heard after the first of these if the driver has refused to register
/// us for broadcasts, and else after the second.
const NOTHING_HEARD: [Duration; 2] = [Duration::from_secs(60), Duration::from_secs(300)];

/// It outlasts claims and connections, as the driver stays the same.
#[derive(Debug, Default)]
pub struct Hearing {
    has_heard: bool,
    /// How many frames have been heard at home outside any wait.
    at_rest: u32,
    /// When the latest frame came at home, and what the clock of rest showed then.
    latest: (Time, Duration),
    /// How many frames should have come between waits, since one last did.
    missed: f64,
    closures: BTreeMap<Mhz, Closure>,
}

#[derive(Clone, Copy, Debug)]
struct Closure {
    why: DeadHome,
    until: Time,
    /// How often in a row it had been closed before.
    relapses: u32,
}

impl Hearing {
    pub fn hear(&mut self) {
        self.has_heard = true;
    }

    /// A frame has come at home while the radio was in no stay. The clock `rested` runs only then.
    pub fn hear_at_rest(&mut self, now: Time, rested: Duration) {
        self.at_rest = self.at_rest.saturating_add(1);
        self.latest = (now, rested);
        self.missed = 0.0;
    }

    /// The radio is at home again. What it did not hear there meanwhile counts for nothing.
    pub fn handle_return(&mut self, now: Time, rested: Duration) {
        self.latest = (now, rested);
    }

    /// A frame has come at `home` during a wait.
    pub fn hear_in_wait(&mut self, now: Time, home: Mhz, rested: Duration) {
        let (before, rested_before) = std::mem::replace(&mut self.latest, (now, rested));
        if now >= before + SILENCE {
            self.missed += (rested.saturating_sub(rested_before)).div_duration_f64(now - before);
        }
        if self.missed >= MISSED {
            self.close(now, home, DeadHome::Deaf);
        }
    }

    /// Keeps the group away from `home`, for longer each time.
    pub fn close(&mut self, now: Time, home: Mhz, why: DeadHome) {
        self.missed = 0.0;
        (self.closures).retain(|_, closure| now < closure.until + PROBATION);
        let earlier = self.closures.get(&home);
        if earlier.is_none_or(|closure| now >= closure.until) {
            let relapses = earlier.map_or(0, |closure| closure.relapses.saturating_add(1));
            let until = now + CLOSED.wait(relapses);
            self.closures.insert(
                home,
                Closure {
                    why,
                    until,
                    relapses,
                },
            );
        }
    }

    /// Why frames do not pass at `home`, as far as we know.
    pub fn dead_home(&self, now: Time, home: Mhz, driver: Driver) -> Option<DeadHome> {
        let found = self
            .closures
            .get(&home)
            .filter(|closure| now < closure.until);
        let known = driver.has(Quirk::DeafAtHome) && self.at_rest < PROOF;
        (known.then_some(DeadHome::Known)).or(found.map(|closure| closure.why))
    }

    /// Our doubt of a station that has `listened` for so long, and never heard a frame of ours.
    pub fn doubt(
        &self,
        listened: Duration,
        driver: Driver,
        station: Station,
    ) -> Option<RadioWarning> {
        let patience = NOTHING_HEARD[usize::from(station.multicast)];
        RadioWarning::of_deafness(driver, station)
            .or((listened >= patience).then_some(RadioWarning::NothingHeard))
            .filter(|_| !self.has_heard)
    }
}
