//! What happens to a frame on its way, where settings cannot say it.

use std::time::Duration;

use super::packet::Packet;
use crate::logic::hopping::Mhz;

/// A frame on the air.
#[derive(Debug)]
pub struct Flight {
    pub sender: usize,
    pub channel: Mhz,
    #[cfg_attr(not(test), expect(dead_code, reason = "only tests record frames"))]
    pub start: Duration,
    pub end: Duration,
    pub packet: Packet,
    /// For each station that there was at its start.
    pub(super) hidden_from: Vec<bool>,
    /// The stations that receive it whatever else they hear.
    pub(super) safe_for: Vec<usize>,
}

/// Walls and jammers, which may change from one frame to the next.
pub trait Surroundings {
    /// Whether `listener` can neither sense nor receive what `sender` begins to send now.
    fn hide(&self, sender: usize, listener: usize) -> bool;

    /// Whether no radio receives this frame, which has just ended. It has taken the air all the same.
    fn destroy(&mut self, flight: &Flight) -> bool;

    /// Whether a station receives all of the frames that overlap there, in place of none.
    fn prevent_collisions(&self) -> bool;
}

/// Nothing stands between the stations.
pub struct Open;

impl Surroundings for Open {
    fn hide(&self, _: usize, _: usize) -> bool {
        false
    }

    fn destroy(&mut self, _: &Flight) -> bool {
        false
    }

    fn prevent_collisions(&self) -> bool {
        false
    }
}
