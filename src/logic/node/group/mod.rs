//! A linked node: it stays on its group's channel, and keeps its links alive.

mod addressing;
mod anchor;
mod challenge;
mod clock;
mod distances;
mod forwarding;
mod home;
mod limit;
mod moving;
mod names;
mod neighbour;
mod presence;
mod pulse;
mod queue;
mod receive;
mod reports;
mod roster;
mod round_trip;
mod route;
mod scouting;
mod sharing;
mod stream;
mod traffic;
mod turns;
mod visiting;
mod windows;

use std::time::Duration;

use rand::RngExt;

use self::addressing::Addressing;
use self::clock::GroupClock;
use self::home::Home;
use self::limit::Limit;
pub use self::neighbour::Neighbour;
use self::pulse::Pulses;
use self::reports::Reports;
use self::roster::Roster;
use self::round_trip::RoundTrip;
use self::scouting::Scouting;
use self::sharing::Sharing;
pub use self::traffic::MTU;
use self::traffic::Traffic;
use self::turns::Access;
use self::visiting::Visiting;
use super::context::Context;
use super::handshake::{Addressee, Established};
use super::{Action, Event, Loss, MAX_MEMBERS, Namesakes, Rendezvous};
use crate::logic::frame::{Beacon, ChannelMask, Header, MemberEntry, NodeId, Record};
use crate::logic::hopping::Mhz;
use crate::logic::time::Time;

/// A neighbour is dropped after this many beats of silence.
const LOST_AFTER_BEATS: u32 = 5;

/// This node's part of a group. It is over once it has no neighbours.
pub struct Group {
    pub rendezvous: Rendezvous,
    pub(super) home: Home,
    /// Where to go if `home` fails. All members work out the same.
    pub fallbacks: Vec<Mhz>,
    /// The channels that all members have available.
    pub common: ChannelMask,
    pub namesakes: Option<Namesakes>,
    pub addressing: Addressing,
    /// Sorted by id.
    neighbours: Vec<Neighbour>,
    roster: Roster,
    /// The roster, and what follows from it, must be worked out again.
    stale: bool,
    clock: GroupClock,
    limit: Limit,
    /// One silent neighbour among others makes us move only after this.
    next_alarm: Time,
    /// The group seeks a better channel only after this.
    steady_at: Time,
    scouting: Scouting,
    visiting: Visiting,
    round_trip: RoundTrip,
    pulses: Pulses,
    reports: Reports,
    /// The member whose name we passed on last.
    last_relayed: NodeId,
    traffic: Traffic,
    sharing: Sharing,
    last_tick: Time,
    next_tick: Time,
    next_beacon: Time,
    next_approach: Time,
    deadline: Time,
}

impl Group {
    /// Ends a search with its first link.
    pub fn new(cx: &mut Context, rendezvous: Rendezvous, link: Established) -> Self {
        let now = rendezvous.at;
        cx.egress.report(Event::Linked {
            peer: link.peer,
            rendezvous,
            handshake: link.took,
        });
        // Two visitors that part before they hear each other's clocks must still meet again.
        let time = match cx.channels.managed || link.summary.managed {
            true => Duration::ZERO,
            false => now + Duration::from_millis(cx.rng.random::<u32>().into()),
        };
        let mut group = Self {
            rendezvous,
            home: Home::new(rendezvous.channel),
            fallbacks: Vec::new(),
            common: ChannelMask::default(),
            namesakes: None,
            addressing: Addressing::default(),
            neighbours: vec![Neighbour::new(cx, now, link)],
            roster: Roster::default(),
            stale: true,
            clock: GroupClock::new(now, time, cx.timing.beat),
            limit: Limit::default(),
            next_alarm: now,
            steady_at: now,
            scouting: Scouting::default(),
            visiting: Visiting::default(),
            round_trip: RoundTrip::default(),
            pulses: Pulses::new(cx.timing.beat),
            reports: Reports::default(),
            last_relayed: NodeId(0),
            traffic: Traffic::default(),
            sharing: Sharing::new(cx.timing.beat),
            last_tick: now,
            next_tick: now + cx.timing.tick,
            next_beacon: now + cx.timing.tick,
            next_approach: now,
            deadline: now,
        };
        cx.set_available(cx.channels.available(0));
        group.calm(cx, now);
        group.refresh(cx, now);
        group.pulses.urgent = group.neighbours[0].is_intermittent(cx);
        group
    }

    pub fn channel(&self) -> Mhz {
        self.home.channel()
    }

    pub fn moves(&self) -> u64 {
        self.home.moves()
    }

    pub fn neighbours(&self) -> &[Neighbour] {
        &self.neighbours
    }

