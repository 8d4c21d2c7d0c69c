//! The physics of the air: who sends when, and who hears it. Time comes in as an argument.
//!
//! Every start and end is computed from the one before, never from when the caller woke, so a late
//! caller delays a delivery but takes nothing from the channel's capacity.

mod adapter;
mod counters;
mod firmware;
mod like;
mod links;
mod managed;
mod number;
mod packet;
mod propagation;
mod reception;
mod sensitivity;
mod settings;
mod station;
mod surroundings;
#[cfg(test)]
pub mod tests;

use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::adapter::Roc;
pub use self::adapter::{Adapter, Reports};
use self::managed::Managed;
#[cfg(test)]
pub use self::managed::Record;
use self::packet::Packet;
pub use self::settings::Settings;
use self::station::{HOME, NOWHERE};
pub use self::station::{Owner, Station};
use self::surroundings::Open;
pub use self::surroundings::{Flight, Surroundings};
use crate::logic::frame::Captured;
use crate::logic::hopping::Mhz;
use crate::logic::phy::{Call, Notice};
use crate::logic::sensing::Survey;

/// The frames that a radio holds for sending.
pub const QUEUE: usize = 32;
const MAX_STATIONS: usize = 256;
// The OFDM timing of IEEE 802.11. With no ACKs, the contention window never grows.
const DIFS: Duration = Duration::from_micros(34);
const SLOT_TIME: Duration = Duration::from_micros(9);
const CW_MIN: u32 = 15;

/// The stations, known by their place, and the frames in flight.
#[derive(Debug)]
pub struct Medium {
    settings: Settings,
    stations: Vec<Station>,
    flights: Vec<Flight>,
    /// Captured frames, radiotap first, and the station that each is for.
    captures: Vec<(usize, Vec<u8>)>,
    rng: StdRng,
    now: Duration,
}

/// Ends sort first, so that frames which only touch do not collide.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    End { flight: usize },
    Deliver,
    Onward { station: usize },
    Driver { station: usize },
    Start { sender: usize },
}

