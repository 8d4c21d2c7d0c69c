//! Cutting the radio's time into stays for sensing: one reading on arrival, and one near the end
//! of each slot.

use std::time::Duration;

use crate::hopping::Mhz;
use crate::node::Time;
use crate::sensing::{Stay, Survey};

/// What the node plans to do with the radio.
#[derive(Clone, Copy, Debug)]
pub struct Dwell {
    /// The radio may hop then.
    pub until: Time,
    pub slot: Duration,
}

/// One reading of the radio.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub at: Time,
    pub survey: Option<Survey>,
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
        // A reading must be out of the driver's way before the hop is due.
        let late_in_slot = dwell.until.saturating_sub(dwell.slot / 8);
        let worthwhile = late_in_slot > sample.at + dwell.slot / 8;
        self.due = Some(late_in_slot + dwell.slot * u32::from(!worthwhile));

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
