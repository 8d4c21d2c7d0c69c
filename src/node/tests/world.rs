//! An air for many nodes in virtual time. It is half-duplex, charges airtime, and gives each node a
//! clock of its own.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::frame::Carrier;
use crate::hopping::Algorithm;
use crate::phy::HopTimes;

const CONTENTION: Duration = Duration::from_micros(100);

/// A node to add.
#[derive(Clone)]
pub struct Spec {
    pub params: Params,
    pub channels: ChannelSet,
    pub hop: Duration,
    /// How fast its clock runs, in parts per million.
    pub drift_ppm: u32,
}

impl Spec {
    pub fn new(channels: &str) -> Self {
        let params = Params {
            id: NodeId(0),
            name: None,
            network: "isac".into(),
            key: None,
            role: Role::Auto,
            algorithm: Algorithm::Isac,
            universe: None,
            slot_ms: SLOT.as_millis() as u16,
            carrier: Carrier::Beacon,
            rate_mbps: 6,
            group_size: None,
            search_percent: 5,
            readmit: true,
            ipv4: None,
        };
        Self {
            params,
            channels: set(channels),
            hop: Duration::from_millis(60),
            drift_ppm: 0,
        }
    }

    pub fn keyed(self, key: u8) -> Self {
        self.with(|params| params.key = Some(Key::new([key; 32])))
    }

    pub fn role(self, role: Role) -> Self {
        self.with(|params| params.role = role)
    }

    pub fn with(mut self, change: impl FnOnce(&mut Params)) -> Self {
        change(&mut self.params);
        self
    }
}

/// A node with its radio, and all that it has reported.
pub struct Host {
    pub node: Node,
    pub spec: Spec,
    pub events: Vec<(Time, Event)>,
    pub hops: Vec<(Time, Mhz, Option<Slot>)>,
    pub delivered: Vec<Vec<u8>>,
    pub ignored: Vec<Ignored>,
    /// The channel that the radio is on, and since when.
    pub tuned: Option<(Mhz, Time)>,
    pub powered: bool,
    /// The rate at which a neighbour last said it hears this node.
    pub heard_kbps: Option<u32>,
    hop_times: HopTimes,
    born: Time,
    busy_until: Time,
    timer: Option<Time>,
}

impl Host {
    pub fn id(&self) -> NodeId {
        self.spec.params.id
    }

    pub fn home(&self) -> Option<Mhz> {
        self.node
            .group()
            .filter(|group| !group.is_in_transit())
            .map(|group| group.home)
    }

    pub fn peers(&self) -> Vec<NodeId> {
        self.node
            .group()
            .iter()
            .flat_map(|group| group.neighbours())
            .map(|peer| peer.id)
            .collect()
    }

    pub fn count(&self, matches: impl Fn(&Event) -> bool) -> usize {
        self.events
            .iter()
            .filter(|(_, event)| matches(event))
            .count()
    }

    /// How often a link ended or moved.
    pub fn upsets(&self) -> usize {
        self.count(|event| matches!(event, Event::Lost(..) | Event::Moved { .. }))
    }

    fn local(&self, now: Time) -> Time {
        let nanos = (now - self.born).as_nanos() * u128::from(1_000_000 + self.spec.drift_ppm);
        Duration::from_nanos_u128(nanos / 1_000_000)
    }

    fn global(&self, local: Time) -> Time {
        let nanos =
            (local.as_nanos() * 1_000_000).div_ceil((1_000_000 + self.spec.drift_ppm).into());
        self.born + Duration::from_nanos_u128(nanos)
    }
}

/// A frame on the air.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sent {
    pub start: Time,
    pub from: usize,
    pub channel: Mhz,
    pub frame: Vec<u8>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Timer(usize),
    Tuned(usize, Mhz),
    Arrival(Sent),
}

type Jammer = Box<dyn FnMut(&Sent) -> bool>;

pub struct World {
    pub now: Time,
    pub hosts: Vec<Host>,
    pub rng: StdRng,
    /// The chance that a listener misses a frame.
    pub loss: f64,
    /// Whether the second host hears the first.
    pub hears: Box<dyn Fn(usize, usize) -> bool>,
    /// Destroys the frames for which it returns true.
    pub jammer: Jammer,
    /// Frames are heard this many MHz from their channel.
    pub leakage: u16,
    /// Every frame, if this is set.
    pub tape: Option<Vec<Sent>>,
    steps: BinaryHeap<Reverse<(Time, Step)>>,
}

