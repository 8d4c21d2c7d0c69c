//! All that we know of our radio: whether it is ours, where it is, what it may send, and what is
//! wrong with it. A call that succeeds proves nothing, and every belief expires or is tested again.
//!
//! Nothing here touches a socket or a clock. Evidence and the time go in. After any call that takes
//! `now`, drain [`Phy::poll`], and poll again at [`Phy::deadline`].

mod channels;
mod decisions;
mod evidence;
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
use self::sampler::Sampler;
use self::trouble::Lingering;
use self::wifi::Mode;
use crate::hopping::Mhz;
use crate::node::{Channels, Pace, Slot, Time};
use crate::sensing::{Policy, Sensor};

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
    pub fn allows_width(&self, around: Mhz, width_mhz: u16) -> bool {
        let allowed = |channel| self.sensor().allows_in(channel, width_mhz);
        span(around, width_mhz).is_some_and(|span| span.iter().all(allowed))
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
