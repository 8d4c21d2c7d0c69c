//! What every part of a node shares.

use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::action::{Counters, Event};
use super::crowd::Crowd;
use super::crypto::{Broadcaster, Secrets};
use super::memory::absentees::Absentees;
use super::memory::deliveries::Deliveries;
use super::memory::directory::Directory;
use super::memory::duplicates::Duplicates;
use super::memory::flow::Flow;
use super::memory::hold_down::HoldDowns;
use super::params::Params;
use super::ranking::Ranking;
use super::timeline::{Egress, SHORTEST_PERIOD, Timeline};
use super::timers::{Timer, Timers};
use crate::logic::frame::{
    self, Beacon, Body, ChannelMask, Header, Key, NodeId, NodeName, Profile, Record, Trip,
};
use crate::logic::hopping::{
    Bounds, ChannelSet, EXCHANGE, Mhz, Recipe, Role, Schedule, Sequence, Timing,
};
use crate::logic::radio::{Channels, OFDM_MBPS, Tuned};
use crate::logic::time::Time;

/// A monitor repeats one of so many beacons for managed nodes, and the first on each channel.
const BEACONS_PER_PUBLIC: u32 = 8;
/// A change needs this many beats to reach the neighbours.
const NEWS_BEATS: u32 = 3;

/// A node, less what it is doing at the moment.
pub struct Context {
    pub params: Params,
    pub timing: Timing,
    pub ranking: Ranking,
    /// For timing, names and choices. Its state gives away all that it ever drew.
    pub rng: StdRng,
    pub secrets: Secrets,
    pub egress: Egress,
    pub timeline: Timeline,
    pub timers: Timers,
    /// How many beacons we have sent since the last hop.
    beacons: u32,
    pub crowd: Crowd,
    pub directory: Directory,
    pub absentees: Absentees,
    pub hold_downs: HoldDowns,
    pub flow: Flow,
    pub channels: Channels,
    /// The rate of our frames when that was last known on 2.4 GHz, where a driver may go down to 1 Mb/s.
    pub mbps_on_2ghz: Option<u8>,
    /// What follows from the allowed channels, worked out when they change.
    pub bounds: Bounds,
    /// The set in use, which lags behind `channels` during a search.
    pub available: ChannelSet,
    /// What a trial has given it to hop by, in place of its algorithm.
    pub sequence: Option<Sequence>,
    pub epoch: u32,
    pub previous_epoch: u32,
    pub broadcaster: Broadcaster,
    /// The number of our latest forwarded frame, and those of others that we have had.
    pub frame_sequence: u32,
    pub duplicates: Duplicates,
    pub deliveries: Deliveries,
    pub counters: Counters,
}

impl Context {
    pub fn new(params: Params, seed: Key) -> Self {
        let mut secrets = Secrets::new(seed);
        let mut rng = StdRng::from_seed(*secrets.draw().as_bytes());
        let network = frame::network_id(&params.network);
        let header = Header {
            network,
            key_id: params.key.as_ref().map_or(0, frame::key_id),
            slot_ms: params.slot_ms,
            from: params.id,
            frequency: Mhz(0),
        };
        let timing = Timing::new(params.slot());
        Self {
            timing,
            ranking: Ranking(network.into()),
            egress: Egress::new(header),
            timeline: Timeline::default(),
            timers: Timers::default(),
            beacons: 0,
            crowd: Crowd::new(timing.beat),
            directory: Directory::default(),
            absentees: Absentees::default(),
            hold_downs: HoldDowns::new(timing.beat),
            flow: Flow::default(),
            channels: Channels::default(),
            mbps_on_2ghz: None,
            bounds: Bounds::default(),
            available: ChannelSet::default(),
            sequence: None,
            epoch: rng.random(),
            previous_epoch: 0,
            broadcaster: Broadcaster::new(params.key.is_some(), &mut secrets),
            frame_sequence: secrets.draw_number() as u32,
            duplicates: Duplicates::default(),
            deliveries: Deliveries::default(),
            counters: Counters::default(),
            rng,
            secrets,
            params,
        }
    }

    /// Starts afresh with other settings, but keeps what we know of the radio, and the counts.
    pub fn renew(&mut self, params: Params, seed: Key) {
        let old = std::mem::replace(self, Self::new(params, seed));
        self.egress.inherit(old.egress);
        self.timeline = old.timeline;
        self.previous_epoch = old.previous_epoch;
        self.counters = old.counters;
    }

    /// A search or a group has ended. Only a station's trip goes on.
    pub fn forget_plans(&mut self) {
        self.timers = Timers::default();
        self.timeline.cancel_departure();
        self.timeline.end_scan();
    }

    /// Makes no scan or call for a while, as the neighbours may not know when to expect us.
    pub fn stay_together(&mut self, now: Time) {
        self.timeline.hold(now + self.timing.beat * NEWS_BEATS);
        self.timeline.end_scan();
    }

