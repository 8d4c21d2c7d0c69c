//! What a node tells its neighbours now and then: how it hears their radios, how slow its own is,
//! and names.

use super::Group;
use crate::frame::{Heard, Record};
use crate::node::Time;
use crate::node::context::Context;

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
        let overrun_ms = u16::try_from(self.scouting.overrun.as_millis()).unwrap_or(u16::MAX);
        heard
            .into_iter()
            .chain([Record::Absence { overrun_ms }])
            .chain(self.names(cx))
            .collect()
    }
}
