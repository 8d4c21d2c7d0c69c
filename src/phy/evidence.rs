//! What goes in: the node's requests, and the evidence of what the radio has done.

use std::time::Duration;

use super::position::Astray;
use super::sampler::{Sample, Sampler};
use super::trouble::Lingering;
use super::wifi::Mode;
use super::{
    Claim, Done, Dump, Dwell, Fault, Hop, Job, Origin, Outcome, Output, Ownership, Phy,
    SurveyTrust, Terms, Trouble, WantedHop,
};
use crate::frame::Captured;
use crate::hopping::Mhz;
use crate::node::{Slot, Time};
use crate::sensing::{Policy, Regulatory};

/// Waking this late means that the machine was asleep, and the adapter has probably been reset.
const SLEEP: Duration = Duration::from_secs(3);
/// A socket that fails again this soon was not cured by a new claim, so its own error is reported.
const RELAPSE: Duration = Duration::from_secs(10);

impl Phy {
    pub fn set_policy(&mut self, now: Time, policy: Policy) {
        self.plan.set_policy(policy);
        self.lingering = Lingering::default();
        self.review(now);
    }

    /// Hops once the frames that were sent before have left.
    pub fn tune(&mut self, now: Time, channel: Mhz, slot: Option<Slot>) {
        if self.adapter().is_some() {
            self.claim.wanted = Some(WantedHop {
                channel,
                slot,
                since: now,
            });
            self.claim.sampler = Sampler::default();
            self.claim.mode.fall_back();
        }
    }

    /// Makes the radio an access point or a station, once the frames that were sent before have
    /// left. It falls back by itself if that fails, or if the node hops.
    pub fn hand_over(&mut self, terms: Box<Terms>) {
        self.wifi_failure = None;
        if self.channel() == Some(terms.channel) && !self.claim.mode.is_away() {
            self.claim.mode = Mode::Leaving(terms);
        }
    }

    /// Makes it a monitor again, on the same channel.
    pub fn fall_back(&mut self) {
        self.claim.mode.fall_back();
    }

    pub fn take_wifi_failure(&mut self) -> Option<String> {
        self.wifi_failure.take()
    }

    /// Sends a frame, once we are sure that it will leave where it may.
    pub fn transmit(&mut self, now: Time, frame: Vec<u8>) {
        self.claim.pending.push(now, frame);
    }

    /// The driver has taken `frame`, or had no room for it.
    pub fn handle_sent(&mut self, now: Time, frame: &[u8], taken: bool) {
        let claim = &mut self.claim;
        match (Captured::parse(frame), claim.position.channel()) {
            _ if claim.mode.is_away() => {}
            (Ok(frame), Some(channel)) if taken => {
                claim.asked_kbps = frame.radiotap.rate_kbps.unwrap_or_default();
                let asked = (claim.asked_kbps / 1000) as u8;
                let rate = claim.rates.mbps_on(now, channel).unwrap_or(asked);
                claim
                    .queue
                    .push(now, &frame, rate, claim.rates.slowest_on(now, channel));
                claim.sampler.own += crate::frame::airtime(frame.wifi.len(), rate);
            }
            _ => {
                claim.queue.refuse();
                claim.new_pace = true;
            }
        }
    }

    /// Takes a captured frame. Returns whether it was heard on the channel where we should be.
    pub fn handle_frame(&mut self, now: Time, frame: &Captured<'_>, origin: Origin) -> bool {
        let claim = &mut self.claim;
        if claim.mode.is_away() {
            if origin == Origin::Network {
                claim.mode.handle_frame(now);
            }
            return true;
        }
        if origin == Origin::Echo {
            claim.queue.handle_status(now, frame);
            claim.new_pace = true;
            return false;
        }
        let channels = claim.position.channel().zip(frame.radiotap.frequency);
        if let Some((_, actual)) = channels {
            (claim.position).handle_frame(now, actual, || !self.plan.sensor().permits(actual));
        }
        let here = channels.is_none_or(|(expected, actual)| expected == actual);
        if origin == Origin::Network {
            claim.sampler.own += frame.airtime();
        } else if here {
            claim.sampler.foreign += frame.airtime();
        }
        here
    }

    /// Every captured frame has been read.
    pub fn handle_caught_up(&mut self) {
        self.claim.position.catch_up();
    }

    /// A neighbour reports hearing our frames at this rate.
    pub fn handle_heard(&mut self, now: Time, rate_kbps: u32) {
        let claim = &mut self.claim;
        if let Some(channel) = claim.position.channel() {
            claim.rates.record(now, channel, rate_kbps);
            claim.queue.handle_heard();
            claim.new_pace = true;
        }
    }

    /// The kernel has announced that some interface changed, or the `rules`.
    pub fn handle_changes(&mut self, rules: bool) {
        self.ownership.doubt(rules);
    }

    /// One of the radio's sockets has failed. That is mostly a symptom of rfkill or unplugging,
    /// which a new claim will name.
    pub fn handle_socket_error(&mut self, now: Time, symptom: Fault) {
        // wpa_supplicant takes the interface down and up as it pleases.
        if self.claim.mode.is_away() {
            return;
        }
        let last = self.socket_failed_at.replace(now);
        let relapse = last.is_some_and(|last| now < last + RELAPSE);
        self.lose(now, relapse.then_some(symptom));
    }