    /// Takes the word on where the radio is, and returns whether that ends a hop.
    pub fn handle_tuned(&mut self, now: Time, tuned: Tuned) -> bool {
        self.timeline.handle_tuned(now, tuned);
        self.beacons = 0;
        let has_hopped = self.egress.arrive(tuned);
        if has_hopped {
            self.timers.stop(Timer::BeaconGap);
        }
        has_hopped
    }

    /// When our own radio leaves the channel that it is on.
    pub fn stays_until(&self) -> Option<Time> {
        self.timeline.trip_end().or(self.egress.deadline())
    }

    /// The time from one of our windows to the next, if the radio is managed.
    pub fn window_period(&self) -> Option<Duration> {
        let share = (self.channels.connection.as_ref()).map(|connection| connection.away_share);
        let period = |share| self.timeline.windows(share).period;
        (self.channels.managed).then(|| share.map_or(SHORTEST_PERIOD, period))
    }

    /// What we tell the group of our radio. Most drivers send a station's frames at the lowest rate.
    pub fn profile(&self) -> Profile {
        Profile {
            is_connected: self.channels.connection.is_some(),
            home: self.channels.open_home(),
            is_slow_on_2ghz: (self.mbps_on_2ghz)
                .map_or(self.channels.managed, |mbps| mbps < OFDM_MBPS),
            is_late: self.timeline.has_missed_windows(),
        }
    }

    /// Makes this node a stranger to all that knew it.
    pub fn new_epoch(&mut self) {
        self.previous_epoch = std::mem::replace(&mut self.epoch, self.rng.random());
        self.broadcaster = Broadcaster::new(self.params.key.is_some(), &mut self.secrets);
    }

    pub fn name_of(&self, id: NodeId) -> Option<&NodeName> {
        match id == self.params.id {
            true => self.params.name.as_ref(),
            false => self.directory.get(id),
        }
    }

    /// Returns whether this is news. Without a key, anyone could have said it.
    pub fn learn_name(&mut self, id: NodeId, name: Option<NodeName>) -> bool {
        self.params.key.is_some() && self.directory.set(id, name)
    }

    /// Our name, if there is a key to hide it.
    pub fn introduction(&self) -> Option<Record<'static>> {
        let name = self.params.key.as_ref().and(self.params.name.clone())?;
        Some(Record::Name(self.params.id, name))
    }

    /// The records that end a handshake.
    pub fn confirmation(&self, reply: bool) -> Vec<Record<'static>> {
        let confirm = self.broadcaster.confirm(reply);
        [confirm].into_iter().chain(self.introduction()).collect()
    }

    pub fn set_available(&mut self, available: ChannelSet) {
        if available != self.available {
            self.egress.report(Event::Available(available.clone()));
            self.available = available;
        }
    }

    pub fn available_mask(&self) -> ChannelMask {
        ChannelMask::from(&self.available)
    }

    pub fn recipe<'a>(&'a self, role: Role, available: &'a ChannelSet) -> Recipe<'a> {
        Recipe {
            algorithm: self.params.algorithm,
            role,
            available,
            universe: self
                .params
                .universe
                .as_ref()
                .unwrap_or(&self.channels.allowed),
            network: self.ranking.0,
        }
    }

    /// The schedule of a new search. A given sequence holds only while all its channels are available.
    pub fn schedule(&self, role: Role, seed: u64) -> Schedule {
        match &self.sequence {
            Some(sequence) if sequence.stray(&self.available).is_none() => sequence.clone().into(),
            _ => Schedule::new(&self.recipe(role, &self.available), seed),
        }
    }

    /// How much longer than usual the schedule must wait for an answer, as it passes through our
    /// driver and one like it.
    pub fn lag(&self) -> Duration {
        self.params.algorithm.lag(self.exchange())
    }

    /// How long a beacon's answer may take.
    pub fn exchange(&self) -> Duration {
        EXCHANGE.max(self.egress.pace.round_trip * 2 + self.timing.guard)
    }

    /// Sends a beacon if one is due. The next is within `gap` unless the channel is crowded, and at
    /// a random moment, so that two nodes do not collide time after time.
    pub fn beacon(&mut self, now: Time, slot: u32, next_trip: Option<Trip>, gap: Duration) {
        if self.timers.is_running(Timer::BeaconGap, now) {
            return;
        }
        let epoch = self.epoch;
        let beacon = Beacon {
            epoch,
            slot,
            next_trip,
        };
        self.egress.send(Body::Beacon(beacon), false);
        if !self.channels.managed && self.beacons.is_multiple_of(BEACONS_PER_PUBLIC) {
            self.egress.send(Body::PublicBeacon(beacon), true);
        }
        self.beacons = self.beacons.wrapping_add(1);
        let gap = gap.max(self.timing.beacon_gap * self.crowd.stretch());
        (self.timers).set(
            Timer::BeaconGap,
            now + self.rng.random_range(gap * 7 / 8..=gap),
        );
    }

    /// Has the node woken for the next beacon, unless that is overdue.
    pub fn await_beacon(&mut self, now: Time) {
        let next = self.timers.get(Timer::BeaconGap).filter(|&at| at > now);
        self.timers.set(Timer::Beacon, next);
    }
}