impl World {
    pub fn new(seed: u64) -> Self {
        Self {
            now: Time::ZERO,
            hosts: Vec::new(),
            rng: StdRng::seed_from_u64(seed),
            loss: 0.0,
            hears: Box::new(|_, _| true),
            jammer: Box::new(|_| false),
            leakage: 0,
            tape: None,
            steps: BinaryHeap::new(),
        }
    }

    /// Starts a node now.
    pub fn add(&mut self, mut spec: Spec) {
        spec.params.id = NodeId(self.rng.random());
        let host = self.boot(spec);
        self.hosts.push(host);
        self.sense(self.hosts.len() - 1, &[]);
    }

    /// Restarts a node that has lost all its state but its id.
    pub fn reboot(&mut self, index: usize) {
        self.steps
            .retain(|Reverse((_, step))| !matches!(step, Step::Tuned(host, _) if *host == index));
        self.hosts[index] = self.boot(self.hosts[index].spec.clone());
        self.sense(index, &[]);
    }

    /// Tells a node that the channels of its spec are allowed, and which of them are busy.
    pub fn sense(&mut self, index: usize, busy: &[Mhz]) {
        let channels = Channels {
            allowed: self.hosts[index].spec.channels.clone(),
            busy: busy.to_vec(),
        };
        self.call(index, |node, now| node.handle_channels(now, channels));
    }

    pub fn forbid(&mut self, index: usize, channel: Mhz) {
        let channels = &mut self.hosts[index].spec.channels;
        *channels = channels.iter().filter(|&other| other != channel).collect();
        self.sense(index, &[]);
    }

    /// Calls a node with its own time, and carries out its actions.
    pub fn call<T>(&mut self, index: usize, call: impl FnOnce(&mut Node, Time) -> T) -> T {
        let now = self.now;
        let host = &mut self.hosts[index];
        let local = host.local(now);
        let result = call(&mut host.node, local);
        while let Some(action) = self.hosts[index].node.poll_action() {
            self.perform(index, action);
        }
        let host = &mut self.hosts[index];
        let deadline = host.node.deadline();
        assert!(
            deadline.is_none_or(|deadline| deadline > local),
            "the event loop would spin"
        );
        let timer = deadline.map(|deadline| host.global(deadline));
        if std::mem::replace(&mut host.timer, timer) != timer {
            self.steps
                .extend(timer.map(|at| Reverse((at, Step::Timer(index)))));
        }
        result
    }

    /// Hands a frame straight to a node, wherever its radio is.
    pub fn inject(&mut self, index: usize, frame: &[u8]) {
        if let Ok(Content::Message(message)) =
            Captured::parse(frame).and_then(|frame| frame.content())
        {
            self.hear(index, &message, Reception::default());
        }
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.now + span;
        while self.steps.peek().is_some_and(|Reverse((at, _))| *at <= end) {
            let Reverse((at, step)) = self.steps.pop().unwrap();
            self.now = at;
            self.step(step);
        }
        self.now = end;
    }

    /// Runs until `done`, and returns how many slots that took. Panics after `slots`.
    #[track_caller]
    pub fn expect(&mut self, slots: u32, done: impl Fn(&Self) -> bool) -> f64 {
        let start = self.now;
        while !done(self) {
            if self.now - start >= SLOT * slots {
                let view = |host: &Host| (host.home().map(|home| home.0), host.peers().len());
                let hosts = Vec::from_iter(self.hosts.iter().map(view));
                panic!("not within {slots} slots; homes and peers: {hosts:?}");
            }
            self.run(SLOT / 20);
        }
        (self.now - start).div_duration_f64(SLOT)
    }

