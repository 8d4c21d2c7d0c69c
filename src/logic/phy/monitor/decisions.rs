//! What comes out of a monitor: which frame may leave, and which call the driver gets next.

use std::time::Duration;

use super::{Astray, Monitor};
use crate::logic::hopping::Mhz;
use crate::logic::phy::context::Context;
use crate::logic::phy::diagnosis::HANGING;
use crate::logic::phy::{Dump, Job, Output, RadioWarning};
use crate::logic::radio::Dwell;
use crate::logic::time::{Time, earliest};

impl Monitor {
    pub fn poll(&mut self, cx: &mut Context, now: Time, dwell: Dwell) -> Option<Output> {
        // The reading stays due for as long as its survey is under way.
        let surveying = cx.running() == Some(&Job::Survey);
        let worth_asking = self.surveys.holds(now) && (surveying || self.surveys.fits(now, dwell));
        if self.is_reading_due(now) && !worth_asking {
            self.sample(cx, now, (now, Duration::ZERO), &Dump::Unsupported, dwell);
        }
        if let Some(hop) = &mut cx.wanted
            && now >= hop.since + HANGING * (hop.warnings + 1)
        {
            hop.warnings += 1;
            cx.notice(RadioWarning::HopHangs);
        }
        self.pending.expire(now);
        self.queue.expire(now);
        (cx.outputs.pop_front())
            .or_else(|| self.next_frame(cx, now).map(Output::Send))
            .or_else(|| cx.start(now, |cx| self.next_job(cx, now)))
            .or_else(|| self.next_filter(cx, now).map(Output::CaptureAll))
    }

    pub fn deadline(&self, cx: &Context, now: Time) -> Option<Time> {
        let drained_at = self.drained_at();
        let next_job = if cx.job.is_some() {
            None
        } else if cx.wanted.is_some() || self.next_mode.is_some() {
            self.pending.is_empty().then_some(drained_at)
        } else {
            earliest([
                cx.ownership.deadline(cx.is_idle()),
                self.retune(cx, now).map(|(at, _)| at.max(drained_at)),
                self.position.routine_at(),
                self.sampler.deadline(),
            ])
        };
        earliest([next_job, self.pending.deadline()])
    }

    /// The one way to the air.
    fn next_frame(&mut self, cx: &Context, now: Time) -> Option<Vec<u8>> {
        if self.pending.is_empty() {
            return None;
        }
        let barred = |channel| !cx.channels.allowed.contains(channel);
        if self.channel().is_some_and(barred) || self.forbidden_channel(cx, now).is_some() {
            self.pending.clear();
            return None;
        }
        // A survey can keep us from asking for seconds, which no link would survive.
        let can_ask = !matches!(cx.running(), Some(Job::Survey | Job::Inspect { .. }));
        let sure = cx.ownership.is_certain()
            && self.channel().is_some()
            && !(can_ask && self.position.is_stale(now))
            && !matches!(self.position.astray(now), Some(Astray::Moved(_)));
        sure.then(|| self.pending.pop())?
    }

    fn next_job(&mut self, cx: &mut Context, now: Time) -> Option<Job> {
        if self.next_mode.is_some() && self.pending.is_empty() {
            let drained = self.is_drained(now);
            return self.next_mode.take_if(|_| drained).map(Job::HandOver);
        }
        let destination = match cx.wanted {
            Some(hop) => self.pending.is_empty().then_some(hop.channel),
            None => (self.retune(cx, now)).and_then(|(at, to)| (now >= at).then_some(to)),
        };
        let lull = std::mem::take(&mut self.lull) && cx.wanted.is_none();
        let routine = cx.wanted.is_none() && self.position.routine_at().is_some_and(|at| now >= at);
        if let Some(channel) = destination.filter(|_| now >= self.drained_at()) {
            self.position.leave();
            self.end_stay();
            if let Some(chip) = &mut self.chip {
                chip.leave();
            }
            Some(Job::Tune(channel))
        } else if let Some(job) = cx.next_inspection(now, lull) {
            Some(job)
        } else if routine || !self.pending.is_empty() && self.position.is_stale(now) {
            Some(Job::Locate)
        } else {
            self.is_reading_due(now).then_some(Job::Survey)
        }
    }

    fn next_filter(&mut self, cx: &Context, now: Time) -> Option<bool> {
        let wanted = cx.plan.sensor().wants_frames()
            || cx.deafness.wants_frames()
            || self.position.wants_frames(now);
        (wanted != self.capturing_all).then(|| {
            self.capturing_all = wanted;
            self.sampler.change_filter();
            wanted
        })
    }

    /// When to tune though the node has not asked, and to where.
    fn retune(&self, cx: &Context, now: Time) -> Option<(Time, Mhz)> {
        let back = (self.return_to).filter(|&channel| cx.channels.allowed.contains(channel));
        (back.map(|channel| (now, channel))).or_else(|| self.position.retune(now))
    }

    fn is_reading_due(&self, now: Time) -> bool {
        self.sampler.deadline().is_some_and(|due| now >= due)
    }
}
