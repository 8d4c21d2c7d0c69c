//! Leaving a firmware alone after it has come to harm, or its connection has.

use std::time::Duration;

use crate::logic::backoff::Backoff;
use crate::logic::time::Time;

/// A headless machine's connection may be the only way in. Peace for the longest rest makes up for
/// all before it.
const REST: Backoff = Backoff {
    first: Duration::from_secs(10),
    factor: 3,
    longest: Duration::from_secs(3600),
};
/// A connection that ends later than this after our last call has ended for some other reason.
const SOON: Duration = Duration::from_secs(10);

/// What has happened, perhaps through our calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Harm {
    #[error("the firmware did not answer")]
    TimedOut,
    #[error("the connection ended soon after our calls to the firmware")]
    Disconnected,
    #[error("the radio went away soon after our calls to the firmware")]
    Gone,
}

/// It outlasts claims, as a firmware that crashes takes its interface with it.
#[derive(Debug, Default)]
pub struct Caution {
    called_at: Option<Time>,
    rest: Option<Rest>,
}

#[derive(Clone, Copy, Debug)]
struct Rest {
    harm: Harm,
    earlier: u32,
    until: Time,
}

impl Caution {
    pub fn handle_call(&mut self, now: Time) {
        self.called_at = Some(now);
    }

    /// Begins a rest, unless we have made no call since the last began, or not lately.
    pub fn handle_harm(&mut self, now: Time, harm: Harm) {
        if self.called_at.take().is_some_and(|at| now < at + SOON) {
            let last = self.rest.filter(|rest| now < rest.until + REST.longest);
            let earlier = last.map_or(0, |rest| rest.earlier.saturating_add(1));
            self.rest = Some(Rest {
                harm,
                earlier,
                until: now + REST.wait(earlier),
            });
        }
    }

    /// When we may call the firmware again.
    pub fn until(&self) -> Time {
        self.rest.map_or(Time::ZERO, |rest| rest.until)
    }

    /// The cause and the whole length of the rest under way.
    pub fn rest(&self, now: Time) -> Option<(Harm, Duration)> {
        let rest = self.rest.filter(|rest| now < rest.until)?;
        Some((rest.harm, REST.wait(rest.earlier)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_harm_buys_a_longer_rest_until_there_has_been_peace() {
        let (mut caution, mut now) = (Caution::default(), Time::ZERO);
        let peace = [0, 0, 0, 0, 0, 0, 0, 3599, 3600];
        let rests = peace.map(|peace| {
            now = caution.until() + Duration::from_secs(peace);
            caution.handle_call(now);
            // The connection goes with a firmware that hangs.
            caution.handle_harm(now, Harm::TimedOut);
            caution.handle_harm(now, Harm::Disconnected);
            caution.rest(now).unwrap().1.as_secs()
        });
        assert_eq!(rests, [10, 30, 90, 270, 810, 2430, 3600, 3600, 10]);
    }

    #[test]
    fn a_connection_that_ends_long_after_our_calls_buys_none() {
        let mut caution = Caution::default();
        caution.handle_call(Time::ZERO);
        caution.handle_harm(SOON, Harm::Disconnected);
        assert_eq!(caution.rest(SOON), None);
    }
}
