//! What past handovers mean for the next: when it is tried, for how long, and how.

use std::time::Duration;

use crate::logic::backoff::Backoff;
use crate::logic::frame::NodeId;
use crate::logic::phy::{BssError, Security};
use crate::logic::time::Time;

/// From leaving monitor mode until IP must be flowing, as a rule and for a slow pair.
pub const SETUP: Duration = Duration::from_secs(5);
pub const LONG_SETUP: Duration = Duration::from_secs(15);
/// The wait also grows with the time that a long setup wasted. So failures cost under 2% of the first
/// hour, and under 1% after that.
const WAIT: Backoff = Backoff {
    first: Duration::from_secs(2),
    factor: 5,
    longest: Duration::from_secs(900),
};
/// A handover that lasts this long makes up for the failures before it.
const PROVEN: Duration = Duration::from_secs(600);

/// The leader swaps the roles after each failure, so this many have tried both.
const SAE_TRIES: u32 = 2;

/// What failures are blamed on. They say nothing of another situation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Situation {
    pub peer: Option<NodeId>,
    pub adapter: Option<[u8; 6]>,
    /// What each side's offers call its own part in it.
    pub ours: Option<u32>,
    pub theirs: Option<u32>,
}

#[derive(Debug, Default)]
pub struct Failures {
    pub count: u32,
    /// Our latest setup ran out of time, or needed over half of the usual.
    pub slow: bool,
    /// How often in a row a network with WPA3 did not come up.
    sae_failures: u32,
    /// The latest failure, and the end of the wait after it.
    latest: Option<(BssError, Time)>,
}

impl Failures {
    /// Takes a failure, with the time that was `wasted` if the network never came up.
    pub fn record(&mut self, now: Time, cause: BssError, wasted: Option<Duration>) {
        let stretch = wasted.unwrap_or(SETUP).max(SETUP).div_duration_f64(SETUP);
        self.latest = Some((cause, now + WAIT.wait(self.count).mul_f64(stretch)));
        self.count = self.count.saturating_add(1);
    }

    /// Takes a setup with `security` that has ended, and whether the network `came_up`.
    pub fn judge_setup(&mut self, security: Security, came_up: bool) {
        if security == Security::Wpa3 {
            self.sae_failures = if came_up { 0 } else { self.sae_failures + 1 };
        }
    }

    /// Whether WPA3 has been given up. Some drivers advertise it, and never complete it.
    pub fn avoids_sae(&self) -> bool {
        self.sae_failures >= SAE_TRIES
    }

    /// Takes a handover that has `lasted` so long.
    pub fn forgive(&mut self, lasted: Duration) {
        if lasted >= PROVEN {
            self.count = 0;
        }
    }

    /// The failure after which we are still waiting.
    pub fn waiting(&self, now: Time) -> Option<&BssError> {
        let (cause, until) = self.latest.as_ref()?;
        (now < *until).then_some(cause)
    }
}
