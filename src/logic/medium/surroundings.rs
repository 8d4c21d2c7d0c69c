//! What happens to a frame on its way, where settings cannot say it.

use std::time::Duration;

use super::packet::Packet;
use crate::logic::hopping::Mhz;

/// A frame on the air.
#[derive(Debug)]
pub struct Flight {
    pub sender: usize,
    pub channel: Mhz,
    pub start: Duration,
    pub end: Duration,
    pub packet: Packet,
    /// For each station that there was at its start.
    pub(super) hidden_from: Vec<bool>,
    /// The stations that receive it whatever else they hear.
    pub(super) safe_for: Vec<usize>,
    /// For each station that has a position, if the sender has one too.
    pub(super) arrivals: Vec<Option<Arrival>>,
}

/// A frame at one place.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival {
    pub signal_dbm: f64,
    /// It stands far enough above the noise for carrier sense.
    pub is_detected: bool,
    /// The most that other frames have added up to meanwhile. `None` if the station is not receiving it.
    pub interference_mw: Option<f64>,
}

impl Flight {
    pub(super) fn arrival(&self, station: usize) -> Option<&Arrival> {
        self.arrivals.get(station)?.as_ref()
    }

    pub(super) fn arrival_mut(&mut self, station: usize) -> Option<&mut Arrival> {
        self.arrivals.get_mut(station)?.as_mut()
    }

    /// The station has left the channel, and misses the rest of the frame.
    pub(super) fn lose(&mut self, station: usize) {
        self.safe_for.retain(|&listener| listener != station);
        if let Some(arrival) = self.arrival_mut(station) {
            arrival.interference_mw = None;
        }
    }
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
