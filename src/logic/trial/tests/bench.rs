//! Trials in virtual time, on stand-ins for nodes that take a known time to meet.

use std::collections::VecDeque;
use std::time::Duration;

use crate::logic::frame::NodeId;
use crate::logic::hopping::{Algorithm, ChannelSet, Promise, Role};
use crate::logic::node::{Event, Loss, Rendezvous};
use crate::logic::time::Time;
use crate::logic::trial::envelope::Envelope;
use crate::logic::trial::message::Message;
use crate::logic::trial::{
    Member, Order, Output, Plan, Progress, Record, TeamRecord, Trial, Usual, World,
};

/// Two searchers that can meet do so after this long: in their third slot.
pub const MEETING: Duration = Duration::from_millis(250);
const TICK: Duration = Duration::from_millis(1);
/// How long a node takes to miss a peer that said no goodbye.
const SILENCE: Duration = Duration::from_millis(500);

/// Says how long a message takes, or `None` to lose it.
type Wire = Box<dyn FnMut(&Message) -> Option<Duration>>;

pub struct Bench {
    pub now: Time,
    pub nodes: Vec<Stub>,
    pub progress: Vec<Progress>,
    pub wire: Wire,
    pub goodbyes: bool,
    /// No two nodes meet on these.
    pub jammed: ChannelSet,
    /// Each node hears only those so near to it in the list.
    range: usize,
    mail: VecDeque<(Time, usize, usize, Vec<u8>)>,
}

pub struct Stub {
    pub trial: Trial,
    pub world: World,
    pub in_range: bool,
    /// Its release takes an envelope for a message of another version.
    pub is_older: bool,
    /// `None` on the usual settings.
    pub order: Option<Order>,
    pub paused: bool,
    /// Its clock is ahead of the bench's by this much.
    ahead: Duration,
    since: Time,
    /// When it will miss each silent neighbour.
    fading: Vec<(Time, usize)>,
}

pub fn set(text: &str) -> ChannelSet {
    text.parse().unwrap()
}

impl Bench {
    /// Nodes that are all linked, with clocks that are hours apart.
    pub fn new(count: u64) -> Self {
        Self::with_range(count, usize::MAX)
    }

    /// The same, but each hears only the one before it and the one after.
    pub fn line(count: u64) -> Self {
        Self::with_range(count, 1)
    }

    fn with_range(count: u64, range: usize) -> Self {
        let mut bench = Self {
            now: Time::ZERO,
            nodes: (0..count).map(Stub::new).collect(),
            progress: Vec::new(),
            wire: Box::new(|_| Some(TICK * 2)),
            goodbyes: true,
            jammed: ChannelSet::default(),
            range,
            mail: VecDeque::new(),
        };
        bench.wait(MEETING * 2);
        bench
    }

    pub fn start(&mut self, node: usize, plan: Plan) -> Result<(), String> {
        let node = &mut self.nodes[node];
        node.trial
            .start(self.now + node.ahead, plan, 7, &node.world)
    }

    /// Node 0 leads a trial to its end.
    pub fn complete(&mut self, plan: Plan) -> Progress {
        self.start(0, plan).unwrap();
        self.end()
    }

    /// Waits until no node is in a trial, and returns the last word of it.
    pub fn end(&mut self) -> Progress {
        self.until(|bench| bench.nodes.iter().all(|node| !node.trial.is_active()));
        assert!(self.nodes.iter().all(|node| node.order.is_none()));
        self.progress.last().unwrap().clone()
    }

    pub fn records(&self) -> Vec<&Record> {
        let records = self.progress.iter().filter_map(|line| match line {
            Progress::Run { record } => Some(&**record),
            _ => None,
        });
        records.collect()
    }

    pub fn team_records(&self) -> Vec<&TeamRecord> {
        let records = self.progress.iter().filter_map(|line| match line {
            Progress::TeamRun { record } => Some(&**record),
            _ => None,
        });
        records.collect()
    }

