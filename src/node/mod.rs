//! The protocol: slots, handshake, link and group. Events and the time go in, and actions come out.
//!
//! Nothing here touches a socket, a clock or an unseeded random source. After any call that takes
//! `now`, drain [`Node::poll_action`], and call [`Node::handle_timeout`] at [`Node::deadline`].
//! `docs/protocol.md` gives the overview.

mod action;
mod admission;
mod budget;
mod channels;
mod context;
mod crowd;
mod crypto;
mod directory;
mod egress;
mod group;
mod handshake;
mod meeting;
mod params;
mod promise;
mod radio;
mod search;
mod tenure;
#[cfg(test)]
pub mod tests;
mod timing;

pub use action::{Action, Counters, Event, Ignored, Loss, MoveCause, Refusal, Rendezvous, Slot};
pub use budget::Budget;
pub use channels::Channels;
pub use directory::Namesakes;
pub use group::{Group, MAX_FRAME, MTU, Neighbour};
pub use params::{MAX_MEMBERS, Params};
pub use promise::Promise;
pub use radio::{Backlog, Pace, Reception};
pub use tenure::Tenure;
pub use timing::{DRIFT_PPM, Time, Timing, slot_for};

use std::time::Duration;

use self::context::Context;
use self::handshake::Handshakes;
use self::search::Search;
use crate::frame::{Key, NodeId, NodeName, PayloadType};
use crate::hopping::{ChannelSet, Mhz, Recipe, Role};

/// One participant.
pub struct Node {
    cx: Context,
    mode: Mode,
    handshakes: Handshakes,
    deadline: Option<Time>,
}

enum Mode {
    /// There is no channel to use.
    Idle,
    Searching(Box<Search>),
    Linked(Box<Group>),
}

impl Node {
    /// A node that is idle until it is given channels. `seed` must be secret and never used again.
    pub fn new(params: Params, seed: [u8; 32]) -> Self {
        let cx = Context::new(params, seed);
        Self {
            handshakes: Handshakes::new(cx.timing.beat),
            cx,
            mode: Mode::Idle,
            deadline: None,
        }
    }

    /// Takes sensing's latest word. With no channel allowed, the node goes idle.
    pub fn handle_channels(&mut self, now: Time, channels: Channels) {
        let cx = &mut self.cx;
        let new_rules = channels.allowed != cx.channels.allowed;
        let new_set = channels.available(0) != cx.channels.available(0);
        cx.egress.allow(channels.allowed.clone());
        cx.channels = channels;
        if new_rules {
            cx.bounds =
                promise::Bounds::new(&cx.recipe(cx.params.role, &cx.channels.allowed), &cx.timing);
        }
        match &mut self.mode {
            _ if cx.channels.allowed.is_empty() => self.search(now, self.cx.params.role),
            Mode::Idle => self.search(now, self.cx.params.role),
            Mode::Searching(search) if new_rules => {
                self.handshakes.clear();
                search.handle_rules(cx, now);
            }
            Mode::Linked(group) if new_rules || new_set => group.handle_channels(cx, now),
            _ => {}
        }
        self.handle_timeout(now);
    }

    /// The radio is gone, and with it any hop that was under way. The node goes idle.
    pub fn handle_radio_lost(&mut self, now: Time) {
        self.cx.egress.lose_radio();
        self.handle_channels(now, Channels::default());
    }

    /// The hop that [`Action::Tune`] asked for is done. Hops have taken `hop_time` of late.
    pub fn handle_tuned(&mut self, now: Time, hop_time: Duration) {
        if !self.cx.egress.arrive(hop_time) {
            return;
        }
        self.handshakes.clear();
        match &mut self.mode {
            Mode::Idle => {}
            Mode::Searching(search) => search.handle_tuned(&self.cx, now),
            Mode::Linked(group) => group.handle_tuned(&mut self.cx, now),
        }
        self.handle_timeout(now);
    }

    /// Takes the latest word on how fast frames leave.
    pub fn handle_pace(&mut self, now: Time, pace: Pace) {
        if self.cx.egress.set_pace(pace) {
            self.handle_timeout(now);
        }
    }

