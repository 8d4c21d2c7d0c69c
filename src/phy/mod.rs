//! All that we know of our radio: whether it is ours, where it is, what it may send, and what is
//! wrong with it. A call that succeeds proves nothing, and every belief expires or is tested again.
//!
//! Nothing here touches a socket or a clock. Evidence and the time go in. After any call that takes
//! `now`, drain [`Phy::poll`], and poll again at [`Phy::deadline`].

mod channels;
mod fault;
mod hops;
mod job;
mod ownership;
mod pending;
mod position;
mod queue;
mod rate;
mod recent;
mod sampler;
mod survey;
#[cfg(test)]
mod tests;
mod trouble;
mod wifi;

use std::collections::VecDeque;
use std::time::Duration;

pub use fault::Fault;
pub use hops::{Hop, HopTimes};
pub use job::{Adapter, Done, Job, Outcome};
pub use sampler::Dwell;
pub use survey::{Dump, SurveyTrust};
pub use trouble::{Obstacle, Trouble};
pub use wifi::{Abilities, Association, HostRoute, Security, Terms, span};

use self::channels::ChannelPlan;
use self::ownership::Ownership;
use self::pending::PendingFrames;
use self::position::{Astray, Position};
use self::queue::DriverQueue;
use self::rate::HeardRates;
use self::sampler::{Sample, Sampler};
use self::trouble::Lingering;
use self::wifi::Mode;
use crate::frame::Captured;
use crate::hopping::Mhz;
use crate::node::{Channels, Pace, Slot, Time};
use crate::sensing::{Policy, Regulatory, Sensor};

/// Waking this late means that the machine was asleep, and the adapter has probably been reset.
const SLEEP: Duration = Duration::from_secs(3);
/// A socket that fails again this soon was not cured by a new claim, so its own error is reported.
const RELAPSE: Duration = Duration::from_secs(10);
/// A hop that takes this long is a trouble, and any call that takes the second is an obstacle.
const HANGING: Duration = Duration::from_secs(2);
const HUNG: Duration = Duration::from_secs(10);

/// What the radio's owner must do, in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    /// Call the driver, and then [`Phy::handle_done`].
    Start(Job),
    /// Inject the frame, and then call [`Phy::handle_sent`].
    Send(Vec<u8>),
    /// Capture every frame, or only ours.
    CaptureAll(bool),
    /// Tell the node that [`Phy::channels`] has changed.
    Channels,
    /// Tell the node that its hop is done.
    Tuned(Hop),
    /// Tell the node how fast it may send.
    Pace(Pace),
    /// Close the radio's sockets, and tell the node that it is gone.
    Lost,
}

/// Whose a captured frame is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Ours, handed back by the driver.
    Echo,
    /// Another node's of our network.
    Network,
    Foreign,
}

/// One radio, as far as we know it.
#[derive(Debug, Default)]
pub struct Phy {
    ownership: Ownership,
    plan: ChannelPlan,
    hops: HopTimes,
    /// The job under way, and since when.
    job: Option<(Job, Time)>,
    socket_failed_at: Option<Time>,
    lingering: Lingering,
    /// Why the last handover ended, until that is asked.
    wifi_failure: Option<String>,
    claim: Claim,
}

/// What we know only for as long as one claim of the radio lasts.
#[derive(Debug, Default)]
struct Claim {
    /// The job under way was begun for this claim.
    has_job: bool,
    mode: Mode,
    /// Where the node thinks the radio is, while we bring it back from a handover.
    home: Option<Mhz>,
    channels: Channels,
    /// The hop that the node waits for.
    wanted: Option<WantedHop>,
    position: Position,
    pending: PendingFrames,
    queue: DriverQueue,
    rates: HeardRates,
    /// The rate in kb/s that our latest frame asked for.
    asked_kbps: u32,
    /// The node has yet to hear of a change in the queue or the rate.
    new_pace: bool,
    sampler: Sampler,
    surveys: SurveyTrust,
    /// A reading has just been taken, so a routine inspection is not in a hop's way.
    lull: bool,
    capturing_all: bool,
    outputs: VecDeque<Output>,
}

#[derive(Clone, Copy, Debug)]
struct WantedHop {
    channel: Mhz,
    slot: Option<Slot>,
    since: Time,
}

impl Claim {
    /// Keeps only what the node relies on, which is nothing unless we are back from a handover.
    fn start_afresh(&mut self) {
        *self = Self {
            home: self.position.channel(),
            channels: std::mem::take(&mut self.channels),
            outputs: std::mem::take(&mut self.outputs),
            wanted: self.wanted,
            new_pace: true,
            ..Self::default()
        };
    }

    /// When to tune though the node has not asked, and to where.
    fn retune(&self, now: Time) -> Option<(Time, Mhz)> {
        let home = self
            .home
            .filter(|&home| self.channels.allowed.contains(home));
        home.map(|home| (now, home))
            .or_else(|| self.position.retune(now))
    }
}

/// Evidence and requests.
impl Phy {
    /// Claims the radio at once, if one is `named`.
    pub fn new(policy: Policy, named: bool) -> Self {
        let mut phy = Self::default();
        phy.plan.set_policy(policy);
        if named {
            phy.ownership = Ownership::wanted(Time::ZERO, None);
        }
        phy
    }

