//! Changing channel together.
//!
//! A node that can still transmit announces the move, and its neighbours pass it on. One that
//! cannot goes straight to the first fallback: its neighbours notice the silence, and follow.

use std::time::Duration;

use super::home::{Arrived, Next};
use super::route::Route;
use super::{Group, Neighbour};
use crate::logic::hopping::Mhz;
use crate::logic::node::context::Context;
use crate::logic::node::{Action, Event, Loss, MoveCause};
use crate::logic::radio::DeadHome;
use crate::logic::time::Time;

/// A group stays for so many beats where it has moved to, as another may be on its way there.
const SETTLE_BEATS: u32 = 12;
/// A node at the edge of range must not keep the whole group moving.
const BEATS_BETWEEN_ALARMS: u32 = 100;
/// Where members come only in windows, a move is announced in two. Whoever hears of it in the last
/// does the same, and may then miss one on the new channel.
const PERIODS_TO_ANNOUNCE: u32 = 2;
const PERIODS_TO_ARRIVE: u32 = 5;
const PERIODS_TO_ANSWER: u32 = 10;

impl Group {
    pub fn is_leaving(&self) -> bool {
        self.home.destination().is_some()
    }

    /// Whether no neighbour has been heard on the present channel yet.
    pub fn is_in_transit(&self) -> bool {
        self.neighbours.iter().all(|neighbour| neighbour.missing)
    }

    /// Takes up sensing's latest word.
    pub fn handle_channels(&mut self, cx: &mut Context, now: Time) {
        cx.set_available(cx.channels.available(0));
        let allowed = |channel| cx.channels.allowed.contains(channel);
        self.home.restrict(allowed);
        self.home.recall();
        if !allowed(self.channel()) {
            // The fallbacks are still those that the neighbours know.
            let known = (self.home.destination().into_iter()).chain(self.fallbacks.clone());
            let route = Route::in_silence(&Vec::from_iter(known), allowed);
            self.follow(cx, now, route);
        }
        self.step_sequence(now);
        self.pulses.hurry();
        self.refresh(cx, now);
    }

    pub fn propose_move(&mut self, cx: &Context, to: Mhz, cause: MoveCause) {
        let (from, route) = (self.channel(), Route::to(to, &self.fallbacks, cause));
        // A neighbour that asks does not say why. If all is well here, it only seeks a better rank.
        let tentative = matches!(
            cause,
            MoveCause::Better | MoveCause::Connection | MoveCause::Asked
        ) && self.merit(cx, to) < self.merit(cx, from)
            && self.common.iter().any(|it| it == from)
            && self.hears_all(cx);
        if !tentative {
            return self.announce(cx, route);
        }
        let overrun = self.neighbours.iter().filter_map(|it| it.overrun).max();
        let more = overrun.unwrap_or_default().div_duration_f64(cx.timing.beat);
        let released = self.neighbours.iter().any(|it| it.trip.is_none());
        self.announce(cx, route.tentative(from, more, released));
    }

    pub(super) fn hears_all(&self, cx: &Context) -> bool {
        let lately = cx.timing.beat * 3 / 4;
        (self.neighbours.iter()).all(|it| !it.missing && it.silence < lately)
    }

    /// Moves the move along, or starts one. `elapsed` is time in which the neighbours could talk.
    pub(super) fn consider_moving(&mut self, cx: &mut Context, now: Time, elapsed: Duration) {
        let arrived = match self.neighbours.iter().filter(|it| it.missing).count() {
            0 => Arrived::Everybody,
            missing if missing == self.neighbours.len() => Arrived::Nobody,
            _ => Arrived::Some,
        };
        if self.home.is_settled() {
            self.judge_home(cx, now);
            return self.judge_channel(cx, now);
        }
        match self.home.advance(elapsed, arrived) {
            Some(Next::Go(route)) => self.follow(cx, now, route),
            Some(Next::Announce(route)) => self.announce(cx, route),
            None => {}
        }
    }

