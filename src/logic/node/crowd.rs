//! How many nodes share the air with us. Sixty nodes on one channel, each as talkative as if it
//! had one neighbour, would fill it and finish no handshake.

use std::time::Duration;

use super::params::MAX_MEMBERS;
use crate::logic::frame::NodeId;
use crate::logic::hopping::mix;
use crate::logic::time::Time;

/// So many nodes can search side by side at full speed.
const UNCROWDED: u32 = 8;

/// Counts the different senders of the last beat or two, in constant space. Ids that hash alike
/// count once, so the count is a little low.
#[derive(Debug)]
pub struct Crowd {
    beat: Duration,
    turn_at: Time,
    /// One bit for each sender, in this beat and in the one before.
    heard: [u128; 2],
}

impl Crowd {
    pub fn new(beat: Duration) -> Self {
        Self {
            beat,
            turn_at: Time::ZERO,
            heard: [0; 2],
        }
    }

    pub fn hear(&mut self, sender: NodeId) {
        self.heard[0] |= 1 << (mix(sender.0, 0) % 128);
    }

    pub fn advance(&mut self, now: Time) {
        if now >= self.turn_at {
            self.heard = [0, self.heard[0]];
            self.turn_at = now + self.beat;
        }
    }

    pub fn size(&self) -> u32 {
        (self.heard[0] | self.heard[1])
            .count_ones()
            .min(MAX_MEMBERS as u32)
    }

    /// By how many times to be less eager to meet.
    pub fn stretch(&self) -> u32 {
        1 + self.size() / UNCROWDED
    }
}
