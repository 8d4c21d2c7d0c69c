//! What goes in: the node's requests, and the evidence of what the radio has done.

use std::time::Duration;

use super::caution::Harm;
use super::context::{Running, WantedHop};
use super::managed::Managed;
use super::monitor::Monitor;
use super::{
    BssConfig, BssError, Change, Config, Done, Driver, Hop, Job, Mode, Notice, Origin, Outcome,
    Output, Phy, RadioError, RadioWarning,
};
use crate::logic::frame::{Captured, Encoded};
use crate::logic::hopping::Mhz;
use crate::logic::radio::{Channels, DeadHome, Dwell, Reception, Slot};
use crate::logic::time::Time;

/// Waking this late means that the machine was asleep, and the adapter has probably been reset.
const SLEEP: Duration = Duration::from_secs(3);
/// A socket that fails again this soon was not cured by a new claim, so its own error is reported.
const RELAPSE: Duration = Duration::from_secs(10);

/// What became of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sent {
    Taken,
    NoRoom,
    /// It was not sent, as the kernel has news that we have yet to read.
    Withheld,
}

impl Phy {
    /// Takes new settings for the same radio.
    pub fn configure(&mut self, now: Time, config: Config) {
        self.cx.carrier = config.carrier;
        self.cx.rate_mbps = config.rate_mbps;
        self.cx.shares = config.shares();
        self.cx.plan.set_policy(config.policy);
        self.cx.review(now);
    }

    /// Hops once the frames that were sent before have left.
    pub fn tune(&mut self, now: Time, channel: Mhz, slot: Option<Slot>) {
        self.fall_back();
        self.cx.wanted = self.adapter().map(|_| WantedHop {
            channel,
            slot,
            since: now,
            needs_stay: false,
            is_loan: false,
            warnings: 0,
        });
        if let Mode::Monitor(monitor) = &mut self.mode {
            monitor.end_stay();
        }
    }

    /// Hops as [`Phy::tune`] does, but a station asks for a stay even on its home channel.
    pub fn stay(&mut self, now: Time, channel: Mhz) {
        self.tune(now, channel, None);
        if let Some(wanted) = &mut self.cx.wanted {
            wanted.needs_stay = true;
        }
    }

    /// Hops as [`Phy::stay`] does, but on time that an idle connection lends. That may be refused.
    pub fn take_loan(&mut self, now: Time, channel: Mhz) {
        self.stay(now, channel);
        if let Some(wanted) = &mut self.cx.wanted {
            wanted.is_loan = true;
        }
    }

    /// Has a firmware listen by its stays alone, so that a test finds out what they are like.
    pub fn put_stays_on_trial(&mut self, is_on_trial: bool) {
        if let Mode::Managed(managed) = &mut self.mode {
            managed.put_stays_on_trial(is_on_trial);
        }
    }

    /// Makes the radio an access point or a station, once the frames that were sent before have
    /// left. It falls back by itself if that fails, or if the node hops.
    pub fn hand_over(&mut self, config: Box<BssConfig>) {
        if self.channel() == Some(config.channel)
            && let Mode::Monitor(monitor) = &mut self.mode
        {
            monitor.next_mode = Some(config);
        }
    }

    /// Makes it a monitor again, on the same channel.
    pub fn fall_back(&mut self) {
        match &mut self.mode {
            Mode::Unclaimed | Mode::Managed(_) => {}
            Mode::Monitor(monitor) => monitor.next_mode = None,
            Mode::Bss(bss) => bss.end(),
        }
    }

    /// Sends a message in a frame, once we are sure that it will leave where it may.
    pub fn transmit(&mut self, now: Time, message: &Encoded) {
        let cx = &mut self.cx;
        self.sequence = self.sequence.wrapping_add(1);
        let frame = || message.to_frame(cx.carrier, cx.rate_mbps, self.sequence);
        match &mut self.mode {
            Mode::Unclaimed => {}
            Mode::Monitor(monitor) => monitor.transmit(cx, now, frame()),
            Mode::Managed(managed) => managed.transmit(cx, now, message),
            Mode::Bss(bss) => bss.transmit(cx, frame()),
        }
    }

