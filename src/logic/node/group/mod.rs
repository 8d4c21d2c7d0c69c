//! A linked node. It only joins its parts: each keeps its own state, and decides for itself.

mod receive;
mod send;

use std::time::Duration;

use rand::RngExt;

use super::action::{Action, Event, Loss, Refusal, Rendezvous};
use super::channel_switch::ChannelSwitch;
use super::context::Context;
use super::discovery::Discovery;
use super::handshake::{Addressee, Established};
use super::link::{Links, Traffic, silence};
use super::mesh::{Forwarder, Mesh};
use super::params::MAX_MEMBERS;
use super::timeline::{Beat, GroupClock};
use super::timers::Timer;
use super::turns::Turns;
use crate::logic::frame::{MemberEntry, NodeId, Profile, Record};
use crate::logic::hopping::Mhz;
use crate::logic::time::Time;
use crate::logic::token_bucket::TokenBucket;

/// This node's part of a group. It is over once it has no neighbours.
pub struct Group {
    pub rendezvous: Rendezvous,
    clock: GroupClock,
    pub links: Links,
    traffic: Traffic,
    pub mesh: Mesh,
    pub switch: ChannelSwitch,
    turns: Turns,
    pub(super) discovery: Discovery,
    /// Ours, when the members were last worked out.
    profile: Profile,
    last_tick: Time,
    /// If the air is so full that keep-alives are late, probing without end would keep it so.
    probes: TokenBucket,
    /// The place of the neighbour on which we reported last.
    reported: usize,
}

impl Group {
    /// Ends a search with its first link.
    pub(super) fn new(cx: &mut Context, rendezvous: Rendezvous, first: Established) -> Self {
        let (now, beat) = (rendezvous.at, cx.timing.beat);
        cx.egress.report(Event::Linked {
            peer: first.peer,
            rendezvous,
            handshake: first.took,
        });
        // Two visitors that part before they hear each other's clocks must still meet again.
        let time = match cx.channels.managed || first.summary.managed {
            true => Duration::ZERO,
            false => now + Duration::from_millis(cx.rng.random::<u32>().into()),
        };
        let mut group = Self {
            rendezvous,
            clock: GroupClock::new(now, time, beat),
            links: Links::default(),
            traffic: Traffic::default(),
            mesh: Mesh::new(beat),
            switch: ChannelSwitch::new(rendezvous.channel),
            turns: Turns::new(beat),
            discovery: Discovery::default(),
            profile: cx.profile(),
            last_tick: now,
            probes: TokenBucket::new(beat / 2, 24),
            reported: 0,
        };
        cx.forget_plans();
        cx.timers.set(Timer::Tick, now + cx.timing.tick);
        cx.timers.set(Timer::BeaconGap, now + cx.timing.tick);
        group.add(cx, now, first);
        group
    }

    pub fn channel(&self) -> Mhz {
        self.switch.channel()
    }

    pub fn members(&self) -> &[MemberEntry] {
        self.mesh.roster().members()
    }

    /// How many items its tables and queues hold.
    #[cfg(test)]
    pub fn footprint(&self) -> usize {
        let links = self.links.iter().map(|link| link.footprint());
        links.sum::<usize>() + self.mesh.roster().routes.footprint()
    }

    /// A neighbour whose link has long been poor, and is still the best way to it. Unless it is weak,
    /// the loss may be due to hidden senders or to a managed radio's absences, which no move would cure.
    pub(super) fn poor_link(&self, now: Time, managed: bool) -> Option<NodeId> {
        let link = self.links.find(self.mesh.poor_link(now)?)?;
        let is_explained = self.turns.is_contested() || link.peer().can.managed || managed;
        (link.hearing().is_weak() || !is_explained).then(|| link.id())
    }

    pub fn is_leaving(&self) -> bool {
        self.switch.destination().is_some()
    }

    /// Whether no neighbour has been heard on the present channel yet.
    pub fn is_in_transit(&self) -> bool {
        self.links.are_all_missing()
    }

    /// The next moment at which the radio may leave its channel unasked.
    pub(super) fn next_edge(&self, cx: &Context, now: Time) -> Time {
        let (beat, scan_end) = (self.beat(now), cx.timeline.scan_end());
        (scan_end
            .filter(|&end| end > now)
            .or(self.discovery.departure(now, beat, &self.clock)))
        .unwrap_or(beat.end)
    }

    /// A neighbour whose session is due to be replaced. It is not named again for a while.
    pub(super) fn next_rekey(&mut self, cx: &Context, now: Time) -> Option<Addressee> {
        if now != self.last_tick || !self.can_talk(cx, now) || self.switch.awaits_neighbour() {
            return None;
        }
        self.links.iter_mut().find_map(|link| {
            let (id, managed) = (link.id(), link.peer().can.managed);
            (link.wants_rekey(cx, now)).then_some(Addressee { id, managed })
        })
    }

