//! A simulation as tests drive it, with all that they may change while it runs.

use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::flows::Flows;
use super::rig::{Cue, Rig, Sent, as_captured};
use super::{Host, SLOT, Spec};
use crate::logic::engine::Engine;
use crate::logic::frame::{Key, NodeId};
use crate::logic::hopping::{Mhz, mix};
use crate::logic::medium::{Record, Settings};
use crate::logic::node::{Group, Node};
use crate::logic::phy::Change;
use crate::logic::simulation::{Air, Simulation};
use crate::logic::time::Time;

type Jammer = Box<dyn FnMut(&Sent) -> bool>;
type Courier = Box<dyn FnMut(usize) -> Vec<Duration>>;

pub struct World {
    pub now: Time,
    pub hosts: Vec<Host>,
    pub rng: StdRng,
    pub flows: Flows,
    /// The chance that a listener misses a frame.
    pub loss: f64,
    /// Whether the second host hears the first.
    pub hears: Box<dyn Fn(usize, usize) -> bool>,
    /// Whether the frames of hidden senders destroy each other, as they do on any real air.
    pub collisions: bool,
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
    seed: u64,
    simulation: Simulation<Cue>,
}

impl World {
    pub fn new(seed: u64) -> Self {
        Self::on_air(seed, "")
    }

    /// `settings` is TOML, as for `isacctl air`, and names each host's radio by its number.
    pub fn on_air(seed: u64, settings: &str) -> Self {
        let settings = Settings {
            seed,
            ..toml::from_str(settings).unwrap()
        };
        Self {
            now: Time::ZERO,
            hosts: Vec::new(),
            rng: StdRng::seed_from_u64(seed),
            flows: Flows::default(),
            loss: settings.loss,
            hears: Box::new(|_, _| true),
            collisions: true,
            jammer: Box::new(|_| false),
            deafness: None,
            leakage: settings.leakage_mhz,
            tape: None,
            association: Duration::from_millis(700),
            courier: Box::new(|_| vec![Duration::ZERO]),
            seed,
            simulation: Simulation::new(Air::new(settings)),
        }
    }

    /// Starts a node now.
    pub fn add(&mut self, mut spec: Spec) {
        if spec.params.id == NodeId(0) {
            spec.params.id = NodeId(self.rng.random());
        }
        let secret = Key::new(self.rng.random());
        self.install(spec, secret);
    }

    /// Starts a node whose id and secrets follow from its number. As a monitor it hops in no time, and
    /// has yet to learn whether its driver reports frames.
    pub fn start(&mut self, mut spec: Spec) {
        let index = self.hosts.len();
        spec.params.id = NodeId(mix(self.seed, index as u64));
        spec.hop = Duration::ZERO;
        spec.trusts_statuses = false;
        let mut secret = [self.seed as u8; 32];
        secret[0] = index as u8;
        self.install(spec, Key::new(secret));
    }

    /// Gives the air other settings, which replace the positions too. An air with positions or links
    /// keeps the world's seed, and so its fading.
    pub fn set_air(&mut self, settings: &str) {
        let mut settings: Settings = toml::from_str(settings).unwrap();
        let has_places = settings
            .radios
            .values()
            .any(|radio| radio.position.is_some());
        if has_places || !settings.links.is_empty() {
            settings.seed = self.seed;
        }
        self.loss = settings.loss;
        self.leakage = settings.leakage_mhz;
        self.simulation.air_mut().configure(self.now, settings);
    }

    /// Moves a host's radio to `position`, in metres. It is cheap, and disturbs nothing else.
    pub fn place(&mut self, index: usize, position: [f64; 2]) {
        self.simulation.air_mut().place(index, position);
    }

    /// The chance that `to` would receive an 802.11 frame of `bytes` that `from` began now, with the
    /// fading of this moment. It leaves out collisions, the jammer, and where `to` is tuned.
    pub fn delivery(&self, from: usize, to: usize, bytes: usize) -> f64 {
        let (spec, radio) = (&self.hosts[from].spec, self.simulation.air().radio(from));
        let rate_mbps = match spec.managed && !radio.adapter.no_cck {
            true => radio.channel().lowest_rate_mbps(),
            false => spec.rate_mbps,
        };
        match self.hosts[from].powered && self.hosts[to].powered && (self.hears)(from, to) {
            true => self
                .simulation
                .air()
                .delivery([from, to], bytes, rate_mbps, self.now),
            false => 0.0,
        }
    }

