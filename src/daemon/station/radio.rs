//! The station's dealings with its radio: hops, readings, rules and faults.

use std::io;
use std::time::Duration;

use super::Station;
use crate::control::Event;
use crate::daemon::reporter::Reporter;
use crate::daemon::rig::{News, Rig};
use crate::daemon::stuck::StuckWatch;
use crate::daemon::worker::{Done, Hop, Job, Sample};
use crate::hopping::{ChannelSet, Mhz};
use crate::node::{Channels, Slot, Time};
use crate::radio::Fault;
use crate::sensing::{Exclusion, Regulatory};

/// Waking this late means that the machine was asleep, and the adapter has probably been reset.
const SLEEP: Duration = Duration::from_secs(3);
/// For how long we leave out a channel to which the driver would not hop.
const REFUSAL: Duration = Duration::from_secs(60);
/// A socket that fails again this soon was not cured by a new claim, so its own error is reported.
const RELAPSE: Duration = Duration::from_secs(10);
const HANGING: Duration = Duration::from_secs(2);
const RECENT_HOPS: usize = 64;

impl Station {
    pub(super) fn open_radio(&mut self, reporter: &mut Reporter) -> io::Result<()> {
        let settings = &self.setup.settings;
        let interface = settings.interface.clone();
        self.rig = interface
            .map(|interface| Rig::new(settings, interface, self.clock))
            .transpose()?;
        self.announce_obstacle(self.clock.now(), None, reporter);
        Ok(())
    }

    /// Why the node cannot search, and the cure.
    pub(super) fn obstacle(&self) -> Option<(String, String)> {
        let Some(rig) = &self.rig else {
            let cure = "run `sudo isacctl setup`, or give isacd --interface";
            return Some(("no interface is named".into(), cure.into()));
        };
        if let Some(fault) = rig.fault() {
            return Some((fault.to_string(), fault.cure()));
        }
        let cure = "`isacctl channels` says why each is out; list others, or set the country";
        (rig.driver().is_some() && self.channels.allowed.is_empty()).then(|| {
            (
                "there is no channel on which we may transmit".into(),
                cure.into(),
            )
        })
    }

    /// Calls the rig, if there is one, and deals with any fault.
    pub(super) fn on_rig<T>(
        &mut self,
        now: Time,
        reporter: &mut Reporter,
        call: impl FnOnce(&mut Rig) -> Result<T, Fault>,
    ) -> Option<T> {
        let result = call(self.rig.as_mut()?);
        result
            .map_err(|fault| self.diagnose(now, fault, reporter))
            .ok()
    }

    /// A socket's error is mostly a symptom of rfkill or unplugging, which a new claim will name.
    fn diagnose(&mut self, now: Time, symptom: Fault, reporter: &mut Reporter) {
        let last = self.diagnosed_at.replace(now);
        let relapse = last.is_some_and(|last| now < last + RELAPSE);
        tracing::debug!("{symptom}");
        self.lose_radio(now, relapse.then_some(symptom), reporter);
    }

    pub(super) fn advance_radio(&mut self, now: Time, reporter: &mut Reporter) {
        let Some(rig) = &mut self.rig else { return };
        rig.advance(now);
        // Other inspections follow the readings, of which an idle radio takes none.
        if self.channels.allowed.is_empty() {
            rig.inspect_now_and_then(now);
        }
        if let Some(channel) = self.sampler.poll(now) {
            rig.submit(Job::Sample(channel));
        }
        if self
            .hopping_since
            .is_some_and(|since| now >= since + HANGING)
        {
            let message = format!(
                "a hop has hung in the driver for over {} s",
                HANGING.as_secs()
            );
            reporter.warn(
                now,
                "hop-hangs",
                message,
                "look in `dmesg`, and replug or replace the adapter",
            );
        }
    }

