//! What every part of a node shares.

use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::absentees::Absentees;
use super::crowd::Crowd;
use super::crypto::{Broadcaster, Secrets};
use super::directory::Directory;
use super::duplicates::Duplicates;
use super::egress::Egress;
use super::hold_down::HoldDowns;
use super::promise::Bounds;
use super::ranking::Ranking;
use super::timing::Timing;
use super::trips::Trips;
use super::{Counters, Event, Params};
use crate::logic::frame::{self, Beacon, Body, ChannelMask, Header, Key, NodeId, NodeName, Record};
use crate::logic::hopping::{ChannelSet, EXCHANGE, Mhz, Recipe, Role};
use crate::logic::radio::Channels;
use crate::logic::time::Time;

/// A monitor repeats one of so many beacons for managed nodes, and the first on each channel.
const BEACONS_PER_PUBLIC: u32 = 8;

/// A node, less what it is doing at the moment.
pub struct Context {
    pub params: Params,
    pub timing: Timing,
    pub ranking: Ranking,
    /// For timing, names and choices. Its state gives away all that it ever drew.
    pub rng: StdRng,
    pub secrets: Secrets,
    pub egress: Egress,
    pub trips: Trips,
    /// How many beacons we have sent since the last hop.
    pub beacons: u32,
    pub crowd: Crowd,
    pub directory: Directory,
    pub absentees: Absentees,
    pub hold_downs: HoldDowns,
    pub channels: Channels,
    /// What follows from the allowed channels, worked out when they change.
    pub bounds: Bounds,
    /// The set in use, which lags behind `channels` during a search.
    pub available: ChannelSet,
    pub epoch: u32,
    pub previous_epoch: u32,
    pub broadcaster: Broadcaster,
    /// The number of our latest forwarded frame, and those of others that we have had.
    pub frame_sequence: u32,
    pub duplicates: Duplicates,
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
            trips: Trips::default(),
            beacons: 0,
            crowd: Crowd::new(timing.beat),
            directory: Directory::default(),
            absentees: Absentees::default(),
            hold_downs: HoldDowns::new(timing.beat),
            channels: Channels::default(),
            bounds: Bounds::default(),
            available: ChannelSet::default(),
            epoch: rng.random(),
            previous_epoch: 0,
            broadcaster: Broadcaster::new(params.key.is_some(), &mut secrets),
            frame_sequence: secrets.draw_number() as u32,
            duplicates: Duplicates::default(),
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
        self.trips.budget = old.trips.budget;
        (self.previous_epoch, self.counters) = (old.previous_epoch, old.counters);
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

    /// How much longer than usual a sweep must wait for an answer, as it passes through our driver
    /// and one like it. A sweep counts this as part of each hop.
    pub fn lag(&self) -> Duration {
        match self.params.algorithm.is_slotted() {
            true => Duration::ZERO,
            false => self.exchange() - EXCHANGE,
        }
    }

    /// How long a beacon's answer may take.
    pub fn exchange(&self) -> Duration {
        EXCHANGE.max(self.egress.pace.round_trip * 2 + self.timing.guard)
    }

    /// Sends a beacon, and returns when the next is due: within `gap` unless the channel is
    /// crowded, and at a random moment, so that two nodes do not collide time after time.
    pub fn beacon(&mut self, now: Time, slot: u32, gap: Duration) -> Time {
        let epoch = self.epoch;
        let beacon = Beacon { epoch, slot };
        self.egress.send(Body::Beacon(beacon), false);
        if !self.channels.managed && self.beacons.is_multiple_of(BEACONS_PER_PUBLIC) {
            self.egress.send(Body::PublicBeacon(beacon), true);
        }
        self.beacons = self.beacons.wrapping_add(1);
        let gap = gap.max(self.timing.beacon_gap * self.crowd.stretch());
        now + self.rng.random_range(gap * 7 / 8..=gap)
    }
}
