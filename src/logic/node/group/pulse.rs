//! Keep-alives, and the lists of members that ride on them.

use std::time::Duration;

use super::{Group, Neighbour};
use crate::logic::frame::{NodeId, Pulse, Record};
use crate::logic::node::context::Context;
use crate::logic::time::Time;
use crate::logic::token_bucket::TokenBucket;

const PULSES_PER_BEAT: u32 = 4;
const BEATS_PER_SEQUENCE_STEP: u32 = 4;
/// With more neighbours than this, probing every one that misses a pulse would fill the air.
const WATCH_ALL_UP_TO: usize = 4;

/// When each periodic message is next due.
pub struct Pulses {
    /// A pulse cannot wait for the next tick.
    pub urgent: bool,
    /// Among hidden senders, pulses go by the turns and not by the ticks.
    pub opening: Option<Time>,
    pulse: Time,
    members: Time,
    refresh: Time,
    step: Time,
    /// If the air is so full that pulses are late, probing without end would keep it so.
    probes: TokenBucket,
}

impl Pulses {
    pub fn new(beat: Duration) -> Self {
        let (zero, probes) = (Time::ZERO, TokenBucket::new(beat / 2, 24));
        Self {
            urgent: false,
            opening: None,
            pulse: zero,
            members: zero,
            refresh: zero,
            step: zero,
            probes,
        }
    }

    /// Sends a pulse at the next tick.
    pub fn hurry(&mut self) {
        self.pulse = Time::ZERO;
    }

    /// Sends the list of members by `deadline`.
    pub fn hurry_members(&mut self, deadline: Time) {
        self.members = self.members.min(deadline);
    }
}

impl Group {
    /// Sends a pulse, if one is due.
    pub(super) fn pulse(&mut self, cx: &mut Context, now: Time) {
        if cx.egress.channel() != Some(self.channel()) {
            return;
        }
        let (interval, crowd) = (cx.timing.beat / PULSES_PER_BEAT, self.crowd(cx));
        if now >= self.pulses.step {
            self.pulses.step = now + cx.timing.beat * BEATS_PER_SEQUENCE_STEP;
            self.step_sequence(now);
        }
        if self.stale && now >= self.pulses.refresh {
            self.pulses.refresh = now + cx.timing.tick * crowd / 2;
            self.refresh(cx, now);
        }
        let Some(buddy) = self.buddy(cx) else { return };
        // One missed pulse is routine. After two, we ask.
        let overdue = self
            .quietest(cx)
            .filter(|quietest| quietest.silence >= interval * 9 / 4);
        let probe = overdue
            .filter(|_| self.can_talk(cx, now))
            .map(|neighbour| neighbour.id);
        let probe = probe.filter(|_| self.pulses.probes.take(now));
        let probe = self.challenged().or(probe);
        // On a new channel, we call until someone answers. A move with windows takes too long for that.
        let is_quick = self.longest_period(cx).is_zero();
        let probe = probe.or((self.is_in_transit() && is_quick).then_some(buddy));
        let (urgent, members_due) = (
            std::mem::take(&mut self.pulses.urgent),
            now >= self.pulses.members,
        );
        let routine = (now >= self.pulses.pulse || members_due)
            && (self.is_leaving() || self.is_clear(cx, now));
        if !routine && probe.is_none() && !urgent {
            return;
        }

        let wait = if self.is_leaving() && is_quick {
            cx.timing.tick * (crowd / 8)
        } else {
            interval - cx.timing.tick / 2
        };
        self.pulses.pulse = now + wait;
        let pulse = Record::Pulse(Pulse {
            clock_us: self.clock.micros(now),
            search_percent: self.scouting.percent,
            sequence: self.roster.sequence,
            available: cx.available_mask(),
            move_to: self.home.destination(),
            buddy,
            probe,
        });
        let riders = [self.sharing.record(), self.presence(cx, now)];
        let pulse = Vec::from_iter([pulse].into_iter().chain(riders.into_iter().flatten()));
        if members_due {
            self.pulses.members = now + interval * (2 + crowd);
            for page in self.roster.pages() {
                let records = [pulse.clone(), vec![Record::Members(page)]].concat();
                self.broadcast(cx, now, &records);
            }
        } else {
            let records = [pulse, self.report(cx, now)].concat();
            self.broadcast(cx, now, &records);
        }
    }

    pub(super) fn step_sequence(&mut self, now: Time) {
        self.roster
            .step(Duration::from_micros(self.clock.micros(now)));
    }

    /// Of the neighbours that we watch closely, the one that has been silent longest.
    pub(super) fn quietest(&self, cx: &Context) -> Option<&Neighbour> {
        let buddy = self.buddy(cx)?;
        let few = self.neighbours.len() <= WATCH_ALL_UP_TO;
        let watched = self.neighbours.iter().filter(|neighbour| {
            !neighbour.missing
                && !neighbour.is_intermittent(cx)
                && (few || neighbour.id == buddy || neighbour.relies_on_us)
        });
        watched.max_by_key(|neighbour| neighbour.silence)
    }

    /// The neighbour with the next id after ours, which spreads the watching evenly.
    fn buddy(&self, cx: &Context) -> Option<NodeId> {
        let ids = self.neighbours.iter().map(|neighbour| neighbour.id);
        ids.min_by_key(|id| id.0.wrapping_sub(cx.params.id.0))
    }
}
