//! Keep-alives, and the lists of members that ride on them.

use super::{Group, Neighbour};
use crate::frame::{NodeId, Pulse, Record};
use crate::node::Time;
use crate::node::context::Context;

const PULSES_PER_BEAT: u32 = 4;
const BEATS_PER_SEQUENCE_STEP: u32 = 4;
/// With more neighbours than this, probing every one that misses a pulse would fill the air.
const WATCH_ALL_UP_TO: usize = 4;

/// When each periodic message is next due.
#[derive(Default)]
pub struct Pulses {
    pulse: Time,
    members: Time,
    refresh: Time,
    step: Time,
}

impl Pulses {
    /// Sends a pulse at the next tick.
    pub fn hurry(&mut self) {
        self.pulse = Time::ZERO;
    }

    /// Sends the list of members as soon as a neighbourhood of this size can bear.
    pub fn hurry_members(&mut self, cx: &Context, now: Time, neighbours: usize) {
        self.members = self.members.min(now + cx.timing.tick * neighbours as u32);
    }
}

impl Group {
    /// Sends a pulse, if one is due.
    pub(super) fn pulse(&mut self, cx: &mut Context, now: Time) {
        let interval = cx.timing.beat / PULSES_PER_BEAT;
        if now >= self.pulses.step {
            self.pulses.step = now + cx.timing.beat * BEATS_PER_SEQUENCE_STEP;
            self.roster.step();
        }
        if self.stale && now >= self.pulses.refresh {
            self.pulses.refresh = now + cx.timing.tick * self.neighbours.len() as u32 / 2;
            self.refresh(cx, now);
        }
        let Some(buddy) = self.buddy(cx) else { return };
        let overdue = self
            .quietest(cx)
            .filter(|quietest| quietest.silence >= cx.timing.beat * 2 / 5);
        let probe = overdue
            .filter(|_| self.can_talk(cx, now))
            .map(|neighbour| neighbour.id);
        let members_due = now >= self.pulses.members;
        if now < self.pulses.pulse && probe.is_none() && !members_due {
            return;
        }
        let crowd = self.neighbours.len() as u32;
        let wait = if self.is_leaving() {
            cx.timing.tick * (crowd / 8)
        } else {
            interval - cx.timing.tick / 2
        };
        self.pulses.pulse = now + wait;
        let pulse = Record::Pulse(Pulse {
            clock_us: self.clock.micros(now),
            search_percent: self.scouting.own_percent,
            sequence: self.roster.sequence,
            available: cx.available_mask(),
            move_to: self.destination(),
            buddy,
            probe,
        });
        if members_due {
            self.pulses.members = now + interval * (2 + crowd);
            for page in self.roster.pages() {
                cx.broadcaster
                    .send(&mut cx.outlet, now, &[pulse.clone(), Record::Members(page)]);
            }
        } else {
            cx.broadcaster.send(&mut cx.outlet, now, &[pulse]);
        }
    }

    /// Of the neighbours that we watch closely, the one that has been silent longest.
    pub(super) fn quietest(&self, cx: &Context) -> Option<&Neighbour> {
        let buddy = self.buddy(cx)?;
        let few = self.neighbours.len() <= WATCH_ALL_UP_TO;
        let watched = self.neighbours.iter().filter(|neighbour| {
            !neighbour.missing && (few || neighbour.id == buddy || neighbour.relies_on_us)
        });
        watched.max_by_key(|neighbour| neighbour.silence)
    }

    /// The neighbour with the next id after ours, which spreads the watching evenly.
    fn buddy(&self, cx: &Context) -> Option<NodeId> {
        let ids = self.neighbours.iter().map(|neighbour| neighbour.id);
        ids.min_by_key(|id| id.0.wrapping_sub(cx.params.id.0))
    }
}
