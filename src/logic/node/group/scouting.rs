//! The trips that a linked node makes to other channels, to find other groups and to measure.

use std::time::Duration;

use rand::seq::IndexedRandom;

use super::clock::SearchBeat;
use super::{Group, Neighbour};
use crate::logic::frame::NodeId;
use crate::logic::hopping::{Mhz, mix};
use crate::logic::node::MAX_MEMBERS;
use crate::logic::node::context::Context;
use crate::logic::time::Time;

/// A change needs this many beats to reach the neighbours.
const CALM_BEATS: u32 = 3;
/// Neighbours of release 0.1 take a long absence for a dead channel, and move. Among them we risk
/// one only this often, which is still enough to notice if our hops have become quicker.
const BEATS_BETWEEN_RISKS: u32 = 1000;
/// Short trips are more frequent, by up to this factor. Each is a pause in the traffic.
const MOST_OFTEN: f64 = 2.0;
/// A team tends to start together. So for this many beats after a stranger has joined, scouts go so
/// many times as often, in up to this share of the beats.
const YOUNG_BEATS: u32 = 150;
const EAGERNESS: u8 = 5;
const EAGER_PERCENT: u8 = 25;
/// Only every other beat can be a search beat.
const MAX_PERCENT: u8 = 50;

/// When this node goes scouting.
#[derive(Default)]
pub struct Scouting {
    /// The share of the beats in which we go.
    pub percent: u8,
    /// For how long.
    pub trip: Duration,
    young_until: Time,
    /// No trip that may upset a neighbour begins before this.
    next_risk: Time,
    /// We stay at home until then.
    calm_until: Time,
    /// The end of the latest beat for which we have decided.
    decided_until: Time,
}

impl Scouting {
    pub fn is_calm(&self, now: Time) -> bool {
        now < self.calm_until
    }

    pub fn is_young(&self, now: Time) -> bool {
        now < self.young_until
    }

    pub fn rejuvenate(&mut self, cx: &Context, now: Time) {
        self.young_until = now + cx.timing.beat * YOUNG_BEATS;
    }
}

impl Group {
    /// Stays at home for a while, as the neighbours may not know when to expect us.
    pub(super) fn calm(&mut self, cx: &Context, now: Time) {
        self.scouting.calm_until = now + cx.timing.beat * CALM_BEATS;
        self.home.recall();
    }

    pub(super) fn plan_scouting(&mut self, cx: &Context, now: Time) {
        let (timing, complete) = (&cx.timing, self.is_complete(cx));
        let share = match cx.params.search_percent {
            _ if cx.channels.allowed.len() < 2 || cx.channels.connection.is_some() => 0,
            // Busy channels must still be measured now and then.
            percent if complete => percent.min(u8::from(!cx.channels.busy.is_empty())),
            percent => percent,
        };
        // There and back, with time for two beacons. A released neighbour pauses for the whole beat
        // in any case, and a measurement needs it.
        let needed = cx.egress.hop_time() * 2 + timing.beacon_gap + cx.exchange() + timing.guard;
        let whole_beats = complete || self.neighbours.iter().any(|it| it.trip.is_none());
        let trip = needed.max(timing.beat * u32::from(whole_beats));
        // Longer trips are fewer, to keep their share of time.
        let often = timing.beat.div_duration_f64(trip).min(MOST_OFTEN);
        let beats = f64::from(share) * often;
        let mut percent = if often < 1.0 {
            beats.ceil()
        } else {
            beats.floor()
        } as u8;
        if self.scouting.is_young(now) && trip < timing.beat {
            percent = percent.max(percent.saturating_mul(EAGERNESS).min(EAGER_PERCENT));
        }
        let percent = percent.min(MAX_PERCENT);
        if percent > self.scouting.percent || trip > self.scouting.trip + timing.beat / 4 {
            self.calm(cx, now);
            self.reports.hurry();
        }
        (self.scouting.percent, self.scouting.trip) = (percent, trip);
    }

    /// When the last scout is due home, or the beat ends, if any is away.
    pub(super) fn pause_until(&self, cx: &Context, now: Time) -> Option<Time> {
        let beat = self.clock.search_beat(now, self.channel())?;
        let theirs = self.neighbours.iter();
        let theirs = theirs.map(|it| (it.search_percent, it.trip.unwrap_or(cx.timing.beat)));
        let scouts = theirs.chain([(self.scouting.percent, self.scouting.trip)]);
        let trips = scouts.filter_map(|(percent, trip)| beat.is_for(percent).then_some(trip));
        let part = beat.part(trips.max()?);
        (part.contains(&beat.passed)).then(|| now + part.end - beat.passed)
    }