impl Medium {
    pub fn new(settings: Settings) -> Self {
        let mut medium = Self {
            rng: StdRng::seed_from_u64(settings.seed),
            settings: Settings::default(),
            stations: Vec::new(),
            flights: Vec::new(),
            captures: Vec::new(),
            now: Duration::ZERO,
        };
        medium.configure(settings);
        medium
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn station(&self, id: usize) -> &Station {
        &self.stations[id]
    }

    pub fn configure(&mut self, settings: Settings) {
        if settings.seed != self.settings.seed {
            self.rng = StdRng::seed_from_u64(settings.seed);
        }
        for station in &mut self.stations {
            station.count(self.now);
            match &station.owner {
                Owner::Radio(name) => {
                    let old = std::mem::replace(&mut station.adapter, settings.adapter(name));
                    if let Some(managed) = &mut station.managed
                        && old.home != station.adapter.home
                    {
                        managed.notices.push(match (old.roc, station.adapter.home) {
                            (Roc::Firmware, None) => Notice::Disconnected,
                            _ => Notice::ConnectionChanged,
                        });
                    }
                }
                Owner::Foreign(_) => station.queue.clear(),
                Owner::Tap | Owner::Nobody => {}
            }
        }
        (0..self.stations.len()).for_each(|id| self.follow_driver(id));
        let channels: Vec<_> = settings.channels.keys().copied().collect();
        self.settings = settings;
        for channel in channels {
            if let Some(id) = self.join(Owner::Foreign(channel)) {
                self.offer_load(id, self.now);
            }
        }
    }

    /// The station of `owner`, made if need be. `None` when the air is full.
    pub fn join(&mut self, owner: Owner) -> Option<usize> {
        let place = |owner: &Owner| self.stations.iter().position(|s| s.owner == *owner);
        let adapter = match (&owner, place(&owner)) {
            (Owner::Radio(_) | Owner::Foreign(_), Some(id)) => return Some(id),
            (Owner::Radio(name), None) => self.settings.adapter(name),
            _ => Adapter::default(),
        };
        let id = place(&Owner::Nobody).unwrap_or(self.stations.len());
        let station = Station::new(owner, adapter, self.now);
        match self.stations.get_mut(id) {
            Some(vacant) => *vacant = station,
            None if id < MAX_STATIONS => self.stations.push(station),
            None => return None,
        }
        Some(id)
    }

    /// Moves a radio, as new settings would that differ in nothing else.
    #[cfg(test)]
    pub fn place(&mut self, id: usize, position: [f64; 2]) {
        let station = &mut self.stations[id];
        let position = Some(propagation::Position(position));
        station.adapter.position = position;
        let name = station.name().expect("only a radio has a position");
        (self.settings.radios.entry(name.into()).or_default()).position = position;
    }

    /// The chance that a lone frame of `bytes` gets from one radio to another, if it begins at `now`.
    pub fn delivery(&self, ends: [usize; 2], bytes: usize, rate_mbps: u8, now: Duration) -> f64 {
        let ends = ends.map(|id| &self.stations[id]);
        reception::expected_delivery(&self.settings, ends, bytes, rate_mbps, now)
    }

    /// Forgets what the station's departed user had asked of it.
    pub fn release(&mut self, id: usize) {
        let station = &mut self.stations[id];
        station.captures_all = false;
        station.managed.iter_mut().for_each(|it| it.notices.clear());
        if station.owner == Owner::Tap {
            station.owner = Owner::Nobody;
        }
    }

    /// Makes a radio a station, or else a monitor.
    pub fn manage(&mut self, id: usize, managed: bool) {
        self.stations[id].managed = managed.then(Managed::default);
        self.follow_driver(id);
    }

    pub fn call(&mut self, id: usize, call: Call) {
        let station = &mut self.stations[id];
        if let Some(managed) = &mut station.managed {
            managed.call(self.now, &station.adapter, call);
            self.follow_driver(id);
        }
    }

    /// What a station's driver has had to say since this was last called.
    pub fn take_notices(&mut self, id: usize) -> Vec<Notice> {
        let managed = self.stations[id].managed.as_mut();
        managed.map_or_else(Vec::new, |it| std::mem::take(&mut it.notices))
    }

    /// Puts a station where its driver has taken it. What it had yet to send is lost.
    fn follow_driver(&mut self, id: usize) {
        let station = &mut self.stations[id];
        let place = station
            .managed
            .as_ref()
            .map(|it| it.channel(&station.adapter));
        if let Some(channel) = place.map(|it| it.unwrap_or(NOWHERE))
            && channel != station.tuned
        {
            station.queue.clear();
            let hop = Duration::from_millis(station.adapter.hop_ms.into());
            self.switch(id, channel, hop);
        }
    }

    pub fn capture_all(&mut self, id: usize, all: bool) {
        self.stations[id].captures_all = all;
    }

    pub fn has_room(&self, id: usize) -> bool {
        self.stations[id].queue.len() < QUEUE
    }

    /// Queues a frame. Like the kernel, it drops a bad one without a word.
    pub fn send(&mut self, id: usize, bytes: &[u8]) {
        let Some(packet) = Packet::injected(bytes) else {
            return;
        };
        let Station {
            adapter, managed, ..
        } = &mut self.stations[id];
        let packet = match managed {
            Some(managed) => {
                let frame = Captured::parse(bytes).ok();
                let channel = frame.and_then(|frame| frame.radiotap.frequency);
                channel.and_then(|channel| managed.send(self.now, adapter, channel, packet))
            }
            None => (!(adapter.swallows_beacons && packet.is_beacon())).then_some(packet),
        };
        self.follow_driver(id);
        if let Some(packet) = packet {
            self.hand_to_radio(id, packet);
        }
    }

    fn hand_to_radio(&mut self, id: usize, packet: Packet) {
        let adapter = &self.stations[id].adapter;
        let extra_ms = adapter.data_delay_ms * u32::from(packet.is_data());
        let ready = self.now + adapter.delay() + Duration::from_millis(extra_ms.into());
        let fits = adapter.fits(&packet);
        let packet = match adapter.rate_mbps {
            Some(rate) => packet.at_rate(rate),
            None => packet,
        };
        if self.has_room(id) && fits {
            self.enqueue(id, ready, packet);
        }
    }

    /// Starts a hop, and says when it ends. Queued frames leave on the new channel, or on the way.
    pub fn tune(&mut self, id: usize, channel: Mhz) -> Duration {
        let hop = Duration::from_millis(self.stations[id].adapter.hop_ms.into());
        self.tune_within(id, channel, hop)
    }

    /// The same for a hop that takes `hop`, whatever the radio's settings say.
    pub fn tune_within(&mut self, id: usize, channel: Mhz, hop: Duration) -> Duration {
        let station = &mut self.stations[id];
        station.onward = station
            .adapter
            .detour
            .then_some((self.now + hop / 2, channel));
        match station.onward {
            Some(_) => self.switch(id, HOME, Duration::ZERO),
            None => self.switch(id, channel, hop),
        }
        self.now + hop
    }

    /// Takes a monitor off the air until its next hop. What it had yet to send is lost.
    pub fn withdraw(&mut self, id: usize) {
        self.stations[id].queue.clear();
        self.switch(id, NOWHERE, Duration::ZERO);
    }

    /// Puts a station on `channel`, where it is `deaf` and mute at first.
    fn switch(&mut self, id: usize, channel: Mhz, deaf: Duration) {
        let station = &mut self.stations[id];
        station.count(self.now);
        let from = station.channel();
        station.tuned = channel;
        let to = station.channel();
        station.counters.hop(station.adapter.survey, from, to);
        station.receiving = None;
        station.hopping_until = self.now + deaf;
        for flight in &mut self.flights {
            flight.lose(id);
        }
        let sensed = self
            .flights
            .iter()
            .filter(|flight| reception::senses(&self.settings, &self.stations, flight, id));
        let end = sensed.map(|flight| flight.end).max();
        self.stations[id].hearing_until = end.unwrap_or(self.now);
    }

    pub fn survey(&mut self, id: usize) -> Option<Vec<Survey>> {
        let station = &mut self.stations[id];
        station.count(self.now);
        let (kind, channel) = (station.adapter.survey, station.channel());
        station.counters.dump(kind, channel, &self.settings)
    }

    /// When [`Medium::advance`] next has work.
    pub fn deadline(&self) -> Option<Duration> {
        self.next_step().map(|(time, _)| time)
    }

    /// Plays everything up to `now`, the time of the calls that follow, and returns the captures.
    pub fn advance(&mut self, now: Duration) -> Vec<(usize, Vec<u8>)> {
        self.advance_in(&mut Open, now)
    }

    /// The same where something stands between the stations.
    pub fn advance_in(
        &mut self,
        surroundings: &mut impl Surroundings,
        now: Duration,
    ) -> Vec<(usize, Vec<u8>)> {
        while let Some((time, step)) = self.next_step().filter(|&(time, _)| time <= now) {
            self.now = self.now.max(time);
            match step {
                Step::Start { sender } => self.start(sender, surroundings),
                Step::End { flight } => self.end(flight, surroundings),
                Step::Deliver => self.deliver(time),
                Step::Driver { station: id } => {
                    let station = &mut self.stations[id];
                    if let Some(managed) = &mut station.managed {
                        let released = managed.step(self.now, &station.adapter, &mut self.rng);
                        self.follow_driver(id);
                        for packet in released {
                            self.hand_to_radio(id, packet);
                        }
                    }
                }
                Step::Onward { station: id } => {
                    let half = Duration::from_millis(self.stations[id].adapter.hop_ms.into()) / 2;
                    if let Some((_, channel)) = self.stations[id].onward.take() {
                        self.switch(id, channel, half);
                    }
                }
            }
        }
        self.now = now;
        std::mem::take(&mut self.captures)
    }

    fn next_step(&self) -> Option<(Duration, Step)> {
        let ends = self.flights.iter().enumerate();
        let ends = ends.map(|(flight, f)| (f.end, Step::End { flight }));
        let stations = self.stations.iter().enumerate();
        let others = stations.filter(|(_, s)| !s.is_idle()).flat_map(|(id, s)| {
            [
                s.captured.front().map(|&(at, _)| (at, Step::Deliver)),
                s.onward.map(|(at, _)| (at, Step::Onward { station: id })),
                (s.managed.as_ref())
                    .and_then(|it| it.deadline(self.now, &s.adapter))
                    .map(|at| (at, Step::Driver { station: id })),
                s.next_start().map(|at| (at, Step::Start { sender: id })),
            ]
        });
        ends.chain(others.flatten()).min()
    }

    fn deliver(&mut self, time: Duration) {
        for (id, station) in self.stations.iter_mut().enumerate() {
            while let Some((_, frame)) = station.captured.pop_front_if(|(at, _)| *at <= time) {
                self.captures.push((id, frame));
            }
        }
    }

    fn enqueue(&mut self, id: usize, ready: Duration, packet: Packet) {
        if self.stations[id].queue.is_empty() {
            self.draw_backoff(id);
        }
        let queue = &mut self.stations[id].queue;
        let place = queue.partition_point(|&(other, _)| other <= ready);
        queue.insert(place, (ready, packet));
    }

    fn draw_backoff(&mut self, id: usize) {
        self.stations[id].backoff = DIFS + SLOT_TIME * self.rng.random_range(0..=CW_MIN);
    }

    /// Gives a foreign station its next frame, as long after the last as its load implies.
    fn offer_load(&mut self, id: usize, last: Duration) {
        let Owner::Foreign(channel) = self.stations[id].owner else {
            return;
        };
        let load = self.settings.conditions(channel).load;
        if load >= 0.001 {
            let packet = Packet::foreign();
            let ready = last + packet.airtime.div_f64(load);
            self.enqueue(id, ready.max(self.now), packet);
        }
    }

    fn start(&mut self, sender: usize, surroundings: &impl Surroundings) {
        let now = self.now;
        let station = &mut self.stations[sender];
        let Some((ready, packet)) = station.queue.pop_front() else {
            return;
        };
        let (channel, end) = (station.channel(), now + packet.airtime);
        station.count(now);
        station.sending_until = end;
        self.draw_backoff(sender);
        self.offer_load(sender, ready);
        let hidden = (0..self.stations.len()).map(|id| surroundings.hide(sender, id));
        let (air, stations) = (&self.settings, &self.stations);
        let arrivals = reception::arrivals(air, stations, &stations[sender], &packet, now);
        let mut flight = Flight {
            sender,
            channel,
            start: now,
            end,
            packet,
            hidden_from: hidden.collect(),
            safe_for: Vec::new(),
            arrivals,
        };
        for id in 0..self.stations.len() {
            if !reception::senses(&self.settings, &self.stations, &flight, id) {
                continue;
            }
            let station = &mut self.stations[id];
            station.count(now);
            reception::begin(station, id, &mut flight);
            if surroundings.prevent_collisions() && station.hopping_until <= now {
                flight.safe_for.push(id);
            }
            // A fresh draw stands in for the frozen countdown: either way, no station starves.
            if !station.queue.is_empty() {
                self.draw_backoff(id);
            }
        }
        self.flights.push(flight);
        reception::interfere(&self.settings, &self.stations, &mut self.flights);
    }

    fn end(&mut self, flight: usize, surroundings: &mut impl Surroundings) {
        let flight = self.flights.swap_remove(flight);
        let intact = !surroundings.destroy(&flight);
        let (air, stations) = (&self.settings, &mut self.stations);
        let tapped = reception::end(air, stations, &flight, intact, self.now, &mut self.rng);
        self.captures.extend(tapped);
    }
}
