//! What a node tells its neighbours now and then: how it hears their radios, how slow its own is,
//! and names.

use std::time::Duration;

use super::Group;
use crate::logic::frame::{Heard, Record};
use crate::logic::node::context::Context;
use crate::logic::time::Time;

/// When the next report is due, and on which neighbour.
#[derive(Default)]
pub struct Reports {
    due: Time,
    turn: usize,
}

impl Reports {
    /// Sends a report with the next pulse.
    pub fn hurry(&mut self) {
        self.due = Time::ZERO;
    }
}

impl Group {
    /// The records that ride on a pulse about once a beat.
    pub(super) fn report(&mut self, cx: &Context, now: Time) -> Vec<Record<'static>> {
        if now < self.reports.due {
            return Vec::new();
        }
        self.reports.due = now + cx.timing.beat * self.crowd(cx).div_ceil(4);
        self.reports.turn = (self.reports.turn + 1) % self.neighbours.len().max(1);
        let heard = self
            .neighbours
            .get(self.reports.turn)
            .and_then(|neighbour| {
                let (node, rate_kbps) = (neighbour.id, neighbour.rate_kbps?);
                Some(Record::Heard(Heard { node, rate_kbps }))
            });
        let ms = |span: Duration| u16::try_from(span.as_millis()).unwrap_or(u16::MAX);
        let absence = Record::Absence {
            overrun_ms: ms(self.scouting.trip.saturating_sub(cx.timing.beat)),
            trip_ms: Some(ms(self.scouting.trip)),
        };
        heard
            .into_iter()
            .chain([absence])
            .chain(self.names(cx))
            .collect()
    }
}
