//! An air for many engines in virtual time. It is half-duplex, charges airtime, and gives each node
//! a clock of its own.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{Flaw, Host, SLOT, Spec};
use crate::logic::engine::reception::Receipt;
use crate::logic::engine::{Engine, Output};
use crate::logic::frame::{
    Captured, ETHERNET_HEADER_BYTES, Key, MAX_FRAME, NodeId, PayloadType, radiotap,
};
use crate::logic::hopping::Mhz;
use crate::logic::node::Node;
use crate::logic::phy::{self, BssConfig, Change, Job, Security};
use crate::logic::radio::CONTENTION;
use crate::logic::time::Time;

/// How long a frame takes over the kernel's link.
const FLIGHT: Duration = Duration::from_micros(500);
/// A radiotap header that says nothing.
const BARE: [u8; 8] = [0, 0, 8, 0, 0, 0, 0, 0];

/// A frame on the air.
#[derive(Clone, Debug)]
pub struct Sent {
    pub start: Time,
    pub from: usize,
    pub channel: Mhz,
    pub frame: Vec<u8>,
}

enum Step {
    Timer,
    Done(Job, Time),
    /// The host's frame has left.
    Arrival(Sent),
    Status(Vec<u8>),
    ThroughKernel(Vec<u8>),
    Handover(NodeId, Vec<u8>),
}

