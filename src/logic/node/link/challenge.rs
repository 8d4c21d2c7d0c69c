//! Telling a neighbour that has restarted from a second machine with its id.
//!
//! Both finish a handshake under a new epoch. So the old link stands while we ask for a sign of life
//! on it, and only if none comes does the new one take its place.

use super::Link;
use super::facts::Challenge;
use crate::logic::frame::Record;
use crate::logic::node::action::Event;
use crate::logic::node::context::Context;
use crate::logic::node::handshake::Established;
use crate::logic::time::Time;

/// We ask so often, once a tick. A neighbour that listens only in windows also gets so many of those.
const ASKS: u32 = 8;
const WINDOWS: u32 = 2;
/// Once there is one sign of life, the other is worth waiting for. A hidden clone answers our probes
/// too, and so destroys the answers that we are waiting for.
const ASKS_AFTER_A_SIGN: u32 = 20;
/// A clone is left alone for so many beats, and then told again.
const CLONE_BEATS: u32 = 5;

impl Link {
    /// Whether a beacon with its id and `epoch` is worth a handshake.
    pub fn is_news(&self, now: Time, epoch: u32) -> bool {
        let is_clone = (self.clone).is_some_and(|(clone, until)| clone == epoch && now < until);
        epoch != self.peer.epoch && self.challenge.is_none() && !is_clone
    }

    /// Takes a handshake with its id and another epoch, when the group's clock shows `clock_us`.
    pub fn challenge(&mut self, cx: &mut Context, now: Time, mut new: Established, clock_us: u64) {
        // It need not wait for the outcome, and can be told of it only once it is linked.
        let records = cx.confirmation(true);
        new.session.send(&mut cx.egress, &records);
        match &mut self.challenge {
            Some(old) if old.new.summary.epoch == new.summary.epoch => old.new = new,
            other => {
                *other = Some(Box::new(Challenge {
                    new,
                    began: now,
                    clock_us,
                    asks: 0,
                    used_session: false,
                    kept_alive: false,
                }));
            }
        }
    }

    /// Asks again, or ends a challenge that is decided. Returns the new link, if that has won.
    pub fn review_challenge(&mut self, cx: &mut Context, now: Time) -> Option<Established> {
        let mut challenge = self.challenge.take()?;
        let has_sign = challenge.used_session || challenge.kept_alive && cx.params.key.is_some();
        let asks = if has_sign { ASKS_AFTER_A_SIGN } else { ASKS };
        if challenge.used_session && challenge.kept_alive {
            let new = &mut challenge.new;
            self.clone = Some((new.summary.epoch, now + cx.timing.beat * CLONE_BEATS));
            let age = (now - self.peer.since).as_millis();
            let rival_age_ms = u32::try_from(age).unwrap_or(u32::MAX);
            for _ in 0..2 {
                self.send(cx, &[Record::Cloned { rival_age_ms: 0 }]);
                (new.session).send(&mut cx.egress, &[Record::Cloned { rival_age_ms }]);
            }
            cx.egress.report(Event::Clones(self.peer.id));
        } else if challenge.asks >= asks && now >= challenge.began + self.period(cx) * WINDOWS {
            return Some(challenge.new);
        } else {
            challenge.asks += u32::from(now >= self.away_until);
            self.challenge = Some(challenge);
            self.ask(cx);
        }
        None
    }
}
