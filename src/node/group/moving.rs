//! Changing channel together.
//!
//! A node that can still transmit announces the move, and its neighbours pass it on. One that
//! cannot goes straight to the first fallback: its neighbours notice the silence, and follow.

use std::time::Duration;

use super::Group;
use crate::hopping::Mhz;
use crate::node::context::Context;
use crate::node::{Event, Loss, MoveCause, Time};

/// How many beats to wait for the neighbours on each fallback. It covers their noticing, their
/// announcing and their hop.
const WAIT_BEATS: u32 = 4;
/// A node at the edge of range must not keep the whole group moving.
const BEATS_BETWEEN_ALARMS: u32 = 100;

/// Where a move stands. Its times run only while the neighbours can be expected to listen.
pub enum Phase {
    Settled,
    /// Announcing a move to the first of `route`.
    Leaving {
        route: Vec<Mhz>,
        cause: MoveCause,
        left: Duration,
    },
    /// Waiting for the neighbours, with the rest of the route still to try.
    Arriving {
        route: Vec<Mhz>,
        left: Duration,
    },
}

impl Group {
    pub fn is_leaving(&self) -> bool {
        self.destination().is_some()
    }

    /// Whether no neighbour has been heard on the present channel yet.
    pub fn is_in_transit(&self) -> bool {
        self.neighbours.iter().all(|neighbour| neighbour.missing)
    }

    pub(super) fn destination(&self) -> Option<Mhz> {
        match &self.phase {
            Phase::Leaving { route, .. } => route.first().copied(),
            _ => None,
        }
    }

    /// Takes up sensing's latest word.
    pub fn handle_channels(&mut self, cx: &mut Context, now: Time) {
        // The fallbacks are still those that the neighbours know.
        let allowed = |channel: &Mhz| cx.channels.allowed.contains(*channel);
        if let Phase::Leaving { route, .. } | Phase::Arriving { route, .. } = &mut self.phase {
            route.retain(allowed);
        }
        let flight = (!allowed(&self.home)).then(|| {
            let route =
                Vec::from_iter(self.destination().into_iter().chain(self.fallbacks.clone()));
            let skipped = route.iter().take_while(|channel| !allowed(channel)).count();
            (
                Vec::from_iter(route.into_iter().filter(allowed)),
                skipped as u32,
            )
        });
        self.scouting.cancel();
        cx.set_available(cx.channels.available(0));
        if let Some((route, skipped)) = flight {
            // The neighbours will try the fallbacks that we skip first.
            self.hop(
                cx,
                now,
                route,
                MoveCause::Forbidden,
                WAIT_BEATS + skipped * (WAIT_BEATS + 1),
            );
        }
        self.roster.step();
        self.pulses.hurry();
        self.refresh(cx, now);
    }

    /// Starts a move to `channel`. Of two moves at once, the better-ranked channel wins.
    pub fn propose_move(&mut self, cx: &Context, channel: Mhz, cause: MoveCause) {
        let wins = |rival| cx.ranking.rank(channel) < cx.ranking.rank(rival);
        if channel != self.home
            && cx.channels.allowed.contains(channel)
            && self.destination().is_none_or(wins)
        {
            let later = self
                .fallbacks
                .iter()
                .copied()
                .filter(|&fallback| fallback != channel);
            let route = [channel].into_iter().chain(later).collect();
            self.phase = Phase::Leaving {
                route,
                cause,
                left: cx.timing.beat / 4,
            };
            self.pulses.urgent = true;
        }
    }

    /// Moves the move along, or starts one. `elapsed` is time in which the neighbours could talk.
    pub(super) fn consider_moving(&mut self, cx: &mut Context, now: Time, elapsed: Duration) {
        let (nobody, everybody) = (
            self.is_in_transit(),
            self.neighbours.iter().all(|n| !n.missing),
        );
        match &mut self.phase {
            Phase::Settled => self.look_for_trouble(cx, now),
            Phase::Arriving { .. } if everybody => self.phase = Phase::Settled,
            Phase::Leaving { left, .. } | Phase::Arriving { left, .. } if *left > elapsed => {
                *left -= elapsed;
            }
            Phase::Leaving { route, cause, .. } => {
                let (route, cause) = (std::mem::take(route), *cause);
                self.hop(cx, now, route, cause, WAIT_BEATS);
            }
            Phase::Arriving { route, .. } if nobody => {
                let route = std::mem::take(route);
                self.hop(cx, now, route, MoveCause::Silence, WAIT_BEATS);
            }
            Phase::Arriving { .. } => self.phase = Phase::Settled,
        }
    }

    fn look_for_trouble(&mut self, cx: &Context, now: Time) {
        let Some(&fallback) = self.fallbacks.first() else {
            return;
        };
        if !cx.available.contains(self.home) {
            return self.propose_move(cx, fallback, MoveCause::Busy);
        }
        let patience = if self.scouting.is_calm(now) {
            cx.timing.beat * 2
        } else {
            cx.timing.beat
        };
        if self
            .quietest(cx)
            .is_some_and(|quietest| quietest.silence >= patience)
        {
            let dead = self
                .neighbours
                .iter()
                .all(|neighbour| neighbour.silence >= patience / 2);
            if dead || now >= self.next_alarm {
                self.next_alarm = now + cx.timing.beat * BEATS_BETWEEN_ALARMS;
                self.propose_move(cx, fallback, MoveCause::Silence);
            }
        }
    }

    /// Makes the first of `route` our home, or gives up if there is none.
    fn hop(
        &mut self,
        cx: &mut Context,
        now: Time,
        mut route: Vec<Mhz>,
        cause: MoveCause,
        wait_beats: u32,
    ) {
        if route.is_empty() {
            let loss = if cause == MoveCause::Silence {
                Loss::Silent
            } else {
                Loss::Dropped
            };
            return self.remove_all(cx, loss);
        }
        let to = route.remove(0);
        cx.egress.report(Event::Moved {
            from: self.home,
            to,
            cause,
        });
        (self.home, self.stale) = (to, true);
        self.moves += 1;
        self.fallbacks = cx.ranking.fallbacks(self.common, to);
        self.phase = Phase::Arriving {
            route,
            left: cx.timing.beat * wait_beats,
        };
        self.scouting.calm(cx, now);
        for neighbour in &mut self.neighbours {
            (neighbour.silence, neighbour.missing) = (Duration::ZERO, true);
        }
    }
}
