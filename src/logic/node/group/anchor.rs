//! The one rule for where a group belongs: on the best-ranked channel that all its members have.
//! That is where searchers and other groups look first. Only a member's connection counts for more,
//! as each member that is at home on the group's channel needs no trips.

use std::cmp::Reverse;

use super::{Group, Neighbour};
use crate::logic::hopping::Mhz;
use crate::logic::node::MoveCause;
use crate::logic::node::context::Context;
use crate::logic::time::Time;

/// For so many beats, a member that was lost still has its say, as it may well come back.
const ABSENTEE_BEATS: u32 = 200;
/// News of a member crosses a hop within so many ticks.
const TICKS_A_HOP: u32 = 4;

impl Group {
    /// Seeks no better channel for so many `beats`, nor until all members can know what we know.
    pub(super) fn unsettle(&mut self, cx: &Context, now: Time, beats: u32) {
        let spread = cx.timing.tick * TICKS_A_HOP * self.roster.size() as u32;
        let windows = self.longest_period(cx) * 2;
        self.steady_at = self
            .steady_at
            .max(now + cx.timing.beat * beats + spread + windows);
    }

    /// Lower is better. Of two homes, one on 5 GHz has six times the rate, and else we stay.
    pub(super) fn merit(&self, cx: &Context, channel: Mhz) -> impl Ord + use<> {
        let residents = self.residents(cx, channel);
        let drawbacks = (residents > 0).then(|| (channel.is_2ghz(), channel != self.channel()));
        (Reverse(residents), drawbacks, cx.ranking.rank(channel))
    }

    /// Proposes a move, if the group is not where it belongs.
    pub(super) fn seek_anchor(&mut self, cx: &Context, now: Time) {
        // At a neighbour's closed home it would not hear us leave, and it is about to lead the way.
        let is_closed = |neighbour: &Neighbour| {
            neighbour.managed
                && !neighbour
                    .available
                    .iter()
                    .any(|channel| channel == self.channel())
        };
        if now < self.steady_at
            || self.neighbours.iter().any(is_closed)
            || !cx.params.seeks_anchor
            || !self.hears_all(cx)
            || !self.knows_all_homes(cx)
        {
            return;
        }
        let absentees = cx.absentees.at(now);
        let lately = absentees.filter(|it| now < it.lost_at + cx.timing.beat * ABSENTEE_BEATS);
        let common = lately.fold(self.common, |common, it| common & it.available);
        let usable = common.iter().filter(|&it| !cx.hold_downs.holds(now, it));
        match usable.min_by_key(|&it| self.merit(cx, it)) {
            Some(best) if self.merit(cx, best) < self.merit(cx, self.channel()) => {
                let cause = match self.residents(cx, best) {
                    0 => MoveCause::Better,
                    _ => MoveCause::Connection,
                };
                self.propose_move(cx, best, cause);
            }
            _ => self.steady_at = now + cx.timing.beat,
        }
    }
}
