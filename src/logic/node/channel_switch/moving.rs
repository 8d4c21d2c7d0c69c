//! Changing channel together.
//!
//! A node that can still transmit announces the move, and its neighbours pass it on. One that
//! cannot goes straight to the first fallback: its neighbours notice the silence, and follow.

use std::time::Duration;

use super::announcement::{Announcement, Outcome};
use super::plan::Plan;
use super::{ChannelSwitch, State};
use crate::logic::hopping::Mhz;
use crate::logic::node::action::{Action, Event, Loss, MoveCause};
use crate::logic::node::context::Context;
use crate::logic::node::link::Links;
use crate::logic::node::timers::Timer;
use crate::logic::radio::DeadHome;
use crate::logic::time::Time;

/// A group stays for so many beats where it has moved to, as another may be on its way there.
const SETTLE_BEATS: u32 = 12;
/// A neighbour may announce a move in four windows, and then miss one on the new channel.
const PERIODS_TO_ARRIVE: u32 = 5;

impl ChannelSwitch {
    /// Leaves at once, if the channel is no longer allowed.
    pub fn handle_rules(&mut self, cx: &mut Context, now: Time, links: &mut Links) {
        let allowed = |channel| cx.channels.allowed.contains(channel);
        if let State::Leaving { plan, .. } | State::Arriving { plan, .. } = &mut self.state {
            plan.stops.retain(|&(channel, _)| allowed(channel));
        }
        if !allowed(self.channel) {
            // The fallbacks are still those that the neighbours know.
            let known = self.destination().into_iter().chain(self.fallbacks.clone());
            let plan = Plan::in_silence(&Vec::from_iter(known), allowed);
            self.follow(cx, now, links, plan);
        }
    }

    pub fn propose(&mut self, cx: &mut Context, now: Time, links: &Links, to: Mhz, why: MoveCause) {
        let (from, mut plan) = (self.channel, Plan::to(to, &self.fallbacks, why));
        // A neighbour that asks does not say why. If all is well here, it only seeks a better rank.
        let may_be_choice = [
            MoveCause::Better,
            MoveCause::Faster,
            MoveCause::Connection,
            MoveCause::Asked,
        ];
        if may_be_choice.contains(&why)
            && self.common.contains(from)
            && links.are_all_heard(cx)
            && let merits = self.merits(cx, links)
            && merits.of(to) < merits.of(from)
        {
            let overrun = links
                .iter()
                .filter_map(|link| Some(link.absence()?.overrun));
            let more = (overrun.max().unwrap_or_default()).div_duration_f64(cx.timing.beat);
            let all_return = links.iter().all(|link| link.peer().can.forwards);
            plan = plan.tentative(from, more, all_return);
        }
        self.announce(cx, now, links, plan);
    }

    /// Moves a move along, or starts one. `elapsed` is time in which the neighbours could talk.
    pub fn advance(&mut self, cx: &mut Context, now: Time, links: &mut Links, elapsed: Duration) {
        let missing = links.iter().filter(|link| link.hearing().missing).count();
        match std::mem::take(&mut self.state) {
            State::Settled if cx.timeline.scan_end().is_none() => self.review(cx, now, links),
            State::Leaving {
                plan,
                mut announcement,
            } => {
                let channels = [self.channel, plan.next().unwrap_or(self.channel)];
                match announcement.advance(cx, now, links, channels, elapsed) {
                    None => self.state = State::Leaving { plan, announcement },
                    // Nothing is wrong here, so there is no need to go alone.
                    Some(Outcome::Unheard) if plan.tentative => {
                        self.settle(cx, now, links, SETTLE_BEATS)
                    }
                    Some(_) => self.follow(cx, now, links, plan),
                }
            }
            State::Arriving { .. } if missing == 0 => {}
            State::Arriving { plan, left } if left > elapsed => {
                let left = left - elapsed;
                self.state = State::Arriving { plan, left };
            }
            // Even if we hear nobody, they may hear us, and take the move to have worked.
            State::Arriving { plan, .. } if plan.tentative => {
                self.announce(cx, now, links, plan.onward())
            }
            State::Arriving { plan, .. } if missing == links.len() => {
                self.follow(cx, now, links, plan.onward())
            }
            State::Arriving { .. } => {}
            other => self.state = other,
        }
    }

    /// Waits here for at least so much longer, but only once in a move, as the reason may be forged.
    pub fn prolong(&mut self, least: Duration) {
        if let State::Arriving { plan, left } = &mut self.state
            && *left < least
            && !std::mem::replace(&mut plan.prolonged, true)
        {
            *left = least;
        }
    }

    /// A move ends a scan or a handover, and of two moves at once, the better-ranked channel wins.
    pub(super) fn announce(&mut self, cx: &mut Context, now: Time, links: &Links, plan: Plan) {
        if let Some(to) = plan.next()
            && to != self.channel
            && cx.channels.allowed.contains(to)
            && (self.destination()).is_none_or(|rival| cx.ranking.rank(to) < cx.ranking.rank(rival))
        {
            let announcement = Announcement::new(cx, links);
            self.state = State::Leaving { plan, announcement };
            cx.timeline.end_scan();
            cx.timers.set(Timer::UrgentKeepAlive, now);
        }
    }

    /// Goes to the next stop of `plan`, or drops all links if there is none.
    fn follow(&mut self, cx: &mut Context, now: Time, links: &mut Links, mut plan: Plan) {
        let (from, cause) = (self.channel, plan.cause);
        match self.round_trip.end(from, links.are_all_missing()) {
            Some(_) if cx.channels.open_home() == Some(from) => {
                cx.egress.push(Action::DeadHome(DeadHome::Mute));
            }
            Some(neighbour) => cx.egress.report(Event::Unheard(neighbour)),
            None => {}
        }
        let Some((to, beats)) = plan.stops.pop_front() else {
            let silent = cause == MoveCause::Silence;
            return links.remove_all(cx, if silent { Loss::Silent } else { Loss::Dropped });
        };
        cx.egress.report(Event::Moved { from, to, cause });
        if cx.channels.managed {
            self.round_trip.begin(now, to);
        }
        if !plan.tentative {
            cx.hold_downs.fail(now, from);
        }
        // A neighbour that asks does not say why, but its available set does.
        let is_busy = cause == MoveCause::Busy
            || cause == MoveCause::Asked
                && (links.iter()).any(|link| {
                    !link.peer().can.managed && !link.stated().available.contains(from)
                });
        match is_busy {
            true => self.congestion.leave(cx, now),
            false => self.congestion.observe(now, false),
        }
        // The neighbours' own neighbours count too.
        let periods = links.iter().map(|link| link.stated().period);
        let period = periods.fold(links.longest_period(cx), Duration::max);
        let left = cx.timing.beat.mul_f64(beats) + period * PERIODS_TO_ARRIVE;
        self.state = State::Arriving { plan, left };
        self.channel = to;
        self.moves += 1;
        self.fallbacks = cx.ranking.fallbacks(self.common, to);
        self.settle(cx, now, links, SETTLE_BEATS);
        cx.stay_together(now);
        links.await_all();
    }
}
