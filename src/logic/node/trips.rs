//! A connected station's trips from the channel of its connection.

use std::time::Duration;

use crate::logic::hopping::Mhz;
use crate::logic::radio::{Budget, Tuned};
use crate::logic::time::Time;

/// A new link needs so long to tell when and where its ends will meet again.
const FAREWELL: Duration = Duration::from_millis(30);

/// The trip under way, and what we were last told of the cost of trips.
#[derive(Debug, Default)]
pub struct Trips {
    pub budget: Budget,
    trip: Option<Trip>,
}

#[derive(Clone, Copy, Debug)]
enum Trip {
    Outbound {
        channel: Mhz,
        stay: Duration,
    },
    There {
        channel: Mhz,
        until: Time,
        /// The radio leaves then, whatever we want.
        limit: Time,
    },
}

impl Trips {
    pub fn is_away(&self) -> bool {
        self.trip.is_some()
    }

    pub fn set_out(&mut self, channel: Mhz, stay: Duration) {
        self.trip = Some(Trip::Outbound { channel, stay });
    }

    pub fn abandon(&mut self) {
        self.trip = None;
    }

    pub fn handle_tuned(&mut self, now: Time, tuned: Tuned) {
        self.budget = tuned.budget;
        if let Some(Trip::Outbound { channel, stay }) = self.trip
            && channel == tuned.channel
        {
            let limit = tuned.until.unwrap_or(now + stay);
            self.trip = Some(Trip::There {
                channel,
                until: limit.min(now + stay),
                limit,
            });
        }
    }

    /// Stays a little longer for a new link.
    pub fn prolong(&mut self, now: Time) {
        if let Some(Trip::There { until, limit, .. }) = &mut self.trip {
            *until = (now + FAREWELL).max(*until).min(*limit);
        }
    }

    /// When we mean to start back.
    pub fn until(&self) -> Option<Time> {
        match self.trip? {
            Trip::There { until, .. } => Some(until),
            Trip::Outbound { .. } => None,
        }
    }

    /// Where the radio should be, if not at home. A trip goes on while a handshake has `held` it.
    pub fn wanted(&mut self, now: Time, held: bool) -> Option<Mhz> {
        self.trip.take_if(|trip| match *trip {
            Trip::Outbound { .. } => false,
            Trip::There { until, limit, .. } => now >= if held { limit } else { until },
        });
        self.trip
            .map(|(Trip::Outbound { channel, .. } | Trip::There { channel, .. })| channel)
    }
}
