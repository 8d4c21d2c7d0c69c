//! The search of a connected station: short trips, as often as it can afford them.

use std::time::Duration;

use rand::RngExt;

use super::calls::{CALL, Calls};
use super::context::Context;
use crate::logic::hopping::Mhz;
use crate::logic::radio::{Connection, Slot};
use crate::logic::time::{Time, earliest};

/// At home we beacon no more often than an access point does.
const HOME_BEACON_GAP: Duration = Duration::from_millis(100);

/// A slow machine may need several stays for one handshake.
const RETURNS: u32 = 3;

/// How far such a search has come.
#[derive(Default)]
pub struct Calling {
    calls: Calls,
    /// When the next trip begins, once we are home from the last.
    departure: Option<Time>,
    next_beacon: Time,
    /// Where a trip has found a node of our network, and how often we have gone back since.
    lead: Option<(Mhz, u32)>,
}

/// What the search asks of it.
#[derive(Clone, Copy)]
pub struct Errand {
    pub slot: u32,
    /// The node sends no beacons.
    pub silent: bool,
    /// Where a group has said that it will be.
    pub appointment: Option<Mhz>,
    /// A handshake is under way.
    pub held: bool,
}

impl Calling {
    pub fn handle_tuned(&mut self, now: Time) {
        (self.departure, self.next_beacon) = (None, now);
    }

    /// A node of our network is on `channel`. Anyone can forge that, so one lead must run out before
    /// the next counts.
    pub fn hear(&mut self, cx: &Context, channel: Mhz) {
        match cx.channels.home() {
            Some(home) if home == channel => self.calls.hear_at_home(),
            Some(_) => _ = self.lead.get_or_insert((channel, 0)),
            None => {}
        }
    }

    /// Steers and beacons, and returns when there is more to do.
    pub fn advance(
        &mut self,
        cx: &mut Context,
        now: Time,
        connection: &Connection,
        errand: Errand,
    ) -> Option<Time> {
        if cx.egress.is_on(connection.home) && !errand.held {
            self.consider_leaving(cx, now, connection, errand);
        }
        let away = cx.trips.wanted(now, errand.held);
        let label = away.map(|_| Slot {
            number: errand.slot.into(),
            edge: now,
        });
        cx.egress.steer(away.unwrap_or(connection.home), label);
        let gap = away.map_or(HOME_BEACON_GAP, |_| cx.timing.beacon_gap);
        let has_room = |cx: &Context, at: Time| {
            cx.egress.channel().is_some()
                && (cx.trips.until()).is_none_or(|until| at + cx.timing.guard * 2 <= until)
        };
        if !errand.silent && now >= self.next_beacon && has_room(cx, now) {
            self.next_beacon = cx.beacon(now, errand.slot, gap);
        }
        let beacon = (!errand.silent).then_some(self.next_beacon);
        let times = [self.departure, cx.trips.until(), beacon];
        earliest(times.map(|time| time.filter(|&at| at > now)))
    }

    fn consider_leaving(
        &mut self,
        cx: &mut Context,
        now: Time,
        connection: &Connection,
        errand: Errand,
    ) {
        let budget = cx.trips.budget;
        // Two nodes that kept in step would both be out whenever the other called.
        let departure = *self.departure.get_or_insert_with(|| {
            let early = (cx.rng).random_range(Duration::ZERO..=(CALL + budget.overhead) * 2);
            budget.rested_at.saturating_sub(early).max(now + CALL / 2)
        });
        if now < departure {
            return;
        }
        let is_open =
            |&(channel, returns): &_| returns < RETURNS && cx.channels.allowed.contains(channel);
        self.lead = (self.lead.filter(is_open)).map(|(channel, returns)| (channel, returns + 1));
        let trip = match errand.appointment.or(self.lead.map(|(channel, _)| channel)) {
            Some(channel) => {
                (channel != connection.home).then_some((channel, budget.longest_stay()))
            }
            None => self.calls.next_trip(cx, errand.silent),
        };
        match trip {
            Some((channel, stay)) => cx.trips.set_out(channel, stay),
            None => self.departure = Some(now + cx.timing.beat),
        }
    }
}
