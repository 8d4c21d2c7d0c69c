//! When a probe is sent, and what it carries.

use std::time::Duration;

use rand::RngExt;

use super::PartnerTest;
use super::journal::Entry;
use super::path::{Form, Size, Spot};
use super::probe::{Attachment, Probe, Stage};
use super::radio::Position;
use super::visit::Task;
use crate::logic::frame::{Body, Encoded, Header, Message, wifi};
use crate::logic::time::Time;

/// Between its trips, a station that has no partner yet sends this often for any that comes by.
const AT_HOME: Duration = Duration::from_millis(60);
/// However many probes we hear, we answer no more often.
const ANSWERS: Duration = Duration::from_millis(8);

impl PartnerTest {
    /// Sends the probes that are due, and returns whether any were.
    pub(super) fn send(&mut self, now: Time) -> bool {
        let is_due = self.send_at(now).is_some_and(|due| now >= due);
        let (true, Position::At { spot, until, .. }) = (is_due, self.radio.position) else {
            return false;
        };
        let end = self.visit_ends_at(now).or(until);
        let room = end.map_or(Duration::MAX, |end| end.saturating_sub(now));
        let task = self.task().filter(|&task| task != Task::Listen);
        let form = match task {
            Some(Task::Send(form)) => form,
            _ => Form::Action,
        };
        let waits = self.radio.would_wait(form);
        let sizes = (self.pacer).next(
            now,
            task.unwrap_or(Task::Search),
            room,
            waits,
            &mut self.rng,
        );
        if task.is_none() {
            self.pacer.next_at = now + AT_HOME;
        }
        self.pacer.answer_at = None;
        self.pacer.sent_at = now;
        for &size in &sizes {
            let entry = Entry {
                at: now,
                spot,
                form,
                size,
                ends_train: sizes.len() > 1 && size != Size::Small,
            };
            let message = self.probe(now, spot, form, size);
            self.radio.transmit(now, entry, &message);
        }
        true
    }

    pub(super) fn send_at(&self, now: Time) -> Option<Time> {
        let Position::At { spot, since, .. } = self.radio.position else {
            return None;
        };
        let is_allowed = self.radio.phy.channels().allowed.contains(spot.channel);
        if !is_allowed || self.report.is_some() || self.radio.busy_until(now).is_some() {
            return None;
        }
        let is_talking = match self.task() {
            Some(task) => task != Task::Listen,
            None => self.stage(now) < Stage::Measuring,
        };
        let due = (self.pacer.answer_at).or(is_talking.then_some(self.pacer.next_at));
        due.map(|due| due.max(since))
    }

    /// Sends a probe at once, even where we are only to listen.
    pub(super) fn answer(&mut self, now: Time) {
        if !matches!(self.task(), Some(Task::Send(_))) {
            self.pacer.answer_at = Some(now.max(self.pacer.sent_at + ANSWERS));
        }
    }

    /// That of the visit under way.
    fn task(&self) -> Option<Task> {
        self.set_out_at.and(self.visit).map(|visit| visit.task)
    }

    fn probe(&mut self, now: Time, spot: Spot, form: Form, size: Size) -> Encoded {
        let probe = Probe {
            to: self.partner.as_ref().map(|partner| partner.id),
            number: self.radio.journal.next_number(),
            clock: now,
            ends_in: self.timeout.saturating_sub(now),
            stage: self.stage(now),
            side: self.side(),
            attachment: Some(self.attachment(now)),
        };
        let mut bytes = probe.encode();
        let padded = size.body_bytes() - wifi::PUBLIC_PREFIX.len() - Message::OVERHEAD;
        bytes.resize(padded.max(bytes.len()), 0);
        let header = Header {
            network: self.network,
            key_id: 0,
            slot_ms: 0,
            from: self.id,
            frequency: spot.channel,
        };
        let body = Body::Probe(&bytes);
        Encoded {
            sealed: form == Form::Data,
            public: !matches!(form, Form::Beacon | Form::Data),
            ..Message { header, body }.encode()
        }
    }

    /// It is chosen at random, so that no pattern of loss can always take the same kind.
    fn attachment(&mut self, now: Time) -> Attachment {
        let draw = self.rng.random_range(0..8);
        match &self.partner {
            _ if draw == 0 => Attachment::Software(self.software.clone()),
            Some(partner) if draw <= 2 || partner.results.are_final => {
                Attachment::Results(partner.our_results(&self.radio.side()))
            }
            _ => Attachment::Page(self.radio.journal.next_page(now)),
        }
    }
}