    /// Tells if the group has settled at our home, and nobody has answered us there.
    fn judge_home(&mut self, cx: &mut Context, now: Time) {
        let patience = (self.longest_period(cx) + cx.timing.beat) * PERIODS_TO_ANSWER;
        if cx.channels.open_home() == Some(self.channel())
            && let Some(why) = self.round_trip.give_up(now, patience)
        {
            cx.egress.push(Action::DeadHome(why));
        }
    }

    fn judge_channel(&mut self, cx: &Context, now: Time) {
        if self.fallbacks.is_empty() {
            return;
        }
        // Until a keep-alive has brought their clocks together, two visitors would miss each other.
        let is_in_step = |neighbour: &Neighbour| neighbour.has_pulsed || !cx.channels.managed;
        if !cx.available.contains(self.channel())
            && self.neighbours.iter().all(is_in_step)
            && let Some(&fallback) =
                (self.fallbacks.iter()).find(|&&it| !cx.hold_downs.holds(now, it))
        {
            // A station senses nothing, so the only channel that it avoids is its home.
            let cause = match &cx.channels.connection {
                Some(connection) if connection.is_dead => MoveCause::DeadHome,
                Some(_) => MoveCause::PowerSave,
                None => MoveCause::Busy,
            };
            return self.propose_move(cx, fallback, cause);
        }
        let patience = cx.timing.beat * if self.scouting.is_calm(now) { 2 } else { 1 };
        let silence = self.quietest(cx).map(|it| it.silence).unwrap_or_default();
        if silence < patience {
            return self.seek_anchor(cx, now);
        }
        let dead = self.neighbours.iter().all(|it| it.silence >= patience / 2);
        // Later than this, we would cross a neighbour that is on its way back to look for us.
        let in_time = silence < cx.timing.beat * 9 / 4;
        if (dead || in_time && now >= self.next_alarm)
            && let Some(route) = Route::after_silence(self.channel(), &self.fallbacks)
        {
            self.next_alarm = now + cx.timing.beat * BEATS_BETWEEN_ALARMS;
            self.announce(cx, route);
        }
    }

    /// Tells if nobody has heard us on the channel that we leave.
    fn end_round_trip(&mut self, cx: &mut Context) {
        let channel = self.channel();
        match self.round_trip.end(channel, self.is_in_transit()) {
            Some(_) if cx.channels.open_home() == Some(channel) => {
                cx.egress.push(Action::DeadHome(DeadHome::Mute));
            }
            Some(neighbour) => cx.egress.report(Event::Unheard(neighbour)),
            None => {}
        }
    }

    fn announce(&mut self, cx: &Context, route: Route) {
        let more = self.longest_period(cx) * PERIODS_TO_ANNOUNCE;
        self.pulses.urgent |= self.home.propose(cx, route, more);
    }

    /// Goes to the next stop of `route`, or gives up if there is none.
    fn follow(&mut self, cx: &mut Context, now: Time, route: Route) {
        let (from, cause, tentative) = (self.channel(), route.cause, route.tentative);
        let more = self.longest_period_nearby(cx) * PERIODS_TO_ARRIVE;
        self.end_round_trip(cx);
        let Some(to) = self.home.move_on(route, cx.timing.beat, more) else {
            let loss = match cause {
                MoveCause::Silence => Loss::Silent,
                _ => Loss::Dropped,
            };
            return self.remove_all(cx, loss);
        };
        cx.egress.report(Event::Moved { from, to, cause });
        if cx.channels.managed {
            self.round_trip.begin(now, to);
        }
        if !tentative {
            cx.hold_downs.fail(now, from);
        }
        self.unsettle(cx, now, SETTLE_BEATS);
        self.stale = true;
        self.fallbacks = cx.ranking.fallbacks(self.common, to);
        self.calm(cx, now);
        for neighbour in &mut self.neighbours {
            neighbour.silence = Duration::ZERO;
            neighbour.missing = true;
        }
    }
}
