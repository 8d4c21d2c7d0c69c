//! The controller's dealings with the other nodes: what it has asked each, and what each has answered.

use std::time::Duration;

use super::reading::Reading;
use crate::logic::frame::NodeId;
use crate::logic::hopping::Timing;
use crate::logic::time::Time;
use crate::logic::trial::envelope::Envelope;
use crate::logic::trial::message::{Log, Message, Welcome};
use crate::logic::trial::record::MAX_TEAM;
use crate::logic::trial::{Output, Outputs, Plan, Token, World};

/// A follower's clock is read this often before each run, and the quickest answer is used.
const READINGS: u32 = 3;
/// The link repeats what it loses. This is for what was lost along with a link.
pub const ASK_AGAIN: Duration = Duration::from_secs(5);

/// The one neighbour of a pair's trial, or all other members of a team.
pub struct Followers {
    list: Vec<Follower>,
    is_team: bool,
}

struct Follower {
    id: NodeId,
    exchange: Exchange,
    serial: u32,
    asked_at: Time,
    ask_at: Time,
    /// As it was when we last looked.
    is_in_reach: bool,
}

enum Exchange {
    Reading {
        left: u32,
        best: Option<Reading>,
    },
    Read(Box<Candidate>),
    Collecting(Token),
    /// Without a log, it knows of no such run.
    Collected(Option<Box<Log>>),
}

/// A follower that is ready for its order.
#[derive(Clone)]
pub struct Candidate {
    pub id: NodeId,
    /// What a message to the user calls it.
    pub name: String,
    pub reading: Reading,
    pub welcome: Welcome,
}

impl Followers {
    /// Those that the plan is for, or why it is for none.
    pub fn choose(now: Time, plan: &Plan, world: &World) -> Result<Self, String> {
        let ids = match (plan.peer, world.neighbours.as_slice()) {
            (_, []) => return Err("there is no link; `isacctl wait` returns once there is".into()),
            _ if plan.team && !(1..MAX_TEAM).contains(&world.members.len()) => {
                let size = world.members.len() + 1;
                return Err(format!(
                    "the group has {size} nodes, and a team's trial takes 2 to {MAX_TEAM}; stop some"
                ));
            }
            _ if plan.team => world.members.iter().map(|member| member.id).collect(),
            (Some(peer), _) if world.is_linked_with(peer) => vec![peer],
            (None, &[(peer, _)]) => vec![peer],
            (_, neighbours) => {
                let ids = Vec::from_iter(neighbours.iter().map(|(id, _)| id.to_string()));
                let ids = ids.join(", ");
                return Err(format!("choose a neighbour with --peer; there are {ids}"));
            }
        };
        let follower = |id| Follower {
            id,
            exchange: Exchange::reading(),
            serial: 0,
            asked_at: now,
            ask_at: now,
            is_in_reach: true,
        };
        Ok(Self {
            list: ids.into_iter().map(follower).collect(),
            is_team: plan.team,
        })
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.list.iter().any(|follower| follower.id == id)
    }

    /// What a message to the user calls the follower `id`.
    pub fn name(&self, id: NodeId) -> String {
        match self.is_team {
            true => format!("node {id}"),
            false => "the other node".into(),
        }
    }

    /// The names of those that owe us an answer.
    pub fn silent(&self) -> Vec<String> {
        Vec::from_iter(self.awaited().map(|follower| self.name(follower.id)))
    }

    pub fn have_all_answered(&self) -> bool {
        self.awaited().next().is_none()
    }

    /// When [`Followers::ask`] is next due.
    pub fn deadline(&self) -> Option<Time> {
        self.awaited().map(|follower| follower.ask_at).min()
    }

    /// Turns to reading their clocks.
    pub fn read(&mut self, now: Time) {
        for follower in &mut self.list {
            (follower.exchange, follower.ask_at) = (Exchange::reading(), now);
        }
    }

    /// Turns to collecting their logs of the run `id`.
    pub fn collect(&mut self, now: Time, id: Token) {
        for follower in &mut self.list {
            (follower.exchange, follower.ask_at) = (Exchange::Collecting(id), now);
        }
    }

    /// There is a new link with the node `id`.
    pub fn handle_link(&mut self, now: Time, id: NodeId) {
        if let Some(follower) = self.find(id) {
            follower.handle_return(now);
        }
    }