    /// Restarts a node that has lost all its state but its id.
    pub fn reboot(&mut self, index: usize) {
        let secret = Key::new(self.rng.random());
        self.hosts[index] = Host::boot(self.hosts[index].spec.clone(), secret, self.now);
        let (simulation, mut rig) = self.parts();
        simulation.start(&mut rig, index);
    }

    /// Makes a node take up the settings in its spec.
    pub fn reload(&mut self, index: usize) {
        let config = self.hosts[index].spec.config();
        self.drive(index, |engine, now| engine.configure(now, config));
    }

    /// Hands a node a handover's message, whoever it is linked with.
    pub fn deliver(&mut self, index: usize, from: NodeId, bytes: Vec<u8>) {
        if self.hosts[index].powered {
            self.drive(index, |engine, now| {
                engine.handle_handover_message(now, from, &bytes);
            });
        }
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
        let (simulation, mut rig) = self.parts();
        simulation.drive(&mut rig, index, |rig, now| {
            call(&mut rig.hosts[index].engine, now)
        })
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
        self.hear(index, &as_captured(frame));
    }

    /// The same for a frame as a driver hands it over.
    pub fn hear(&mut self, index: usize, frame: &[u8]) {
        let (simulation, mut rig) = self.parts();
        simulation.capture(&mut rig, index, frame);
    }

    pub fn run(&mut self, span: Duration) {
        let end = self.now + span;
        self.pass_on_conditions();
        let (simulation, mut rig) = self.parts();
        simulation.run(&mut rig, end, |_| false);
        self.now = end;
    }

    /// Runs until `done`, for at most `limit`, and returns how long that took.
    pub fn until(&mut self, limit: Duration, done: impl Fn(&Self) -> bool) -> Option<Duration> {
        let began = self.now;
        while !done(self) && self.now < began + limit {
            self.run(Duration::from_millis(10));
        }
        done(self).then(|| self.now - began)
    }

    /// Runs the flows for `span`, and then lets the last pings come back.
    pub fn load(&mut self, span: Duration) {
        self.run(span);
        self.flows.stop();
        self.run(SLOT * 5);
    }

    /// Runs for `span`, and returns the longest time in which nothing of the first flow arrived.
    pub fn longest_silence(&mut self, span: Duration) -> Duration {
        let (end, mut longest) = (self.now + span, Duration::ZERO);
        while self.now < end {
            let count = self.flows[0].delays.len();
            let silence = self.until(span, |world| world.flows[0].delays.len() > count);
            longest = longest.max(silence.unwrap_or(span));
        }
        longest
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
                let members = host.node().group().into_iter().flat_map(Group::members);
                let others = ids.iter().copied().filter(|&id| id != host.id());
                host.home() == home && members.map(|member| member.id).eq(others)
            })
    }

    /// Whether each node lists as many members as there are other nodes, wherever its radio is.
    pub fn all_are_members(&self) -> bool {
        let knows_all = |group: &Group| group.members().len() + 1 == self.hosts.len();
        (self.hosts.iter()).all(|host| host.node().group().is_some_and(knows_all))
    }

    /// How often a link has ended or moved.
    pub fn upsets(&self) -> usize {
        self.hosts.iter().map(Host::upsets).sum()
    }

    /// What the connection of a managed radio has had to put up with.
    pub fn record(&self, index: usize) -> Record {
        let driver = self.simulation.air().radio(index).managed.as_ref();
        driver.unwrap().record
    }

    fn install(&mut self, spec: Spec, secret: Key) {
        let index = self.hosts.len();
        self.simulation
            .air_mut()
            .plug_in(self.now, index.to_string(), spec.managed);
        self.hosts.push(Host::boot(spec, secret, self.now));
        let (simulation, mut rig) = self.parts();
        simulation.start(&mut rig, index);
    }

    fn pass_on_conditions(&mut self) {
        let old = self.simulation.air().settings();
        if (old.loss, old.leakage_mhz) != (self.loss, self.leakage) {
            let settings = Settings {
                loss: self.loss,
                leakage_mhz: self.leakage,
                ..old.clone()
            };
            self.simulation.air_mut().configure(self.now, settings);
        }
    }

    fn parts(&mut self) -> (&mut Simulation<Cue>, Rig<'_>) {
        let rig = Rig {
            hosts: &mut self.hosts,
            flows: &mut self.flows,
            hears: &self.hears,
            collisions: self.collisions,
            jammer: &mut self.jammer,
            deafness: self.deafness,
            tape: &mut self.tape,
            association: self.association,
            courier: &mut self.courier,
        };
        (&mut self.simulation, rig)
    }
}
