//! Cutting the radio's time into stays for sensing: one reading on arrival, and one near the end
//! of each slot or visit.

use std::time::Duration;

use crate::hopping::Mhz;
use crate::node::{Node, Time};
use crate::sensing::{Stay, Survey};

/// What we allow for a timer and the radio's thread to wake.
const WAKING: Duration = Duration::from_millis(2);

/// What the node plans to do with the radio.
#[derive(Clone, Copy, Debug)]
pub struct Dwell {
    /// The radio may hop then.
    pub until: Time,
    pub slot: Duration,
    /// The shortest stay, if the node hops at the radio's pace and not by slots.
    pub shortest: Option<Duration>,
}

impl Dwell {
    pub fn of(node: &Node, now: Time) -> Self {
        let slot = node.params().slot();
        Self {
            until: node.next_edge(now).unwrap_or(now + slot),
            slot,
            shortest: node.shortest_dwell(),
        }
    }

    /// Whether most of a stay is still to come.
    pub fn has_room(&self, now: Time) -> bool {
        (self.shortest).is_none_or(|shortest| now + shortest / 2 <= self.until)
    }

    /// When to follow a reading taken `now` with the next, which `takes` so long. It must be out of
    /// the driver's way before the hop is due.
    fn next_reading(&self, now: Time, takes: Duration) -> Time {
        let Some(shortest) = self.shortest else {
            let late_in_slot = self.until.saturating_sub(self.slot / 8);
            let worthwhile = late_in_slot > now + self.slot / 8;
            return late_in_slot + self.slot * u32::from(!worthwhile);
        };
        let last = self.until.saturating_sub(WAKING + takes);
        match last > now + shortest / 4 {
            true => last.min(now + self.slot),
            // By then the radio has left, unless its next stay is on this channel too.
            false => self.until.max(now) + shortest / 2,
        }
    }
}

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
        self.due = Some(dwell.next_reading(sample.at, sample.took));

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
