//! Engines under load, on the virtual air's own physics: carrier sense, collisions and hidden nodes.

use super::*;
use crate::logic::engine::{Engine, Output};
use crate::logic::frame::{ETHERNET_HEADER_BYTES, Key};
use crate::logic::medium::{Medium, Owner, Record};
use crate::logic::node::{Group, MTU};
use crate::logic::phy::{self, Change, Job};
use crate::logic::time::Time;

/// The byte of a ping that is set on its way back.
const PONG: usize = 22;
const PING_BYTES: usize = 84;

/// A steady source of packets, and what became of them.
pub struct Flow {
    from: usize,
    /// `None` for all.
    to: Option<usize>,
    bytes: usize,
    interval: Duration,
    due: Time,
    /// For a ping, there and back.
    pub delays: Vec<Duration>,
}

/// Keyed nodes that start on channel 6. Their clocks differ, and they hop in no time.
pub struct Testbed {
    pub hosts: Vec<Host>,
    pub flows: Vec<Flow>,
    pub now: Time,
    pub medium: Medium,
    settings: String,
    stations: Vec<usize>,
    seed: u8,
}

impl Flow {
    pub fn mbps(&self, span: Duration) -> f64 {
        (self.delays.len() * self.bytes) as f64 * 8e-6 / span.as_secs_f64()
    }

    pub fn delay_ms(&self, percentile: usize) -> u128 {
        let mut delays = self.delays.clone();
        delays.sort_unstable();
        delays[(delays.len() - 1) * percentile / 100].as_millis()
    }
}

impl Testbed {
    /// An air for `count` radios, on which the ends of each of `edges` hear each other. `radio` is
    /// added to the settings of each.
    pub fn new(seed: u8, count: usize, edges: &[(usize, usize)], radio: &str) -> Self {
        let mut settings = format!("seed = {seed}\n");
        for me in 0..count {
            let near =
                |&other: &usize| edges.contains(&(me, other)) || edges.contains(&(other, me));
            let hears = Vec::from_iter((0..count).filter(near).map(|other| other.to_string()));
            settings += &format!("[radio.{me}]\nhop-ms = 0\nhears = {hears:?}\n{radio}\n");
        }
        Self::on_air(seed, settings)
    }

    /// An air with these settings, in which each radio is named by its number.
    pub fn on_air(seed: u8, settings: String) -> Self {
        Self {
            hosts: Vec::new(),
            flows: Vec::new(),
            now: Time::ZERO,
            medium: Medium::new(toml::from_str(&settings).unwrap()),
            settings,
            stations: Vec::new(),
            seed,
        }
    }

    /// Starts the next node.
    pub fn add(&mut self, rate_mbps: u8) {
        let spec = Spec::new("6").keyed(1);
        let spec = spec.with(|params| (params.search_percent, params.seeks_anchor) = (0, false));
        self.start(Spec { rate_mbps, ..spec });
    }

    pub fn start(&mut self, mut spec: Spec) {
        let (index, managed) = (self.hosts.len(), spec.managed);
        spec.params.id = NodeId(crate::logic::hopping::mix(self.seed.into(), index as u64));
        let mut seed = [self.seed; 32];
        seed[0] = index as u8;
        self.hosts.push(Host::boot(spec, Key::new(seed), self.now));
        let station = self.medium.join(Owner::Radio(index.to_string()));
        self.stations.push(station.unwrap());
        self.medium.manage(self.stations[index], managed);
        self.drive(index, |_, _| {});
    }

    /// What the connection of a managed radio has had to put up with.
    pub fn record(&self, index: usize) -> Record {
        let driver = self.medium.station(self.stations[index]).managed.as_ref();
        driver.unwrap().record
    }

    /// Runs until `done`, for at most `limit`, and returns how long that took.
    pub fn until(&mut self, limit: Duration, done: impl Fn(&Self) -> bool) -> Option<Duration> {
        let began = self.now;
        while !done(self) && self.now < began + limit {
            self.run(Duration::from_millis(10));
        }
        done(self).then(|| self.now - began)
    }

    /// How often a link has ended or moved since they were at rest.
    pub fn upsets(&self) -> usize {
        self.hosts.iter().map(Host::upsets).sum()
    }

    /// Starts `count` nodes, and waits until they are one group at rest.
    pub fn gather(mut self, count: usize, rate_mbps: u8) -> Self {
        for _ in 0..count {
            self.add(rate_mbps);
            self.run(SLOT * 2);
        }
        self.run(SLOT * 20);
        assert!(self.is_one_group());
        // A fallback, so that a false alarm shows as a move.
        for index in 0..count {
            self.hosts[index].spec.channels = set("6,11");
            self.drive(index, |engine, _| engine.handle_change(Change::Rules));
        }
        self.run(SLOT * 10);
        self.hosts.iter_mut().for_each(|host| host.events.clear());
        self
    }

    pub fn is_one_group(&self) -> bool {
        let knows_all = |group: &Group| group.members().len() + 1 == self.hosts.len();
        (self.hosts.iter()).all(|host| host.node().group().is_some_and(knows_all))
    }

    /// Adds `air` to the settings of the air.
    pub fn set_air(&mut self, air: &str) {
        let settings = toml::from_str(&format!("{air}\n{}", self.settings));
        self.medium.configure(settings.unwrap());
    }