    /// Does whatever is due. Calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Time) {
        self.cx.crowd.advance(now);
        self.handshakes.advance(&mut self.cx, now);
        if let Mode::Linked(group) = &mut self.mode {
            group.advance(&mut self.cx, now);
            if group.neighbours().is_empty() {
                self.search(now, self.cx.params.role);
            } else if let Some(peer) = group.next_rekey(&self.cx, now) {
                self.greet(now, peer, true);
            }
        }
        let own = match &mut self.mode {
            Mode::Idle => None,
            Mode::Searching(search) => {
                search.advance(&mut self.cx, now, self.handshakes.holding(now));
                Some(search.deadline())
            }
            Mode::Linked(group) => Some(group.deadline()),
        };
        let deadlines = [
            own,
            self.handshakes.deadline(now),
            self.cx.egress.deadline(),
        ];
        self.deadline = deadlines.into_iter().flatten().min();
    }

    /// Drops any links, and starts a new search in `role`.
    pub fn restart(&mut self, now: Time, role: Role) {
        self.search(now, role);
        self.handle_timeout(now);
    }

    /// Stays on the link's channel, and takes no silence for trouble, until `end_handover`.
    pub fn begin_handover(&mut self) {
        if let Mode::Linked(group) = &mut self.mode {
            group.begin_handover();
        }
    }

    /// Goes on as usual once the neighbour is heard on the air, or at `back_by`.
    pub fn end_handover(&mut self, now: Time, back_by: Time) {
        if let Mode::Linked(group) = &mut self.mode {
            group.end_handover(back_by);
            self.handle_timeout(now);
        }
    }

    /// Says goodbye and goes idle.
    pub fn stop(&mut self, now: Time) {
        if let Mode::Linked(group) = &mut self.mode {
            group.leave(&mut self.cx, now);
        }
        self.handle_channels(now, Channels::default());
    }

    /// Gives a stopped node other settings, and makes it forget all other nodes.
    pub fn renew(&mut self, params: Params, seed: [u8; 32]) {
        self.cx.renew(params, seed);
        (self.mode, self.deadline) = (Mode::Idle, None);
        self.handshakes = Handshakes::new(self.cx.timing.beat);
    }

    /// Takes another name, and keeps all links.
    pub fn rename(&mut self, name: Option<NodeName>) {
        self.cx.params.name = name;
        if let Mode::Linked(group) = &mut self.mode {
            group.review_names(&mut self.cx);
        }
    }

    /// Mixes `fresh` into the source of the node's keys.
    pub fn reseed(&mut self, fresh: &Key) {
        self.cx.secrets.reseed(fresh);
    }

    /// Queues `data` for one neighbour, or for all. What cannot be queued is counted and dropped.
    pub fn send(
        &mut self,
        now: Time,
        to: Option<NodeId>,
        payload_type: PayloadType,
        data: Vec<u8>,
    ) {
        let private = payload_type != PayloadType::PACKET || self.cx.params.key.is_some();
        let queued = match &mut self.mode {
            Mode::Linked(group) if private => {
                group.enqueue(&mut self.cx, now, to, payload_type, data)
            }
            _ => false,
        };
        self.cx.counters.packets_dropped += u64::from(!queued);
        self.handle_timeout(now);
    }

    pub fn poll_action(&mut self) -> Option<Action> {
        self.cx.egress.pop()
    }

    /// When [`Node::handle_timeout`] is next due.
    pub fn deadline(&self) -> Option<Time> {
        self.deadline
    }

    /// The end of the present slot, before which the radio stays on its channel if all goes well.
    pub fn next_edge(&self, now: Time) -> Option<Time> {
        match &self.mode {
            Mode::Idle => None,
            Mode::Searching(search) => Some(search.next_edge(&self.cx, now)),
            Mode::Linked(group) => Some(group.next_edge(now)),
        }
    }

    /// The shortest time that the radio remains on a channel, during a search that has no slots.
    pub fn shortest_dwell(&self) -> Option<Duration> {
        match &self.mode {
            Mode::Searching(search) => search.shortest_dwell(&self.cx),
            _ => None,
        }
    }

    pub fn params(&self) -> &Params {
        &self.cx.params
    }

    /// The name of this node, of a member, or of a node that has just left.
    pub fn name_of(&self, id: NodeId) -> Option<&NodeName> {
        self.cx.name_of(id)
    }

    /// The role of the present search, or else of the next.
    pub fn role(&self) -> Role {
        match &self.mode {
            Mode::Searching(search) => search.role,
            _ => self.cx.params.role,
        }
    }

    /// The slot of the present search, counted from 1.
    pub fn search_slot(&self, now: Time) -> Option<u64> {
        match &self.mode {
            Mode::Searching(search) => Some(search.slot(&self.cx, now) + 1),
            _ => None,
        }
    }

    pub fn group(&self) -> Option<&Group> {
        match &self.mode {
            Mode::Linked(group) => Some(group),
            _ => None,
        }
    }

    pub fn available(&self) -> &ChannelSet {
        &self.cx.available
    }

    /// What the present search, or else the next, is made from.
    pub fn recipe(&self) -> Recipe<'_> {
        self.cx.recipe(self.role(), &self.cx.available)
    }

    pub fn promise(&self) -> Promise {
        let cx = &self.cx;
        Promise::new(&self.recipe(), cx.bounds, &cx.timing, self.hop_time())
    }

    /// The channel of the hop under way.
    pub fn destination(&self) -> Option<Mhz> {
        self.cx.egress.destination()
    }

    /// How long a hop has taken of late, as the schedule counts it.
    pub fn hop_time(&self) -> Duration {
        self.cx.egress.hop_time() + self.cx.lag()
    }

    /// The slot to use instead, if ours is too short for this radio to promise anything.
    pub fn needs_slot(&self) -> Option<Duration> {
        let hop = self.hop_time();
        let matters = self.recipe().depends_on_slot();
        (matters && self.cx.timing.slack(hop).is_none()).then(|| slot_for(hop))
    }

    pub fn counters(&self) -> Counters {
        self.cx.counters
    }

    fn search(&mut self, now: Time, role: Role) {
        if let Mode::Linked(group) = &mut self.mode {
            group.leave(&mut self.cx, now);
            self.cx.new_epoch();
        }
        self.handshakes.clear();
        self.mode = if self.cx.channels.allowed.is_empty() {
            self.cx.set_available(ChannelSet::default());
            Mode::Idle
        } else {
            Mode::Searching(Box::new(Search::new(&mut self.cx, now, role)))
        };
    }
}
