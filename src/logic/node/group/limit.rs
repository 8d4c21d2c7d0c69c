//! Keeping a group to its size limit.
//!
//! A handshake refuses a merger that would pass the limit, but nodes that join at the same time
//! can overshoot it together. Then links are cut, the youngest first, until the group fits.

use rand::RngExt;

use super::Group;
use crate::logic::frame::{NodeId, Record, Summary};
use crate::logic::node::context::Context;
use crate::logic::node::{Event, Loss, MAX_MEMBERS, Refusal};
use crate::logic::time::Time;

/// After an overshoot each node stays closed for a random number of beats up to this, so that
/// those who were cut off come back one at a time.
const CLOSED_BEATS: u32 = 200;

/// The state of an overshoot.
#[derive(Default)]
pub struct Limit {
    over_since: Option<Time>,
    closed_until: Time,
}

impl Group {
    /// What we say of ourselves in a handshake with `peer`.
    pub fn summary(&self, now: Time, alone: Summary, peer: NodeId) -> Summary {
        let (members, knows_peer) = if now < self.limit.closed_until {
            (MAX_MEMBERS, self.find(peer).is_ok())
        } else {
            (self.roster.size(), self.roster.contains(peer))
        };
        Summary {
            home: Some(self.channel()),
            members: members as u8,
            knows_peer,
            common: self.common,
            ..alone
        }
    }

    pub(super) fn enforce_limit(&mut self, cx: &mut Context, now: Time) {
        if self.roster.size() <= MAX_MEMBERS {
            self.limit.over_since = None;
            return;
        }
        let closed_beats = cx.rng.random_range(CLOSED_BEATS / 10..CLOSED_BEATS);
        self.limit.closed_until = now + cx.timing.beat * closed_beats;
        let since = *self.limit.over_since.get_or_insert(now);
        // A link goes once the overshoot has lasted as long as the link had before it.
        let young =
            |index: &usize| since.saturating_sub(self.neighbours[*index].since) <= now - since;
        if let Some(index) = (0..self.neighbours.len()).find(young) {
            let neighbour = &mut self.neighbours[index];
            (0..3).for_each(|_| neighbour.send(cx, &[Record::Bye]));
            cx.egress
                .report(Event::Refused(neighbour.id, Refusal::Full));
            self.remove(cx, index, Loss::Dropped);
        }
    }
}