    /// When we may set out, if that is later in this beat.
    pub(super) fn departure(&self, now: Time) -> Option<Time> {
        let beat = self.clock.search_beat(now, self.channel())?;
        let start = beat.part(self.scouting.trip).start;
        (beat.is_for(self.scouting.percent) && beat.passed < start)
            .then(|| now + start - beat.passed)
    }

    /// Sets out on a trip, if it is time for one.
    pub(super) fn scout(&mut self, cx: &mut Context, now: Time) {
        if now >= self.scouting.decided_until && self.departure(now).is_none() {
            self.scouting.decided_until = self.clock.next_edge(now, self.channel());
            if let Some(beat) = self.clock.search_beat(now, self.channel())
                && beat.is_for(self.scouting.percent)
                && beat.passed < beat.part(self.scouting.trip).start + cx.timing.beat / 4
                && self.may_leave(cx, now)
            {
                self.plan_trip(cx, now, beat);
            }
        }
    }

    /// Expects no word from a neighbour that has said it will be late from this search beat.
    pub(super) fn excuse_slow_neighbours(&mut self, now: Time) {
        let home = self.channel();
        let Some(beat) = self.clock.search_beat(now, home) else {
            return;
        };
        for neighbour in &mut self.neighbours {
            if let Some(overrun) = neighbour.overrun.filter(|overrun| !overrun.is_zero())
                && beat.is_for(neighbour.search_percent)
            {
                neighbour.away_until = self.clock.next_edge(now, home) + overrun;
            }
        }
    }

    /// Whether we go looking for other nodes.
    pub(in crate::logic::node) fn is_looking(&self, cx: &Context) -> bool {
        cx.params.search_percent > 0 && !self.is_complete(cx)
    }

    pub(super) fn is_complete(&self, cx: &Context) -> bool {
        self.roster.size() >= cx.params.group_size.map_or(MAX_MEMBERS, usize::from)
    }

    /// Chooses where to go, and when to start back.
    fn plan_trip(&mut self, cx: &mut Context, now: Time, beat: SearchBeat) {
        let (trip, timing) = (self.scouting.trip, cx.timing);
        if self.is_risky(cx) {
            self.scouting.next_risk = now + timing.beat * BEATS_BETWEEN_RISKS;
        }
        if trip > timing.beat {
            self.scouting.calm_until = now + trip + timing.beat;
        }
        if let Some(channel) = self.choose_trip(cx, beat) {
            let back_at = (now + trip).saturating_sub(cx.egress.hop_time() + timing.guard);
            self.home.scout(channel, back_at);
        }
    }

    /// Whether a trip is so long that a neighbour which does not expect it may give us up.
    fn is_risky(&self, cx: &Context) -> bool {
        let unaware = |neighbour: &Neighbour| neighbour.overrun.is_none();
        self.scouting.trip > cx.timing.beat * 3 / 2 && self.neighbours.iter().any(unaware)
    }

    fn may_leave(&self, cx: &Context, now: Time) -> bool {
        self.home.is_settled()
            && !self.scouting.is_calm(now)
            && cx.egress.channel().is_some()
            && (now >= self.scouting.next_risk || !self.is_risky(cx))
    }

    fn choose_trip(&self, cx: &mut Context, beat: SearchBeat) -> Option<Mhz> {
        let (home, allowed) = (self.channel(), &cx.channels.allowed);
        if self.is_complete(cx) {
            let busy = cx.channels.busy.iter().copied();
            let busy = Vec::from_iter(busy.filter(|&it| it != home && allowed.contains(it)));
            return busy.choose(&mut cx.rng).copied();
        }
        // Neighbours work out much the same order, and take its places by a draw that all can make.
        let lot = |id: NodeId| mix(id.0, beat.number);
        let ahead =
            |it: &&Neighbour| beat.is_for(it.search_percent) && lot(it.id) < lot(cx.params.id);
        let place = self.neighbours.iter().filter(ahead).count();
        let order = cx.ranking.scouting_order(allowed, home, beat.number);
        order.into_iter().cycle().nth(place)
    }
}
