//! Gaining and losing the radio.

use std::io;
use std::time::Duration;

use super::Station;
use crate::control::Event;
use crate::daemon::reporter::Reporter;
use crate::daemon::rig::{News, Rig};
use crate::daemon::stuck::StuckWatch;
use crate::daemon::worker::{Done, Job};
use crate::node::{Channels, Time};
use crate::radio::Fault;

/// Waking this late means that the machine was asleep, and the adapter has probably been reset.
const SLEEP: Duration = Duration::from_secs(3);
/// For how long we leave out a channel to which the driver would not hop.
const REFUSAL: Duration = Duration::from_secs(60);
/// A socket that fails again this soon was not cured by a new claim, so its own error is reported.
const RELAPSE: Duration = Duration::from_secs(10);
const HANGING: Duration = Duration::from_secs(2);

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

    fn announce_obstacle(&self, now: Time, before: Option<(String, String)>, reporter: &Reporter) {
        if let Some((reason, cure)) = self
            .obstacle()
            .filter(|obstacle| Some(obstacle) != before.as_ref())
        {
            tracing::warn!("blocked: {reason}; {cure}");
            reporter.publish(now, Event::Blocked { reason, cure });
        }
    }
}