    /// Adds a link, or renews one.
    pub(super) fn admit(&mut self, cx: &mut Context, now: Time, new: Established) {
        match self.links.place(new.peer) {
            Some(place) if self.links[place].peer().epoch == new.summary.epoch => {
                self.links[place].adopt(cx, now, new);
            }
            Some(place) if self.links[place].hearing().silence < cx.timing.beat => {
                self.links[place].challenge(cx, now, new, self.clock.micros(now));
            }
            Some(place) => self.replace(cx, now, place, new),
            None if self.links.len() + 1 >= MAX_MEMBERS => {}
            None => {
                cx.egress.report(Event::Joined(new.peer));
                self.add(cx, now, new);
            }
        }
    }

    /// Says goodbye where that is possible, and drops all links.
    pub(super) fn leave(&mut self, cx: &mut Context, now: Time) {
        if cx.egress.channel() == Some(self.channel()) {
            (0..3).for_each(|_| self.links.broadcast(cx, now, &[Record::Bye], false));
        }
        self.links.remove_all(cx, Loss::Dropped);
        cx.counters.packets_dropped +=
            std::mem::take(&mut self.traffic).broadcasts().packets() as u64;
        cx.absentees.update(now, self.members(), &[]);
        cx.egress.push(Action::MembersChanged);
    }

    /// Takes up sensing's latest word.
    pub(super) fn handle_channels(&mut self, cx: &mut Context, now: Time) {
        cx.set_available(cx.channels.available(0));
        cx.timeline.end_scan();
        self.switch.handle_rules(cx, now, &mut self.links);
        self.mesh.step(self.clock.at(now));
        cx.timers.stop(Timer::KeepAlive);
        self.rebuild(cx, now);
    }

    pub(super) fn handle_tuned(&mut self, cx: &mut Context, now: Time) {
        self.restart_tick(cx, now);
        self.links.excuse_gaps();
        let is_window = cx.channels.managed && cx.egress.is_on(self.channel());
        let urgent = (is_window || self.is_in_transit()).then_some(now);
        cx.timers.set(Timer::UrgentKeepAlive, urgent);
        if is_window {
            self.open_window(cx, now);
            // Packets go first.
            cx.timers.set(Timer::BeaconGap, now + cx.timing.tick);
        }
        if self.turns.has_hidden() && urgent.is_none() {
            // All come back from a scan together, each with a keep-alive that is overdue.
            let [first_tick, wait] =
                [1, 3].map(|ticks| cx.rng.random_range(Duration::ZERO..cx.timing.tick * ticks));
            cx.timers.hasten(Timer::Tick, now + first_tick);
            cx.timers.extend(Timer::KeepAlive, now + wait);
            cx.timers.extend(Timer::Members, now + wait);
        }
        // The length of a scan follows from the hops' times.
        self.links.stale = true;
    }

    /// Does whatever is due. A visit goes on for as long as a handshake has `held` its channel.
    pub(super) fn advance(&mut self, cx: &mut Context, now: Time, held: bool) {
        let has_fired = |timer| cx.timers.has_fired(timer, now);
        if !cx.timers.is_running(Timer::Tick, now) {
            self.tick(cx, now);
        } else if has_fired(Timer::UrgentKeepAlive) || has_fired(Timer::Turn) {
            self.keep_alive(cx, now);
        }
        if self.links.is_empty() {
            return;
        }
        let (links, switch, clock) = (&self.links, &self.switch, &self.clock);
        if let Some(connection) = &cx.channels.connection {
            let (grid, backlog) = ((switch.channel(), clock), || {
                links.iter().any(|link| link.has_backlog())
            });
            (cx.timeline).keep_windows(&cx.egress, now, connection, grid, backlog);
            if cx.egress.is_on(connection.home) && !held && !cx.timeline.is_away() {
                self.discovery.call(cx, now, links, switch, clock);
            }
            let wanted = || links.iter().any(|link| link.would_use_a_loan(now));
            (cx.timeline).take_loans(&cx.egress, now, grid, wanted);
        } else if switch.is_settled() {
            self.discovery.scan(cx, now, links, switch, clock);
        }
        self.switch.expire(now);
        let rest = cx.channels.home().unwrap_or(self.channel());
        let channel = cx.timeline.advance(now, held).unwrap_or(rest);
        cx.timeline.steer(&mut cx.egress, rest, None);
        let turn = self.turns.next_wake(cx, now, &self.clock);
        cx.timers.set(Timer::Turn, turn);
        self.beacon(cx, now, channel);
        cx.timers.set(Timer::Pause, self.pause_until(cx, now));
        cx.timers.set(Timer::Edge, self.next_edge(cx, now));
    }