type Jammer = Box<dyn FnMut(&Sent) -> bool>;
type Courier = Box<dyn FnMut(usize) -> Vec<Duration>>;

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
    /// This host hears nothing on this channel.
    pub deafness: Option<(usize, Mhz)>,
    /// Frames are heard this many MHz from their channel.
    pub leakage: u16,
    /// Every frame, if this is set.
    pub tape: Option<Vec<Sent>>,
    /// How long two hosts take to associate, once both have left monitor mode.
    pub association: Duration,
    /// Says how late each copy of a handover's message reaches the given host.
    pub courier: Courier,
    /// For each host, until when the air is taken, and when its timer fires.
    busy_until: Vec<Time>,
    timers: Vec<Option<Time>>,
    steps: BTreeMap<(Time, u64), (usize, Step)>,
    count: u64,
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
            deafness: None,
            leakage: 0,
            tape: None,
            association: Duration::from_millis(700),
            courier: Box::new(|_| vec![Duration::ZERO]),
            busy_until: Vec::new(),
            timers: Vec::new(),
            steps: BTreeMap::new(),
            count: 0,
        }
    }

    /// Starts a node now.
    pub fn add(&mut self, mut spec: Spec) {
        if spec.params.id == NodeId(0) {
            spec.params.id = NodeId(self.rng.random());
        }
        let host = self.boot(spec);
        self.hosts.push(host);
        self.busy_until.push(self.now);
        self.timers.push(None);
        self.drive(self.hosts.len() - 1, |_, _| ());
    }

    /// Restarts a node that has lost all its state but its id.
    pub fn reboot(&mut self, index: usize) {
        (self.steps).retain(|_, (host, step)| *host != index || matches!(step, Step::Arrival(_)));
        self.hosts[index] = self.boot(self.hosts[index].spec.clone());
        self.timers[index] = None;
        self.drive(index, |_, _| ());
    }

    /// Makes a node take up the settings in its spec.
    pub fn reload(&mut self, index: usize) {
        let config = self.hosts[index].spec.config();
        self.drive(index, |engine, now| engine.configure(now, config));
    }

    /// Hands a node a handover's message, whoever it is linked with.
    pub fn deliver(&mut self, index: usize, from: NodeId, bytes: Vec<u8>) {
        self.step(index, Step::Handover(from, bytes));
    }

    /// Tells a node that the channels of its spec are allowed, and which of them are busy.
    pub fn sense(&mut self, index: usize, busy: &[Mhz]) {
        self.drive(index, |engine, _| engine.handle_change(Change::Rules));
        self.drive(index, |engine, now| engine.phy.assume_busy(now, busy));
    }

    pub fn forbid(&mut self, index: usize, channel: Mhz) {
        let channels = &mut self.hosts[index].spec.channels;
        *channels = channels.iter().filter(|&other| other != channel).collect();
        self.sense(index, &[]);
    }

    /// Reaches into an engine, and calls its node.
    pub fn call<T>(&mut self, index: usize, call: impl FnOnce(&mut Node, Time) -> T) -> T {
        self.drive(index, |engine, now| call(&mut engine.node, now))
    }

    /// Calls an engine with its own time, and does all that it asks for.
    pub fn drive<T>(&mut self, index: usize, call: impl FnOnce(&mut Engine, Time) -> T) -> T {
        let local = self.hosts[index].local(self.now);
        let result = call(&mut self.hosts[index].engine, local);
        let mut deadline = self.flush(index, local);
        if deadline.is_some_and(|due| due <= local) {
            self.hosts[index].engine.handle_timeout(local);
            deadline = self.flush(index, local);
        }
        let spins = deadline.is_some_and(|due| due <= local);
        assert!(!spins, "the event loop would spin");
        let timer = deadline.map(|due| self.hosts[index].global(due));
        if std::mem::replace(&mut self.timers[index], timer) != timer {
            (timer.into_iter()).for_each(|at| self.at(at, index, Step::Timer));
        }
        result
    }

    /// Has a host's kernel send an IP packet to the member `to`, or to all.
    pub fn send(&mut self, from: usize, to: Option<NodeId>, packet: Vec<u8>) {
        let frame = self.hosts[from].frame(to, &packet);
        self.drive(from, |engine, now| engine.handle_tunnel_frame(now, &frame));
    }

    /// The same, to its first neighbour.
    pub fn send_to_peer(&mut self, from: usize, packet: Vec<u8>) {
        self.send(from, Some(self.hosts[from].peers()[0]), packet);
    }

    /// Hands an injected frame straight to a node, wherever its radio is.
    pub fn inject(&mut self, index: usize, frame: &[u8]) {
        self.hear(
            index,
            &[&BARE, &frame[radiotap::INJECTION_BYTES..]].concat(),
        );
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.now + span;
        while let Some(next) = self.steps.first_entry().filter(|it| it.key().0 <= end) {
            self.now = next.key().0;
            let (index, step) = next.remove();
            self.step(index, step);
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
                let members = host.node().group().into_iter().flat_map(|it| it.members());
                let others = ids.iter().copied().filter(|&id| id != host.id());
                host.home() == home && members.map(|member| member.id).eq(others)
            })
    }

    fn boot(&mut self, spec: Spec) -> Host {
        let mut host = Host::boot(spec, Key::new(self.rng.random()), self.now);
        host.engine.held_back = Some(Vec::new());
        host
    }

    fn at(&mut self, time: Time, index: usize, step: Step) {
        self.count += 1;
        self.steps.insert((time, self.count), (index, step));
    }

    /// Returns the engine's deadline.
    fn flush(&mut self, index: usize, local: Time) -> Option<Time> {
        let now = self.now;
        while let Some(output) = self.hosts[index].engine.poll(local) {
            let host = &mut self.hosts[index];
            match output {
                Output::Call(_) => panic!("this world has only monitors"),
                Output::Start(job) => match host.begin(now, &job) {
                    Duration::ZERO if !matches!(job, Job::Tune(_)) => self.finish(index, job, now),
                    takes => self.at(now + takes, index, Step::Done(job, now)),
                },
                Output::Send(frame) => {
                    host.engine.handle_sent(local, &frame, phy::Sent::Taken);
                    self.transmit(index, frame);
                }
                Output::Deliver(frame) => {
                    host.delivered.push(frame[ETHERNET_HEADER_BYTES..].into())
                }
                Output::NewId(id) => host.spec.params.id = id,
                Output::Report(event) => host.record(now, event),
                Output::Replan
                | Output::CaptureAll(_)
                | Output::CloseSockets
                | Output::Progress(_) => {}
            }
        }
        let held_back = self.hosts[index].engine.held_back.replace(Vec::new());
        for (from, payload_type, data) in held_back.into_iter().flatten() {
            if payload_type != PayloadType::HANDOVER {
                self.hosts[index].delivered.push(data);
                continue;
            }
            for delay in (self.courier)(index) {
                self.at(now + delay, index, Step::Handover(from, data.clone()));
            }
        }
        self.hosts[index].engine.deadline(local)
    }

    fn finish(&mut self, index: usize, job: Job, began: Time) {
        let (associated, claim) = (self.associate_of(index).is_some(), job == Job::Claim);
        if matches!(job, Job::Tune(_)) {
            self.busy_until[index] = self.now;
        }
        self.hosts[index].finish(began, self.now, job, associated);
        if claim {
            self.hosts[index].engine.phy.assume_statuses();
        }
    }

    fn transmit(&mut self, index: usize, frame: Vec<u8>) {
        let (now, host) = (self.now, &self.hosts[index]);
        let Some((channel, _)) = host.tuned else {
            let (config, _) = host.network.as_ref().expect("nothing is sent during a hop");
            if let Some(tape) = &mut self.tape {
                tape.push(Sent {
                    start: now,
                    from: index,
                    channel: config.channel,
                    frame: frame.clone(),
                });
            }
            if let Some(peer) = self.associate_of(index)
                && host.spec.flaw != Some(Flaw::Mute)
            {
                self.at(now + FLIGHT, peer, Step::ThroughKernel(frame));
            }
            return;
        };
        let allowed = host.spec.channels.contains(channel);
        assert!(allowed, "sent on the forbidden {channel}");
        assert!(frame.len() <= MAX_FRAME.into(), "{} bytes", frame.len());
        let start = self.busy_until[index].max(now) + CONTENTION;
        let end = start + Captured::parse(&frame).unwrap().airtime();
        for (other, host) in self.hosts.iter().enumerate() {
            let here = host.tuned.is_some_and(|(tuned, _)| tuned == channel);
            if other == index || here && (self.hears)(index, other) {
                self.busy_until[other] = self.busy_until[other].max(end);
            }
        }
        let sent = Sent {
            start,
            from: index,
            channel,
            frame,
        };
        self.at(end, index, Step::Arrival(sent));
    }

    /// The host whose access point or station this one is.
    fn associate_of(&self, index: usize) -> Option<usize> {
        let ready = |index: usize| {
            let host = &self.hosts[index];
            let (config, since) = host.network.as_ref()?;
            let broken = match host.spec.flaw {
                Some(Flaw::NeverAssociates | Flaw::Dies | Flaw::Blocked) => true,
                Some(Flaw::NoSae) => config.security == Security::Wpa3,
                _ => false,
            };
            (host.powered && !broken && self.now >= *since + self.association)
                .then_some((config, host.spec.capabilities?.mac))
        };
        let shared = |it: &BssConfig| {
            let secret = it.secret.clone();
            (it.channel, it.width_mhz, it.security, it.id, secret)
        };
        let (ours, our_mac) = ready(index)?;
        (0..self.hosts.len()).find(|&other| {
            ready(other).is_some_and(|(theirs, their_mac)| {
                ours.access_point != theirs.access_point
                    && shared(ours) == shared(theirs)
                    && (ours.peer_mac, theirs.peer_mac) == (their_mac, our_mac)
            })
        })
    }

    fn step(&mut self, index: usize, step: Step) {
        match step {
            Step::Arrival(sent) => self.arrive(sent),
            _ if !self.hosts[index].powered => {}
            Step::Timer if self.timers[index] != Some(self.now) => {}
            Step::Timer => self.drive(index, Engine::handle_timeout),
            Step::Done(job, began) => {
                self.finish(index, job, began);
                self.drive(index, |_, _| ());
            }
            Step::Status(frame) => self.hear(index, &frame),
            Step::ThroughKernel(_) if self.hosts[index].network.is_none() => {}
            Step::ThroughKernel(frame) => self.inject(index, &frame),
            Step::Handover(from, bytes) => self.drive(index, |engine, now| {
                engine.handle_handover_message(now, from, &bytes);
            }),
        }
    }

    fn arrive(&mut self, sent: Sent) {
        if let Some(delay) = self.hosts[sent.from].spec.status_delay {
            self.at(
                self.now + delay,
                sent.from,
                Step::Status(sent.frame.clone()),
            );
        }
        if !(self.jammer)(&sent) {
            let frame = Captured::parse(&sent.frame).unwrap();
            let rate_mbps = (frame.radiotap.rate_kbps.unwrap() / 1000) as u8;
            for index in (0..self.hosts.len()).filter(|&index| index != sent.from) {
                let host = &self.hosts[index];
                if let Some((channel, since)) = host.tuned
                    && channel.0.abs_diff(sent.channel.0) <= self.leakage
                    && since <= sent.start
                    && host.powered
                    && self.deafness != Some((index, channel))
                    && (self.hears)(sent.from, index)
                    && !self.rng.random_bool(self.loss)
                {
                    let header = radiotap::for_reception(channel, -50, rate_mbps, false);
                    self.hear(index, &[&header, frame.wifi].concat());
                }
            }
        }
        if let Some(tape) = &mut self.tape {
            tape.push(sent);
        }
    }

    /// The same for a frame as a driver hands it over.
    pub fn hear(&mut self, index: usize, frame: &[u8]) {
        let receipt = self.drive(index, |engine, now| engine.handle_frame(now, frame));
        if let Receipt::Ignored(why) = receipt {
            self.hosts[index].ignored.push(why);
        }
    }
}
