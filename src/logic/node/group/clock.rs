//! The time that a group shares, and the beats in which it searches for others.

use std::ops::Range;
use std::time::Duration;

use crate::logic::hopping::{Mhz, mix};
use crate::logic::time::Time;

/// Each season shifts the beats by up to four of them. On a fixed grid, two groups' search beats
/// could lie between each other for ever.
const SEASON_BEATS: u64 = 256;
const SHIFT_BEATS: u64 = 4;
/// Some pulse of so many beats has not had to wait for the air.
const ROUND_BEATS: u32 = 4;

/// As in an ad hoc network, every node adopts the latest time that it hears.
pub struct GroupClock {
    /// What it showed at `origin`, but for what it has adopted since.
    offset: Duration,
    origin: Time,
    beat: Duration,
    /// The least by which we were ahead of a pulse, in this round of beats and in the one before.
    leads: [Option<Duration>; 2],
    round: u64,
}

/// A beat in which scouts may be away.
#[derive(Clone, Copy)]
pub struct SearchBeat {
    pub number: u64,
    /// How much of it has passed.
    pub passed: Duration,
    length: Duration,
    draw: u8,
}

impl SearchBeat {
    /// Whether a node that searches in `percent` of the beats does so in this one.
    pub fn is_for(self, percent: u8) -> bool {
        self.draw < percent
    }

    /// The part of it that a `trip` takes up: by chance the first or the last. A searcher's slots are
    /// as long as our beats, so trips at one phase might all fall into its hops.
    pub fn part(self, trip: Duration) -> Range<Duration> {
        let spare = self.length.saturating_sub(trip);
        match mix(self.number, 0) % 2 {
            0 => Duration::ZERO..self.length - spare,
            _ => spare..self.length,
        }
    }
}

impl GroupClock {
    /// One that shows `time` now.
    pub fn new(now: Time, time: Duration, beat: Duration) -> Self {
        Self {
            offset: time,
            origin: now,
            beat,
            leads: [None; 2],
            round: 0,
        }
    }

    /// The neighbours' time as it reaches us. Each hop delays the time, so two nodes that hear only
    /// the one between them agree on this better than on their own clocks.
    pub fn as_heard(&self, now: Time) -> Duration {
        let lead = self.leads.into_iter().flatten().min();
        self.at(now).saturating_sub(lead.unwrap_or_default())
    }

    pub fn at(&self, now: Time) -> Duration {
        (self.offset + now).saturating_sub(self.origin)
    }

    pub fn micros(&self, now: Time) -> u64 {
        self.at(now).as_micros() as u64
    }

    /// Catches up with a neighbour, and returns by how much.
    pub fn adopt(&mut self, now: Time, micros: u64) -> Duration {
        let ahead = Duration::from_micros(micros).saturating_sub(self.at(now));
        self.offset += ahead;
        let round = (now.as_nanos() / (self.beat * ROUND_BEATS).as_nanos()) as u64;
        if std::mem::replace(&mut self.round, round) != round {
            self.leads = [None, self.leads[0]];
        }
        let lead = self.at(now).saturating_sub(Duration::from_micros(micros));
        self.leads[0] = Some(self.leads[0].map_or(lead, |least| least.min(lead)));
        ahead
    }

    pub fn next_edge(&self, now: Time, home: Mhz) -> Time {
        now + self.beat - self.position(now, home).1
    }

    /// The present beat, if anyone may search in it.
    ///
    /// A group leaves all at once, so that nobody misses a frame. Up to 25%, only every fourth beat
    /// is in the draw, so that a move never meets two of them. `home` is in the draw so that the
    /// halves of a split group do not keep missing each other.
    pub fn search_beat(&self, now: Time, home: Mhz) -> Option<SearchBeat> {
        let (number, passed) = self.position(now, home);
        let draw = mix(number, home.0.into()) % 25 + if number.is_multiple_of(4) { 0 } else { 25 };
        // The edges jump when the season changes, so the beats around that are left out.
        let in_season = (2 * SHIFT_BEATS..SEASON_BEATS).contains(&(number % SEASON_BEATS));
        (in_season && number.is_multiple_of(2)).then_some(SearchBeat {
            number,
            passed,
            length: self.beat,
            draw: draw as u8,
        })
    }

    /// The number of the present beat, and how much of it has passed.
    fn position(&self, now: Time, home: Mhz) -> (u64, Duration) {
        let (time, beat) = (self.at(now).as_nanos(), self.beat.as_nanos());
        let season = time / (beat * u128::from(SEASON_BEATS));
        let shift =
            u128::from(mix(home.0.into(), season as u64)) % (beat * u128::from(SHIFT_BEATS));
        let time = time + shift;
        ((time / beat) as u64, Duration::from_nanos_u128(time % beat))
    }
}
