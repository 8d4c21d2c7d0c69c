//! Telling a neighbour that has restarted from a second machine with its id.
//!
//! Both finish a handshake under a new epoch. So the old link stands while we ask for a sign of life
//! on it, and only if none comes does the new one take its place.

use std::time::Duration;

use super::{Group, Neighbour};
use crate::logic::frame::{NodeId, Record};
use crate::logic::node::context::Context;
use crate::logic::node::handshake::Established;
use crate::logic::node::{Event, Loss};
use crate::logic::time::Time;

/// We ask so often, once a tick.
const ASKS: u32 = 8;
const WINDOWS: u32 = 2;
/// A twin is left alone for so many beats, and then told again.
const TWIN_BEATS: u32 = 5;

/// A new link that waits for the end of an old one.
pub struct Challenge {
    link: Established,
    asks_left: u32,
    /// A neighbour that listens only in windows has until then, however often we have asked.
    earliest_end: Time,
    /// The group's time when it began.
    clock_us: u64,
    /// Each sign alone could mislead. A unicast may be an old one that someone has held back, and
    /// without a key a pulse may be the newcomer's.
    used_session: bool,
    pulsed: bool,
}

impl Challenge {
    /// Takes a record that came over the old link.
    pub fn hear(&mut self, record: &Record<'_>, unicast: bool) {
        self.used_session |= unicast;
        self.pulsed |= matches!(record, Record::Pulse(pulse) if pulse.clock_us > self.clock_us);
    }
}

impl Group {
    /// Takes a link whose peer has the id of the neighbour at `index`, and another epoch.
    pub(super) fn challenge(
        &mut self,
        cx: &mut Context,
        now: Time,
        index: usize,
        mut link: Established,
    ) {
        let period = self.longest_period(cx);
        let neighbour = &mut self.neighbours[index];
        let windows = WINDOWS * u32::from(neighbour.is_intermittent(cx));
        if neighbour.silence >= cx.timing.beat {
            return self.replace(cx, now, index, link);
        }
        // It need not wait for the outcome, and can be told of it only once it is linked.
        let records = cx.confirmation(true);
        link.session.send(&mut cx.egress, &records);
        match &mut neighbour.challenge {
            Some(challenge) if challenge.link.summary.epoch == link.summary.epoch => {
                challenge.link = link
            }
            other => {
                *other = Some(Box::new(Challenge {
                    link,
                    asks_left: ASKS,
                    earliest_end: now + period * windows,
                    clock_us: self.clock.micros(now),
                    used_session: false,
                    pulsed: false,
                }));
            }
        }
    }

    /// A neighbour that must show that it still pulses.
    pub(super) fn challenged(&self) -> Option<NodeId> {
        let unproven = |it: &&Neighbour| it.challenge.as_ref().is_some_and(|it| !it.pulsed);
        Some(self.neighbours.iter().find(unproven)?.id)
    }

    /// Asks again, or ends the challenges that are decided.
    pub(super) fn review_challenges(&mut self, cx: &mut Context, now: Time) {
        for index in 0..self.neighbours.len() {
            let neighbour = &mut self.neighbours[index];
            let Some(mut challenge) = neighbour.challenge.take() else {
                continue;
            };
            if challenge.used_session && challenge.pulsed {
                neighbour.tell_twins(cx, now, challenge.link);
            } else if challenge.asks_left == 0 && now >= challenge.earliest_end {
                self.replace(cx, now, index, challenge.link);
            } else {
                let counts = u32::from(now >= neighbour.away_until);
                challenge.asks_left = challenge.asks_left.saturating_sub(counts);
                neighbour.ask(cx);
                neighbour.challenge = Some(challenge);
            }
        }
    }

    /// A neighbour has a link with another machine of our id, and has had it for `rival_age`.
    pub(super) fn handle_twin(&self, cx: &mut Context, now: Time, rival_age: Duration) {
        let junior = now - self.rendezvous.at < rival_age;
        cx.egress.report(Event::Twin { junior });
    }

    fn replace(&mut self, cx: &mut Context, now: Time, index: usize, link: Established) {
        self.remove(cx, index, Loss::Restarted);
        self.admit(cx, now, link);
    }
}

impl Neighbour {
    /// Whether a beacon with its id and `epoch` is worth a handshake.
    pub(super) fn is_news(&self, now: Time, epoch: u32) -> bool {
        let known_twin = (self.twin).is_some_and(|(twin, until)| twin == epoch && now < until);
        epoch != self.epoch && self.challenge.is_none() && !known_twin
    }

    fn tell_twins(&mut self, cx: &mut Context, now: Time, mut newcomer: Established) {
        self.twin = Some((newcomer.summary.epoch, now + cx.timing.beat * TWIN_BEATS));
        let rival_age_ms = u32::try_from((now - self.since).as_millis()).unwrap_or(u32::MAX);
        for _ in 0..2 {
            self.send(cx, &[Record::Twin { rival_age_ms: 0 }]);
            (newcomer.session).send(&mut cx.egress, &[Record::Twin { rival_age_ms }]);
        }
        cx.egress.report(Event::Twins(self.id));
    }
}
