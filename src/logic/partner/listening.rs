//! The receiver's record of where it was, and when.

use std::collections::VecDeque;
use std::time::Duration;

use super::path::{Place, Spot};
use crate::logic::hopping::Mhz;
use crate::logic::time::Time;

/// No journal reaches further back.
const MEMORY: Duration = Duration::from_secs(66);

#[derive(Debug, Default)]
pub struct Listening {
    past: VecDeque<Span>,
    present: Option<Span>,
}

#[derive(Clone, Copy, Debug)]
struct Span {
    spot: Spot,
    from: Time,
    until: Time,
}

impl Listening {
    /// The radio listens from then on. A span that has not been stopped is forgotten.
    pub fn start(&mut self, from: Time, spot: Spot) {
        self.present = Some(Span {
            spot,
            from,
            until: Time::MAX,
        });
    }

    pub fn stop(&mut self, now: Time) {
        let span = self.present.take().filter(|span| span.from < now);
        (self.past).extend(span.map(|span| Span { until: now, ..span }));
        let forgotten = self.past.partition_point(|span| span.until + MEMORY < now);
        self.past.drain(..forgotten);
    }

    /// How the radio was on `channel`, if it was there for all of this time.
    pub fn place_during(&self, channel: Mhz, from: Time, until: Time) -> Option<Place> {
        let index = self.past.partition_point(|span| span.until < until);
        let span = self.past.get(index).or(self.present.as_ref())?;
        (span.spot.channel == channel && span.from <= from).then_some(span.spot.place)
    }
}