    pub(super) fn notice_sleep(&mut self, now: Time, overdue: Duration, reporter: &mut Reporter) {
        if overdue >= SLEEP {
            tracing::info!(
                "woke after {} s; taking the radio afresh",
                overdue.as_secs()
            );
            self.lose_radio(now, None, reporter);
        }
    }

    pub(super) fn tune(&mut self, now: Time, channel: Mhz, slot: Option<Slot>) {
        if let Some(rig) = self.rig.as_mut().filter(|rig| rig.driver().is_some()) {
            rig.submit(Job::Tune(channel, slot));
            self.sampler.leave();
            self.hopping_since = Some(now);
        }
    }

    pub(super) fn handle_done(&mut self, now: Time, done: Done, reporter: &mut Reporter) {
        let before = self.obstacle();
        match self.rig.as_mut().and_then(|rig| rig.handle_done(now, done)) {
            None => {}
            Some(News::Rules(rules)) => {
                self.take_rules(now, rules, reporter);
                self.announce_obstacle(now, before, reporter);
            }
            Some(News::Tuned(hop)) => self.arrive(now, hop, reporter),
            Some(News::Sampled(sample)) => self.take_sample(now, sample, reporter),
            Some(News::Fault(fault, channel)) => {
                self.tally.hops.failed += u64::from(channel.is_some());
                if let (Fault::Driver { .. }, Some(channel)) = (&fault, channel) {
                    // Or one channel that always fails would end every search.
                    self.refused.push((channel, now + REFUSAL));
                    let message = format!("{fault}, so {channel} is left out for up to a minute");
                    reporter.warn(now, "hop-failed", message, &fault.cure());
                }
                self.lose_radio(now, Some(fault), reporter);
            }
        }
    }

    /// Tells the node of any change in the channels that it may or should use.
    pub(super) fn update_channels(&mut self, now: Time) {
        self.refused.retain(|&(_, until)| now < until);
        // With nowhere else to go, there is nothing to gain by waiting.
        if self
            .sensor
            .allowed()
            .iter()
            .all(|channel| self.is_refused(channel))
        {
            self.refused.clear();
        }
        let claimed = self.rig.as_ref().is_some_and(|rig| rig.driver().is_some());
        let usable = |channel: &Mhz| claimed && !self.is_refused(*channel);
        let allowed: ChannelSet = self.sensor.allowed().iter().filter(usable).collect();
        let mut busy = Vec::from_iter(self.sensor.busy().into_iter().filter(usable));
        if !busy.is_empty() && busy.len() == allowed.len() {
            busy.remove(0);
        }
        let channels = Channels { allowed, busy };
        if channels != self.channels {
            self.channels = channels.clone();
            self.node.handle_channels(now, self.trials.narrow(channels));
        }
    }

    pub(super) fn is_refused(&self, channel: Mhz) -> bool {
        self.refused.iter().any(|&(refused, _)| refused == channel)
    }

    /// Drops all that we knew of a radio that is ours no longer.
    pub(super) fn forget_radio(&mut self, now: Time) {
        self.sampler.leave();
        (self.stuck, self.hopping_since) = (StuckWatch::default(), None);
        self.channels = Channels::default();
        self.node.handle_radio_lost(now);
    }

    pub(super) fn lose_radio(&mut self, now: Time, fault: Option<Fault>, reporter: &mut Reporter) {
        let before = self.obstacle();
        if let Some(rig) = &mut self.rig {
            rig.release(now, fault);
        }
        self.forget_radio(now);
        self.announce_obstacle(now, before, reporter);
    }

    /// Takes evidence of where the radio really is.
    pub(super) fn check_position(
        &mut self,
        now: Time,
        expected: Mhz,
        actual: Mhz,
        reporter: &mut Reporter,
    ) {
        self.stuck.observe(expected, actual);
        match self.stuck.stuck_on() {
            Some(channel) => {
                // Single frames do not tell the two apart.
                let message = format!(
                    "the radio is stuck on, or also hears, {channel}, though its hops succeed"
                );
                let cure = "test it with `isacctl doctor IF IF2`; if it is stuck, turn off active \
                            monitor mode, replug the adapter, or try another driver";
                reporter.warn(now, "stuck-radio", message, cure);
            }
            None => reporter.clear("stuck-radio"),
        }
    }

