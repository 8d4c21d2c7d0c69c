//! Hops, and the readings that are taken between them.

use super::Station;
use crate::daemon::reporter::Reporter;
use crate::daemon::rig::Rig;
use crate::daemon::worker::{Hop, Job, Sample};
use crate::hopping::Mhz;
use crate::node::{Slot, Time};

const RECENT_HOPS: usize = 64;

impl Station {
    pub(super) fn tune(&mut self, now: Time, channel: Mhz, slot: Option<Slot>) {
        if let Some(rig) = self.rig.as_mut().filter(|rig| rig.driver().is_some()) {
            rig.submit(Job::Tune(channel, slot));
            self.sampler.leave();
            self.hopping_since = Some(now);
        }
    }

    pub(super) fn arrive(&mut self, now: Time, hop: Hop, reporter: &mut Reporter) {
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

    pub(super) fn take_sample(&mut self, now: Time, sample: Sample, reporter: &mut Reporter) {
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
}
