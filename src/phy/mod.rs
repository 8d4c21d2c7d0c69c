//! All that we know of our radio: whether it is ours, where it is, what it may send, and what is
//! wrong with it.
//!
//! Nothing here touches a socket or a clock. Evidence and the time go in. After any call that takes
//! `now`, drain [`Phy::poll`], and poll again at [`Phy::deadline`].

mod channels;
mod fault;
mod hops;
mod job;
mod ownership;
mod position;
mod sampler;
mod survey;
mod trouble;

use std::collections::VecDeque;
use std::time::Duration;

pub use fault::Fault;
pub use hops::{Hop, HopTimes};
pub use job::{Adapter, Done, Job, Outcome};
pub use sampler::Dwell;
pub use survey::{Dump, SurveyTrust};
pub use trouble::{Obstacle, Trouble};

use self::channels::ChannelPlan;
use self::ownership::Ownership;
use self::position::StuckWatch;
use self::sampler::{Sample, Sampler};
use crate::frame::Captured;
use crate::hopping::Mhz;
use crate::node::{Channels, Slot, Time};
use crate::sensing::{Policy, Sensor};

/// Waking this late means that the machine was asleep, and the adapter has probably been reset.
const SLEEP: Duration = Duration::from_secs(3);
/// A socket that fails again this soon was not cured by a new claim, so its own error is reported.
const RELAPSE: Duration = Duration::from_secs(10);
const HANGING: Duration = Duration::from_secs(2);
/// How long a passing trouble is shown after it was last seen.
const LINGER: Duration = Duration::from_secs(60);
/// A full queue now and then is routine. This many in a row are not.
const SENDS_BEFORE_WARNING: u32 = 50;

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
#[derive(Debug)]
pub struct Phy {
    ownership: Ownership,
    plan: ChannelPlan,
    channels: Channels,
    /// The job under way, and whether it was begun for a claim that has ended since.
    job: Option<(Job, bool)>,
    /// The hop that the node waits for, and since when.
    wanted: Option<(Mhz, Option<Slot>, Time)>,
    /// Where the radio was sent; `None` during a hop.
    channel: Option<Mhz>,
    /// The job that follows from the last.
    follow_up: Option<Job>,
    /// A reading has just been taken, so a routine inspection is not in a hop's way.
    lull: bool,
    hops: HopTimes,
    stuck: StuckWatch,
    sampler: Sampler,
    surveys: SurveyTrust,
    capturing_all: bool,
    failed_sends: u32,
    socket_failed_at: Option<Time>,
    /// Troubles that have come and gone, each with when it was last seen.
    passing: Vec<(Trouble, Time)>,
    outputs: VecDeque<Output>,
}

impl Phy {
    /// Claims the radio at once, if one is `named`.
    pub fn new(policy: Policy, named: bool) -> Self {
        Self {
            ownership: match named {
                true => Ownership::wanted(Time::ZERO, None),
                false => Ownership::Unnamed,
            },
            plan: ChannelPlan::new(policy),
            channels: Channels::default(),
            job: None,
            wanted: None,
            channel: None,
            follow_up: None,
            lull: false,
            hops: HopTimes::default(),
            stuck: StuckWatch::default(),
            sampler: Sampler::default(),
            surveys: SurveyTrust::new(None),
            capturing_all: false,
            failed_sends: 0,
            socket_failed_at: None,
            passing: Vec::new(),
            outputs: VecDeque::new(),
        }
    }

    /// Starts afresh for another radio, and keeps only the record of hops.
    pub fn renew(&mut self, policy: Policy, named: bool) {
        self.hops = std::mem::replace(self, Self::new(policy, named)).hops;
    }

    pub fn set_policy(&mut self, now: Time, policy: Policy) {
        self.plan.set_policy(policy);
        self.passing.clear();
        self.review(now);
    }

    /// Hops as soon as the driver is free.
    pub fn tune(&mut self, now: Time, channel: Mhz, slot: Option<Slot>) {
        if self.adapter().is_some() {
            (self.wanted, self.channel) = (Some((channel, slot, now)), None);
            (self.sampler, self.follow_up) = (Sampler::default(), None);
        }
    }

    /// Sends a frame, unless it might leave where it must not.
    pub fn transmit(&mut self, frame: Vec<u8>) {
        // A stuck radio sends where it is stuck, whatever the frame says.
        let astray = (self.stuck.stuck_on()).is_some_and(|channel| !self.sensor().permits(channel));
        if self.ownership.is_certain() && !astray {
            self.outputs.push_back(Output::Send(frame));
        }
    }

