//! How far the test has come, and when it ends.
//!
//! Each machine declares its results final once more probes would tell no more, or time is running out.
//! It leaves once it has the partner's too, so that both print the same report.

use std::time::Duration;

use super::PartnerTest;
use super::probe::Stage;
use super::report::{Ending, Machine, Report};
use super::side::Side;
use crate::logic::phy::LONGEST_SYSTEM_SCAN;
use crate::logic::time::{Time, earliest};

/// This part of the time is kept for exchanging the results.
const CLOSING_DIVISOR: u32 = 8;
/// A radio that was ours may be blocked for so long, as while NetworkManager changes its address.
const BLOCKED_PATIENCE: Duration = Duration::from_secs(3);
/// For so many cycles, and at least for so long, we go on for a partner that may still lack our results.
const LINGERING: (u32, Duration) = (3, Duration::from_secs(15));
/// Time for our last word to leave.
const FAREWELL: Duration = Duration::from_millis(30);
/// A stay that the driver has not ended by then will run out by itself.
const HOMECOMING: Duration = Duration::from_millis(500);

impl PartnerTest {
    pub fn stage(&self, now: Time) -> Stage {
        match &self.partner {
            None => Stage::Searching,
            Some(partner) if !partner.is_mutual(now) => Stage::Calling,
            Some(_) if self.leave_at.is_none() => Stage::Measuring,
            Some(_) => Stage::Leaving,
        }
    }

    /// The report, once the test is over and the radio is back with its connection.
    pub fn report(&self, now: Time) -> Option<&Report> {
        (self.report.as_ref()).filter(|report| !self.is_away() || now >= report.took + HOMECOMING)
    }

    pub(super) fn review(&mut self, now: Time) {
        if self.report.is_some() {
            return;
        }
        let reason = self.radio.phy.block_reason(now);
        self.blocked_since = reason.as_ref().map(|_| self.blocked_since.unwrap_or(now));
        let was_never_ours = self.software.driver.is_empty();
        let patience = BLOCKED_PATIENCE * u32::from(!was_never_ours);
        if self
            .blocked_since
            .is_some_and(|since| now >= since + patience)
        {
            return self.finish(now, Some(Ending::Blocked));
        }
        self.review_results(now);
        if now >= self.ends_at(now) {
            self.finish(now, None);
        }
    }

    pub(super) fn review_at(&self, now: Time) -> Option<Time> {
        if let Some(report) = &self.report {
            return Some(report.took + HOMECOMING).filter(|&at| at > now);
        }
        let blocked = self.blocked_since.map(|since| since + BLOCKED_PATIENCE);
        let closing = Some(self.closes_at(now)).filter(|&at| at > now);
        earliest([blocked, closing, Some(self.ends_at(now))])
    }

    fn ends_at(&self, now: Time) -> Time {
        // A partner that is silent for longer than any scan has gone.
        let partner = self
            .partner
            .as_ref()
            .filter(|partner| partner.is_mutual(now));
        let gone_at = partner.map(|partner| partner.heard_at + LONGEST_SYSTEM_SCAN);
        let end = earliest([gone_at, self.leave_at]).unwrap_or(Time::MAX);
        end.min(self.time_runs_out_at(now))
    }

    /// When the first of the two timeouts ends.
    fn time_runs_out_at(&self, now: Time) -> Time {
        let partner = self
            .partner
            .as_ref()
            .filter(|partner| partner.is_mutual(now));
        partner.map_or(self.timeout, |partner| partner.ends_at.min(self.timeout))
    }

    /// Our radio, as the partner is told of it. Its stays are final when our results are.
    pub(super) fn side(&self) -> Side {
        let mut side = self.radio.side();
        if let Some(stays) = self
            .partner
            .as_ref()
            .and_then(|partner| partner.our_final_stays)
        {
            side.stays = stays;
        }
        side
    }

    pub(super) fn finish(&mut self, now: Time, cause: Option<Ending>) {
        let this = Machine {
            side: self.side(),
            software: Some(self.software.clone()),
        };
        let partner = self.partner.as_ref();
        let mut report = Report::new(now, this, partner, self.has_company, cause);
        if cause == Some(Ending::Blocked) {
            report.obstacle = self.radio.phy.block_reason(now);
        }
        self.report.get_or_insert(report);
    }

    fn closes_at(&self, now: Time) -> Time {
        (self.time_runs_out_at(now)).saturating_sub(self.timeout / CLOSING_DIVISOR)
    }

    fn review_results(&mut self, now: Time) {
        let is_closing = now >= self.closes_at(now);
        let Some(partner) = self
            .partner
            .as_mut()
            .filter(|partner| partner.is_mutual(now))
        else {
            self.leave_at = None;
            return;
        };
        let own = self.radio.side();
        if partner.our_final_results.is_none() {
            let mut results = partner.our_results(&own);
            if is_closing || results.paths.iter().all(|found| found.is_settled) {
                results.are_final = true;
                partner.our_final_results = Some(results);
                partner.our_final_stays = Some(own.stays);
            }
        }
        let Some(partner) = self.partner.as_ref().filter(|partner| partner.has_all()) else {
            return;
        };
        let lingering = (self.rounds(&own, partner).cycle() * LINGERING.0).max(LINGERING.1);
        let leave_at = self.leave_at.get_or_insert(now + lingering);
        if partner.stage == Stage::Leaving && *leave_at > now + FAREWELL {
            *leave_at = now + FAREWELL;
            self.answer(now);
        }
    }
}
