//! One node in one run: it parts, waits, searches, and keeps a log. All nodes do the same.

use std::time::Duration;

use super::message::Log;
use super::record::{MAX_TEAM, Search};
use super::{Counts, Order, Output, Outputs, Token, World, micros};
use crate::logic::frame::NodeId;
use crate::logic::hopping::{ChannelSet, Timing};
use crate::logic::node::Event;
use crate::logic::time::Time;

/// How long a linked node stays on a run's settings without word from the other.
const LINGER: Duration = Duration::from_secs(30);
/// A team's node stays so much longer for each member, as their orders go out one after another.
const LINGER_A_MEMBER: Duration = Duration::from_secs(3);

pub struct Run {
    /// The other node of a pair, or a team's controller.
    pub peer: NodeId,
    pub order: Order,
    stage: Stage,
    log: Log,
    /// When it linked with the other node, unless that link has ended, or when it knew the whole team.
    met_at: Option<Time>,
    /// As they were when the search began.
    counts: Counts,
    hop_time: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// Still on the link over which the order came.
    Armed,
    Paused,
    Searching,
    /// The log is final, and the run's link is kept until then, to carry the next order.
    Closed(Time),
    Over,
}

/// How long a node stays on a run's settings without word, in a team of `size`. That of a pair is 0.
pub fn linger(size: usize) -> Duration {
    LINGER + LINGER_A_MEMBER * size as u32
}

impl Run {
    pub fn new(peer: NodeId, order: Order, world: &World) -> Self {
        let mut side = order.side(world.id, &world.machine);
        // The controller has these, and they would not fit in a report.
        side.sequence = None;
        if order.team.is_some() {
            side.available_mhz = ChannelSet::default();
        }
        let mut run = Self {
            peer,
            order,
            stage: Stage::Armed,
            log: Log {
                began_us: None,
                linked_us: None,
                whole_us: None,
                hears: Vec::new(),
                frequency_mhz: None,
                equal_sets_slots: None,
                any_sets_slots: None,
                side,
            },
            met_at: None,
            counts: Counts::default(),
            hop_time: Duration::ZERO,
        };
        world.neighbours.iter().for_each(|&(id, _)| run.hear(id));
        run
    }

    pub fn deadline(&self) -> Option<Time> {
        let at = Time::from_micros;
        match self.stage {
            Stage::Armed => Some(at(self.order.part_us)),
            Stage::Paused => Some(at(self.order.start_us)),
            Stage::Searching => {
                let lingering = self.met_at.map(|at| at + self.linger()).unwrap_or_default();
                let end = at(self.order.end_us);
                Some(lingering.clamp(end, end + self.linger()))
            }
            Stage::Closed(until) => Some(until),
            Stage::Over => None,
        }
    }

    /// Whether the nodes have met, or have stopped trying to.
    pub fn is_decided(&self) -> bool {
        self.met_at.is_some() || matches!(self.stage, Stage::Closed(_) | Stage::Over)
    }

    pub fn is_teams(&self) -> bool {
        self.order.team.is_some()
    }

    pub fn is_paused(&self) -> bool {
        self.stage == Stage::Paused
    }

