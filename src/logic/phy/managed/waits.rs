//! The frames that a station sends at home, on a driver that makes a short stay of each.
//!
//! Every frame asks the driver to wait for an answer, as an Intel card sends no other. mac80211 ignores
//! that at home unless the driver has stays of its own. If it has, the frame leaves when a stay has
//! begun, with all that were sent meanwhile, and the kernel tells us when that stay is over.

use std::collections::VecDeque;
use std::time::Duration;

use crate::logic::phy::FRAME_WAIT;
use crate::logic::time::Time;

/// A frame whose wait has not ended by then has had none.
const PATIENCE: Duration = Duration::from_millis(1200);
/// A frame that was heard in a wait may reach us this long after the wait's end.
const STRAGGLING: Duration = Duration::from_millis(5);
/// The kernel's timers and ours differ by this much.
const SLACK: Duration = Duration::from_millis(2);

#[derive(Debug, Default)]
pub struct HomeWaits {
    /// When each frame of the last `PATIENCE` was sent and its airtime, until its wait has ended.
    frames: VecDeque<(Time, Duration)>,
    are_stays: bool,
    latest_end: Time,
    /// All the time in which no wait was open, up to the latest frame.
    rested: Duration,
}

impl HomeWaits {
    pub fn handle_sent(&mut self, now: Time, airtime: Duration) {
        self.rested = self.rested(now);
        self.frames.push_back((now, airtime));
    }

    /// A wait on the home channel has ended.
    pub fn handle_end(&mut self, now: Time) {
        self.rested = self.rested(now);
        self.frames
            .retain(|&(sent_at, _)| now + SLACK < sent_at + FRAME_WAIT);
        self.are_stays = true;
        self.latest_end = now;
    }

    /// While the system is `scanning`, no wait begins, and that says nothing of the driver.
    pub fn expire(&mut self, now: Time, scanning: bool) {
        let is_overdue = |&mut (sent_at, _): &mut _| now >= sent_at + PATIENCE;
        while self.frames.pop_front_if(is_overdue).is_some() {
            self.are_stays &= scanning;
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        let &(sent_at, _) = self.frames.front().filter(|_| self.are_stays)?;
        Some(sent_at + PATIENCE)
    }

    /// Whether the driver has lately made a stay of a frame at home.
    pub fn are_stays(&self) -> bool {
        self.are_stays
    }

    /// The airtime of the frames that have yet to fit into a wait.
    pub fn held(&self) -> Duration {
        let airtimes = self.frames.iter().map(|&(_, airtime)| airtime);
        airtimes.filter(|_| self.are_stays).sum()
    }

    /// Whether a frame that is heard now cannot owe that to a wait.
    pub fn is_at_rest(&self, now: Time) -> bool {
        !self.are_stays || self.frames.is_empty() && now >= self.latest_end + STRAGGLING
    }

    /// A clock that runs only between waits.
    pub fn rested(&self, now: Time) -> Duration {
        match self.are_stays && self.frames.is_empty() {
            true => self.rested + now.saturating_sub(self.latest_end + STRAGGLING),
            false => self.rested,
        }
    }
}