    /// Sends the requests that are due.
    pub fn ask(&mut self, now: Time, world: &World, outputs: &mut Outputs) {
        let mut requests = Vec::new();
        for follower in &mut self.list {
            requests.extend(follower.request(now, self.is_team, world));
        }
        for (id, request) in requests {
            self.send(id, &request, world, outputs);
        }
    }

    pub fn send(&self, to: NodeId, message: &Message, world: &World, outputs: &mut Outputs) {
        match self.is_team {
            true => Envelope::new(world.id, to, &message.encode()).send(world, outputs),
            false => outputs.push_back(Output::Send(to, message.encode())),
        }
    }

    /// Takes a welcome or a report, if it answers what we asked last.
    pub fn handle_answer(&mut self, now: Time, id: NodeId, answer: Message) {
        let name = self.name(id);
        let Some(follower) = self.find(id) else {
            return;
        };
        match (answer, &mut follower.exchange) {
            (Message::Welcome(welcome), Exchange::Reading { left, best })
                if welcome.serial == follower.serial =>
            {
                let reading = Reading::new(follower.asked_at, now, welcome.clock_us);
                let reading = *best.insert(best.map_or(reading, |best| best.or_better(reading)));
                (*left, follower.ask_at) = (*left - 1, now);
                if *left == 0 {
                    follower.exchange = Exchange::Read(Box::new(Candidate {
                        id,
                        name,
                        reading,
                        welcome,
                    }));
                }
            }
            (Message::Report { id, log }, Exchange::Collecting(run)) if id == *run => {
                follower.exchange = Exchange::Collected(log);
            }
            _ => {}
        }
    }

    /// Those whose clocks have been read.
    pub fn candidates(&self) -> Vec<Candidate> {
        let read = self.list.iter().map(|follower| match &follower.exchange {
            Exchange::Read(candidate) => Some((**candidate).clone()),
            _ => None,
        });
        read.flatten().collect()
    }

    /// Each one's log, or why there is none.
    pub fn logs(&self) -> impl Iterator<Item = Result<Log, &'static str>> {
        self.list.iter().map(|follower| match &follower.exchange {
            Exchange::Collected(Some(log)) => Ok((**log).clone()),
            Exchange::Collected(None) => Err("missed the order, or restarted"),
            _ => Err("did not come back"),
        })
    }

    fn find(&mut self, id: NodeId) -> Option<&mut Follower> {
        self.list.iter_mut().find(|follower| follower.id == id)
    }

    fn awaited(&self) -> impl Iterator<Item = &Follower> {
        use Exchange::{Collecting, Reading};
        (self.list.iter())
            .filter(|follower| matches!(follower.exchange, Reading { .. } | Collecting(_)))
    }
}

impl Follower {
    /// It may have restarted, and its clock with it.
    fn handle_return(&mut self, now: Time) {
        if let Exchange::Reading { .. } | Exchange::Read(_) = self.exchange {
            self.exchange = Exchange::reading();
        }
        self.ask_at = now;
    }

    fn request(&mut self, now: Time, is_team: bool, world: &World) -> Option<(NodeId, Message)> {
        let is_in_reach = match is_team {
            true => world.member(self.id).is_some(),
            false => world.is_linked_with(self.id),
        };
        if !std::mem::replace(&mut self.is_in_reach, is_in_reach) && is_in_reach {
            self.handle_return(now);
        }
        let (request, patience) = match self.exchange {
            _ if now < self.ask_at => return None,
            Exchange::Reading { .. } => {
                (self.serial, self.asked_at) = (self.serial.wrapping_add(1), now);
                let serial = self.serial;
                (Message::Hello { serial }, ASK_AGAIN)
            }
            // A member does not answer until it too knows the whole team, which is soon.
            Exchange::Collecting(id) if is_team => {
                let beat = Timing::new(world.slot).beat + world.window_period;
                (Message::Collect { id }, ASK_AGAIN.min(beat * 2))
            }
            Exchange::Collecting(id) => (Message::Collect { id }, ASK_AGAIN),
            Exchange::Read(_) | Exchange::Collected(_) => return None,
        };
        self.ask_at = now + patience;
        is_in_reach.then_some((self.id, request))
    }
}

impl Exchange {
    fn reading() -> Self {
        Self::Reading {
            left: READINGS,
            best: None,
        }
    }
}