    pub fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }

    /// Takes one step at most, so that the node's events from one stage never reach the next.
    pub fn advance(&mut self, now: Time, world: &World, outputs: &mut Outputs) {
        if self.deadline().is_none_or(|deadline| now < deadline) {
            return;
        }
        match self.stage {
            Stage::Armed => self.pause(outputs),
            Stage::Paused => {
                (self.stage, self.counts) = (Stage::Searching, world.counts);
                outputs.push_back(Output::Search(self.order.channels_mhz.clone()));
                let channels = &self.order.channels_mhz;
                // A node that is this late was asleep or stopped, and the other had less time.
                let prompt = now < Time::from_micros(self.order.start_us) + Duration::from_secs(1);
                let able = channels.intersection(&world.allowed) == *channels;
                self.log.began_us = (prompt && able).then_some(micros(now));
            }
            Stage::Searching if self.met_at.is_none() => {
                self.count(world.counts);
                self.end(outputs);
            }
            Stage::Searching | Stage::Closed(_) | Stage::Over => self.end(outputs),
        }
    }

    pub fn handle_event(&mut self, now: Time, event: &Event, world: &World, outputs: &mut Outputs) {
        let (log, has_met) = (&mut self.log, self.met_at.is_some());
        match (self.stage, event) {
            (Stage::Searching, Event::Searching { seed, .. }) if log.linked_us.is_none() => {
                log.side.search.seed = Token(*seed);
                log.equal_sets_slots = world.promise.equal_sets;
                log.any_sets_slots = world.promise.any_sets;
            }
            (Stage::Searching, Event::Available(set))
                if !has_met && *set != self.order.channels_mhz =>
            {
                log.began_us = None;
            }
            _ if self.order.team.is_some() => self.handle_team_event(now, event),
            _ if event.peer() == Some(self.peer) => {
                self.handle_pair_event(now, event, world, outputs);
            }
            _ => {}
        }
    }

    /// The group's members have changed.
    pub fn handle_members(&mut self, now: Time, world: &World, outputs: &mut Outputs) {
        let Some(size) = self.order.team else {
            return;
        };
        match self.stage {
            Stage::Searching if self.met_at.is_none() && world.members.len() + 1 >= size.into() => {
                self.log.whole_us = Some(micros(now));
                self.meet(now, world);
            }
            Stage::Closed(_) if self.peer != world.id && world.member(self.peer).is_none() => {
                self.end(outputs);
            }
            _ => {}
        }
    }

    pub fn handle_hop(&mut self, late: Duration, took: Duration) {
        if self.stage != Stage::Searching {
            return;
        }
        let timing = Timing::new(Duration::from_millis(self.order.slot_ms.into()));
        let search = &mut self.log.side.search;
        self.hop_time += took;
        search.hops += 1;
        search.hop_mean_us = micros(self.hop_time / search.hops);
        search.hop_max_us = search.hop_max_us.max(micros(took));
        search.late_max_us = search.late_max_us.max(micros(late));
        search.late_hops += u32::from(timing.slack(late + took).is_none());
    }

    /// How the run has gone so far.
    pub fn log(&mut self, world: &World) -> Log {
        if self.stage == Stage::Searching {
            let signals = world.neighbours.iter().filter_map(|&(_, signal)| signal);
            self.log.side.search.signal_dbm = signals.min();
        }
        self.log.clone()
    }

    /// Makes the log final, as the controller has it.
    pub fn close(&mut self, now: Time) {
        if self.stage == Stage::Searching {
            self.stage = Stage::Closed(now + self.linger());
        }
    }

    fn handle_pair_event(
        &mut self,
        now: Time,
        event: &Event,
        world: &World,
        outputs: &mut Outputs,
    ) {
        match (self.stage, event) {
            (Stage::Armed, Event::Lost(..)) => self.pause(outputs),
            (Stage::Closed(_), Event::Lost(..)) => self.end(outputs),
            (Stage::Searching, Event::Lost(..)) => {
                self.log.side.search.links_lost += u32::from(self.met_at.take().is_some());
            }
            (Stage::Searching, Event::Linked { rendezvous, .. }) => {
                self.log.linked_us = Some(micros(now));
                self.log.frequency_mhz = Some(rendezvous.channel);
                self.meet(now, world);
            }
            _ => {}
        }
    }

    fn handle_team_event(&mut self, now: Time, event: &Event) {
        match (self.stage, event) {
            (Stage::Armed | Stage::Searching, Event::Linked { peer, .. } | Event::Joined(peer)) => {
                self.hear(*peer);
                if self.stage == Stage::Searching {
                    self.log.linked_us.get_or_insert(micros(now));
                }
            }
            (Stage::Searching, Event::Lost(..)) if self.met_at.is_none() => {
                self.log.side.search.links_lost += 1;
            }
            _ => {}
        }
    }

    fn hear(&mut self, neighbour: NodeId) {
        let (hears, tag) = (&mut self.log.hears, neighbour.tag());
        if self.order.team.is_some() && hears.len() < MAX_TEAM && !hears.contains(&tag) {
            hears.push(tag);
        }
    }

    fn meet(&mut self, now: Time, world: &World) {
        self.met_at = Some(now);
        self.count(world.counts);
    }

    fn linger(&self) -> Duration {
        linger(self.order.team.unwrap_or_default().into())
    }

    fn pause(&mut self, outputs: &mut Outputs) {
        self.stage = Stage::Paused;
        outputs.push_back(Output::Pause(self.order.clone()));
    }

    fn end(&mut self, outputs: &mut Outputs) {
        self.stage = Stage::Over;
        outputs.push_back(Output::Restore);
    }

    fn count(&mut self, counts: Counts) {
        let since = |count: fn(Counts) -> u64| (count(counts) - count(self.counts)) as u32;
        self.log.side.search = Search {
            skipped_slots: since(|counts| counts.skipped_slots),
            frames_sent: since(|counts| counts.sent),
            frames_unsent: since(|counts| counts.unsent),
            frames_heard: since(|counts| counts.heard),
            ..self.log.side.search
        };
    }
}
