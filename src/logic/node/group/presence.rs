//! Links with a managed end, which is not always there to listen.
//!
//! Each of its keep-alives says for how long it will be. Traffic waits for that word, and silence
//! says nothing of the channel.

use std::time::Duration;

use super::turns::Access;
use super::windows::{LONGEST_PERIOD, SHORTEST_PERIOD, Windows};
use super::{Group, Neighbour};
use crate::logic::frame::{Presence, Record};
use crate::logic::hopping::Mhz;
use crate::logic::node::context::Context;
use crate::logic::time::Time;

/// The longest that a node says it will stay. That bridges a visitor's absences, so a visitor can
/// speak as soon as it arrives.
const LONGEST_LEASE: Duration = Duration::from_secs(1);
/// Such a link ends after this silence, which outlasts a system's scan of all bands.
const PATIENCE: Duration = Duration::from_secs(20);
/// Until its first keep-alive, the other end may have missed the end of the handshake. It gets so many
/// windows.
const FIRST_WINDOWS: u32 = 4;
/// How often a window has reports and lists of members.
const NEWS_EVERY: Duration = Duration::from_secs(3);
/// What a small frame needs of a stay.
const MARGIN: Duration = Duration::from_millis(4);

/// What a neighbour has said of its presence.
#[derive(Clone, Copy, Default)]
pub struct Lease {
    until: Time,
    /// It was short, so the neighbour only visits.
    brief: bool,
    period: Duration,
    home: Option<Mhz>,
}

impl Neighbour {
    pub(super) fn is_intermittent(&self, cx: &Context) -> bool {
        self.managed || cx.channels.managed
    }

    /// For how long it may be silent on such a link, whose windows come every `period`.
    pub(super) fn patience(&self, cx: &Context, period: Duration) -> Duration {
        // Most of a late driver's first windows miss, and a closed home lets few frames in.
        let is_hard_to_reach = cx.trips.budget.is_late()
            || cx.channels.connection.is_some() && cx.channels.open_home().is_none();
        match self.has_pulsed {
            true => PATIENCE.max(cx.timing.beat * FIRST_WINDOWS),
            false if is_hard_to_reach => PATIENCE / 2 + period * FIRST_WINDOWS,
            false => (period + cx.timing.beat) * FIRST_WINDOWS,
        }
    }

    /// What may be sent to it now, if a full frame takes `airtime`.
    pub(super) fn access(&self, cx: &Context, now: Time, airtime: Duration) -> Access {
        let theirs = self.managed.then_some(self.lease.until);
        let Some(parting) = theirs.into_iter().chain(stays_until(cx)).min() else {
            return Access::All;
        };
        let left = parting.saturating_sub(cx.egress.pace.free_at.max(now) + MARGIN);
        match left {
            Duration::ZERO => Access::Nothing,
            _ if left < airtime => Access::Small,
            _ => Access::All,
        }
    }
}

