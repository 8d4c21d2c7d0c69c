//! The one owner of the radio's time. Whoever wants another channel for a while asks for a visit.
//!
//! A connection comes first, and trips from it keep to the phy's budget. Then come the group's
//! windows. Calls and scans get what is left, and wait while the group is held together. Loans come last.

mod clock;
mod egress;
mod purpose;
mod windows;

use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;

pub use self::clock::{Beat, GroupClock};
pub use self::egress::Egress;
pub use self::purpose::Purpose;
use self::windows::Loans;
pub use self::windows::{LONGEST_PERIOD, SHORTEST_PERIOD, Windows};
use crate::logic::hopping::Mhz;
use crate::logic::radio::{Budget, Connection, Share, Slot, Tuned};
use crate::logic::time::{Time, earliest};

/// The stay of a call: two beacons, and time for their answers.
pub const CALL: Duration = Duration::from_millis(30);
/// A new link needs so long to tell when and where its ends will meet again.
const FAREWELL: Duration = Duration::from_millis(30);
/// A visitor that comes so late finds that the others have left.
const WINDOW_MISSED: Duration = Duration::from_millis(110);
const LATE_HOPS: u32 = 10;

#[derive(Clone, Copy, Debug)]
struct Visit {
    purpose: Purpose,
    channel: Mhz,
    length: Duration,
    /// When we mean to start back, once that is known.
    end: Option<Time>,
    /// The radio leaves then, whatever we want.
    limit: Time,
}

/// The visit under way, the start of the next, and what we were last told of their cost.
#[derive(Debug, Default)]
pub struct Timeline {
    budget: Budget,
    visit: Option<Visit>,
    departure: Option<Time>,
    next_loan: Option<Time>,
    held_until: Time,
    /// After so many hops in a row, the driver was starting later than a window lasts. Once that is
    /// proof it stays, as the group's channel depends on it, and must not follow each measurement.
    late_hops: u32,
}

impl Timeline {
    /// Begins a visit, unless one is under way.
    pub fn request(&mut self, now: Time, purpose: Purpose, channel: Mhz, length: Duration) {
        self.visit.get_or_insert(Visit {
            purpose,
            channel,
            length,
            end: (purpose == Purpose::Scan).then(|| now + length),
            limit: Time::MAX,
        });
    }

    /// Visits the group's `channel` in each of its windows.
    ///
    /// At home that is needless, unless we `have_backlog` and the driver sends each few frames in a stay that
    /// starts late. Most would then leave after a visitor has gone, and one long stay carries far more.
    pub fn keep_windows(
        &mut self,
        egress: &Egress,
        now: Time,
        connection: &Connection,
        (channel, clock): (Mhz, &GroupClock),
        have_backlog: impl FnOnce() -> bool,
    ) {
        let is_held_up = egress.pace.awaits_answers && self.starts_late();
        if connection.home == channel && !(is_held_up && have_backlog()) {
            return self.cancel_departure();
        }
        let (share, windows) = (connection.away_share, self.windows(connection.away_share));
        let due = self.departure.take_if(|at| now >= *at);
        if due.is_some() && egress.is_on(connection.home) {
            let overdrawn = share.of(self.budget.rested_at.saturating_sub(now));
            self.request(now, Purpose::Window, channel, windows.stay(overdrawn));
        }
        // A quicker hop than the last must not bring the same window up again.
        let from = now + due.map_or(Duration::ZERO, |_| windows.period / 2);
        let next = || from + windows.wait(clock.at(from + egress.hop_time()));
        self.departure.get_or_insert_with(next);
    }

    /// Visits the group's `channel` between the windows too, while that is `wanted` and time is lent.
    pub fn take_loans(
        &mut self,
        egress: &Egress,
        now: Time,
        (channel, clock): (Mhz, &GroupClock),
        wanted: impl FnOnce() -> bool,
    ) {
        let planned = self.next_loan.take();
        let Some((loans, window)) =
            (Loans::new(self.budget).zip(self.departure)).filter(|_| wanted())
        else {
            return;
        };
        let due = planned.filter(|&at| now >= at);
        let room = Loans::ROOM.max(egress.hop_time() + loans.stay + self.budget.overhead);
        if due.is_some() && egress.destination().is_none() && now + room <= window {
            self.request(now, Purpose::Loan, channel, loans.stay);
        }
        let from = now + due.map_or(Duration::ZERO, |_| Loans::ROOM / 2);
        let next = || from + Loans::wait(clock.at(from + egress.hop_time()));
        self.next_loan = planned.filter(|&at| now < at).or_else(|| Some(next()));
    }

    /// Whether we would come between the windows, if packets waited.
    pub fn is_lent_time(&self) -> bool {
        Loans::new(self.budget).is_some()
    }

    /// Whether a searcher may leave home for its next trip. If so, it stays for `retry` unless it does.
    pub fn is_time_to_call(&mut self, now: Time, rng: &mut StdRng, retry: Duration) -> bool {
        let (rested_at, cost) = (self.budget.rested_at, self.cost_of_call());
        let departure = (self.departure)
            .get_or_insert_with(|| out_of_step(rng, rested_at, cost).max(now + CALL / 2));
        let is_time = now >= *departure;
        if is_time {
            *departure = now + retry;
        }
        is_time
    }

    /// When the next trip begins, if that is known.
    pub fn departure(&self) -> Option<Time> {
        self.departure
    }

