//! Cutting the radio's time into stays for sensing: one reading on arrival, and one near the end
//! of each slot.

use std::time::Duration;

use super::worker::Sample;
use crate::hopping::Mhz;
use crate::node::Time;
use crate::sensing::Stay;

/// The stay under way.
#[derive(Default)]
pub struct Sampler {
    /// Where the radio is; `None` during a hop.
    channel: Option<Mhz>,
    /// `None` while a reading is being taken.
    due: Option<Time>,
    /// The reading that began the stay, and whether all frames have been captured since.
    start: Option<(Sample, bool)>,
    /// The airtime since then of our network's frames, and of all others.
    pub own: Duration,
    pub foreign: Duration,
}

impl Sampler {
    pub fn channel(&self) -> Option<Mhz> {
        self.channel
    }

    pub fn deadline(&self) -> Option<Time> {
        self.due
    }

    pub fn leave(&mut self) {
        (self.channel, self.due) = (None, None);
    }

    pub fn arrive(&mut self, now: Time, channel: Mhz) {
        *self = Self {
            channel: Some(channel),
            due: Some(now),
            ..Self::default()
        };
    }

    /// The channel of which a reading should be taken now.
    pub fn poll(&mut self, now: Time) -> Option<Mhz> {
        self.due.take_if(|due| now >= *due).and(self.channel)
    }

    /// Ends one stay and begins the next. The radio may hop at `edge`.
    pub fn record(
        &mut self,
        sample: Sample,
        capturing_all: bool,
        edge: Time,
        slot: Duration,
    ) -> Option<Stay> {
        // A reading must be out of the driver's way before the hop is due.
        let late_in_slot = edge.saturating_sub(slot / 8);
        let worthwhile = late_in_slot > sample.at + slot / 8;
        self.due = self.channel.map(|_| {
            if worthwhile {
                late_in_slot
            } else {
                late_in_slot + slot
            }
        });

        let (own_airtime, foreign) = (
            std::mem::take(&mut self.own),
            std::mem::take(&mut self.foreign),
        );
        let (start, complete) = self.start.replace((sample, capturing_all))?;
        sample.strayed_to.is_none().then(|| Stay {
            frequency: sample.channel,
            length: sample.at - start.at,
            before: start.survey,
            after: sample.survey,
            own_airtime,
            foreign_airtime: complete.then_some(foreign),
        })
    }
}