    /// Takes the answer to [`Output::Send`].
    pub fn handle_sent(&mut self, now: Time, frame: &[u8], sent: Sent) {
        match (sent, &mut self.mode) {
            (Sent::Withheld, _) => self.handle_change(Change::Interface),
            (_, Mode::Monitor(monitor)) => {
                monitor.handle_sent(&self.cx, now, frame, sent == Sent::Taken);
            }
            (Sent::Taken, Mode::Managed(managed)) => managed.handle_sent(&mut self.cx, now, frame),
            _ => {}
        }
    }

    /// Takes the kernel's news of a station.
    pub fn handle_notice(&mut self, now: Time, notice: Notice) {
        if let Mode::Managed(managed) = &mut self.mode {
            managed.handle_notice(&mut self.cx, now, notice);
        }
    }

    /// Takes a captured frame, and says how it came if that was on the channel where we should be.
    pub fn handle_frame(
        &mut self,
        now: Time,
        frame: &Captured<'_>,
        origin: Origin,
    ) -> Option<Reception> {
        if origin != Origin::Echo {
            self.cx.deafness.hear(now);
        }
        match &mut self.mode {
            Mode::Unclaimed => None,
            Mode::Monitor(monitor) => (monitor.handle_frame(&self.cx, now, frame, origin))
                .then(|| Reception::of(frame, true)),
            Mode::Managed(managed) => {
                (managed.handle_frame(&mut self.cx, now, frame)).then(|| Reception::of(frame, true))
            }
            Mode::Bss(bss) => {
                if origin == Origin::Network {
                    bss.handle_frame(now);
                }
                Some(Reception::of(frame, false))
            }
        }
    }

    /// Every captured frame has been read.
    pub fn handle_caught_up(&mut self) {
        if let Mode::Monitor(monitor) = &mut self.mode {
            monitor.handle_caught_up();
        }
    }

    /// A neighbour reports hearing our frames at this rate.
    pub fn handle_heard(&mut self, now: Time, rate_kbps: u32) {
        if let Mode::Monitor(monitor) = &mut self.mode {
            monitor.handle_heard(now, rate_kbps);
        }
    }

    /// The group has come to the station's home, and frames did not pass.
    pub fn handle_dead_home(&mut self, now: Time, why: DeadHome) {
        if let Mode::Managed(managed) = &self.mode {
            managed.handle_dead_home(&mut self.cx, now, why);
            self.cx.review(now);
        }
    }

    pub fn handle_change(&mut self, change: Change) {
        self.cx.ownership.doubt(change);
    }

