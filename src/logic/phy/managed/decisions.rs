//! What comes out of a station: which frame may leave, and when we ask for a channel or give it up.

use std::time::Duration;

use super::Managed;
use super::firmware::Outlet;
use super::place::{Exit, Place, Request};
use crate::logic::phy::context::{Context, WantedHop};
use crate::logic::phy::driver::Quirk;
use crate::logic::phy::{Call, Change, FrameOptions, Hop, Job, Notice, Output};
use crate::logic::time::{Time, earliest};

/// We ask for so much more than we use. A frame that is sent as a stay runs out is queued behind it.
const TAIL: Duration = Duration::from_millis(25);
/// With no connection. It is also for how long a stay can outlive us.
const LONGEST_STAY: Duration = Duration::from_secs(1);
/// Some drivers are deaf for a whole hop between two stays on one channel. So we ask again for this
/// many hops' time, if that is longer, and up to mac80211's own limit.
const HOPS_A_RENEWAL: u32 = 50;
const LONGEST_RENEWAL: Duration = Duration::from_secs(5);
/// We cancel a stay that has not begun by then, and ask again.
const START_PATIENCE: Duration = Duration::from_millis(1200);
/// For how long we wait to hear that a stay is over, and that its frames are.
const END_PATIENCE: Duration = Duration::from_millis(250);
const SETTLE_PATIENCE: Duration = Duration::from_millis(40);

impl Managed {
    pub fn poll(&mut self, cx: &mut Context, now: Time) -> Option<Output> {
        self.pending.expire(now);
        self.queue.expire(now);
        self.waits.expire(now, self.deference.awaits_a_scan(now));
        if (self.firmware.as_ref()).is_some_and(|firmware| firmware.is_overdue(now)) {
            self.handle_notice(cx, now, Notice::TimedOut);
        }
        if let Some(firmware) = &self.firmware {
            (self.deference).leave_firmware(cx.caution.until().max(firmware.taken_until()));
        }
        if self.down_since.is_some() || cx.is_idle() {
            self.listening_since = None;
        } else {
            self.listening_since.get_or_insert(now);
        }
        if cx.judge_home(now) != cx.dead_home {
            cx.review(now);
        }
        (self.next_options(cx, now).map(Output::Call))
            .or_else(|| self.next_frame(cx, now).map(Output::Send))
            .or_else(|| self.next_call(cx, now).map(Output::Call))
            .or_else(|| cx.outputs.pop_front())
            .or_else(|| cx.start(now, |cx| self.next_job(cx, now)))
            .or_else(|| cx.start(now, |_| self.lending.next_job(now)))
    }

    pub fn deadline(&self, cx: &Context, now: Time) -> Option<Time> {
        let drained_at = (self.pending.is_empty()).then(|| self.queue.drained_at());
        let leaving = cx.wanted.and(drained_at);
        let place = match self.place {
            Place::Nowhere => cx.wanted.map(|_| self.deference.until()),
            Place::Home(_) => leaving,
            Place::Asked(request) => Some(request.since + START_PATIENCE),
            Place::There(stay) => earliest([leaving, Some(stay.until)]),
            Place::Leaving(exit) => Some(self.free_at(exit)),
        };
        let may_inspect = cx.job.is_none() && !self.would_mislead(cx, now);
        let inspection = cx.ownership.deadline(true).filter(|_| may_inspect);
        earliest([
            place.filter(|&at| at > now),
            inspection,
            self.pending.deadline(),
            self.waits.deadline(),
            self.lending.catches_up_until(now),
            self.locate_at(cx).filter(|&at| at > now),
            self.firmware.as_ref().and_then(|it| it.deadline(now)),
        ])
    }

    fn next_options(&mut self, cx: &Context, now: Time) -> Option<Call> {
        let is_home = cx.channels.connection.is_some()
            && !matches!(self.place, Place::Asked(_) | Place::There(_));
        let options = FrameOptions {
            multicast: !(is_home && self.driver.has(Quirk::CostlyMulticast)),
            awake: self.firmware.is_some()
                && cx.channels.connection.is_none()
                && self.listening_since.is_some()
                && now >= cx.caution.until(),
            ..FrameOptions::of(self.driver)
        };
        (self.options.replace(options) != Some(options)).then_some(Call::Configure(options))
    }

