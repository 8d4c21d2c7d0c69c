//! Drawing up each node's order for a run. All lists have the controller first.

use std::collections::VecDeque;

use rand::RngExt;
use rand::rngs::StdRng;

use super::agreement::Sets;
use super::followers::Candidate;
use super::inquiry::Answer;
use super::verdict::{Attempt, Part};
use crate::logic::frame::NodeId;
use crate::logic::hopping::Timing;
use crate::logic::time::Time;
use crate::logic::trial::message::Message;
use crate::logic::trial::pieces::Piece;
use crate::logic::trial::plan::Condition;
use crate::logic::trial::{Order, Plan, Token, World, micros};

/// The links stay up for this many beats and windows, to deliver an order to a neighbour.
const NOTICE_BEATS: u32 = 3;
/// They stay for so many more with each relay on the longest way.
const BEATS_A_RELAY: u32 = 2;
/// And for one more with every so many pieces of a sequence, or followers.
const MESSAGES_A_BEAT: usize = 2;

/// Messages for followers, each with when to send it. All at once would overfill a link's queue.
pub type Outbox = VecDeque<(Time, NodeId, Message)>;

/// What a run is made from.
pub struct Draft<'a> {
    pub plan: &'a Plan,
    pub condition: Condition,
    pub sets: Sets,
    /// Empty unless the schedule is a program's.
    pub answers: Vec<Answer>,
    pub followers: &'a [Candidate],
}

impl Draft<'_> {
    pub fn issue(self, now: Time, world: &World, rng: &mut StdRng) -> (Attempt, Outbox) {
        let longest_wait = micros(self.plan.longest_wait(self.condition.slot_ms));
        let waits = (self.sets.available.iter()).map(|_| rng.random_range(0..=longest_wait));
        let waits = Vec::from_iter(waits);
        let id = Token(rng.random());

        let beat = Timing::new(world.slot).beat + world.window_period;
        let pieces = |node: usize| {
            let answer = self.answers.get(node).into_iter();
            answer.flat_map(|answer| Piece::all_of(&answer.sequence, id))
        };
        let time_for = |messages: usize| beat * (messages / MESSAGES_A_BEAT) as u32;
        let messages: usize = (1..waits.len()).map(|node| pieces(node).count() + 1).sum();
        let notice = beat * (NOTICE_BEATS + BEATS_A_RELAY * self.relays(world));
        let part_us = micros(now + notice + time_for(messages - 1));
        let last_start_us = part_us + waits.iter().copied().max().unwrap_or_default();
        let order = |node: usize, on_its_clock: &dyn Fn(u64) -> u64| Order {
            id,
            team: self.plan.team.then_some(waits.len() as u8),
            role: self.condition.role_of(node),
            schedule: self.condition.schedule.clone(),
            sequence: self.answers.get(node).map(|answer| answer.sequence.clone()),
            slot_ms: self.condition.slot_ms,
            channels_mhz: self.sets.available[node].clone(),
            shared_mhz: self.sets.shared.clone(),
            part_us: on_its_clock(part_us),
            start_us: on_its_clock(part_us + waits[node]),
            end_us: on_its_clock(last_start_us + micros(self.plan.timeout())),
        };

        let seed = |node: usize| self.answers.get(node).map(|answer| answer.seed);
        let ours = order(0, &|us| us);
        let mut parts = vec![Part {
            side: ours.side(world.id, &world.machine),
            search_percent: world.usual.search_percent,
            reading: None,
            seed: seed(0),
        }];
        let mut outbox = Outbox::new();
        for (node, follower) in (1..).zip(self.followers) {
            let theirs = order(node, &|us| follower.reading.to_theirs(us));
            parts.push(Part {
                side: theirs.side(follower.id, &follower.welcome.machine),
                search_percent: follower.welcome.search_percent,
                reading: Some(follower.reading),
                seed: seed(node),
            });
            let at = now + time_for(outbox.len());
            let messages = (pieces(node).map(Message::Sequence)).chain([Message::Run(theirs)]);
            outbox.extend(messages.map(|message| (at, follower.id, message)));
        }
        (Attempt { order: ours, parts }, outbox)
    }

    /// How many lie on the longest way to a follower.
    fn relays(&self, world: &World) -> u32 {
        let members = (self.followers.iter()).filter_map(|follower| world.member(follower.id));
        let relays = members.map(|member| usize::from(member.links).saturating_sub(1));
        // Whatever a neighbour says, only the other followers can relay.
        relays.fold(0, usize::max).min(self.followers.len() - 1) as u32
    }
}
