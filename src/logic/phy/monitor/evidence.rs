//! What goes into a monitor: frames to send, and the evidence of what the radio has done.

use std::time::Duration;

use super::sampler::{Sample, Sampler};
use super::{Astray, Monitor};
use crate::logic::frame::{self, Captured, radiotap};
use crate::logic::hopping::Mhz;
use crate::logic::phy::context::Context;
use crate::logic::phy::{Change, Dump, Hop, Output, RadioWarning};
use crate::logic::radio::Dwell;
use crate::logic::time::Time;

/// Whose a captured frame is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Ours, handed back by the driver.
    Echo,
    /// Another node's, with our network's name, key and slot length.
    Network,
    /// Anyone else's. A node that we cannot link with takes our airtime as any stranger does.
    Foreign,
}

impl Monitor {
    pub fn transmit(&mut self, cx: &Context, now: Time, frame: Vec<u8>) {
        let bytes = frame.len() - radiotap::INJECTION_BYTES;
        let airtime = frame::airtime(bytes, self.rate_mbps(cx, now));
        if self.queue.reserve(now, airtime) {
            self.pending.push(now, frame, airtime);
        }
    }

    /// The driver has taken `frame`, or had no room for it.
    pub fn handle_sent(&mut self, cx: &Context, now: Time, frame: &[u8], taken: bool) {
        match (Captured::parse(frame), self.channel()) {
            (Ok(frame), Some(channel)) if taken => {
                let (rate, slowest) =
                    (self.rate_mbps(cx, now), self.rates.slowest_on(now, channel));
                self.queue.push(now, &frame, rate, slowest);
                if let Some(chip) = &mut self.chip {
                    chip.push(now, frame::airtime(frame.wifi.len(), slowest));
                }
                self.sampler.own += frame::airtime(frame.wifi.len(), rate);
            }
            _ => self.queue.refuse(),
        }
    }

    /// Takes a captured frame. Returns whether it was heard on the channel where we should be.
    pub fn handle_frame(
        &mut self,
        cx: &Context,
        now: Time,
        frame: &Captured<'_>,
        origin: Origin,
    ) -> bool {
        if origin == Origin::Echo {
            self.queue.handle_status(now, frame);
            return false;
        }
        let channels = self.channel().zip(frame.radiotap.frequency);
        if let Some((_, actual)) = channels {
            (self.position).handle_frame(now, actual, || !cx.plan.sensor().permits(actual));
        }
        let (here, airtime) = (
            channels.is_none_or(|(expected, actual)| expected == actual),
            frame.airtime(),
        );
        if origin == Origin::Network {
            self.sampler.own += airtime;
            if here && cx.wanted.is_none() {
                self.queue.defer(now, airtime, self.rate_mbps(cx, now));
            }
        } else if here {
            self.sampler.foreign += airtime;
        }
        here
    }

    pub fn handle_caught_up(&mut self) {
        self.position.catch_up();
    }

    pub fn handle_heard(&mut self, now: Time, rate_kbps: u32) {
        if let Some(channel) = self.channel() {
            self.rates.record(now, channel, rate_kbps);
            self.queue.handle_heard();
        }
    }

    /// The radio is about to hop, so there is no more to measure here.
    pub fn end_stay(&mut self) {
        self.sampler = Sampler::default();
    }

    /// A hop has succeeded, and the driver has `reported` where it is.
    pub fn handle_tuned(&mut self, cx: &mut Context, now: Time, hop: Hop, reported: Option<Mhz>) {
        self.return_to = None;
        let ceased = self.position.arrive(now, hop.channel, reported);
        if let Some(wanted) = cx.wanted.take_if(|wanted| wanted.channel == hop.channel) {
            cx.hops.record(hop.took, now - wanted.since);
            let slot = wanted.slot;
            cx.outputs.push_back(Output::Tuned(Hop { slot, ..hop }));
        }
        if cx.wanted.is_none() {
            self.sampler = Sampler::starting(now);
        }
        self.judge_report(cx, now, ceased);
    }

    pub fn handle_report(&mut self, cx: &mut Context, now: Time, reported: Option<Mhz>) {
        let ceased = self.position.handle_report(now, reported);
        self.judge_report(cx, now, ceased);
    }

    /// Takes a survey, with when it ended and how long it took.
    pub fn handle_survey(
        &mut self,
        cx: &mut Context,
        now: Time,
        (at, took): (Time, Duration),
        dump: &Dump,
        dwell: Dwell,
    ) {
        self.surveys.judge(now, took, dump);
        self.sample(cx, now, (at, took), dump, dwell);
    }

    pub(super) fn sample(
        &mut self,
        cx: &mut Context,
        now: Time,
        (at, took): (Time, Duration),
        dump: &Dump,
        dwell: Dwell,
    ) {
        let Some(channel) = self.channel().filter(|_| cx.wanted.is_none()) else {
            return;
        };
        let sample = Sample {
            at,
            took,
            survey: dump.entry(channel),
            capturing_all: self.capturing_all,
        };
        if let Some(stay) = self.sampler.record(channel, sample, dwell) {
            if let Some(share) = cx.plan.observe(&stay) {
                cx.deafness.observe(now, &stay, share);
                if let Some(chip) = &mut self.chip {
                    chip.handle_load(channel, share);
                }
            }
            cx.review(now);
        }
        self.lull = dwell.has_room(now);
    }

    fn judge_report(&mut self, cx: &mut Context, now: Time, ceased: bool) {
        // That is the only sign of a P2P device that has started.
        if ceased {
            cx.ownership.doubt(Change::Interface);
        }
        if let Some(Astray::Moved(channel)) = self.position.astray(now) {
            cx.notice(RadioWarning::Retuned(channel));
        }
    }
}