    /// The one way to the air. The kernel would send on a radar channel too.
    fn next_frame(&mut self, cx: &Context, now: Time) -> Option<Vec<u8>> {
        let allowed = (self.channel()).is_some_and(|it| cx.channels.allowed.contains(it));
        // mac80211 starts no scan while any stay is queued, and queues all that come during one.
        // brcmfmac aborts a scan to send a frame of its own, so the firmware cannot do both.
        let is_in_the_way = (self.waits.are_stays() || self.firmware.is_some())
            && (now < self.deference.until() || self.deference.awaits_a_scan(now));
        if !allowed || is_in_the_way || self.stays_until().is_some_and(|until| now >= until) {
            self.discard_frames();
            return None;
        }
        let outlet = Outlet {
            place: self.place,
            station: cx.station().filter(|_| cx.ownership.is_certain())?,
            rate_mbps: self.rate_mbps(),
            is_leaving: cx.wanted.is_some(),
        };
        match &mut self.firmware {
            Some(firmware) => firmware.next_frame(now, &mut self.pending, outlet),
            None => self.pending.pop(),
        }
    }

    pub(super) fn discard_frames(&mut self) {
        self.pending.clear();
        self.firmware.iter_mut().for_each(|it| it.unload());
    }

    /// Whether an inspection might find a wrong home, as a firmware may name whichever channel it is on.
    fn would_mislead(&self, cx: &Context, now: Time) -> bool {
        let may_be_connected = cx.channels.connection.is_some() || now < self.deference.until();
        let is_away = !matches!(self.place, Place::Nowhere | Place::Home(_));
        self.firmware.as_ref().is_some_and(|firmware| {
            let is_taken = firmware.may_be_elsewhere(now) || self.deference.awaits_a_scan(now);
            may_be_connected && (is_away || is_taken)
        })
    }

    fn locate_at(&self, cx: &Context) -> Option<Time> {
        match self.place {
            Place::There(stay) if cx.channels.home()? != stay.channel => {
                self.firmware.as_ref()?.locate_at(stay)
            }
            _ => None,
        }
    }

    fn next_job(&mut self, cx: &mut Context, now: Time) -> Option<Job> {
        if self.would_mislead(cx, now) {
            return (self.locate_at(cx).is_some_and(|at| now >= at)).then_some(Job::Locate);
        }
        let scanned = || std::mem::take(&mut self.has_scanned).then_some(Job::ListNetworks);
        cx.next_inspection(now, true).or_else(scanned)
    }

    fn next_call(&mut self, cx: &mut Context, now: Time) -> Option<Call> {
        let must_yield = now < self.deference.until() || self.down_since.is_some();
        let is_done = cx.wanted.is_some() && self.is_drained(now);
        if let Place::There(stay) = self.place
            && (is_done || must_yield || now >= stay.until)
        {
            self.depart(cx, now, stay, stay.cookie);
            if let Some(cookie) = stay.cookie.filter(|_| self.may_cancel(now, stay.until)) {
                return Some(Call::Cancel(cookie));
            }
        }
        match self.place {
            Place::Home(_) if is_done => self.place = Place::Nowhere,
            Place::Asked(request) => return self.withdraw(cx, now, request, must_yield),
            Place::Leaving(exit) if now >= self.free_at(exit) => self.finish(cx, now, exit),
            _ => {}
        }
        let wanted = cx.wanted.filter(|_| self.place == Place::Nowhere)?;
        self.set_out(cx, now, wanted, must_yield)
    }

