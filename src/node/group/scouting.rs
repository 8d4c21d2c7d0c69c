//! The beats that a linked node spends on other channels, to find other groups and to measure.

use std::time::Duration;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{Group, Phase};
use crate::hopping::Mhz;
use crate::node::context::Context;
use crate::node::{MAX_MEMBERS, Time};

/// A change needs this many beats to reach the neighbours.
const CALM_BEATS: u32 = 3;
/// Neighbours of release 0.1 take a long absence for a dead channel, and move. Among them we risk
/// one only this often, which is still enough to notice if our hops have become quicker.
const BEATS_BETWEEN_RISKS: u32 = 1000;

/// Whether and where this node is away.
#[derive(Default)]
pub struct Scouting {
    /// The share of time that we are away.
    pub own_percent: u8,
    /// The greatest share among us and our neighbours.
    pub group_percent: u8,
    /// By how much a trip outlasts its beat, with hops as slow as ours.
    pub overrun: Duration,
    /// No trip that may upset a neighbour begins before this.
    next_risk: Time,
    /// We stay at home until then.
    calm_until: Time,
    /// The end of the latest beat for which we have decided.
    decided_until: Time,
    /// Where we are, and when we must start back.
    trip: Option<(Mhz, Time)>,
}

impl Scouting {
    /// Stays at home for a while, as the neighbours may not know when to expect us.
    pub fn calm(&mut self, cx: &Context, now: Time) {
        self.calm_until = now + cx.timing.beat * CALM_BEATS;
        self.cancel();
    }

    pub fn is_calm(&self, now: Time) -> bool {
        now < self.calm_until
    }

    pub fn cancel(&mut self) {
        self.trip = None;
    }

    pub fn back_at(&self) -> Option<Time> {
        self.trip.map(|(_, back_at)| back_at)
    }
}

impl Group {
    pub(super) fn plan_scouting(&mut self, cx: &Context, now: Time) {
        let percent = if cx.channels.allowed.len() < 2 {
            0
        } else if self.is_complete(cx) {
            // Busy channels must still be measured now and then.
            cx.params
                .search_percent
                .min(u8::from(!cx.channels.busy.is_empty()))
        } else {
            cx.params.search_percent
        };
        // There and back, with time to listen. Longer trips are fewer, to keep their share of time.
        let timing = &cx.timing;
        let trip = ((cx.egress.hop_time() + timing.beacon_gap) * 2 + timing.guard).max(timing.beat);
        let percent = (f64::from(percent) * timing.beat.div_duration_f64(trip)).ceil() as u8;
        let overrun = trip - timing.beat;
        if percent > self.scouting.own_percent || overrun > self.scouting.overrun + timing.beat / 4
        {
            self.scouting.calm(cx, now);
            self.reports.hurry();
        }
        (self.scouting.own_percent, self.scouting.overrun) = (percent, overrun);
        let theirs = self
            .neighbours
            .iter()
            .map(|neighbour| neighbour.search_percent);
        self.scouting.group_percent = theirs.fold(percent, u8::max);
    }

    /// The channel to be on instead of home, if any.
    pub(super) fn scout(&mut self, cx: &mut Context, now: Time) -> Option<Mhz> {
        if now >= self.scouting.decided_until {
            let edge = self.clock.next_edge(now, self.home);
            self.scouting.decided_until = edge;
            if self
                .clock
                .is_search_beat(now, self.home, self.scouting.own_percent)
                && self.may_leave(cx, now)
            {
                self.plan_trip(cx, now, edge);
            }
        }
        let leaving = self.is_leaving();
        self.scouting
            .trip
            .take_if(|&mut (_, back_at)| now >= back_at || leaving);
        self.scouting.trip.map(|(channel, _)| channel)
    }

    /// Expects no word from a neighbour that has said it will be late from this search beat.
    pub(super) fn excuse_slow_neighbours(&mut self, now: Time) {
        for neighbour in &mut self.neighbours {
            if let Some(overrun) = neighbour.overrun.filter(|overrun| !overrun.is_zero())
                && (self.clock).is_search_beat(now, self.home, neighbour.search_percent)
            {
                neighbour.away_until = self.clock.next_edge(now, self.home) + overrun;
            }
        }
    }

    /// Chooses where to go in the beat that ends at `edge`, and when to start back.
    fn plan_trip(&mut self, cx: &mut Context, now: Time, edge: Time) {
        let (hop, home_at) = (cx.egress.hop_time(), edge + self.scouting.overrun);
        let back_at = home_at.saturating_sub(hop + cx.timing.guard);
        if now + hop + cx.timing.beacon_gap > back_at {
            return;
        }
        if self.is_risky(cx) {
            self.scouting.next_risk = now + cx.timing.beat * BEATS_BETWEEN_RISKS;
        }
        if home_at > edge {
            self.scouting.calm_until = home_at + cx.timing.beat;
        }
        self.scouting.trip = self.choose_trip(cx).map(|channel| (channel, back_at));
    }

    /// Whether a trip is so long that a neighbour which does not expect it may give us up.
    fn is_risky(&self, cx: &Context) -> bool {
        let unaware = |neighbour: &super::Neighbour| neighbour.overrun.is_none();
        self.scouting.overrun > cx.timing.beat / 2 && self.neighbours.iter().any(unaware)
    }

    fn may_leave(&self, cx: &Context, now: Time) -> bool {
        matches!(self.phase, Phase::Settled)
            && !self.scouting.is_calm(now)
            && !self.handover.holds(now)
            && cx.egress.channel().is_some()
            && (now >= self.scouting.next_risk || !self.is_risky(cx))
    }

    pub(super) fn is_complete(&self, cx: &Context) -> bool {
        self.roster.size() >= cx.params.group_size.map_or(MAX_MEMBERS, usize::from)
    }

    fn choose_trip(&self, cx: &mut Context) -> Option<Mhz> {
        let away = |&channel: &Mhz| channel != self.home && cx.channels.allowed.contains(channel);
        let common = Vec::from_iter(self.common.iter().filter(away));
        // A merger ends on a common channel, so those are where to look. The others keep the
        // measurements fresh, and find the nodes that we cannot take in.
        let candidates = if self.is_complete(cx) {
            cx.channels.busy.iter().copied().filter(away).collect()
        } else if common.is_empty() || cx.rng.random_ratio(1, 4) {
            cx.channels.allowed.iter().filter(away).collect()
        } else {
            common
        };
        candidates.choose(&mut cx.rng).copied()
    }
}
