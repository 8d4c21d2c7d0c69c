//! What comes out: which frame may leave, and which call the driver gets next.

use std::time::Duration;

use super::position::Astray;
use super::sampler::Sampler;
use super::wifi::Mode;
use super::{Dump, Dwell, HANGING, Job, Output, Phy, Trouble};
use crate::hopping::Mhz;
use crate::node::{Pace, Time};

impl Phy {
    /// What to do next.
    pub fn poll(&mut self, now: Time, dwell: Dwell) -> Option<Output> {
        let surveys = &self.claim.surveys;
        // The reading stays due for as long as its survey is under way.
        let surveying = matches!(self.job, Some((Job::Survey, _)));
        let worth_asking = surveys.holds(now) && (surveying || surveys.fits(now, dwell));
        if self.is_reading_due(now) && !worth_asking {
            self.sample(now, (now, Duration::ZERO), &Dump::Unsupported, dwell);
        }
        if (self.claim.wanted).is_some_and(|hop| now >= hop.since + HANGING) {
            self.lingering.notice(now, Trouble::HopHangs);
        }
        self.claim.new_pace |= self.claim.pending.expire(now) | self.claim.queue.expire(now);
        (self.claim.outputs.pop_front())
            .or_else(|| self.next_frame(now).map(Output::Send))
            .or_else(|| self.next_job(now).map(Output::Start))
            .or_else(|| self.next_filter(now).map(Output::CaptureAll))
            .or_else(|| self.next_pace(now).map(Output::Pace))
    }

