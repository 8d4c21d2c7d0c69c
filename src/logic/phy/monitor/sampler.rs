//! Cutting the radio's time into stays for sensing: one reading on arrival, and one near the end
//! of each slot or visit.

use std::time::Duration;

use crate::logic::hopping::Mhz;
use crate::logic::radio::Dwell;
use crate::logic::sensing::{Stay, Survey};
use crate::logic::time::Time;

/// What we allow for a timer and the radio's thread to wake.
const WAKING: Duration = Duration::from_millis(2);

/// One reading of the radio.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub at: Time,
    pub survey: Option<Survey>,
    /// How long the driver took over it.
    pub took: Duration,
    /// Whether all frames are being captured, and not just ours.
    pub capturing_all: bool,
}

/// The stay under way.
#[derive(Debug, Default)]
pub struct Sampler {
    /// `None` during a hop.
    due: Option<Time>,
    /// The reading that began the stay.
    start: Option<Sample>,
    /// The airtime since then of our network's frames, and of all others.
    pub own: Duration,
    pub foreign: Duration,
}

impl Sampler {
    /// For a radio that has just arrived.
    pub fn starting(now: Time) -> Self {
        Self {
            due: Some(now),
            ..Self::default()
        }
    }

    /// When the next reading should be taken.
    pub fn deadline(&self) -> Option<Time> {
        self.due
    }

    /// The stay under way has not had all its frames captured.
    pub fn change_filter(&mut self) {
        self.start
            .iter_mut()
            .for_each(|start| start.capturing_all = false);
    }

    /// Ends one stay on `channel`, and begins the next.
    pub fn record(&mut self, channel: Mhz, sample: Sample, dwell: Dwell) -> Option<Stay> {
        self.due = Some(next_reading(dwell, sample.at, sample.took));

        let own_airtime = std::mem::take(&mut self.own);
        let foreign = std::mem::take(&mut self.foreign);
        let start = self.start.replace(sample)?;
        Some(Stay {
            frequency: channel,
            length: sample.at - start.at,
            before: start.survey,
            after: sample.survey,
            own_airtime,
            foreign_airtime: start.capturing_all.then_some(foreign),
        })
    }
}

/// When to follow a reading taken `now` with the next, which `takes` so long. It must be out of the
/// driver's way before the hop is due.
fn next_reading(dwell: Dwell, now: Time, takes: Duration) -> Time {
    let Some(shortest) = dwell.shortest else {
        let late_in_slot = dwell.until.saturating_sub(dwell.slot / 8);
        let worthwhile = late_in_slot > now + dwell.slot / 8;
        return late_in_slot + dwell.slot * u32::from(!worthwhile);
    };
    let last = dwell.until.saturating_sub(WAKING + takes);
    match last > now + shortest / 4 {
        true => last.min(now + dwell.slot),
        // By then the radio has left, unless its next stay is on this channel too.
        false => dwell.until.max(now) + shortest / 2,
    }
}
