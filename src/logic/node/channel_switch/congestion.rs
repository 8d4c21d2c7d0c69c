//! Getting away from a load that follows the group.
//!
//! Two teams with one network name have the same fallbacks. If each is the other's load, both leave
//! at once and meet again. So a group that finds the next channel busy too backs off for a random
//! time, as a sender does after a collision. One team then leaves first, and the other has no need to.

use crate::logic::backoff::Backoff;
use crate::logic::hopping::mix;
use crate::logic::node::context::Context;
use crate::logic::time::Time;

/// A backoff is a whole number of slots, in each of which sensing can notice that a load has gone.
const SLOT_BEATS: u32 = 3;
/// The contention window grows, so that a group does not race around a band that is busy all over.
const FIRST_WINDOW_SLOTS: u32 = 8;
const LONGEST_WINDOW_SLOTS: u32 = 32;
/// Load that appears so long after a move has not followed us.
const PROBATION_BEATS: u32 = 200;
/// The other team would seek the same better channel as we. We stay put for up to so many beats.
const STAY_BEATS: u32 = 3000;

/// The group's latest moves from busy channels.
#[derive(Default)]
pub struct Congestion {
    left_at: Option<Time>,
    /// How many moves came in quick succession before that one.
    relapses: u32,
    busy_since: Option<Time>,
}

impl Congestion {
    /// Takes the latest word on the group's channel.
    pub fn observe(&mut self, now: Time, is_busy: bool) {
        self.busy_since = is_busy.then(|| self.busy_since.unwrap_or(now));
    }

    /// The group leaves a busy channel.
    pub fn leave(&mut self, cx: &Context, now: Time) {
        let is_relapse = self.has_left_within(cx, now, PROBATION_BEATS);
        *self = Self {
            left_at: Some(now),
            relapses: self.relapses.saturating_add(1) * u32::from(is_relapse),
            busy_since: None,
        };
    }

    /// Whether to bear the load a little longer. Members that have made as many `moves` draw alike,
    /// and a team with another key does not.
    pub fn backs_off(&self, cx: &Context, now: Time, moves: u64) -> bool {
        let slot = cx.timing.beat * SLOT_BEATS;
        let windows = Backoff {
            first: slot * FIRST_WINDOW_SLOTS,
            factor: 2,
            longest: slot * LONGEST_WINDOW_SLOTS,
        };
        let slots = windows.wait(self.relapses).as_nanos() / slot.as_nanos();
        let draw = mix(cx.egress.header().key_id.into(), moves) % slots as u64;
        let wait = slot * draw as u32;
        self.has_left_within(cx, now, PROBATION_BEATS)
            && self.busy_since.is_some_and(|since| now < since + wait)
    }

    /// Whether a better channel is likely to be, or to become, another team's.
    pub fn is_recent(&self, cx: &Context, now: Time) -> bool {
        self.has_left_within(cx, now, STAY_BEATS)
    }

    fn has_left_within(&self, cx: &Context, now: Time, beats: u32) -> bool {
        (self.left_at).is_some_and(|at| now < at + cx.timing.beat * beats)
    }
}
