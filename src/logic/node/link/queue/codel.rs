//! CoDel (RFC 8289): when a queue has stood for too long, and how often to say so.

use std::time::Duration;

use crate::logic::time::Time;

/// How long packets may wait, and for how long they may wait longer.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub delay: Duration,
    pub interval: Duration,
}

impl Target {
    /// mac80211's values, unless a full frame takes so long that they would starve a flow.
    pub fn for_frames_of(airtime: Duration) -> Self {
        let delay = (airtime * 4).max(Duration::from_millis(20));
        Self {
            delay,
            interval: delay * 5,
        }
    }
}

/// The state of one queue.
#[derive(Default)]
pub struct Codel {
    /// When the delay will have been above its target for a whole interval.
    standing_at: Option<Time>,
    dropping: bool,
    drop_at: Time,
    count: u32,
    last_count: u32,
}

impl Codel {
    /// Whether to drop or mark a packet that leaves after `waited`, perhaps as the `last`.
    pub fn condemns(&mut self, now: Time, waited: Duration, last: bool, target: Target) -> bool {
        if waited < target.delay || last {
            (self.standing_at, self.dropping) = (None, false);
            return false;
        }
        if now < *self.standing_at.get_or_insert(now + target.interval) {
            return false;
        }
        if !self.dropping {
            // A queue that stands again so soon needs the rate that tamed it last time.
            let recent = now < self.drop_at + target.interval * 16;
            let needed = if recent {
                self.count - self.last_count
            } else {
                0
            };
            (self.count, self.last_count) = (needed.max(1), needed.max(1));
            (self.dropping, self.drop_at) = (true, now);
        } else if now >= self.drop_at {
            self.count = self.count.saturating_add(1);
        } else {
            return false;
        }
        self.drop_at += target.interval.div_f64(f64::from(self.count).sqrt());
        true
    }
}