    fn set_out(
        &mut self,
        cx: &mut Context,
        now: Time,
        wanted: WantedHop,
        must_yield: bool,
    ) -> Option<Call> {
        let (station, channel) = (cx.station()?, wanted.channel);
        if station.home == Some(channel) && !wanted.needs_stay {
            (self.place, cx.wanted) = (Place::Home(channel), None);
            cx.hearing.handle_return(now, self.waits.rested(now));
            cx.outputs.push_back(Output::Tuned(Hop {
                channel,
                slot: None,
                began: now,
                took: Duration::ZERO,
            }));
            return None;
        }
        // With a connection, the node is better off listening at home than waiting for us.
        let is_barred = must_yield || !self.may_leave(cx, now, wanted.is_loan);
        if station.home.is_some() && is_barred || !cx.channels.allowed.contains(channel) {
            cx.refuse_hop();
            return None;
        }
        let must_wait =
            must_yield || self.is_on_loan && self.lending.catches_up_until(now).is_some();
        if must_wait || !self.is_sure(cx, now) {
            // The wait is the system's, and no part of the hop's time.
            cx.wanted = Some(WantedHop {
                since: if must_wait { Time::MAX } else { wanted.since },
                ..wanted
            });
            return None;
        }
        let since = wanted.since.min(now);
        cx.wanted = Some(WantedHop { since, ..wanted });
        // A firmware's stay is best left to run out.
        let (tail, longest) = match &self.firmware {
            Some(firmware) => (Duration::ZERO, firmware.longest_stay(station)),
            None => (TAIL, Duration::MAX),
        };
        let duration = match station.home {
            Some(_) => self.away.budget().longest_stay() + tail,
            None if self.latest_stay == Some(channel) => {
                (self.away.retune() * HOPS_A_RENEWAL).clamp(LONGEST_STAY, LONGEST_RENEWAL)
            }
            None => LONGEST_STAY,
        };
        let duration = duration.min(station.longest_stay).min(longest);
        let request = Request {
            channel,
            since: now,
            stay: duration.saturating_sub(tail).max(duration / 2),
            met_a_scan: self.deference.awaits_a_scan(now),
            granted: None,
            began: None,
        };
        self.is_on_loan = wanted.is_loan;
        if station.lacks_stays {
            self.arrive(cx, now, request, None);
            return None;
        }
        if self.firmware.is_some() {
            cx.caution.handle_call(now);
        }
        self.place = Place::Asked(request);
        Some(Call::Remain { channel, duration })
    }

    /// Whether a connection can spare the radio for a trip.
    fn may_leave(&mut self, cx: &Context, now: Time, is_loan: bool) -> bool {
        self.away.allows_trip(now, cx.shares, is_loan)
            && (!is_loan || self.lending.grant(now, &self.away))
    }

    /// Whether we know enough to leave. If not, an inspection is on its way.
    fn is_sure(&self, cx: &mut Context, now: Time) -> bool {
        let Some(firmware) = &self.firmware else {
            return cx.ownership.is_certain();
        };
        let is_inspecting = matches!(cx.running(), Some(Job::Inspect { .. }));
        if cx.channels.connection.is_none()
            && !is_inspecting
            && firmware.must_look(now, self.deference.until())
        {
            cx.ownership.doubt(Change::Interface);
        }
        cx.ownership.is_certain() && !is_inspecting
    }

    fn may_cancel(&self, now: Time, until: Time) -> bool {
        (self.firmware.as_ref()).is_none_or(|firmware| firmware.may_cancel(now, until))
    }

    /// Cancels a stay that has not begun, if it is no longer wanted or seems to have been forgotten.
    fn withdraw(
        &mut self,
        cx: &mut Context,
        now: Time,
        request: Request,
        must_yield: bool,
    ) -> Option<Call> {
        let cookie = request.granted?;
        let is_wanted = cx.wanted.is_some_and(|it| it.channel == request.channel);
        if now >= request.since + START_PATIENCE {
            if !request.met_a_scan {
                self.ignored_since.get_or_insert(request.since);
                cx.hops.failed += 1;
            }
        } else if is_wanted && !must_yield {
            return None;
        }
        self.place = Place::Leaving(Exit {
            cookie: Some(cookie),
            began: None,
            since: now,
        });
        (self.may_cancel(now, request.since + request.stay)).then_some(Call::Cancel(cookie))
    }

    /// When nothing of the last stay is left in the kernel.
    fn free_at(&self, exit: Exit) -> Time {
        match (exit.cookie, self.unsettled) {
            (Some(_), _) => exit.since + END_PATIENCE,
            (None, 1..) => exit.since + SETTLE_PATIENCE,
            (None, 0) => (self.firmware.as_ref()).map_or(Time::ZERO, |it| it.free_at()),
        }
    }

    fn finish(&mut self, cx: &Context, now: Time, exit: Exit) {
        (self.place, self.unsettled) = (Place::Nowhere, 0);
        self.firmware
            .iter_mut()
            .for_each(|it| it.handle_return(now));
        if let Some(began) = exit.began {
            let since = cx.wanted.map_or(exit.since, |it| it.since.min(exit.since));
            self.away.record_exit(now - since);
            if cx.channels.connection.is_some() {
                let back_at = self.away.charge(began, now, cx.shares, self.is_on_loan);
                if cx.shares.idle.is_some() {
                    self.lending.handle_return(back_at);
                }
            }
        }
    }
}