    /// The driver has taken `frame`, or had no room for it.
    pub fn handle_sent(&mut self, now: Time, frame: &[u8], taken: bool) {
        if taken {
            self.failed_sends = 0;
            self.sampler.own += Captured::parse(frame).map_or(Duration::ZERO, |f| f.airtime());
            return;
        }
        self.failed_sends = self.failed_sends.saturating_add(1);
        if self.failed_sends >= SENDS_BEFORE_WARNING {
            self.notice(now, Trouble::CannotSend);
        }
    }

    /// Takes a captured frame. Returns whether it was heard on the channel where we should be.
    pub fn handle_frame(&mut self, now: Time, frame: &Captured<'_>, origin: Origin) -> bool {
        if origin == Origin::Echo {
            return false;
        }
        let channels = self.channel.zip(frame.radiotap.frequency);
        if let Some((expected, actual)) = channels {
            self.check_position(now, expected, actual);
        }
        let here = channels.is_none_or(|(expected, actual)| expected == actual);
        if origin == Origin::Network {
            self.sampler.own += frame.airtime();
        } else if here {
            self.sampler.foreign += frame.airtime();
        }
        here
    }

    /// The kernel has announced that the rules or some interface changed.
    pub fn handle_changes(&mut self) {
        self.ownership.doubt();
        self.outputs
            .retain(|output| !matches!(output, Output::Send(_)));
    }

    /// One of the radio's sockets has failed. That is mostly a symptom of rfkill or unplugging,
    /// which a new claim will name.
    pub fn handle_socket_error(&mut self, now: Time, symptom: Fault) {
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
        let Some((job, false)) = self.job.take() else {
            return;
        };
        let took = done.took();
        match done.outcome {
            Ok(Outcome::Claimed(adapter, rules)) => {
                self.surveys = SurveyTrust::new(adapter.driver.as_deref());
                self.ownership = Ownership::held(now, adapter);
                self.plan.set_rules(rules);
                self.review(now);
            }
            Ok(Outcome::Inspected(rules)) => {
                self.ownership.inspected(now);
                if let Some(rules) = rules {
                    self.plan.set_rules(rules);
                    self.review(now);
                }
            }
            Ok(Outcome::Tuned) => self.arrive(now, job, done.began, took),
            Ok(Outcome::Located(reported)) => {
                let channels = self.channel.zip(reported);
                if let Some((expected, actual)) = channels.filter(|(ours, its)| ours != its) {
                    self.check_position(now, expected, actual);
                    // Another program may have moved it, and a linked node might never hop again.
                    self.follow_up = Some(Job::Tune(expected));
                }
            }
            Ok(Outcome::Surveyed(dump)) => {
                self.surveys.judge(took, &dump);
                self.sample(now, done.ended, &dump, dwell);
            }
            Err(fault) => self.fail(now, job, fault),
        }
    }

    /// What to do next.
    pub fn poll(&mut self, now: Time, dwell: Dwell) -> Option<Output> {
        if self.is_reading_due(now) && !self.surveys.holds() {
            self.sample(now, now, &Dump::Unsupported, dwell);
        }
        if (self.wanted).is_some_and(|(.., since)| now >= since + HANGING) {
            self.notice(now, Trouble::HopHangs);
        }
        self.outputs.pop_front().or_else(|| {
            let job = self.next_job(now)?;
            self.job = Some((job, false));
            Some(Output::Start(job))
        })
    }

    /// When [`Phy::poll`] is next due.
    pub fn deadline(&self) -> Option<Time> {
        let due = [
            self.ownership.deadline(self.is_idle()),
            self.sampler.deadline(),
        ];
        due.into_iter()
            .flatten()
            .min()
            .filter(|_| self.job.is_none())
    }

    /// The adapter, while it is ours.
    pub fn adapter(&self) -> Option<&Adapter> {
        self.ownership.adapter()
    }

    /// The channel that the radio was sent to, unless a hop is under way.
    pub fn channel(&self) -> Option<Mhz> {
        self.channel
    }