    /// When [`Phy::poll`] is next due.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        let claim = &self.claim;
        let next_job = match (&self.job, claim.wanted) {
            (Some(_), _) => None,
            _ if claim.mode.is_away() => claim.mode.deadline(),
            _ if matches!(claim.mode, Mode::Leaving(_)) => {
                claim.pending.is_empty().then(|| claim.queue.drained_at())
            }
            (None, Some(_)) => claim.pending.is_empty().then(|| claim.queue.drained_at()),
            (None, None) => {
                let retune = claim
                    .retune(now)
                    .map(|(at, _)| at.max(claim.queue.drained_at()));
                let inspection = self.ownership.deadline(self.is_idle());
                let due = [
                    inspection,
                    retune,
                    claim.position.routine_at(),
                    claim.sampler.deadline(),
                ];
                due.into_iter().flatten().min()
            }
        };
        next_job.into_iter().chain(claim.pending.deadline()).min()
    }

    /// The one way to the air.
    fn next_frame(&mut self, now: Time) -> Option<Vec<u8>> {
        if self.claim.pending.is_empty() {
            return None;
        }
        let (position, job) = (&self.claim.position, self.job.as_ref().map(|(job, _)| job));
        if self.claim.mode.is_away() {
            // Between two modes there is no way out. In either, the kernel keeps to the channel.
            if matches!(job, Some(Job::HandOver(_) | Job::Claim)) {
                self.claim.pending.clear();
            }
            return self.claim.pending.pop();
        }
        let barred = |channel| !self.claim.channels.allowed.contains(channel);
        if self.adapter().is_none()
            || position.channel().is_some_and(barred)
            || self.trespass(now).is_some()
        {
            self.claim.pending.clear();
            self.claim.new_pace = true;
            return None;
        }
        // A survey can keep us from asking for seconds, which no link would survive.
        let can_ask = !matches!(job, Some(Job::Survey | Job::Inspect { .. }));
        let sure = self.ownership.is_certain()
            && position.channel().is_some()
            && !(can_ask && position.is_stale(now))
            && !matches!(position.astray(now), Some(Astray::Moved(_)));
        sure.then(|| self.claim.pending.pop())?
    }

    /// The channel on which frames would leave though they must not.
    pub(super) fn trespass(&self, now: Time) -> Option<Mhz> {
        self.claim
            .position
            .doubts(now)
            .find_map(|doubt| match doubt {
                Astray::Moved(_) => None,
                // Drivers that always report one channel work, and the user need not list that one.
                Astray::Reported(channel) => (!self.sensor().permits(channel)).then_some(channel),
                Astray::Heard(channel) => (!self.sensor().allows(channel)).then_some(channel),
            })
    }

    fn next_job(&mut self, now: Time) -> Option<Job> {
        if self.job.is_some() {
            return None;
        }
        let job = match self.claim.mode {
            Mode::Monitor => self.next_monitor_job(now),
            Mode::Leaving(_) if self.is_drained(now) => {
                (self.claim.sampler, self.claim.queue) = Default::default();
                self.claim.new_pace = true;
                self.claim.mode.leave()
            }
            Mode::Leaving(_) if self.claim.pending.is_empty() => None,
            Mode::Leaving(_) => self.next_monitor_job(now),
            Mode::Wifi(_) => {
                // An inspection follows a watch, as it does a reading. While the network comes up,
                // the changes to the interface are our own, and only new rules cannot wait.
                let lull = std::mem::take(&mut self.claim.lull);
                let may_inspect = self.association().is_some() || self.ownership.doubts_rules();
                let inspection = may_inspect.then(|| self.ownership.next_job(now, false, lull));
                let job = inspection.flatten().or(self.claim.mode.watch(now));
                self.claim.lull = matches!(job, Some(Job::Watch { .. }));
                job
            }
            Mode::Returning => Some(Job::Claim),
        }?;
        (self.job, self.claim.has_job) = (Some((job.clone(), now)), true);
        Some(job)
    }

    fn next_monitor_job(&mut self, now: Time) -> Option<Job> {
        let (idle, reading_due) = (self.is_idle(), self.is_reading_due(now));
        let claim = &mut self.claim;
        let destination = match claim.wanted {
            Some(hop) => claim.pending.is_empty().then_some(hop.channel),
            None => claim
                .retune(now)
                .filter(|&(at, _)| now >= at)
                .map(|(_, to)| to),
        };
        let lull = std::mem::take(&mut claim.lull) && claim.wanted.is_none();
        let routine =
            claim.wanted.is_none() && claim.position.routine_at().is_some_and(|at| now >= at);
        let job = if let Some(channel) = destination.filter(|_| now >= claim.queue.drained_at()) {
            claim.position.leave();
            claim.sampler = Sampler::default();
            Job::Tune(channel)
        } else if let Some(job) = self.ownership.next_job(now, idle, lull) {
            job
        } else if routine || !claim.pending.is_empty() && claim.position.is_stale(now) {
            Job::Locate
        } else {
            reading_due.then_some(Job::Survey)?
        };
        Some(job)
    }

    fn next_filter(&mut self, now: Time) -> Option<bool> {
        let wanted = self.sensor().wants_frames() || self.claim.position.wants_frames(now);
        let change = self.is_monitor() && wanted != self.claim.capturing_all;
        change.then(|| {
            self.claim.capturing_all = wanted;
            self.claim.sampler.change_filter();
            wanted
        })
    }

    fn next_pace(&mut self, now: Time) -> Option<Pace> {
        let claim = &mut self.claim;
        // The node counts what it sends from here on, so nothing may be between it and the driver.
        (claim.pending.is_empty() && std::mem::take(&mut claim.new_pace)).then(|| Pace {
            rate_mbps: (claim.position.channel()).and_then(|it| claim.rates.mbps_on(now, it)),
            backlog: claim.queue.backlog(),
            round_trip: claim.queue.round_trip(),
        })
    }

    fn is_monitor(&self) -> bool {
        self.adapter().is_some() && !self.claim.mode.is_away()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.claim.channels.allowed.is_empty()
    }

    fn is_reading_due(&self, now: Time) -> bool {
        self.claim.sampler.deadline().is_some_and(|due| now >= due)
    }
}