    /// A time for the trip after the next, if that one makes such a `stay`.
    pub fn departure_after(&self, rng: &mut StdRng, share: Share, stay: Duration) -> Option<Time> {
        let paid_from = self.budget.rested_at.max(self.departure?);
        Some(out_of_step(
            rng,
            paid_from + share.whole(stay + self.budget.overhead),
            self.cost_of_call(),
        ))
    }

    /// Has a searcher's next trip begin `at` another time than its own choice.
    pub fn depart_at(&mut self, at: Time) {
        self.departure = Some(at);
    }

    /// Whether a member's call, which is over by `back_at`, is paid for and in no window's way. It may
    /// take the place of a loan, but not the time at home between two.
    pub fn has_room_for_call(&self, now: Time, back_at: Time) -> bool {
        match self.departure {
            _ if self.next_loan.is_some_and(|loan| now < loan) => false,
            Some(window) => self.budget.rested_at.max(back_at) <= window,
            None => self.budget.rested_at <= now,
        }
    }

    pub fn is_away(&self) -> bool {
        self.visit.is_some()
    }

    /// Whether a member may scan or call.
    pub fn is_free(&self, now: Time) -> bool {
        self.visit.is_none() && !self.is_held(now)
    }

    /// Grants no scan or call before `until`, as the neighbours may not know when to expect us.
    pub fn hold(&mut self, until: Time) {
        self.held_until = until;
    }

    pub fn is_held(&self, now: Time) -> bool {
        now < self.held_until
    }

    /// The start of the next visit must be worked out anew.
    pub fn cancel_departure(&mut self) {
        self.departure = None;
        self.next_loan = None;
    }

    pub fn end_visit(&mut self) {
        self.visit = None;
    }

    pub fn end_scan(&mut self) {
        self.visit.take_if(|visit| visit.purpose == Purpose::Scan);
    }

    pub fn handle_tuned(&mut self, now: Time, tuned: Tuned) {
        self.budget = tuned.budget;
        if !self.has_missed_windows() {
            self.late_hops = (self.late_hops + 1) * u32::from(self.budget.lateness > WINDOW_MISSED);
        }
        if let Some(visit) = &mut self.visit
            && visit.end.is_none()
            && visit.channel == tuned.channel
        {
            visit.limit = tuned.until.unwrap_or(now + visit.length);
            // The connection may have got busy since we chose the length.
            let length = visit.length.min(self.budget.longest_stay());
            visit.end = Some(visit.limit.min(now + length));
        }
    }

    /// Makes a trip a little longer for a new link.
    pub fn prolong(&mut self, now: Time) {
        if let Some(visit) = self.visit.as_mut()
            && visit.purpose != Purpose::Scan
        {
            visit.end = (visit.end).map(|end| end.max(now + FAREWELL).min(visit.limit));
        }
    }

    /// Ends a visit whose time is up, and returns the channel of one that goes on. A handshake that
    /// is `under_way` keeps the radio for as long as it can stay.
    pub fn advance(&mut self, now: Time, under_way: bool) -> Option<Mhz> {
        self.visit.take_if(|visit| match under_way {
            true => now >= visit.limit,
            false => visit.end.is_some_and(|end| now >= end),
        });
        self.visit.map(|visit| visit.channel)
    }

    /// Sends the radio on its visit, or else to `rest`. Returns whether a hop began.
    pub fn steer(&self, egress: &mut Egress, rest: Mhz, slot: Option<Slot>) -> bool {
        let (to, purpose) = self
            .visit
            .map(|visit| (visit.channel, visit.purpose))
            .unzip();
        egress.steer(to.unwrap_or(rest), slot, purpose)
    }

    /// When the scan under way ends.
    pub fn scan_end(&self) -> Option<Time> {
        (self.visit.filter(|visit| visit.purpose == Purpose::Scan))?.end
    }

    /// When a station means to start back to its connection.
    pub fn trip_end(&self) -> Option<Time> {
        (self.visit.filter(|visit| visit.purpose != Purpose::Scan))?.end
    }

    pub fn deadline(&self, now: Time) -> Option<Time> {
        let end = self.visit.and_then(|visit| visit.end);
        earliest([self.departure, self.next_loan, end].map(|time| time.filter(|&at| at > now)))
    }

    pub fn windows(&self, share: Share) -> Windows {
        Windows::new(share, self.budget)
    }

    pub fn cost_of_call(&self) -> Duration {
        CALL + self.budget.overhead
    }

    pub fn longest_stay(&self) -> Duration {
        self.budget.longest_stay()
    }

    pub fn has_missed_windows(&self) -> bool {
        self.late_hops >= LATE_HOPS
    }

    /// The next radio may be another.
    pub fn forget_driver(&mut self) {
        self.late_hops = 0;
    }

    /// Whether a call mostly begins when we expect it to.
    pub fn is_punctual(&self) -> bool {
        self.budget.lateness <= CALL / 3
    }

    /// Whether the driver starts a stay so late that a short one often misses another node's.
    pub fn starts_late(&self) -> bool {
        self.budget.is_late()
    }
}

/// A little before `at`. Two nodes that kept in step would both be out whenever the other called.
fn out_of_step(rng: &mut StdRng, at: Time, cost: Duration) -> Time {
    at.saturating_sub(rng.random_range(Duration::ZERO..=cost * 2))
}
