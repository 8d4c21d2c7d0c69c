//! Whether packets flow through this node.

use std::time::Duration;

use crate::logic::time::Time;
use crate::logic::token_bucket::TokenBucket;

/// A machine that nobody uses still sends multicast: a burst of mDNS, MLD and router solicitations
/// when its interface comes up, and a packet now and then. So much of it is no flow.
const CHATTER_BURST: u32 = 32;
const CHATTER_INTERVAL: Duration = Duration::from_secs(2);
/// A flow is under way for so long after each packet.
const UNDER_WAY: Duration = Duration::from_secs(1);
/// This outlasts the gaps between sparse pings, and most of those between keystrokes.
const RECENT: Duration = Duration::from_secs(10);

pub struct Flow {
    latest: Option<Time>,
    chatter: TokenBucket,
}

impl Default for Flow {
    fn default() -> Self {
        Self {
            latest: None,
            chatter: TokenBucket::new(CHATTER_INTERVAL, CHATTER_BURST),
        }
    }
}

impl Flow {
    /// We send, relay or receive a packet for one member.
    pub fn note_unicast(&mut self, now: Time) {
        self.latest = Some(now);
    }

    /// Our own machine sends a packet to all.
    pub fn note_broadcast(&mut self, now: Time) {
        if !self.chatter.take(now) {
            self.latest = Some(now);
        }
    }

    pub fn is_under_way(&self, now: Time) -> bool {
        self.latest.is_some_and(|latest| now < latest + UNDER_WAY)
    }

    /// Whether packets have flowed so lately that more are likely.
    pub fn is_recent(&self, now: Time) -> bool {
        self.latest.is_some_and(|latest| now < latest + RECENT)
    }
}