    /// What the node may and should use.
    pub fn channels(&self) -> &Channels {
        &self.channels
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

    /// Why the node cannot work, if it cannot.
    pub fn obstacle(&self) -> Option<Obstacle> {
        match &self.ownership {
            Ownership::Unnamed => Some(Obstacle::Unnamed),
            Ownership::Wanted { fault, .. } => fault.clone().map(Obstacle::Fault),
            Ownership::Held { .. } => self
                .channels
                .allowed
                .is_empty()
                .then_some(Obstacle::NoChannel),
        }
    }

    /// All else that is wrong.
    pub fn troubles(&self, now: Time) -> Vec<Trouble> {
        let passing = self.passing.iter().filter(|(_, seen)| now < *seen + LINGER);
        let passing = passing.map(|(trouble, _)| trouble.clone());
        self.plan.trouble().into_iter().chain(passing).collect()
    }

    fn next_job(&mut self, now: Time) -> Option<Job> {
        if self.job.is_some() {
            return None;
        }
        let idle = std::mem::take(&mut self.lull) || self.is_idle();
        (self.wanted.map(|(channel, ..)| Job::Tune(channel)))
            .or_else(|| self.ownership.next_job(now, idle))
            .or_else(|| self.follow_up.take())
            .or_else(|| self.is_reading_due(now).then_some(Job::Survey))
    }

    fn is_idle(&self) -> bool {
        self.channels.allowed.is_empty()
    }

    fn is_reading_due(&self, now: Time) -> bool {
        self.sampler.deadline().is_some_and(|due| now >= due)
    }

    fn arrive(&mut self, now: Time, job: Job, began: Time, took: Duration) {
        let asked = |&mut (channel, .., since): &mut (Mhz, Option<Slot>, Time)| {
            job == Job::Tune(channel) && since <= began
        };
        if let Some((channel, slot, since)) = self.wanted.take_if(asked) {
            (self.channel, self.sampler) = (Some(channel), Sampler::starting(now));
            self.stuck.hopped();
            self.hops.record(took, now - since);
            self.outputs.push_back(Output::Tuned(Hop {
                channel,
                slot,
                began,
                took,
            }));
        }
    }

    fn sample(&mut self, now: Time, at: Time, dump: &Dump, dwell: Dwell) {
        let Some(channel) = self.channel else { return };
        let sample = Sample {
            at,
            survey: dump.entry(channel),
            capturing_all: self.capturing_all,
        };
        if let Some(stay) = self.sampler.record(channel, sample, dwell) {
            self.plan.observe(&stay);
            self.review(now);
        }
        (self.follow_up, self.lull) = (Some(Job::Locate), true);
        if self.capturing_all != self.sensor().wants_frames() {
            self.capturing_all = !self.capturing_all;
            self.outputs
                .push_back(Output::CaptureAll(self.capturing_all));
        }
    }

    fn check_position(&mut self, now: Time, expected: Mhz, actual: Mhz) {
        self.stuck.observe(expected, actual);
        match self.stuck.stuck_on() {
            Some(channel) => self.notice(now, Trouble::Stuck(channel)),
            None => self
                .passing
                .retain(|(trouble, _)| !matches!(trouble, Trouble::Stuck(_))),
        }
    }

    fn review(&mut self, now: Time) {
        let channels = self.plan.review(now);
        if self.adapter().is_some() && channels != self.channels {
            self.channels = channels;
            self.outputs.push_back(Output::Channels);
        }
    }

    fn notice(&mut self, now: Time, trouble: Trouble) {
        self.passing.retain(|(old, _)| old.code() != trouble.code());
        self.passing.push((trouble, now));
    }

    fn fail(&mut self, now: Time, job: Job, fault: Fault) {
        if let Job::Tune(channel) = job {
            self.hops.failed += 1;
            if matches!(fault, Fault::Driver { .. }) {
                self.plan.refuse(now, channel);
                self.notice(now, Trouble::HopFailed(channel, fault.clone()));
            }
        }
        self.lose(now, Some(fault));
    }

    /// Drops all that we knew of a radio that is ours no longer, and arranges a new claim.
    fn lose(&mut self, now: Time, fault: Option<Fault>) {
        self.ownership = Ownership::wanted(now, fault);
        self.job = self.job.map(|(job, _)| (job, true));
        (self.wanted, self.channel, self.follow_up) = (None, None, None);
        (self.sampler, self.stuck) = Default::default();
        (self.channels, self.capturing_all) = Default::default();
        self.outputs = [Output::Lost].into();
    }
}