impl Group {
    /// What rides on each pulse, where there are managed nodes about.
    pub(super) fn presence(&self, cx: &Context, now: Time) -> Option<Record<'static>> {
        let ms = |span: Duration| span.as_millis() as u16;
        let left = stays_until(cx).map_or(LONGEST_LEASE, |until| until.saturating_sub(now));
        let period = own_period(cx).unwrap_or_else(|| self.longest_period(cx));
        (!period.is_zero()).then_some(Record::Presence(Presence {
            remaining_ms: ms(left.min(LONGEST_LEASE)),
            period_ms: ms(period),
            home: cx.channels.open_home(),
        }))
    }

    pub(super) fn handle_presence(&mut self, cx: &Context, now: Time, index: usize, it: Presence) {
        let ms = |ms: u16| Duration::from_millis(ms.into());
        let (neighbour, remaining) = (&mut self.neighbours[index], ms(it.remaining_ms));
        let has_arrived = neighbour.managed && now >= neighbour.lease.until;
        neighbour.lease = Lease {
            until: now + remaining.min(LONGEST_LEASE),
            brief: remaining < LONGEST_LEASE,
            period: ms(it.period_ms).min(LONGEST_PERIOD),
            home: it.home.filter(|_| neighbour.managed),
        };
        if has_arrived {
            neighbour.outgoing.resume();
            self.greet_window(cx, now);
            // If many arrive together, each answers them all at its next tick.
            self.pulses.urgent |= stays_until(cx).is_some() && self.neighbours.len() <= 2;
        }
    }

    /// Says now what the other end of a link would else have to be lucky to hear. A window is short,
    /// so once the group is at rest only some have more than a keep-alive.
    pub(super) fn greet_window(&mut self, cx: &Context, now: Time) {
        self.traffic.stirred = true;
        self.pulses.hurry();
        if now >= self.visiting.next_news || self.scouting.is_calm(now) || !self.knows_all_homes(cx)
        {
            self.visiting.next_news = now + NEWS_EVERY;
            self.reports.hurry();
            self.pulses.hurry_members(now + cx.timing.tick);
        }
    }

    /// The longest time for which we and a neighbour may be apart. It is zero among monitors.
    pub(in crate::logic::node) fn longest_period(&self, cx: &Context) -> Duration {
        let managed = self.neighbours.iter().filter(|it| it.managed);
        let periods = managed.map(|it| it.lease.period.max(SHORTEST_PERIOD));
        periods.chain(own_period(cx)).max().unwrap_or_default()
    }

    /// The same, counting the neighbours' own neighbours.
    pub(super) fn longest_period_nearby(&self, cx: &Context) -> Duration {
        let periods = self.neighbours.iter().map(|it| it.lease.period);
        periods.fold(self.longest_period(cx), Duration::max)
    }

    /// Whether a visitor is here, or may come within `span`.
    pub(super) fn expects_visitors(&self, now: Time, span: Duration) -> bool {
        let leases = self.neighbours.iter().filter(|it| it.managed);
        let mut visitors = leases.map(|it| it.lease).filter(|it| it.brief);
        visitors.any(|it| {
            let windows = Windows::every(it.period);
            now < it.until || windows.wait(self.clock.at(now)) < span
        })
    }

    /// How many members need no windows on `channel`. Only nodes that all hear each other agree on it.
    pub(super) fn residents(&self, cx: &Context, channel: Mhz) -> usize {
        let homes = self.neighbours.iter().map(|it| it.lease.home);
        let homes = homes.chain([cx.channels.open_home()]);
        let count = homes.filter(|&home| home == Some(channel)).count();
        let is_near = |it: &Neighbour| it.forwards && it.members.iter().all(|it| it.hops == 1);
        let size = self.members().len();
        let agreed = || (self.neighbours.iter()).all(|it| is_near(it) && it.members.len() == size);
        if count > 0 && agreed() { count } else { 0 }
    }

    /// Whether every neighbour has said where it is at home, and whom it hears.
    pub(super) fn knows_all_homes(&self, cx: &Context) -> bool {
        let has_told = |it: &Neighbour| it.has_pulsed && !it.members.is_empty();
        self.longest_period(cx).is_zero() || self.neighbours.iter().all(has_told)
    }

    /// Sends to all neighbours. Released nodes hear no public action frame, and managed ones no other.
    pub(super) fn broadcast(&self, cx: &mut Context, now: Time, records: &[Record<'_>]) {
        let public = self.neighbours.iter().any(|it| it.managed);
        cx.broadcaster.send_as(&mut cx.egress, now, records, public);
        if public && self.neighbours.iter().any(|it| !it.forwards) {
            cx.broadcaster.send(&mut cx.egress, now, records);
        }
    }
}

/// When our own radio leaves the channel that it is on.
fn stays_until(cx: &Context) -> Option<Time> {
    cx.trips.until().or(cx.egress.deadline())
}

fn own_period(cx: &Context) -> Option<Duration> {
    let connection = cx.channels.connection.as_ref();
    let windows = connection.map(|it| Windows::new(it.away_share, cx.trips.budget));
    (cx.channels.managed).then(|| windows.map_or(SHORTEST_PERIOD, |it| it.period))
}