    pub fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        self.until(|bench| bench.now >= end);
    }

    pub fn until(&mut self, done: impl Fn(&Self) -> bool) {
        while !done(self) {
            assert!(self.now < Time::from_secs(900), "{:?}", self.progress);
            self.tick();
        }
    }

    /// Hands `bytes` to a node, and returns its answer.
    pub fn ask(&mut self, to: usize, from: u64, bytes: &[u8]) -> Option<Message> {
        let node = &mut self.nodes[to];
        let now = self.now + node.ahead;
        node.trial
            .handle_message(now, NodeId(from), bytes, &node.world);
        match node.trial.poll_output()? {
            Output::Send(_, bytes) => Some(Message::decode(&bytes)),
            other => panic!("{other:?}"),
        }
    }

    pub fn clock(&self, node: usize) -> Time {
        self.now + self.nodes[node].ahead
    }

    pub fn event(&mut self, node: usize, event: Event) {
        let node = &mut self.nodes[node];
        node.trial
            .handle_event(self.now + node.ahead, &event, &node.world);
    }

    /// Takes a node out of range, with no goodbye.
    pub fn remove(&mut self, node: usize) {
        self.nodes[node].in_range = false;
        self.drop_links(node, false);
    }

    fn tick(&mut self) {
        self.now += TICK;
        while let Some((_, from, to, bytes)) = self.mail.pop_front_if(|mail| mail.0 <= self.now) {
            if self.linked(from, to) && self.linked(to, from) {
                let (now, node) = (self.clock(to), &mut self.nodes[to]);
                let is_foreign = node.is_older && Envelope::parse(&bytes).is_some();
                let bytes = if is_foreign {
                    b"\xff{}".to_vec()
                } else {
                    bytes
                };
                node.trial
                    .handle_message(now, NodeId(from as u64), &bytes, &node.world);
            }
        }
        for a in 0..self.nodes.len() {
            while let Some((_, b)) = self.nodes[a].fading.pop_if(|fade| fade.0 <= self.now) {
                self.lose(a, b);
            }
            let (now, node) = (self.clock(a), &mut self.nodes[a]);
            if node.trial.deadline().is_some_and(|due| now >= due) {
                node.trial.advance(now, &node.world);
            }
            self.obey(a);
            (0..a).for_each(|b| self.meet(a, b));
        }
    }

    fn obey(&mut self, a: usize) {
        while let Some(output) = self.nodes[a].trial.poll_output() {
            let node = &mut self.nodes[a];
            match output {
                Output::Send(to, bytes) => {
                    let message = Envelope::parse(&bytes).map_or(&bytes[..], |it| it.message);
                    if let Some(delay) = (self.wire)(&Message::decode(message)) {
                        self.mail
                            .push_back((self.now + delay, a, to.0 as usize, bytes));
                    }
                }
                Output::Pause(order) => {
                    (node.order, node.paused) = (Some(order), true);
                    self.drop_links(a, self.goodbyes);
                }
                Output::Search(_) => {
                    (node.paused, node.since) = (false, self.now);
                    let (role, seed) = (Role::Auto, self.now.as_millis() as u64);
                    self.event(
                        a,
                        Event::Searching {
                            role,
                            seed,
                            available: ChannelSet::default(),
                        },
                    );
                }
                Output::Restore if node.order.is_some() => {
                    (node.order, node.paused, node.since) = (None, false, self.now);
                    self.drop_links(a, self.goodbyes);
                }
                Output::Restore => {}
                Output::Progress(progress) => self.progress.push(progress),
            }
        }
    }

    fn meet(&mut self, a: usize, b: usize) {
        let pair = [&self.nodes[a], &self.nodes[b]];
        let ready = |n: &&Stub| n.in_range && !n.paused && self.now >= n.since + MEETING;
        let [x, y] = pair.map(|node| node.order.as_ref());
        if a.abs_diff(b) > self.range
            || self.linked(a, b)
            || self.linked(b, a)
            || !pair.iter().all(ready)
            || x.map(|order| order.id) != y.map(|order| order.id)
        {
            return;
        }
        let [x, y] = pair.map(|n| {
            n.order
                .as_ref()
                .map_or(&n.world.allowed, |o| &o.channels_mhz)
        });
        let Some(channel) = x.intersection(y).difference(&self.jammed).iter().next() else {
            return;
        };
        for (node, peer) in [(a, b), (b, a)] {
            let peer = NodeId(peer as u64);
            self.nodes[node].world.neighbours.push((peer, Some(-50)));
            let rendezvous = Rendezvous {
                channel,
                slots: 0,
                took: Duration::ZERO,
                at: self.clock(node),
            };
            let handshake = Duration::ZERO;
            self.event(
                node,
                Event::Linked {
                    peer,
                    rendezvous,
                    handshake,
                },
            );
        }
        self.spread_news();
    }

    /// Every node learns at once whom it reaches, and through which neighbour.
    fn spread_news(&mut self) {
        for a in 0..self.nodes.len() {
            let (me, mut members) = (NodeId(a as u64), Vec::<Member>::new());
            let mut open = VecDeque::from([(a, 1, None)]);
            while let Some((node, links, next)) = open.pop_front() {
                for &(id, _) in &self.nodes[node].world.neighbours {
                    if id != me && members.iter().all(|member| member.id != id) {
                        let next = next.unwrap_or(id);
                        members.push(Member { id, links, next });
                        open.push_back((id.0 as usize, links + 1, Some(next)));
                    }
                }
            }
            members.sort_by_key(|member| member.id);
            let (now, node) = (self.clock(a), &mut self.nodes[a]);
            if node.world.members != members {
                node.world.members = members;
                node.trial.handle_members(now, &node.world);
            }
        }
    }

    fn linked(&self, a: usize, b: usize) -> bool {
        self.nodes[a].world.is_linked_with(NodeId(b as u64))
    }

    fn drop_links(&mut self, a: usize, goodbye: bool) {
        for (peer, _) in self.nodes[a].world.neighbours.clone() {
            let b = peer.0 as usize;
            self.lose(a, b);
            let delay = if goodbye { TICK } else { SILENCE };
            self.nodes[b].fading.push((self.now + delay, a));
        }
    }

    fn lose(&mut self, a: usize, b: usize) {
        let (peer, node) = (NodeId(b as u64), &mut self.nodes[a]);
        node.fading.retain(|&(_, other)| other != b);
        node.world.neighbours.retain(|&(id, _)| id != peer);
        self.event(a, Event::Lost(peer, Loss::Left));
        self.spread_news();
    }
}

impl Stub {
    fn new(id: u64) -> Self {
        let world = World {
            window_period: Duration::ZERO,
            id: NodeId(id),
            machine: Default::default(),
            usual: Usual {
                role: Role::Sender,
                schedule: Algorithm::Isac,
                slot_ms: 100,
                shared: None,
                search_percent: 5,
                keyed: false,
                allow_trials: true,
            },
            allowed: set("1-11"),
            available: set("1-9"),
            neighbours: Vec::new(),
            members: Vec::new(),
            slot: Duration::from_millis(100),
            promise: Promise {
                equal_sets: Some(30),
                any_sets: Some(200 + id),
                with_sensing: None,
            },
            counts: Default::default(),
        };
        Self {
            trial: Trial::default(),
            world,
            in_range: true,
            is_older: false,
            order: None,
            paused: false,
            ahead: Duration::from_secs([5000, 3, 90_000][id as usize % 3] + id),
            since: Time::ZERO,
            fading: Vec::new(),
        }
    }
}