    /// One of the radio's sockets has failed. That is mostly a symptom of rfkill or unplugging,
    /// which a new claim will name. wpa_supplicant takes the interface down and up as it pleases.
    pub fn handle_socket_error(&mut self, now: Time, symptom: RadioError) {
        if !matches!(self.mode, Mode::Bss(_)) {
            let last = self.socket_failed_at.replace(now);
            let relapse = last.is_some_and(|last| now < last + RELAPSE);
            self.lose(now, relapse.then_some(symptom));
        }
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
        let Some(Running { job, stale, .. }) = self.cx.job.take() else {
            return;
        };
        let (cx, began, took) = (&mut self.cx, done.began, done.took());
        match (done.outcome, &mut self.mode) {
            // The host says this only once, and it often comes with a socket's error.
            (Err(error @ RadioError::Disturbed(_)), _) => self.fail(now, &job, error),
            _ if stale => {}
            (Err(error), _) => self.fail(now, &job, error),
            (Ok(Outcome::Free), _) => cx.ownership.found_free(now),
            (Ok(Outcome::Claimed(adapter, rules)), mode) => {
                let home = match mode {
                    Mode::Bss(bss) => Some(bss.channel),
                    _ => None,
                };
                *mode = match adapter.station {
                    Some(station) => {
                        let driver = Driver::named(adapter.driver.as_deref());
                        Mode::Managed(Box::new(Managed::new(now, station, driver)))
                    }
                    None => Mode::Monitor(Box::new(Monitor::new(&adapter, home))),
                };
                cx.ownership.hold(now, adapter);
                cx.plan.set_rules(rules);
                cx.review(now);
            }
            (
                Ok(Outcome::Inspected {
                    rules,
                    bss_lack,
                    station,
                }),
                mode,
            ) => {
                let stations = cx.station().zip(station);
                cx.ownership.inspected(now, bss_lack, station);
                if rules.is_some() || stations.is_some() {
                    rules.into_iter().for_each(|it| cx.plan.set_rules(it));
                    cx.review(now);
                }
                if let (Mode::Managed(managed), Some((old, new))) = (mode, stations) {
                    managed.handle_station(cx, now, old, new);
                }
            }
            (Ok(Outcome::Networks(networks)), _) => {
                cx.networks = networks;
                cx.review(now);
            }
            (Ok(Outcome::Tuned(channel, reported)), Mode::Monitor(monitor)) => {
                let hop = Hop {
                    channel,
                    slot: None,
                    began,
                    took,
                };
                monitor.handle_tuned(cx, now, hop, reported);
            }
            (Ok(Outcome::Located(reported)), Mode::Monitor(monitor)) => {
                monitor.handle_report(cx, now, reported);
            }
            (Ok(Outcome::Located(reported)), Mode::Managed(managed)) => {
                managed.handle_located(began, reported);
            }
            (Ok(Outcome::Metered(usage)), Mode::Managed(managed)) => {
                managed.handle_usage(now, usage);
            }
            (Ok(Outcome::Surveyed(dump)), Mode::Monitor(monitor)) => {
                monitor.handle_survey(cx, now, (done.ended, took), &dump, dwell);
            }
            (Ok(Outcome::HandedOver), Mode::Bss(bss)) => bss.handle_started(now),
            (Ok(Outcome::Watched(found)), Mode::Bss(bss)) => {
                let routed = job == Job::Watch { route: true };
                if let Err(why) = bss.handle_watched(now, routed, found) {
                    self.fail_bss(why);
                }
            }
            (Ok(Outcome::BssFailed(why)), _) => self.fail_bss(why),
            // Only the loss of the radio changes its mode during a job, and that makes the job stale.
            (Ok(_), _) => {}
        }
    }

    /// Takes these channels for busy, whatever is measured.
    #[cfg(test)]
    pub fn assume_busy(&mut self, now: Time, busy: &[Mhz]) {
        self.cx.plan.assumed_busy = busy.to_vec();
        self.cx.review(now);
    }

    /// Takes the driver for one that reports every frame, before it has reported any.
    #[cfg(test)]
    pub fn assume_statuses(&mut self) {
        if let Mode::Monitor(monitor) = &mut self.mode {
            monitor.queue.probation = 0;
        }
    }

    fn fail_bss(&mut self, why: BssError) {
        if self.is_handed_over() {
            self.cx.outputs.push_back(Output::BssFailed(why));
            self.fall_back();
        }
    }

    fn fail(&mut self, now: Time, job: &Job, error: RadioError) {
        if let Job::Tune(channel) = *job {
            self.cx.hops.failed += 1;
            if matches!(error, RadioError::Driver { .. }) {
                self.cx.plan.refuse(now, channel);
                (self.cx).notice(RadioWarning::HopFailed(channel, error.clone()));
            }
        }
        if matches!(error, RadioError::Missing(_)) {
            self.cx.caution.handle_harm(now, Harm::Gone);
        }
        self.cx.ownership.judge(now, job, &error);
        self.lose(now, Some(error));
    }

    /// Drops all that we knew of a radio that is ours no longer, and arranges a new claim.
    pub(super) fn lose(&mut self, now: Time, error: Option<RadioError>) {
        let is_news = |it: &Output| matches!(it, Output::Incident(_) | Output::BssFailed(_));
        self.cx.outputs.retain(is_news);
        if let Some(error) = &error {
            self.fail_bss(error.clone().into());
        }
        self.mode = Mode::Unclaimed;
        let cx = &mut self.cx;
        cx.ownership.lose(now, error);
        cx.channels = Channels::default();
        cx.wanted = None;
        cx.job.iter_mut().for_each(|running| running.stale = true);
        cx.outputs.push_back(Output::Lost);
    }
}
