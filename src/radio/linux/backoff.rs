//! Leaving a contested interface alone for a while.

use std::time::{Duration, Instant};

const FIRST: Duration = Duration::from_secs(1);
const LONGEST: Duration = Duration::from_secs(60);

/// Waits longer each time that another program takes the interface back.
#[derive(Default)]
pub struct Backoff {
    until: Option<Instant>,
    length: Duration,
}

impl Backoff {
    pub fn begin(&mut self, now: Instant) {
        let again = (self.until).is_some_and(|until| now < until + LONGEST);
        self.length = if again {
            LONGEST.min(2 * self.length)
        } else {
            FIRST
        };
        self.until = Some(now + self.length);
    }

    pub fn lasts(&self, now: Instant) -> bool {
        self.until.is_some_and(|until| now < until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_contested_interface_is_left_for_ever_longer_until_there_is_peace() {
        let (mut backoff, mut now) = (Backoff::default(), Instant::now());
        for (peace, seconds) in [0, 0, 0, 0, 0, 0, 0, 59, 60]
            .into_iter()
            .zip([1, 2, 4, 8, 16, 32, 60, 60, 1])
        {
            now += Duration::from_secs(peace);
            backoff.begin(now);
            now += Duration::from_secs(seconds);
            assert!(backoff.lasts(now - Duration::from_millis(1)));
            assert!(!backoff.lasts(now));
        }
    }
}
