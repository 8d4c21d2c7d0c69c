//! The time that trips take from the user's connection.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use crate::logic::phy::context::Shares;
use crate::logic::phy::recent::Recent;
use crate::logic::radio::{Budget, Share};
use crate::logic::time::Time;

/// Status gives the share of so long.
const SPAN: Duration = Duration::from_secs(20);
/// A driver that takes longer to start is waiting for a good moment, and is still at home.
const LONGEST_RETUNE: Duration = Duration::from_millis(130);
/// A trip may begin while one with such a stay is still to be paid for.
const CREDIT: Duration = Duration::from_millis(40);

/// Each trip is paid for by time at home.
#[derive(Debug, Default)]
pub struct AwayTime {
    /// When the regular trips are, and when all are, with the loans.
    paid_at: Time,
    all_paid_at: Time,
    /// From asking for a channel to being there.
    leads: Recent<Duration>,
    /// From wanting to leave it to being free of it.
    exits: Recent<Duration>,
    /// Those of the last `SPAN`, from leaving home to being back.
    trips: VecDeque<Range<Time>>,
}

impl AwayTime {
    pub fn record_lead(&mut self, lead: Duration) {
        self.leads.record(lead);
    }

    pub fn record_exit(&mut self, exit: Duration) {
        self.exits.record(exit);
    }

    /// The radio was on another channel from `began` until `now`. Returns when it is back.
    pub fn charge(&mut self, began: Time, now: Time, shares: Shares, is_loan: bool) -> Time {
        let (left_at, back_at) = (began.saturating_sub(self.retune()), now + self.retune());
        let pay =
            |paid_at: Time, share: Share| paid_at.max(left_at) + share.whole(back_at - left_at);
        if !is_loan {
            self.paid_at = pay(self.paid_at, shares.regular);
        }
        if let Some(share) = shares.idle {
            self.all_paid_at = pay(self.all_paid_at, share);
        }
        let over = self.trips.partition_point(|trip| now >= trip.end + SPAN);
        self.trips.drain(..over);
        self.trips.push_back(left_at..back_at);
        back_at
    }

    /// Loans never stand in the way of a regular trip. It is they that wait until all is paid for.
    pub fn allows_trip(&self, now: Time, shares: Shares, is_loan: bool) -> bool {
        let (paid_at, share) = match is_loan {
            true => (self.all_paid_at, shares.idle),
            false => (self.paid_at, Some(shares.regular)),
        };
        share.is_some_and(|share| now + share.whole(CREDIT + self.budget().overhead) >= paid_at)
    }

    pub fn trips(&self) -> Vec<Range<Time>> {
        self.trips.iter().cloned().collect()
    }

    /// The time within which the longest trip should lie, if it is asked for `now`.
    pub fn next_trip(&self, now: Time) -> Range<Time> {
        let budget = self.budget();
        now..now + budget.lateness + budget.overhead + budget.longest_stay()
    }

    pub fn budget(&self) -> Budget {
        Budget {
            rested_at: self.paid_at,
            overhead: self.retune() * 2 + self.exits.spread(|&exit| exit).0,
            lateness: self.lead().saturating_sub(self.retune()),
            ..Budget::default()
        }
    }

    /// How long the driver usually takes to start.
    pub fn lead(&self) -> Duration {
        self.leads.usual(|&lead| lead)
    }

    /// The share of the recent past that was spent away, from 0 to 1. That reaches back to `since`
    /// at most, but one trip is measured against no less than the time that pays for it.
    pub fn share(&self, now: Time, since: Time) -> f64 {
        let recent = self.trips.iter().filter(|trip| now < trip.end + SPAN);
        let away: Duration = recent.map(|trip| trip.end - trip.start).sum();
        let span = now.max(self.paid_at).saturating_sub(since);
        away.div_duration_f64(span.clamp(CREDIT, SPAN))
    }

    /// The kernel does not say when the radio leaves, or when it is back. Each takes no longer than
    /// the quickest start.
    pub fn retune(&self) -> Duration {
        self.leads.least(|&lead| lead).min(LONGEST_RETUNE)
    }
}