    /// Offers 8 Mb/s, which is more than the air can carry.
    pub fn flood(&mut self, from: usize, to: usize) {
        self.offer(
            from,
            Some(to),
            MTU.into(),
            Duration::from_micros(MTU.into()),
        );
    }

    /// Pings ten times a second.
    pub fn ping(&mut self, from: usize, to: usize) {
        self.offer(from, Some(to), PING_BYTES, Duration::from_millis(100));
    }

    /// Runs the flows for `span`, and then lets the last pings come back.
    pub fn load(&mut self, span: Duration) {
        self.run(span);
        self.flows.iter_mut().for_each(|flow| flow.due = Time::MAX);
        let counts = Vec::from_iter(self.flows.iter().map(|flow| flow.delays.len()));
        self.run(SLOT * 5);
        for (flow, count) in self.flows.iter_mut().zip(counts) {
            if flow.bytes != PING_BYTES {
                flow.delays.truncate(count);
            }
        }
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.now + span;
        while self.now < end {
            let timers = (0..self.hosts.len()).filter_map(|index| self.deadline(index));
            let sources = self.flows.iter().map(|flow| flow.due);
            let next = timers.chain(sources).chain(self.medium.deadline());
            self.now = next.fold(end, Time::min);
            let frames = self.medium.advance(self.now);
            self.notify();
            for (station, frame) in frames {
                let index = self.stations.iter().position(|&it| it == station).unwrap();
                self.drive(index, |engine, now| _ = engine.handle_frame(now, &frame));
            }
            for index in 0..self.hosts.len() {
                if self.deadline(index).is_some_and(|due| due <= self.now) {
                    self.drive(index, Engine::handle_timeout);
                }
            }
            (0..self.flows.len()).for_each(|flow| self.emit(flow));
            while self.notify() {}
        }
    }

    /// Passes on what the drivers have to say, and returns whether there was anything.
    fn notify(&mut self) -> bool {
        let mut any = false;
        for index in 0..self.hosts.len() {
            for notice in self.medium.take_notices(self.stations[index]) {
                self.drive(index, |engine, now| engine.handle_notice(now, notice));
                any = true;
            }
        }
        any
    }

    pub fn offer(&mut self, from: usize, to: Option<usize>, bytes: usize, interval: Duration) {
        self.flows.push(Flow {
            from,
            to,
            bytes,
            interval,
            due: self.now,
            delays: Vec::new(),
        });
    }

    fn emit(&mut self, index: usize) {
        let flow = &mut self.flows[index];
        if flow.due <= self.now {
            flow.due += flow.interval;
            let packet = udp(index as u16, self.now.as_micros() as u64, flow.bytes);
            let (from, to) = (flow.from, flow.to);
            self.send(from, to, packet);
        }
    }

    fn send(&mut self, from: usize, to: Option<usize>, packet: Vec<u8>) {
        let frame = self.hosts[from].frame(to.map(|to| self.hosts[to].id()), &packet);
        self.drive(from, |engine, now| engine.handle_tunnel_frame(now, &frame));
    }

    fn deliver(&mut self, mut packet: Vec<u8>) {
        let flow = &mut self.flows[usize::from(packet[21])];
        if let Some(from) = flow
            .to
            .filter(|_| flow.bytes == PING_BYTES && packet[PONG] == 0)
        {
            packet[PONG] = 1;
            let to = Some(flow.from);
            return self.send(from, to, packet);
        }
        let sent = u64::from_be_bytes(packet[28..36].try_into().unwrap());
        flow.delays.push(self.now - Time::from_micros(sent));
    }

    fn deadline(&self, index: usize) -> Option<Time> {
        let host = &self.hosts[index];
        Some(host.global(host.engine.deadline(host.local(self.now))?))
    }

    pub fn drive(&mut self, index: usize, call: impl FnOnce(&mut Engine, Time)) {
        let (now, station) = (self.now, self.stations[index]);
        let local = self.hosts[index].local(now);
        self.hosts[index].engine.handle_timeout(local);
        call(&mut self.hosts[index].engine, local);
        while let Some(output) = self.hosts[index].engine.poll(local) {
            let host = &mut self.hosts[index];
            match output {
                Output::Start(job) => {
                    if let Job::Tune(channel) = job {
                        self.medium.tune(station, channel);
                    }
                    let adapter = &self.medium.station(station).adapter;
                    let found = adapter.as_station("wlan0", [2, 0, 0, 0, 0, index as u8]);
                    host.station = found.ok().filter(|_| host.spec.managed);
                    host.networks = adapter.networks.clone();
                    host.driver = adapter.driver.clone();
                    host.finish(now, now, job, false);
                }
                Output::Call(call) => self.medium.call(station, call),
                Output::Send(frame) => {
                    let channel = Captured::parse(&frame).unwrap().radiotap.frequency;
                    assert!(channel.is_none_or(|it| host.spec.channels.contains(it)));
                    self.medium.send(station, &frame);
                    host.engine.handle_sent(local, &frame, phy::Sent::Taken);
                }
                Output::Deliver(frame) => self.deliver(frame[ETHERNET_HEADER_BYTES..].into()),
                Output::Report(event) => host.record(now, event),
                _ => {}
            }
        }
        let spins = self.deadline(index).is_some_and(|due| due <= now);
        assert!(!spins, "the event loop would spin");
    }
}
