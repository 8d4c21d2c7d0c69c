//! Nodes under load, on the virtual air's own physics: carrier sense, collisions and hidden nodes.

use super::*;
use crate::radio::air::{Medium, Owner};

/// The byte of a ping that is set on its way back.
const PONG: usize = 22;
const PING_BYTES: usize = 84;

/// A steady source of packets, and what became of them.
pub struct Flow {
    from: usize,
    to: usize,
    bytes: usize,
    interval: Duration,
    due: Time,
    /// For a ping, there and back.
    pub delays: Vec<Duration>,
}

/// Keyed nodes that start on channel 6. Their clocks differ, and they hop in no time.
pub struct Testbed {
    pub nodes: Vec<Node>,
    pub flows: Vec<Flow>,
    /// How often a link ended or moved.
    pub upsets: usize,
    pub now: Time,
    medium: Medium,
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
        Self {
            nodes: Vec::new(),
            flows: Vec::new(),
            upsets: 0,
            now: Time::ZERO,
            medium: Medium::new(toml::from_str(&settings).unwrap()),
            settings,
            stations: Vec::new(),
            seed,
        }
    }

    /// Starts the next node.
    pub fn add(&mut self, rate_mbps: u8) {
        let index = self.nodes.len();
        let id = NodeId(crate::hopping::mix(self.seed.into(), index as u64));
        let spec = Spec::new("6").keyed(1);
        let spec = spec.with(|params| {
            (params.id, params.rate_mbps, params.search_percent) = (id, rate_mbps, 0)
        });
        let mut seed = [self.seed; 32];
        seed[0] = index as u8;
        self.nodes.push(Node::new(spec.params, seed));
        let station = self.medium.join(Owner::Radio(index.to_string()));
        self.stations.push(station.unwrap());
        let (allowed, busy) = (spec.channels, Vec::new());
        self.call(index, |node, now| {
            node.handle_channels(now, Channels { allowed, busy })
        });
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
            let (allowed, busy) = (set("6,11"), Vec::new());
            self.call(index, |node, now| {
                node.handle_channels(now, Channels { allowed, busy })
            });
        }
        self.run(SLOT * 10);
        self.upsets = 0;
        self
    }

    pub fn is_one_group(&self) -> bool {
        let knows_all = |group: &Group| group.members().len() + 1 == self.nodes.len();
        (self.nodes.iter()).all(|node| node.group().is_some_and(knows_all))
    }

    /// Adds `air` to the settings of the air.
    pub fn set_air(&mut self, air: &str) {
        let settings = toml::from_str(&format!("{air}\n{}", self.settings));
        self.medium.configure(settings.unwrap());
    }

    /// Offers 8 Mb/s, which is more than the air can carry.
    pub fn flood(&mut self, from: usize, to: usize) {
        self.offer(from, to, MTU.into(), Duration::from_micros(MTU.into()));
    }

    /// Pings ten times a second.
    pub fn ping(&mut self, from: usize, to: usize) {
        self.offer(from, to, PING_BYTES, Duration::from_millis(100));
    }

    /// Runs the flows for `span`, and then lets the last pings come back.
    pub fn load(&mut self, span: Duration) {
        self.run(span);
        self.flows.iter_mut().for_each(|flow| flow.due = Time::MAX);
        let counts = Vec::from_iter(self.flows.iter().map(|flow| flow.delays.len()));
        self.run(SLOT * 2);
        for (flow, count) in self.flows.iter_mut().zip(counts) {
            if flow.bytes != PING_BYTES {
                flow.delays.truncate(count);
            }
        }
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.now + span;
        while self.now < end {
            let timers = (0..self.nodes.len()).filter_map(|index| self.deadline(index));
            let sources = self.flows.iter().map(|flow| flow.due);
            let next = timers.chain(sources).chain(self.medium.deadline());
            self.now = next.fold(end, Time::min);
            for (station, frame) in self.medium.advance(self.now) {
                let index = self.stations.iter().position(|&it| it == station).unwrap();
                let (message, frame) = (message(&frame), Captured::parse(&frame).unwrap());
                if !self.nodes[index].is_echo(&message) {
                    self.call(index, |node, now| {
                        _ = node.handle_message(now, &message, (&frame).into())
                    });
                }
            }
            for index in 0..self.nodes.len() {
                if self.deadline(index).is_some_and(|due| due <= self.now) {
                    self.call(index, Node::handle_timeout);
                }
            }
            (0..self.flows.len()).for_each(|flow| self.emit(flow));
        }
    }

    fn offer(&mut self, from: usize, to: usize, bytes: usize, interval: Duration) {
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

    fn send(&mut self, from: usize, to: usize, packet: Vec<u8>) {
        let to = Some(self.nodes[to].params().id);
        self.call(from, |node, now| {
            node.send(now, to, PayloadType::PACKET, packet)
        });
    }

    fn deliver(&mut self, mut packet: Vec<u8>) {
        let flow = &mut self.flows[usize::from(packet[21])];
        if flow.bytes == PING_BYTES && packet[PONG] == 0 {
            packet[PONG] = 1;
            let (from, to) = (flow.to, flow.from);
            return self.send(from, to, packet);
        }
        let sent = u64::from_be_bytes(packet[28..36].try_into().unwrap());
        flow.delays.push(self.now - Time::from_micros(sent));
    }

    fn deadline(&self, index: usize) -> Option<Time> {
        Some(self.nodes[index].deadline()? - offset(index))
    }

    fn call(&mut self, index: usize, call: impl FnOnce(&mut Node, Time)) {
        call(&mut self.nodes[index], self.now + offset(index));
        while let Some(action) = self.nodes[index].poll_action() {
            match action {
                Action::Tune { channel, .. } => {
                    self.medium.tune(self.stations[index], channel);
                    self.nodes[index].handle_tuned(self.now + offset(index), Duration::ZERO);
                }
                Action::Send(frame) => self.medium.send(self.stations[index], &frame),
                Action::Deliver { data, .. } => self.deliver(data),
                Action::Report(Event::Lost(..) | Event::Moved { .. }) => self.upsets += 1,
                _ => {}
            }
        }
        let spins = self.deadline(index).is_some_and(|due| due <= self.now);
        assert!(!spins, "the event loop would spin");
    }
}

fn offset(index: usize) -> Duration {
    Duration::from_micros(1_234_567) * index as u32
}