    /// The daemon has woken `overdue`. Returns whether the radio is claimed afresh for that.
    pub fn handle_wake(&mut self, now: Time, overdue: Duration) -> bool {
        let slept = overdue >= SLEEP;
        if slept {
            self.lose(now, None);
        }
        slept
    }

    /// Takes the result of the job under way.
    pub fn handle_done(&mut self, now: Time, done: Done, dwell: Dwell) {
        let job = self
            .job
            .take()
            .filter(|_| std::mem::take(&mut self.claim.has_job));
        let Some((job, _)) = job else { return };
        let (began, took) = (done.began, done.took());
        match done.outcome {
            Ok(Outcome::Claimed(adapter, rules)) => {
                self.claim.start_afresh();
                self.claim.surveys = SurveyTrust::new(adapter.driver.as_deref());
                self.ownership = Ownership::held(now, adapter);
                self.take_rules(now, Some(rules));
            }
            Ok(Outcome::Inspected(rules)) => {
                self.ownership.inspected(now);
                self.take_rules(now, rules);
            }
            Ok(Outcome::Tuned(channel, reported)) => {
                let hop = Hop {
                    channel,
                    slot: None,
                    began,
                    took,
                };
                self.arrive(now, hop, reported);
            }
            Ok(Outcome::Located(reported)) => {
                let ceased = self.claim.position.handle_report(now, reported);
                self.judge_report(now, ceased);
            }
            Ok(Outcome::Surveyed(dump)) => {
                self.claim.surveys.judge(now, took, &dump);
                self.sample(now, (done.ended, took), &dump, dwell);
            }
            Ok(Outcome::HandedOver) => self.claim.mode.handle_started(now),
            Ok(Outcome::Watched(found)) => {
                let routed = job == Job::Watch { route: true };
                if let Err(why) = self.claim.mode.handle_watched(now, routed, found) {
                    self.fail_wifi(why);
                }
            }
            Ok(Outcome::WifiFailed(why)) => self.fail_wifi(why),
            Err(fault) => self.fail(now, job, fault),
        }
    }

    fn fail_wifi(&mut self, why: String) {
        self.wifi_failure = Some(why);
        self.fall_back();
    }

    fn take_rules(&mut self, now: Time, rules: Option<Regulatory>) {
        if let Some(rules) = rules {
            self.plan.set_rules(rules);
            self.review(now);
        }
    }

    fn review(&mut self, now: Time) {
        let channels = self.plan.review(now);
        if self.adapter().is_some() && channels != self.claim.channels {
            self.claim.channels = channels;
            self.claim.outputs.push_back(Output::Channels);
        }
    }

    fn arrive(&mut self, now: Time, hop: Hop, reported: Option<Mhz>) {
        let claim = &mut self.claim;
        claim.home = None;
        let ceased = claim.position.arrive(now, hop.channel, reported);
        if let Some(wanted) = claim.wanted.take_if(|wanted| wanted.channel == hop.channel) {
            self.hops.record(hop.took, now - wanted.since);
            claim.outputs.push_back(Output::Tuned(Hop {
                slot: wanted.slot,
                ..hop
            }));
        }
        if claim.wanted.is_none() {
            claim.sampler = Sampler::starting(now);
        }
        claim.new_pace = true;
        self.judge_report(now, ceased);
    }

    fn judge_report(&mut self, now: Time, ceased: bool) {
        // That is the only sign of a P2P device that has started.
        if ceased {
            self.ownership.doubt(false);
        }
        if let Some(Astray::Moved(channel)) = self.claim.position.astray(now) {
            self.lingering.notice(now, Trouble::Retuned(channel));
        }
    }

    pub(super) fn sample(
        &mut self,
        now: Time,
        (at, took): (Time, Duration),
        dump: &Dump,
        dwell: Dwell,
    ) {
        let Some(channel) = self.channel() else {
            return;
        };
        let sample = Sample {
            at,
            took,
            survey: dump.entry(channel),
            capturing_all: self.claim.capturing_all,
        };
        if let Some(stay) = self.claim.sampler.record(channel, sample, dwell) {
            self.plan.observe(&stay);
            self.review(now);
        }
        self.claim.lull = dwell.has_room(now);
    }

    fn fail(&mut self, now: Time, job: Job, fault: Fault) {
        if let Job::Tune(channel) = job {
            self.hops.failed += 1;
            if matches!(fault, Fault::Driver { .. }) {
                self.plan.refuse(now, channel);
                self.lingering
                    .notice(now, Trouble::HopFailed(channel, fault.clone()));
            }
        }
        self.lose(now, Some(fault));
    }

    /// Drops all that we knew of a radio that is ours no longer, and arranges a new claim.
    fn lose(&mut self, now: Time, fault: Option<Fault>) {
        if let Some(fault) = fault.as_ref().filter(|_| self.is_handed_over()) {
            self.wifi_failure = Some(fault.to_string());
        }
        self.ownership = Ownership::wanted(now, fault);
        self.claim = Claim::default();
        self.claim.outputs.push_back(Output::Lost);
    }
}
