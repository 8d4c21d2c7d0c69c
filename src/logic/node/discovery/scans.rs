//! A member's off-channel scans, which find other groups and measure busy channels.

use std::time::Duration;

use rand::seq::IndexedRandom;

use super::Discovery;
use crate::logic::frame::{NodeId, Record};
use crate::logic::hopping::{Mhz, mix};
use crate::logic::node::context::Context;
use crate::logic::node::link::Link;
use crate::logic::node::timeline::{Beat, Purpose};
use crate::logic::node::timers::Timer;
use crate::logic::time::Time;

/// Neighbours of release 0.1 take a long absence for a dead channel, and move. Among them we risk
/// one only this often, which is still enough to notice if our hops have become quicker.
const BEATS_BETWEEN_RISKS: u32 = 1000;
/// Short scans are more frequent, by up to this factor. Each is a pause in the traffic.
const MOST_OFTEN: f64 = 2.0;
/// A young group scans so many times as often, in up to this share of the beats.
const EAGERNESS: u8 = 5;
const EAGER_PERCENT: u8 = 25;
/// Only every other beat can be a search beat.
const MAX_PERCENT: u8 = 50;

impl Discovery {
    pub fn search_percent(&self) -> u8 {
        self.percent
    }

    /// What we report of our scans.
    pub fn record(&self, cx: &Context) -> Record<'static> {
        let ms = |span: Duration| u16::try_from(span.as_millis()).unwrap_or(u16::MAX);
        Record::Absence {
            overrun_ms: ms(self.length.saturating_sub(cx.timing.beat)),
            trip_ms: Some(ms(self.length)),
        }
    }

    /// Works out how often we scan, and for how long, in a group that may be `complete`.
    pub fn plan(&mut self, cx: &mut Context, now: Time, links: &[Link], complete: bool) {
        let timing = cx.timing;
        let share = match cx.params.search_percent {
            _ if cx.channels.allowed.len() < 2 || cx.channels.connection.is_some() => 0,
            // Busy channels must still be measured now and then.
            percent if complete => percent.min(u8::from(!cx.channels.busy.is_empty())),
            percent => percent,
        };
        // There and back, with time for two beacons. An older neighbour pauses for the whole beat
        // in any case, and a measurement needs it.
        let needed = cx.egress.hop_time() * 2 + timing.beacon_gap + cx.exchange() + timing.guard;
        let whole_beats = complete || links.iter().any(|link| !link.peer().can.forwards);
        let length = needed.max(timing.beat * u32::from(whole_beats));
        // Longer scans are fewer, to keep their share of time.
        let often = timing.beat.div_duration_f64(length).min(MOST_OFTEN);
        let round = if often < 1.0 { f64::ceil } else { f64::floor };
        let mut percent = round(f64::from(share) * often) as u8;
        if cx.timers.is_running(Timer::Young, now) && length < timing.beat {
            percent = percent.max(percent.saturating_mul(EAGERNESS).min(EAGER_PERCENT));
        }
        let percent = percent.min(MAX_PERCENT);
        if percent > self.percent || length > self.length + timing.beat / 4 {
            cx.stay_together(now);
            cx.timers.stop(Timer::Report);
        }
        self.complete = complete;
        self.percent = percent;
        self.length = length;
    }

    /// When the last scan of `beat` ends, or the beat itself, if a neighbour's or ours is under way.
    pub fn pause_until(&self, cx: &Context, links: &[Link], beat: Beat) -> Option<Time> {
        let scanners = (links.iter()).filter(|link| beat.is_for(link.stated().search_percent));
        let lengths = scanners.map(|link| link.absence().and_then(|absence| absence.length));
        let theirs = lengths.map(|length| length.unwrap_or(cx.timing.beat));
        let ours = beat.is_for(self.percent).then_some(self.length);
        let part = beat.part(theirs.chain(ours).max()?);
        (part.contains(&beat.passed)).then(|| beat.time_at(part.end))
    }

    /// When our own scan may begin, if that is later in `beat`.
    pub fn departure(&self, beat: Beat) -> Option<Time> {
        let start = beat.part(self.length).start;
        (beat.is_for(self.percent) && beat.passed < start).then(|| beat.time_at(start))
    }

    /// Begins a scan, if it is time for one.
    pub fn scan(&self, cx: &mut Context, now: Time, links: &[Link], beat: Beat) {
        let timing = cx.timing;
        if self.departure(beat).is_some()
            || !cx.timers.restart(Timer::ScanDecided, now, beat.end - now)
            || !beat.is_for(self.percent)
            || beat.passed >= beat.part(self.length).start + timing.beat / 4
            || !(cx.timeline.is_free(now) && cx.egress.channel().is_some())
        {
            return;
        }
        // A neighbour that does not expect so long a scan may give us up.
        let is_risky =
            self.length > timing.beat * 3 / 2 && links.iter().any(|link| link.absence().is_none());
        if is_risky
            && !(cx.timers).restart(Timer::RiskyScan, now, timing.beat * BEATS_BETWEEN_RISKS)
        {
            return;
        }
        if self.length > timing.beat {
            cx.timeline.hold(now + self.length + timing.beat);
        }
        if let Some(channel) = self.choose(cx, links, beat) {
            let length = (self.length).saturating_sub(cx.egress.hop_time() + timing.guard);
            cx.timeline.request(now, Purpose::Scan, channel, length);
        }
    }

    fn choose(&self, cx: &mut Context, links: &[Link], beat: Beat) -> Option<Mhz> {
        let (allowed, ours) = (&cx.channels.allowed, beat.channel);
        if self.complete {
            let busy = cx.channels.busy.iter().copied();
            let busy = Vec::from_iter(busy.filter(|&busy| busy != ours && allowed.contains(busy)));
            return busy.choose(&mut cx.rng).copied();
        }
        // Neighbours work out much the same order, and take its places by a draw that all can make.
        let lot = |id: NodeId| mix(id.0, beat.number);
        let scanners = (links.iter()).filter(|link| beat.is_for(link.stated().search_percent));
        let ahead = scanners.filter(|link| lot(link.id()) < lot(cx.params.id));
        let order = cx.ranking.scan_order(allowed, ours, beat.number);
        order.into_iter().cycle().nth(ahead.count())
    }
}
