//! When a neighbour listens, and what its silence means.
//!
//! A managed node is not always there. Each of its keep-alives says for how long it will be. Traffic
//! waits for that word, and silence says nothing of the channel.

use std::time::Duration;

use super::facts::Access;
use super::quality::Misses;
use super::receipts::Broadcast;
use super::{HEADERS, Link};
use crate::logic::frame::{Cost, Presence, Record};
use crate::logic::hopping::Mhz;
use crate::logic::node::context::Context;
use crate::logic::node::timeline::{Beat, GroupClock, LONGEST_PERIOD, SHORTEST_PERIOD, Windows};
use crate::logic::time::Time;

pub const KEEP_ALIVES_A_BEAT: u32 = 4;
/// The longest that a node says it will stay. That bridges a visitor's absences, so a visitor can
/// speak as soon as it arrives.
const LONGEST_LEASE: Duration = Duration::from_secs(1);
/// So long a silence is more than one burst of loss, or than a late start.
const OVERDUE_KEEP_ALIVES: u32 = 3;
const OVERDUE_WINDOWS: f64 = 1.5;
/// A neighbour is dropped after this many beats of silence.
const LOST_AFTER_BEATS: u32 = 5;
/// A link with a managed end lasts for this silence, which outlasts a system's scan of all bands.
const PATIENCE: Duration = Duration::from_secs(20);
/// Until its first keep-alive, the other end may have missed the end of the handshake. It gets so many
/// windows.
const FIRST_WINDOWS: u32 = 4;
/// What a small frame needs of a stay.
const MARGIN: Duration = Duration::from_millis(4);
/// For so long after a long segment, its sender probably has more.
const TRANSFER_LINGERS: Duration = Duration::from_millis(600);
const BACKLOG: u64 = 4;

impl Link {
    /// Whether either end is managed.
    pub fn is_intermittent(&self, cx: &Context) -> bool {
        self.peer.can.managed || cx.channels.managed
    }

    /// For how long the ends may be apart.
    pub fn period(&self, cx: &Context) -> Duration {
        let theirs = (self.peer.can.managed).then(|| self.stated.period.max(SHORTEST_PERIOD));
        theirs.max(cx.window_period()).unwrap_or_default()
    }

    /// What may be sent before either end leaves the channel, if a full frame takes `airtime`.
    pub fn access(&self, cx: &Context, now: Time, airtime: Duration) -> Access {
        let theirs = self.peer.can.managed.then_some(self.listens_until);
        let Some(parting) = theirs.into_iter().chain(cx.stays_until()).min() else {
            return Access::All;
        };
        match parting.saturating_sub(cx.egress.pace.free_at.max(now) + MARGIN) {
            Duration::ZERO => Access::Nothing,
            left if left < self.airtime_of_next(cx).unwrap_or(airtime) => Access::Small,
            _ => Access::All,
        }
    }

    /// Returns whether the neighbour has just arrived.
    pub fn handle_presence(&mut self, cx: &mut Context, now: Time, presence: Presence) -> bool {
        let ms = |ms: u16| Duration::from_millis(ms.into());
        let has_arrived = self.peer.can.managed && now >= self.listens_until;
        self.listens_until = now + ms(presence.remaining_ms).min(LONGEST_LEASE);
        self.stated.only_visits = ms(presence.remaining_ms) < LONGEST_LEASE;
        self.stated.takes_loans = presence.takes_loans;
        self.stated.period = ms(presence.period_ms).min(LONGEST_PERIOD);
        self.stated.home = presence.home.filter(|_| self.peer.can.managed);
        if has_arrived {
            // If two handshakes crossed, each end may have only the session that the other has lost.
            let is_unproven = !self.sessions.is_proven();
            if is_unproven {
                self.ask(cx);
            }
            self.unanswered_windows += u32::from(self.outgoing.resume() || is_unproven);
        }
        has_arrived
    }

    /// Whether it is a visitor that is here, or may come within `span`.
    pub fn is_expected(&self, now: Time, clock: &GroupClock, span: Duration) -> bool {
        let wait = || Windows::every(self.stated.period).wait(clock.at(now));
        self.peer.can.managed
            && self.stated.only_visits
            && (now < self.listens_until || wait() < span)
    }

    /// Whether packets wait at either end, and the neighbour would be there if we came between windows.
    pub fn would_use_a_loan(&self, now: Time) -> bool {
        let is_receiving = (self.long_segment_at).is_some_and(|at| now < at + TRANSFER_LINGERS);
        let is_absent =
            self.peer.can.managed && self.stated.only_visits && !self.stated.takes_loans;
        (is_receiving || self.outgoing.undelivered() > 0)
            && !is_absent
            && !self.quality.is_failing()
    }