    /// Starts afresh for another radio, and keeps only the record of hops.
    pub fn renew(&mut self, policy: Policy, named: bool) {
        self.hops = std::mem::replace(self, Self::new(policy, named)).hops;
    }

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

    fn sample(&mut self, now: Time, (at, took): (Time, Duration), dump: &Dump, dwell: Dwell) {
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
        self.ownership = Ownership::wanted(now, fault);
        self.claim = Claim::default();
        self.claim.outputs.push_back(Output::Lost);
    }
}

/// Decisions.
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
    fn trespass(&self, now: Time) -> Option<Mhz> {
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
                // An inspection follows a watch, as it does a reading.
                let lull = std::mem::take(&mut self.claim.lull);
                let job =
                    (self.ownership.next_job(now, false, lull)).or(self.claim.mode.watch(now));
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
        })
    }

    fn is_monitor(&self) -> bool {
        self.adapter().is_some() && !self.claim.mode.is_away()
    }

    fn is_idle(&self) -> bool {
        self.claim.channels.allowed.is_empty()
    }

    fn is_reading_due(&self, now: Time) -> bool {
        self.claim.sampler.deadline().is_some_and(|due| now >= due)
    }
}

/// What we know.
impl Phy {
    /// The adapter, while it is ours.
    pub fn adapter(&self) -> Option<&Adapter> {
        self.ownership.adapter()
    }

    /// The channel that the radio was sent to, unless the node waits for a hop.
    pub fn channel(&self) -> Option<Mhz> {
        self.claim
            .position
            .channel()
            .filter(|_| self.claim.wanted.is_none())
    }

    /// What the node may and should use.
    pub fn channels(&self) -> &Channels {
        &self.claim.channels
    }

    pub fn sensor(&self) -> &Sensor {
        self.plan.sensor()
    }

    /// Whether `channel` is left out because the driver would not hop to it.
    pub fn is_refused(&self, channel: Mhz) -> bool {
        self.plan.is_refused(channel)
    }

    pub fn hops(&self) -> &HopTimes {
        &self.hops
    }

    /// The rate in kb/s at which neighbours have lately heard us in the present band.
    pub fn heard_kbps(&self, now: Time) -> Option<u32> {
        let channel = self.claim.position.channel().filter(|_| !self.is_away())?;
        self.claim.rates.on(now, channel)
    }

    /// Whether the rules and the user allow all of a channel that is `width_mhz` wide.
    pub fn allows_width(&self, primary: Mhz, width_mhz: u16) -> bool {
        let allowed = |channel| self.sensor().allows_in(channel, width_mhz);
        span(primary, width_mhz).is_some_and(|span| span.iter().all(allowed))
    }

    /// Whether the radio is an access point or a station, or is about to be.
    pub fn is_handed_over(&self) -> bool {
        matches!(self.claim.mode, Mode::Leaving(_) | Mode::Wifi(_))
    }

    /// Whether frames come through the kernel's link, and not from a monitor.
    pub fn is_away(&self) -> bool {
        self.claim.mode.is_away()
    }

    /// The kernel's link with the peer, once it carries IP.
    pub fn association(&self) -> Option<Association> {
        self.claim.mode.association()
    }

    /// Whether frames from before the last hop may be waiting to be read.
    pub fn is_behind(&self) -> bool {
        !self.claim.position.is_caught_up()
    }

    /// Whether all that the node has sent has left the radio.
    pub fn is_drained(&self, now: Time) -> bool {
        self.claim.pending.is_empty() && now >= self.claim.queue.drained_at()
    }

    /// Why the node cannot work, if it cannot.
    pub fn obstacle(&self, now: Time) -> Option<Obstacle> {
        match &self.ownership {
            Ownership::Unnamed => Some(Obstacle::Unnamed),
            _ if self
                .job
                .as_ref()
                .is_some_and(|(_, since)| now >= *since + HUNG) =>
            {
                Some(Obstacle::Hung)
            }
            Ownership::Wanted { fault, .. } => fault.clone().map(Obstacle::Fault),
            Ownership::Held { .. } if self.is_idle() => Some(self.plan.obstacle()),
            Ownership::Held { .. } if self.claim.pending.is_stalled(now) => Some(Obstacle::Unsure),
            Ownership::Held { .. } => self.trespass(now).map(Obstacle::Astray),
        }
    }

    /// All else that is wrong.
    pub fn troubles(&self, now: Time) -> Vec<Trouble> {
        let claim = &self.claim;
        let slow = self
            .heard_kbps(now)
            .filter(|&heard| heard < claim.asked_kbps);
        let present = [
            claim.position.astray(now).and_then(|astray| match astray {
                Astray::Moved(_) => None,
                Astray::Reported(channel) => Some(Trouble::Misreported(channel)),
                Astray::Heard(channel) => Some(Trouble::Stuck(channel)),
            }),
            claim.queue.refuses_all().then_some(Trouble::CannotSend),
            claim.queue.loses_all().then_some(Trouble::FramesVanish),
            slow.map(|heard_kbps| Trouble::SlowRate {
                heard_kbps,
                asked_kbps: claim.asked_kbps,
            }),
        ];
        let known = self
            .plan
            .troubles()
            .iter()
            .chain(self.lingering.at(now))
            .cloned();
        known.chain(present.into_iter().flatten()).collect()
    }
}