    fn announce_obstacle(&self, now: Time, before: Option<(String, String)>, reporter: &Reporter) {
        if let Some((reason, cure)) = self
            .obstacle()
            .filter(|obstacle| Some(obstacle) != before.as_ref())
        {
            tracing::warn!("blocked: {reason}; {cure}");
            reporter.publish(now, Event::Blocked { reason, cure });
        }
    }

    fn take_rules(&mut self, now: Time, rules: Regulatory, reporter: &mut Reporter) {
        self.sensor.set_rules(rules);
        self.update_channels(now);
        self.explain_rules(now, reporter);
    }

    /// Says why channels are missing that the user asked for, or could have with a country.
    pub(super) fn explain_rules(&self, now: Time, reporter: &mut Reporter) {
        let listed = self.setup.settings.channels.is_some();
        let report = self.sensor.report();
        let missed = report
            .iter()
            .filter_map(|channel| match channel.exclusion? {
                Exclusion::Unlisted | Exclusion::Busy | Exclusion::Noisy => None,
                why => (listed || why == Exclusion::NoCountry).then_some((channel.frequency, why)),
            });
        let (channels, reasons): (Vec<Mhz>, Vec<Exclusion>) = missed.unzip();
        let channels = ChannelSet::from(channels);
        let (message, cure) = if reasons.contains(&Exclusion::NoCountry) {
            (
                "no country is set, so we may not transmit on channels",
                "set `country` to where this machine is",
            )
        } else {
            (
                "the rules or the radio leave out channels",
                "`isacctl channels` says why",
            )
        };
        if channels.is_empty() {
            reporter.clear("channels-forbidden");
        } else {
            reporter.warn_until_cleared(
                now,
                "channels-forbidden",
                format!("{message} {channels}"),
                cure,
            );
        }
    }

    fn arrive(&mut self, now: Time, hop: Hop, reporter: &mut Reporter) {
        let took = hop.ended - hop.began;
        self.hopping_since = None;
        self.stuck.hopped();
        self.sampler.arrive(now, hop.channel);
        self.node.handle_tuned(now);

        self.tally.hops.count += 1;
        if self.tally.recent_hops.len() == RECENT_HOPS {
            self.tally.recent_hops.pop_front();
        }
        self.tally.recent_hops.push_back(took);
        if let Some(slot) = hop.slot {
            self.trials
                .handle_hop(hop.began.saturating_sub(slot.edge), took);
            reporter.publish(
                now,
                super::narration::hop(hop.channel, slot, hop.began, took),
            );
        }
        if let Some(slot) = self.node.needs_slot() {
            let (hop, now_ms) = (self.node.hop_time().as_millis(), self.node.params().slot_ms);
            let message =
                format!("a hop takes {hop} ms, too long for a guarantee with {now_ms} ms slots");
            let cure = format!("set slot-ms = {} on every node", slot.as_millis());
            reporter.warn(now, "slot-too-short", message, &cure);
        }
    }

    fn take_sample(&mut self, now: Time, sample: Sample, reporter: &mut Reporter) {
        if let Some(actual) = sample.strayed_to {
            self.check_position(now, sample.channel, actual, reporter);
        }
        let slot = self.node.params().slot();
        let edge = self.node.next_edge(now).unwrap_or(now + slot);
        let capturing_all = self.rig.as_ref().is_some_and(Rig::is_capturing_all);
        if let Some(stay) = self.sampler.record(sample, capturing_all, edge, slot) {
            self.sensor.observe(&stay);
            self.update_channels(now);
        }
        let wants_frames = self.sensor.wants_frames();
        self.on_rig(now, reporter, |rig| {
            rig.inspect_now_and_then(now);
            rig.capture_all(wants_frames)
        });
    }
}