    /// Whether more packets wait than a ping or a keystroke would explain.
    pub fn has_backlog(&self) -> bool {
        self.outgoing.undelivered() >= BACKLOG && !self.quality.is_failing()
    }

    /// Expects no word from it, if it has said that it will be late from a scan in this `beat`.
    pub fn excuse(&mut self, beat: Beat) {
        if let Some(absence) = self.absence.filter(|absence| !absence.overrun.is_zero())
            && beat.is_for(self.stated.search_percent)
        {
            self.away_until = beat.end + absence.overrun;
        }
    }

    /// What a packet costs on this link, for a group on `channel`.
    pub fn cost(&self, cx: &Context, channel: Mhz) -> Cost {
        let we_visit = cx.channels.home().is_some_and(|home| home != channel);
        let is_visit = we_visit || self.peer.can.managed && self.stated.only_visits;
        let wait = self.period(cx) / 2 * u32::from(is_visit);
        // A link with a managed end gets no test frames, so it might never prove itself with long ones.
        let is_weak = self.hearing.is_weak() && !self.is_intermittent(cx);
        self.quality.cost(cx.egress.pace.attempt(), wait, is_weak)
    }

    /// We have just sent a broadcast, for which it owes a receipt if it is here.
    pub(super) fn expect_receipt(&mut self, cx: &Context, now: Time, broadcast: &Broadcast) {
        let is_here = !self.hearing.missing
            && now >= self.away_until
            && self.access(cx, now, Duration::ZERO) != Access::Nothing;
        if is_here && self.peer.can.measures {
            (self.receipts).expect(now, cx.broadcaster.counter(), broadcast.clone());
        }
    }

    /// What it has missed or left unanswered, while it should have been there. Of a link with a managed
    /// end we expect only one word in each window.
    pub(super) fn misses(&self, cx: &Context, now: Time) -> Misses {
        let since_a_move = self.hearing.missing;
        if self.is_intermittent(cx) {
            let windows =
                (now - self.hearing.at).div_duration_f64(self.period(cx).max(cx.timing.beat));
            return Misses {
                keep_alives: windows as u32,
                is_overdue: windows >= OVERDUE_WINDOWS && !since_a_move,
                since_a_move,
                ..Misses::default()
            };
        }
        let interval = cx.timing.beat / KEEP_ALIVES_A_BEAT;
        let keep_alives = self.hearing.silence.div_duration_f64(interval) as u32;
        Misses {
            keep_alives,
            answers: self.hearing.asked + self.outgoing.unanswered(),
            is_overdue: keep_alives >= OVERDUE_KEEP_ALIVES,
            since_a_move,
            ..Misses::default()
        }
    }

    /// Counts time in which it was `unheard`, and returns whether the link is lost. The group's
    /// windows come every `period`.
    pub fn wait(&mut self, cx: &Context, now: Time, unheard: Duration, period: Duration) -> bool {
        let lost = cx.timing.beat * LOST_AFTER_BEATS;
        if self.is_intermittent(cx) {
            // Its silence counts for less, by as much as it is given longer.
            let spent = (now - self.hearing.at).div_duration_f64(self.patience(cx, period));
            self.hearing.silence = lost.mul_f64(spent);
        } else if now >= self.away_until {
            self.hearing.silence += unheard;
        }
        self.hearing.silence >= lost
    }

    fn airtime_of_next(&self, cx: &Context) -> Option<Duration> {
        Some((cx.egress.pace).airtime(self.outgoing.next_bytes()? + HEADERS))
    }

    fn patience(&self, cx: &Context, period: Duration) -> Duration {
        // Most of a late driver's first windows miss, and a closed home lets few frames in.
        let is_hard_to_reach = cx.timeline.starts_late()
            || cx.channels.connection.is_some() && cx.channels.open_home().is_none();
        match self.hearing.in_step {
            true => PATIENCE.max(cx.timing.beat * FIRST_WINDOWS),
            false if is_hard_to_reach => PATIENCE / 2 + period * FIRST_WINDOWS,
            false => (period + cx.timing.beat) * FIRST_WINDOWS,
        }
    }
}

/// What rides on each of our keep-alives, where windows come every `period`.
pub fn own_presence(cx: &Context, now: Time, period: Duration) -> Option<Record<'static>> {
    let ms = |span: Duration| span.as_millis() as u16;
    // After a stay at home we go on listening.
    let is_home = cx.channels.home().is_some_and(|home| cx.egress.is_on(home));
    let left = (cx.stays_until().filter(|_| !is_home))
        .map_or(LONGEST_LEASE, |until| until.saturating_sub(now));
    (!period.is_zero()).then_some(Record::Presence(Presence {
        remaining_ms: ms(left.min(LONGEST_LEASE)),
        period_ms: ms(cx.window_period().unwrap_or(period)),
        home: cx.channels.open_home(),
        takes_loans: cx.timeline.is_lent_time(),
    }))
}
