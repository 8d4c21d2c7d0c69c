//! Field trials: two linked nodes, or all of a team, part and meet blind, again and again, and record how it went.
//!
//! Like the node, this touches no socket or clock. After any call that takes `now`, drain
//! [`Trial::poll_output`], and call [`Trial::advance`] at [`Trial::deadline`]. `docs/trials.md`
//! gives the overview.

mod controller;
mod envelope;
mod follower;
mod message;
mod output;
mod pieces;
mod plan;
mod progress;
mod record;
mod replay;
mod run;
mod team_record;
#[cfg(test)]
pub mod tests;
mod world;

pub use message::Order;
pub use output::Output;
pub use plan::{Lists, Plan};
pub use progress::Progress;
pub use record::{
    MAX_ABSENCE, Machine, Outcome, RECORD_VERSION, Record, SLOT_MS, Side, Token, sequence_flaw,
};
pub use replay::predict;
pub use team_record::{TEAM_RECORD_VERSION, TeamRecord, Teammate};
pub use world::{Counts, Member, Usual, World};

use std::time::Duration;

use self::controller::Controller;
use self::envelope::{Envelope, Relay};
use self::message::Message;
use self::output::Outputs;
use self::pieces::Pieces;
use self::record::micros;
use self::run::Run;
use crate::logic::frame::NodeId;
use crate::logic::hopping::Sequence;
use crate::logic::node::Event;
use crate::logic::time::Time;

/// One node's part in trials, as the controller, a follower or a relay.
#[derive(Default)]
pub struct Trial {
    controller: Option<Controller>,
    /// The latest run. It stays once it is over, as the controller may yet ask how it went.
    run: Option<Run>,
    pieces: Pieces,
    relay: Relay,
    outputs: Outputs,
}

impl Trial {
    /// Makes this node the controller, or says why not. `seed` decides the waits.
    pub fn start(&mut self, now: Time, plan: Plan, seed: u64, world: &World) -> Result<(), String> {
        if self.is_active() {
            return Err(
                "a trial is under way; wait for it, or end it with `isacctl disconnect`".into(),
            );
        }
        self.controller = Some(Controller::new(now, plan, seed, world)?);
        self.run = None;
        Ok(())
    }

    /// Takes the client's answer to the [`Progress::Query`] with this `seed`, or says why not.
    pub fn answer(
        &mut self,
        now: Time,
        seed: u32,
        sequence: Sequence,
        world: &World,
    ) -> Result<(), String> {
        let controller = self.controller.as_mut().ok_or("no trial is under way")?;
        controller.take_sequence(now, seed, sequence, world, &mut self.outputs)
    }

    /// Ends the trial after the present run, as no follower can be reached before then.
    pub fn wind_up(&mut self) {
        if let Some(controller) = &mut self.controller {
            controller.wind_up();
        }
    }

    /// Ends this node's part at once. The others give up by themselves.
    pub fn abort(&mut self, reason: &str) {
        if self.is_active() {
            self.finish(Progress::Failed {
                reason: reason.to_owned(),
            });
        }
    }

    pub fn is_active(&self) -> bool {
        self.deadline().is_some()
    }

    /// Whether this node has parted, and has yet to search.
    pub fn is_paused(&self) -> bool {
        self.run.as_ref().is_some_and(Run::is_paused)
    }

    /// When [`Trial::advance`] is next due.
    pub fn deadline(&self) -> Option<Time> {
        let run = self.run.as_ref().and_then(Run::deadline);
        let controller = self.controller.as_ref().and_then(Controller::deadline);
        run.into_iter().chain(controller).min()
    }

    /// Does the next thing that is due. Calling it early does no harm.
    pub fn advance(&mut self, now: Time, world: &World) {
        if let Some(run) = &mut self.run {
            run.advance(now, world, &mut self.outputs);
        }
        self.lead(|controller, run, outputs| controller.advance(now, world, run, outputs));
    }

    /// Takes an event of the node.
    pub fn handle_event(&mut self, now: Time, event: &Event, world: &World) {
        if let Some(run) = &mut self.run {
            run.handle_event(now, event, world, &mut self.outputs);
        }
        self.lead(|controller, run, outputs| {
            controller.handle_event(now, event);
            controller.advance(now, world, run, outputs)
        });
    }

    /// Takes note that the group's members have changed.
    pub fn handle_members(&mut self, now: Time, world: &World) {
        if let Some(run) = &mut self.run {
            run.handle_members(now, world, &mut self.outputs);
        }
        self.lead(|controller, run, outputs| controller.advance(now, world, run, outputs));
    }

    /// Notes a slot whose hop began `late` after its edge, and `took` so long.
    pub fn handle_hop(&mut self, late: Duration, took: Duration) {
        if let Some(run) = &mut self.run {
            run.handle_hop(late, took);
        }
    }

    /// Takes what a neighbour sent.
    pub fn handle_message(&mut self, now: Time, neighbour: NodeId, bytes: &[u8], world: &World) {
        let answer = match Envelope::parse(bytes) {
            Some(envelope) if envelope.to != world.id => {
                return self.relay.pass_on(envelope, world, &mut self.outputs);
            }
            Some(Envelope { from, message, .. }) => {
                let answer = self.take(now, from, Message::decode(message), world);
                answer.map(|answer| Envelope::new(world.id, from, &answer).encode())
            }
            None => {
                let message = Message::decode(bytes);
                if message == Message::Version {
                    self.relay.report_older(neighbour, world, &mut self.outputs);
                }
                self.take(now, neighbour, message, world)
            }
        };
        (self.outputs).extend(answer.map(|answer| Output::Send(neighbour, answer)));
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Acts on a message for this node, and gives the answer if there is one.
    fn take(
        &mut self,
        now: Time,
        from: NodeId,
        message: Message,
        world: &World,
    ) -> Option<Vec<u8>> {
        if message.is_request() {
            return Some(self.follow(now, from, message, world)?.encode());
        }
        self.lead(|controller, run, outputs| {
            controller.handle_answer(now, from, message)?;
            controller.advance(now, world, run, outputs)
        });
        None
    }

    /// Lets the controller, if this node is one, take a step.
    fn lead(
        &mut self,
        step: impl FnOnce(&mut Controller, &mut Option<Run>, &mut Outputs) -> Result<(), Progress>,
    ) {
        if let Some(controller) = &mut self.controller
            && let Err(end) = step(controller, &mut self.run, &mut self.outputs)
        {
            self.finish(end);
        }
    }

    fn finish(&mut self, end: Progress) {
        self.run = None;
        self.outputs.push_back(Output::Restore);
        if self.controller.take().is_some() {
            self.outputs.push_back(Output::Progress(end));
        }
    }
}