    pub fn members(&self) -> &[MemberEntry] {
        self.roster.members()
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// The next moment at which the radio may leave its channel unasked.
    pub fn next_edge(&self, now: Time) -> Time {
        self.home
            .back_at()
            .filter(|&at| at > now)
            .or_else(|| self.departure(now))
            .unwrap_or_else(|| self.clock.next_edge(now, self.channel()))
    }

    /// Whether to answer a beacon now: it must be from a stranger, or a restarted neighbour.
    pub fn approach(&mut self, cx: &Context, now: Time, header: &Header, beacon: Beacon) -> bool {
        let at_home = header.frequency == self.channel();
        if self.is_in_transit() && self.find(header.from).is_ok() {
            // A scout of ours has found us, and will bring the others.
            self.home.prolong(cx.timing.beat * 2);
        }
        let news = match self.find(header.from) {
            Ok(index) => self.neighbours[index].is_news(now, beacon.epoch),
            // A member that we meet away from home is only searching, as we are.
            Err(_) => at_home || beacon.slot > 0 || !self.roster.contains(header.from),
        };
        let approach = news && (!at_home || now >= self.next_approach);
        if approach {
            // Together, the nodes of a neighbourhood begin about one handshake a tick.
            self.next_approach = now + cx.timing.tick * self.crowd(cx);
        }
        approach
    }

    pub fn has_session(&self, peer: NodeId, token: u32) -> bool {
        self.find(peer)
            .is_ok_and(|index| self.neighbours[index].has_session(token))
    }

    /// A neighbour whose session is due to be replaced. It is not named again for a while.
    pub fn next_rekey(&mut self, cx: &Context, now: Time) -> Option<Addressee> {
        if now != self.last_tick || !self.can_talk(cx, now) || self.home.awaits_neighbour() {
            return None;
        }
        self.neighbours.iter_mut().find_map(|it| {
            let has_time = it.access(cx, now, cx.timing.guard) == Access::All;
            let (id, managed) = (it.id, it.managed);
            (has_time && it.wants_rekey(cx, now)).then_some(Addressee { id, managed })
        })
    }

    /// Adds a link, or renews one.
    pub fn admit(&mut self, cx: &mut Context, now: Time, link: Established) {
        match self.find(link.peer) {
            Ok(index) if self.neighbours[index].epoch == link.summary.epoch => {
                return self.neighbours[index].adopt(cx, now, link);
            }
            Ok(index) => return self.challenge(cx, now, index, link),
            Err(_) if self.neighbours.len() + 1 >= MAX_MEMBERS => return,
            Err(_) => {}
        }
        cx.egress.report(Event::Joined(link.peer));
        let index = self
            .neighbours
            .partition_point(|neighbour| neighbour.id < link.peer);
        self.neighbours.insert(index, Neighbour::new(cx, now, link));
        self.traffic.resume(&mut self.neighbours[index]);
        self.calm(cx, now);
        self.pulses.urgent |= self.neighbours[index].is_intermittent(cx);
        self.pulses.hurry();
        self.reports.hurry();
        self.refresh(cx, now);
    }

    /// Says goodbye where that is possible, and drops all links.
    pub fn leave(&mut self, cx: &mut Context, now: Time) {
        if cx.egress.channel() == Some(self.channel()) {
            for _ in 0..3 {
                self.broadcast(cx, now, &[Record::Bye]);
            }
        }
        self.remove_all(cx, Loss::Dropped);
        cx.counters.packets_dropped += self.traffic.abandon_broadcasts();
        cx.absentees.update(now, self.roster.members(), &[]);
        cx.egress.push(Action::MembersChanged);
    }

    /// The neighbour may take until `back_by` to be a monitor again.
    pub fn end_handover(&mut self, back_by: Time) {
        self.home.end_handover(back_by);
        self.next_tick = Time::ZERO;
    }

    pub fn handle_tuned(&mut self, cx: &mut Context, now: Time) {
        self.next_beacon = now;
        self.restart_tick(cx, now);
        self.pulses.urgent = self.is_in_transit();
        if cx.channels.managed && cx.egress.is_on(self.channel()) {
            self.greet_window(cx, now);
            self.pulses.urgent = true;
            // Packets go first.
            self.next_beacon += cx.timing.tick;
        }
        // The plan for scouting follows from the hops' times.
        self.stale = true;
    }

    /// Does whatever is due. A scout stays for as long as a handshake has `held` its channel.
    pub fn advance(&mut self, cx: &mut Context, now: Time, held: bool) {
        if now >= self.next_tick {
            self.tick(cx, now);
        } else if self.pulses.urgent || self.pulses.opening.is_some_and(|at| now >= at) {
            self.pulse(cx, now);
        }
        if self.neighbours.is_empty() {
            return;
        }
        let (channel, trip) = match cx.channels.connection.clone() {
            Some(connection) => {
                let due = self.visit(cx, now, &connection, held);
                (cx.trips.wanted(now, held).unwrap_or(connection.home), due)
            }
            None => {
                self.scout(cx, now);
                (self.home.wanted(now, held), None)
            }
        };
        cx.egress.steer(channel, None);
        self.pulses.opening = (self.sharing.is_contested()).then(|| self.next_opening(cx, now));
        let deadlines = [
            trip,
            self.pulses.opening,
            self.beacon(cx, now, channel),
            self.pause_until(cx, now),
        ];
        let routine = self.next_tick.min(self.next_edge(now));
        self.deadline = deadlines.into_iter().flatten().fold(routine, Time::min);
    }

    /// Sends a beacon on `channel` if one is due, and returns when the next is.
    fn beacon(&mut self, cx: &mut Context, now: Time, channel: Mhz) -> Option<Time> {
        if cx.egress.channel().is_none()
            || self.is_leaving()
            || self.home.handover_tick(now).is_some()
        {
            return None;
        }
        if now >= self.next_beacon {
            // At home, a neighbourhood shares the work of being found.
            let shared = cx.timing.slot / 4 * self.crowd(cx).div_ceil(2);
            let gap = if channel != self.channel() && Some(channel) == cx.channels.home() {
                cx.timing.beat
            } else if channel != self.channel() {
                cx.timing.beacon_gap
            } else if !self.is_clear(cx, now) {
                return None;
            } else if self.sharing.is_contested() {
                shared.max(cx.timing.slot)
            } else {
                shared
            };
            self.next_beacon = cx.beacon(now, 0, gap);
        }
        Some(self.next_beacon)
    }

    fn tick(&mut self, cx: &mut Context, now: Time) {
        // If this process was stalled, that is not the neighbours' silence.
        let elapsed = (now - self.last_tick).min(cx.timing.tick * 2);
        self.restart_tick(cx, now);
        self.excuse_slow_neighbours(now);
        if (self.can_talk(cx, now) || cx.channels.managed) && self.home.expects_neighbours() {
            // A move has its own patience.
            let unheard = if self.is_in_transit() && self.home.is_moving() {
                Duration::ZERO
            } else {
                elapsed
            };
            let period = self.longest_period(cx);
            for index in (0..self.neighbours.len()).rev() {
                let (neighbour, lost) = (
                    &mut self.neighbours[index],
                    cx.timing.beat * LOST_AFTER_BEATS,
                );
                if neighbour.is_intermittent(cx) {
                    // Its silence counts for less, by as much as it is given longer.
                    let spent =
                        (now - neighbour.heard_at).div_duration_f64(neighbour.patience(cx, period));
                    neighbour.silence = lost.mul_f64(spent);
                } else if now >= neighbour.away_until {
                    neighbour.silence += unheard;
                }
                if neighbour.silence >= lost {
                    self.remove(cx, index, Loss::Silent);
                }
            }
            self.enforce_limit(cx, now);
            self.consider_moving(cx, now, elapsed);
        }
        if self.can_talk(cx, now) {
            self.review_challenges(cx, now);
        }
        self.review_claims(cx, now);
        self.pulse(cx, now);
    }

    /// Hidden nodes that ticked in step, as they would after a hop, would collide pulse after pulse.
    fn restart_tick(&mut self, cx: &mut Context, now: Time) {
        (self.last_tick, self.next_tick) = (now, now + cx.timing.tick);
        if let Some(tick) = self.home.handover_tick(now) {
            self.next_tick = now + tick;
            self.pulses.hurry();
        } else if self.sharing.has_hidden() {
            self.next_tick -= cx.rng.random_range(Duration::ZERO..cx.timing.tick / 8);
        }
    }

    /// Whether the radio is at home, and the neighbours should be too.
    fn can_talk(&self, cx: &Context, now: Time) -> bool {
        cx.egress.channel() == Some(self.channel()) && self.pause_until(cx, now).is_none()
    }

    /// How many nodes share the air with us, linked or not.
    fn crowd(&self, cx: &Context) -> u32 {
        cx.crowd.size().max(self.neighbours.len() as u32)
    }

    /// Works out the roster, and all that follows from it.
    fn refresh(&mut self, cx: &mut Context, now: Time) {
        self.stale = false;
        let before = self.members().to_vec();
        let lists = self
            .neighbours
            .iter()
            .map(|neighbour| (neighbour.entry(), neighbour.members.as_slice()));
        if self.roster.rebuild(cx.params.id, &Vec::from_iter(lists)) {
            self.review_addresses(cx, now);
            cx.egress.push(Action::MembersChanged);
            self.pulses
                .hurry_members(now + cx.timing.tick * 2 * self.crowd(cx));
            self.unsettle(cx, now, 2);
            if cx.absentees.update(now, &before, self.roster.members()) {
                self.scouting.rejuvenate(cx, now);
            }
        }
        self.common = self.roster.common(cx.available_mask());
        self.fallbacks = cx.ranking.fallbacks(self.common, self.channel());
        self.plan_scouting(cx, now);
        self.find_hidden(cx);
        self.review_names(cx);
    }

    fn find(&self, id: NodeId) -> Result<usize, usize> {
        self.neighbours
            .binary_search_by_key(&id, |neighbour| neighbour.id)
    }

    fn remove(&mut self, cx: &mut Context, index: usize, why: Loss) {
        let neighbour = self.neighbours.remove(index);
        cx.egress.report(Event::Lost(neighbour.id, why));
        cx.counters.packets_dropped += neighbour.outgoing.undelivered();
        self.traffic.retire(neighbour.id, &neighbour.incoming);
        self.stale = true;
    }

    fn remove_all(&mut self, cx: &mut Context, why: Loss) {
        while !self.neighbours.is_empty() {
            self.remove(cx, 0, why);
        }
    }
}
