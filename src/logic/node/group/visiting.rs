//! A linked node whose radio has a connection: its trips to the group, and its calls on others.

use std::time::Duration;

use rand::RngExt;

use super::Group;
use super::windows::Windows;
use crate::logic::hopping::Mhz;
use crate::logic::node::calls::{CALL, Calls};
use crate::logic::node::context::Context;
use crate::logic::radio::{Connection, Share};
use crate::logic::time::{Time, earliest};

/// Every searcher finds a connected node by itself. So only other groups need calls, and once ours is
/// no longer young, or carries packets, they get this part of `search-percent`.
const LATER: Share = Share(200);

const BUSY_FOR: Duration = Duration::from_secs(1);

/// When the next trips begin.
#[derive(Default)]
pub struct Visiting {
    /// For the next window. It is worked out anew after a change of the group's clock.
    pub departure: Option<Time>,
    pub next_news: Time,
    /// Windows have carried packets so lately that calls should not shorten them.
    busy_until: Time,
    next_call: Option<Time>,
    calls: Calls,
}

impl Visiting {
    pub fn note_traffic(&mut self, now: Time) {
        self.busy_until = now + BUSY_FOR;
    }
}

impl Group {
    /// Sets out on a trip if it is time for one, and returns when to look again.
    pub(super) fn visit(
        &mut self,
        cx: &mut Context,
        now: Time,
        connection: &Connection,
        held: bool,
    ) -> Option<Time> {
        let (budget, share) = (cx.trips.budget, connection.away_share);
        let windows = Windows::new(share, budget);
        let (is_home, is_resident) = (
            cx.egress.is_on(connection.home) && !cx.trips.is_away(),
            connection.home == self.channel(),
        );
        let due = self
            .visiting
            .departure
            .take_if(|at| now >= *at || is_resident);
        if due.is_some() && is_home && !is_resident {
            let overdrawn = share.of(budget.rested_at.saturating_sub(now));
            cx.trips.set_out(self.channel(), windows.stay(overdrawn));
        }
        if !is_resident && self.visiting.departure.is_none() {
            // A quicker hop than the last must not bring the same window up again.
            let spent = due.map_or(Duration::ZERO, |_| windows.period / 2);
            let arrival = self.clock.at(now + spent + cx.egress.hop_time());
            self.visiting.departure = Some(now + spent + windows.wait(arrival));
        }
        if is_home && !held && !cx.trips.is_away() {
            self.call(cx, now);
        }
        let times = [self.visiting.departure, cx.trips.until()];
        earliest(times.map(|time| time.filter(|&at| at > now)))
    }

    /// Calls on another channel, if that is due and is in no window's way.
    fn call(&mut self, cx: &mut Context, now: Time) {
        let (budget, percent) = (cx.trips.budget, cx.params.search_percent);
        let cost = CALL + budget.overhead;
        let interval = Share(u32::from(percent) * 10).whole(cost);
        let interval = match self.scouting.is_young(now) && now >= self.visiting.busy_until {
            true => interval,
            false => LATER.whole(interval),
        };
        let due = *self.visiting.next_call.get_or_insert(now + interval);
        let back_at = now + cx.egress.hop_time() + cost * 2;
        let affordable = match self.visiting.departure {
            Some(departure) => budget.rested_at.max(back_at) <= departure,
            None => budget.rested_at <= now,
        };
        if now >= due
            && affordable
            && self.is_looking(cx)
            && self.home.is_settled()
            && !self.scouting.is_calm(now)
            && !self.expects_visitors(now, back_at - now)
            && let Some(channel) = self.next_call(cx)
        {
            self.visiting.next_call = None;
            cx.trips.set_out(channel, CALL);
        }
    }

    /// Another group of closed homes is on our channel, but only in its own windows. If it formed when
    /// ours did, those wander in step with ours, and only a call between them finds it.
    fn next_call(&mut self, cx: &mut Context) -> Option<Mhz> {
        let is_at_nobodys_home = self.residents(cx, self.channel()) == 0;
        match is_at_nobodys_home && cx.channels.open_home().is_none() && cx.rng.random() {
            true => Some(self.channel()).filter(|&channel| Some(channel) != cx.channels.home()),
            false => self.visiting.calls.next_call(cx),
        }
    }
}