    pub(super) fn forwarder<'a>(&'a mut self, cx: &'a mut Context, now: Time) -> Forwarder<'a> {
        (self.mesh).forwarder(cx, now, &mut self.links, &mut self.traffic)
    }

    fn tick(&mut self, cx: &mut Context, now: Time) {
        // If this process was stalled, that is not the neighbours' silence.
        let elapsed = (now - self.last_tick).min(cx.timing.tick * 2);
        self.restart_tick(cx, now);
        self.links.stale |= cx.profile() != self.profile;
        let beat = self.beat(now);
        self.links.iter_mut().for_each(|link| link.excuse(beat));
        if (self.can_talk(cx, now) || cx.channels.managed) && self.switch.expects_neighbours() {
            // A move has its own patience.
            let unheard = elapsed * u32::from(!(self.is_in_transit() && self.switch.is_moving()));
            let period = self.links.longest_period(cx);
            for place in (0..self.links.len()).rev() {
                if self.links[place].wait(cx, now, unheard, period) {
                    self.links.remove(cx, place, Loss::Silent);
                }
            }
            silence::review(cx, now, &mut self.links);
            if let Some(place) = self.mesh.excess(cx, now, &self.links) {
                let link = &mut self.links[place];
                (0..3).for_each(|_| link.send(cx, &[Record::Bye]));
                cx.egress.report(Event::Refused(link.id(), Refusal::Full));
                self.links.remove(cx, place, Loss::Dropped);
            }
            self.switch.advance(cx, now, &mut self.links, elapsed);
        }
        if self.can_talk(cx, now) {
            for place in 0..self.links.len() {
                if let Some(new) = self.links[place].review_challenge(cx, now) {
                    self.replace(cx, now, place, new);
                }
            }
        }
        self.discovery.review(cx, now, &self.links, &self.switch);
        (self.turns).review(cx, now, &self.links, self.traffic.broadcasts().bytes());
        self.keep_alive(cx, now);
        self.try_long_frames(cx, now);
    }

    /// Hidden nodes that ticked in step, as they would after a hop, would collide time after time.
    fn restart_tick(&mut self, cx: &mut Context, now: Time) {
        let mut tick = cx.timing.tick;
        if let Some(slower) = self.switch.handover_tick(now) {
            tick = slower;
            cx.timers.stop(Timer::KeepAlive);
        } else if self.turns.has_hidden() {
            tick -= cx.rng.random_range(Duration::ZERO..tick / 8);
        }
        self.last_tick = now;
        cx.timers.set(Timer::Tick, now + tick);
    }

    fn beat(&self, now: Time) -> Beat {
        self.clock.beat(now, self.channel())
    }

    fn pause_until(&self, cx: &Context, now: Time) -> Option<Time> {
        (self.discovery).pause_until(cx, now, &self.links, self.beat(now), &self.clock)
    }

    /// Whether the radio is on the group's channel, and the neighbours should be too.
    fn can_talk(&self, cx: &Context, now: Time) -> bool {
        cx.egress.channel() == Some(self.channel()) && self.pause_until(cx, now).is_none()
    }

    /// Works out the members, and tells the parts that depend on them.
    fn rebuild(&mut self, cx: &mut Context, now: Time) {
        self.links.stale = false;
        let changes = (self.mesh).rebuild(cx, now, &mut self.links, self.switch.channel());
        if changes.routes || self.links.iter().any(|link| link.quality().is_failing()) {
            self.forwarder(cx, now).reroute();
        }
        let (roster, complete) = (self.mesh.roster(), self.mesh.is_complete(cx));
        self.switch.handle_members(cx, roster.members());
        // The others must hear of a change in our own radio, as of any in the list.
        if std::mem::replace(&mut self.profile, cx.profile()) != self.profile || changes.members {
            self.switch.settle(cx, now, &self.links, 2);
        }
        self.discovery.plan(cx, now, &self.links, complete);
        self.turns
            .handle_members(cx, roster.members(), &self.links, complete);
    }

    fn add(&mut self, cx: &mut Context, now: Time, new: Established) {
        if self.links.insert(cx, now, new).is_intermittent(cx) {
            cx.timers.set(Timer::UrgentKeepAlive, now);
        }
        cx.set_available(cx.channels.available(0));
        cx.stay_together(now);
        cx.timers.stop(Timer::KeepAlive);
        cx.timers.stop(Timer::Report);
        self.rebuild(cx, now);
    }

    fn replace(&mut self, cx: &mut Context, now: Time, place: usize, new: Established) {
        self.links.remove(cx, place, Loss::Restarted);
        self.admit(cx, now, new);
    }
}
