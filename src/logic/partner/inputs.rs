//! What goes in: the radio's evidence, as the phy takes it.

use super::PartnerTest;
use super::ledger::Arrival;
use super::pairing::{self, Choice, Partner};
use super::probe::{Probe, Stage};
use super::report::Ending;
use crate::logic::frame::{Body, Captured, Content, Header};
use crate::logic::phy::{Change, Done, Notice, Origin, RadioError, Sent};
use crate::logic::time::Time;

impl PartnerTest {
    /// Takes a captured frame, radiotap header first.
    pub fn handle_frame(&mut self, now: Time, bytes: &[u8]) {
        let Ok(frame) = Captured::parse(bytes) else {
            return;
        };
        let message = match frame.content() {
            Ok(Content::Message(message)) => Some(message),
            _ => None,
        };
        let message = message.filter(|message| message.header.network == self.network);
        let origin = match message {
            _ if frame.radiotap.transmitted => Origin::Echo,
            Some(message) if message.header.from == self.id => Origin::Echo,
            Some(_) => Origin::Network,
            None => Origin::Foreign,
        };
        if let Some(reception) = self.radio.handle_frame(now, &frame, origin)
            && let Some(message) = message.filter(|_| origin == Origin::Network)
            && let Body::Probe(bytes) = message.body
            && let Ok(probe) = Probe::decode(bytes)
        {
            let arrival = Arrival {
                at: now,
                rate_kbps: reception.rate_kbps,
            };
            self.handle_probe(&message.header, arrival, probe);
        }
    }

    /// Every captured frame has been read.
    pub fn handle_caught_up(&mut self) {
        self.radio.phy.handle_caught_up();
    }

    pub fn handle_notice(&mut self, now: Time, notice: Notice) {
        self.radio.handle_notice(now, notice);
    }

    pub fn handle_sent(&mut self, now: Time, frame: &[u8], sent: Sent) {
        self.radio.handle_sent(now, frame, sent);
    }

    pub fn handle_done(&mut self, now: Time, done: Done) {
        self.radio.handle_done(now, done);
        if let Some(adapter) = self.radio.phy.adapter() {
            adapter.driver_name().clone_into(&mut self.software.driver);
        }
    }

    pub fn handle_change(&mut self, change: Change) {
        self.radio.phy.handle_change(change);
    }

    pub fn handle_socket_error(&mut self, now: Time, error: RadioError) {
        self.radio.phy.handle_socket_error(now, error);
    }

    /// Ends the test at the user's wish.
    pub fn interrupt(&mut self, now: Time) {
        self.finish(now, Some(Ending::Interrupted));
    }

    fn handle_probe(&mut self, header: &Header, arrival: Arrival, probe: Probe) {
        let (now, from, channel) = (arrival.at, header.from, header.frequency);
        let stage = self.stage(now);
        let choice = pairing::choose(now, self.id, self.partner.as_ref(), from, &probe);
        self.has_company |= match choice {
            Choice::Keep => false,
            Choice::Adopt => self.partner.is_some(),
            Choice::Drop | Choice::Ignore => true,
        };
        match choice {
            Choice::Keep => {}
            Choice::Adopt => self.partner = Some(Partner::new(now, from, channel, &probe)),
            Choice::Drop => self.partner = None,
            Choice::Ignore => return,
        }
        // The sender is on this channel now, and may have left in a moment. But answers spoil the test
        // of our hearing at home, so we give them up when they are in vain.
        let is_in_vain = self.partner.as_ref().is_some_and(Partner::cannot_hear_us);
        if stage.min(probe.stage) < Stage::Measuring && !is_in_vain {
            self.answer(now);
        }
        if let Some(partner) = &mut self.partner {
            partner.handle_probe(self.id, channel, arrival, probe, &self.radio.listening);
        }
    }
}
