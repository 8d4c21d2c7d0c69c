//! The search of a connected station: short trips, as often as it can afford them.

use std::time::Duration;

use super::calls::Calls;
use crate::logic::hopping::Mhz;
use crate::logic::node::context::Context;
use crate::logic::node::timeline::Purpose;
use crate::logic::radio::Slot;
use crate::logic::time::Time;

/// At home we beacon no more often than an access point does.
const HOME_BEACON_GAP: Duration = Duration::from_millis(100);
/// A slow machine may need several stays for one handshake. Anyone can forge a frame, so a node that
/// has not shown the key gets only the first of them.
const RETURNS: u32 = 3;

/// How far such a search has come.
#[derive(Default)]
pub struct Caller {
    /// The node sends no beacons.
    silent: bool,
    calls: Calls,
    lead: Option<Lead>,
}

/// A channel on which a trip has found a node of our network.
#[derive(Clone, Copy)]
struct Lead {
    channel: Mhz,
    has_key: bool,
    /// How often we have gone back since.
    returns: u32,
}

impl Caller {
    pub fn new(silent: bool) -> Self {
        Self {
            silent,
            ..Self::default()
        }
    }

    /// A node of our network is on `channel`, and may have shown that it `has_key`. One lead must run
    /// out before the next counts.
    pub fn hear(&mut self, cx: &Context, channel: Mhz, has_key: bool) {
        match cx.channels.home() {
            Some(home) if home == channel => self.calls.hear_at_home(),
            Some(_) => {
                let lead = self.lead.get_or_insert(Lead {
                    channel,
                    has_key,
                    returns: 0,
                });
                lead.has_key |= has_key && lead.channel == channel;
            }
            None => {}
        }
    }

    /// Leaves `home` if it is time to: for a group's `appointment`, a lead, or else the next call.
    pub fn leave(&mut self, cx: &mut Context, now: Time, home: Mhz, appointment: Option<Mhz>) {
        let retry = cx.timing.beat;
        if !cx.egress.is_on(home) || !cx.timeline.is_time_to_call(now, &mut cx.rng, retry) {
            return;
        }
        self.lead.take_if(|lead| {
            lead.returns += 1;
            lead.returns > if lead.has_key { RETURNS } else { 1 }
                || !cx.channels.allowed.contains(lead.channel)
        });
        let trip = match appointment.or(self.lead.map(|lead| lead.channel)) {
            Some(channel) => (channel != home).then_some((channel, cx.timeline.longest_stay())),
            None => self.calls.next_trip(cx, self.silent),
        };
        if let Some((channel, stay)) = trip {
            cx.timeline.cancel_departure();
            cx.timeline.request(now, Purpose::Call, channel, stay);
        }
    }

    /// Steers and beacons in the search's `slot`. A handshake that has `held` a trip prolongs it.
    pub fn advance(&self, cx: &mut Context, now: Time, home: Mhz, slot: u32, held: bool) {
        let away = cx.timeline.advance(now, held);
        let (number, edge) = (slot.into(), now);
        (cx.timeline).steer(&mut cx.egress, home, away.map(|_| Slot { number, edge }));
        let has_room = (cx.timeline.trip_end()).is_none_or(|end| now + cx.timing.guard * 2 <= end);
        if !self.silent && has_room && cx.egress.channel().is_some() {
            let gap = away.map_or(HOME_BEACON_GAP, |_| cx.timing.beacon_gap);
            cx.beacon(now, slot, gap);
        }
        cx.await_beacon(now);
    }
}
