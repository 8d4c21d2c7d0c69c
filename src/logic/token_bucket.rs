//! A token bucket, for work that strangers can cause.

use std::time::Duration;

use crate::logic::time::Time;

/// Allows a burst at once, and one more use for each `interval` after that.
#[derive(Debug)]
pub struct TokenBucket {
    interval: Duration,
    burst: u32,
    /// When the bucket will be full again.
    full_at: Time,
}

impl TokenBucket {
    pub fn new(interval: Duration, burst: u32) -> Self {
        Self {
            interval,
            burst,
            full_at: Time::ZERO,
        }
    }

    /// Uses one token, if there is one.
    pub fn take(&mut self, now: Time) -> bool {
        let full_at = self.full_at.max(now) + self.interval;
        let allowed = full_at <= now + self.interval * self.burst;
        if allowed {
            self.full_at = full_at;
        }
        allowed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_gets_the_burst_and_then_the_rate() {
        let mut budget = TokenBucket::new(Duration::from_millis(100), 5);
        let granted = (0..=1000).filter(|&ms| budget.take(Time::from_millis(ms)));
        assert_eq!(granted.count(), 5 + 10);
    }
}
