//! What has come over one path, and when that is enough to judge it.

use serde::Serialize;

use super::path::{Form, Path, Size};
use super::rate::{Rate, RateGauge};

/// With fewer small probes, nothing is held against a path.
const LEAST: u8 = 20;
/// With so many, a station that dozes, and so hears 3 in 40, is not taken for a deaf one.
const MOST: u8 = 80;
/// A path that passes well needs no more small probes once so many have been heard.
const ENOUGH: u8 = 6;
/// Small probes pass if this percentage is heard, and pass well with the second.
const PASSING: u32 = 35;
const PASSING_WELL: u32 = 60;
/// Larger probes are too large once so many were lost on a path that passes well, and the second
/// number were of the next size.
const TOO_LARGE: u32 = 8;
const NEXT_SIZE: u32 = 3;
/// The rate is left unknown after so many trains.
const TRAINS: u32 = 7;

/// All that is known of one path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Measurement {
    pub path: Path,
    /// The small probes that were sent while the receiver was there, and how many of them it heard.
    pub sent: u8,
    pub heard: u8,
    /// The largest probe that it heard.
    pub largest: Option<Size>,
    /// Larger ones do not pass.
    pub is_limited: bool,
    pub rate: Option<Rate>,
    /// More probes would tell no more.
    pub is_settled: bool,
}

/// Whether frames pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Passage {
    Yes,
    Few,
    No,
    /// Too few probes were sent while the receiver was there.
    Unknown,
}

#[derive(Debug, Default)]
pub struct Tally {
    /// For each size.
    sent: [u32; Size::ALL.len()],
    heard: [u32; Size::ALL.len()],
    pub rate: RateGauge,
}

impl Tally {
    pub fn record(&mut self, size: Size, heard: bool) {
        if self.sent[size as usize] < u8::MAX.into() {
            self.sent[size as usize] += 1;
            self.heard[size as usize] += u32::from(heard);
        }
    }

    pub fn measurement(&self, path: Path) -> Measurement {
        let was_heard = |size: &Size| self.heard[*size as usize] > 0;
        let mut found = Measurement {
            rate: self.rate.rate(),
            sent: self.sent[0] as u8,
            heard: self.heard[0] as u8,
            largest: Size::ALL.into_iter().rfind(was_heard),
            ..Measurement::untried(path)
        };
        let larger = &self.sent[found.largest.map_or(0, |size| size as usize + 1)..];
        let passes_well = found.heard >= ENOUGH && found.passes_well();
        found.is_limited =
            passes_well && larger.iter().sum::<u32>() >= TOO_LARGE && larger[0] >= NEXT_SIZE;
        let knows_size = larger.is_empty() || found.is_limited || path.form == Form::Beacon;
        let trains = self.rate.trains();
        // Where each frame waits for a stay of its own, there are no trains.
        let knows_rate = found.rate.is_some() || trains == 0 || trains >= TRAINS;
        found.is_settled = match passes_well {
            true => knows_size && knows_rate || found.sent == u8::MAX,
            false => found.sent >= MOST,
        };
        found
    }
}

impl Measurement {
    pub fn untried(path: Path) -> Self {
        Self {
            path,
            sent: 0,
            heard: 0,
            largest: None,
            is_limited: false,
            rate: None,
            is_settled: false,
        }
    }

    pub fn passage(&self) -> Passage {
        match self.heard {
            3.. if self.reaches(PASSING) => Passage::Yes,
            _ if self.sent < LEAST => Passage::Unknown,
            0 => Passage::No,
            _ => Passage::Few,
        }
    }

    pub fn passes_well(&self) -> bool {
        self.heard > 0 && self.reaches(PASSING_WELL)
    }

    fn reaches(&self, percent: u32) -> bool {
        u32::from(self.heard) * 100 >= u32::from(self.sent) * percent
    }
}
