//! Taking the radio from one visit to the next, and home between them.

use std::time::Duration;

use super::PartnerTest;
use super::pairing::Partner;
use super::path::Place;
use super::plan::{self, Step};
use super::probe::Stage;
use super::radio::Position;
use super::rounds::{Part, Rounds};
use super::search;
use super::side::Side;
use super::visit::{Task, Visit};
use crate::logic::time::Time;

/// A visit is given up if the radio is not there by then. The phy has given up on a stay before.
const ARRIVAL_PATIENCE: Duration = Duration::from_millis(1500);
/// A round is skipped if the radio could not be asked until this long after its time.
const LATENESS: Duration = Duration::from_millis(40);
/// The least time between two visits' requests, in case the phy turns each down at once.
const RETRY: Duration = Duration::from_millis(20);
/// Until the partner has heard us, we call it for so long, and then look for it in the rounds.
const CALLING: Duration = Duration::from_secs(3);

impl PartnerTest {
    /// Sends the radio on its way if that is due, and returns whether it was.
    pub(super) fn travel(&mut self, now: Time) -> bool {
        if self.visit_ends_at(now).is_some_and(|end| now >= end) || self.report.is_some() {
            self.visit = None;
        }
        if self.radio.phy.channels().allowed.is_empty() {
            self.visit = None;
            return false;
        }
        if self.visit.is_none() && self.report.is_none() {
            let last = self.set_out_at.take();
            self.visit = self.next_visit(last.map_or(now, |last| now.max(last + RETRY)));
        }
        match self.visit {
            Some(_) if self.set_out_at.is_some() => false,
            Some(visit) if now >= visit.ask_at && self.radio.busy_until(now).is_none() => {
                self.set_out(now, visit);
                true
            }
            _ => self.go_home(now),
        }
    }

    pub(super) fn travel_at(&self, now: Time) -> Option<Time> {
        let ask_at = self.visit.map(|visit| visit.ask_at);
        (self.visit_ends_at(now)).or(ask_at.filter(|_| self.radio.busy_until(now).is_none()))
    }

    /// Whether a station that is connected has yet to come back.
    pub(super) fn is_away(&self) -> bool {
        let channels = self.radio.phy.channels();
        channels.home().is_some() && !channels.allowed.is_empty() && !self.radio.is_at(Place::Home)
    }

    /// When the visit that is under way ends.
    pub(super) fn visit_ends_at(&self, now: Time) -> Option<Time> {
        let (visit, set_out_at) = self.visit.zip(self.set_out_at)?;
        Some(match self.radio.position {
            Position::Nowhere => now,
            Position::Bound(_) => set_out_at + ARRIVAL_PATIENCE,
            Position::At { since, until, .. } => {
                let end = visit.until.max(since.max(set_out_at) + visit.length);
                end.min(until.unwrap_or(end))
            }
        })
    }

    pub(super) fn rounds<'a>(&self, own: &'a Side, partner: &'a Partner) -> Rounds<'a> {
        let leads = self.id < partner.id;
        let sending = |step: Step| Part {
            spot: step.sender,
            task: Task::Send(step.form),
            leader_sends: leads,
            found: partner.outgoing(step.path()),
        };
        let listening = |step: Step| Part {
            spot: step.receiver,
            task: Task::Listen,
            leader_sends: !leads,
            found: partner.incoming(step.path()),
        };
        let sending = plan::steps(own, &partner.side).into_iter().map(sending);
        let listening = plan::steps(&partner.side, own).into_iter().map(listening);
        let mut parts = Vec::from_iter(sending.enumerate().chain(listening.enumerate()));
        parts.sort_by_key(|&(index, part)| (index, !part.leader_sends));
        Rounds {
            own,
            partner: &partner.side,
            parts: parts.into_iter().map(|(_, part)| part).collect(),
        }
    }

    fn set_out(&mut self, now: Time, visit: Visit) {
        let is_late = visit.task != Task::Search && now > visit.ask_at + LATENESS;
        self.set_out_at = Some(now);
        if is_late || !self.radio.can_be_at(visit.spot) {
            self.visit = None;
            return;
        }
        self.pacer.restart(now, &mut self.rng);
        if visit.spot.place != Place::Home || self.is_away() {
            (self.radio).go(now, visit.spot, visit.task == Task::Listen);
        }
    }

    fn go_home(&mut self, now: Time) -> bool {
        let home = self.radio.home().filter(|_| self.is_away());
        let home = home.filter(|&home| self.radio.position != Position::Bound(home));
        home.inspect(|&home| self.radio.go(now, home, false))
            .is_some()
    }

    /// The first visit that can be asked for at `from` or later.
    fn next_visit(&mut self, from: Time) -> Option<Visit> {
        let own = self.radio.side();
        let is_calling = self.stage(from) == Stage::Calling
            && (from.as_millis() / CALLING.as_millis()).is_multiple_of(2);
        let partner = self.partner.as_ref();
        let round = partner.filter(|_| !is_calling);
        if let Some(visit) = round.and_then(|partner| self.next_round(from, &own, partner)) {
            return Some(visit);
        }
        let rng = &mut self.rng;
        let connection = self.radio.phy.channels().connection.as_ref();
        let networks = connection.map(|connection| connection.networks.clone());
        let channel = partner
            .and_then(|partner| search::channel_to_call(&own, &partner.side, partner.heard_on, rng))
            .or_else(|| (self.search).channel(&own, &networks.unwrap_or_default(), rng))?;
        let rested_at = from.max(self.radio.rested_at(from));
        Some(search::visit(&own, channel, rested_at, rng))
    }

    fn next_round(&self, from: Time, own: &Side, partner: &Partner) -> Option<Visit> {
        let rounds = self.rounds(own, partner);
        if self.id < partner.id {
            return rounds.next_visit(from);
        }
        let visit = rounds.next_visit(partner.on_its_clock(from))?;
        Some(Visit {
            ask_at: partner.on_our_clock(visit.ask_at).max(from),
            until: partner.on_our_clock(visit.until),
            ..visit
        })
    }
}