    /// Whether all running nodes are on one channel, and each lists exactly the others.
    pub fn is_one_group(&self) -> bool {
        let running = || self.hosts.iter().filter(|host| host.powered);
        let mut ids = Vec::from_iter(running().map(Host::id));
        ids.sort_unstable();
        let home = running().next().and_then(Host::home);
        home.is_some()
            && running().all(|host| {
                let members = host
                    .node
                    .group()
                    .into_iter()
                    .flat_map(|group| group.members());
                let others = ids.iter().copied().filter(|&id| id != host.id());
                host.home() == home && members.map(|member| member.id).eq(others)
            })
    }

    fn boot(&mut self, spec: Spec) -> Host {
        Host {
            node: Node::new(spec.params.clone(), self.rng.random()),
            spec,
            events: Vec::new(),
            hops: Vec::new(),
            delivered: Vec::new(),
            ignored: Vec::new(),
            tuned: None,
            powered: true,
            heard_kbps: None,
            hop_times: HopTimes::default(),
            born: self.now,
            busy_until: self.now,
            timer: None,
        }
    }

    fn perform(&mut self, index: usize, action: Action) {
        let (now, host) = (self.now, &mut self.hosts[index]);
        match action {
            Action::Tune { channel, slot } => {
                host.tuned = None;
                host.hops.push((now, channel, slot));
                self.steps
                    .push(Reverse((now + host.spec.hop, Step::Tuned(index, channel))));
            }
            Action::Deliver { data, .. } => host.delivered.push(data),
            Action::Heard { rate_kbps } => host.heard_kbps = Some(rate_kbps),
            Action::Report(event) => host.events.push((now, event)),
            Action::Send(frame) => {
                let (channel, _) = host.tuned.expect("nothing is sent during a hop");
                assert!(
                    host.spec.channels.contains(channel),
                    "sent on the forbidden {channel}"
                );
                assert!(
                    frame.len() <= 1500,
                    "an interface would refuse {} bytes",
                    frame.len()
                );
                let start = host.busy_until.max(now) + CONTENTION;
                let end = start + Captured::parse(&frame).unwrap().airtime();
                for (other, host) in self.hosts.iter_mut().enumerate() {
                    let here = host.tuned.is_some_and(|(tuned, _)| tuned == channel);
                    if other == index || here && (self.hears)(index, other) {
                        host.busy_until = host.busy_until.max(end);
                    }
                }
                self.steps.push(Reverse((
                    end,
                    Step::Arrival(Sent {
                        start,
                        from: index,
                        channel,
                        frame,
                    }),
                )));
            }
        }
    }

    fn step(&mut self, step: Step) {
        match step {
            Step::Timer(index)
                if self.hosts[index].powered && self.hosts[index].timer == Some(self.now) =>
            {
                self.call(index, Node::handle_timeout);
            }
            Step::Tuned(index, channel) if self.hosts[index].powered => {
                self.hosts[index].tuned = Some((channel, self.now));
                self.hosts[index].busy_until = self.now;
                let host = &mut self.hosts[index];
                host.hop_times.record(host.spec.hop, host.spec.hop);
                let hop = host.hop_times.usual();
                self.call(index, |node, now| node.handle_tuned(now, hop));
            }
            Step::Arrival(sent) => self.arrive(sent),
            Step::Timer(_) | Step::Tuned(..) => {}
        }
    }

    fn arrive(&mut self, sent: Sent) {
        if !(self.jammer)(&sent) {
            let message = message(&sent.frame);
            let reception = Reception {
                signal_dbm: Some(-50),
                ..Reception::from(&Captured::parse(&sent.frame).unwrap())
            };
            for index in (0..self.hosts.len()).filter(|&index| index != sent.from) {
                let host = &self.hosts[index];
                let listening = host.tuned.is_some_and(|(channel, since)| {
                    channel.0.abs_diff(sent.channel.0) <= self.leakage && since <= sent.start
                });
                if host.powered
                    && listening
                    && (self.hears)(sent.from, index)
                    && !self.rng.random_bool(self.loss)
                {
                    self.hear(index, &message, reception);
                }
            }
        }
        if let Some(tape) = &mut self.tape {
            tape.push(sent);
        }
    }

    fn hear(&mut self, index: usize, message: &Message<'_>, reception: Reception) {
        let result = self.call(index, |node, now| {
            node.handle_timeout(now);
            node.handle_message(now, message, reception)
        });
        self.hosts[index].ignored.extend(result.err());
    }
}
