//! The follower. It only ever answers, and takes one run at a time on trust, so that it is back on
//! its usual settings after that run whatever becomes of the controller.

use super::message::{Message, Welcome};
use super::record::MAX_TEAM;
use super::run::Run;
use super::{MAX_ABSENCE, Order, SLOT_MS, Trial, World, micros, sequence_flaw};
use crate::logic::frame::NodeId;
use crate::logic::time::Time;

impl Trial {
    /// Acts on a request, and gives the answer if there is one.
    pub(super) fn follow(
        &mut self,
        now: Time,
        from: NodeId,
        request: Message,
        world: &World,
    ) -> Option<Message> {
        let refuse = |reason: &str| {
            Some(Message::Refuse {
                reason: reason.to_owned(),
            })
        };
        let taken = |run: &Run| run.peer != from && !run.is_over();
        match request {
            Message::Foreign => Some(Message::Version),
            _ if !world.usual.allow_trials => {
                refuse("it allows no trials; set allow-trials = true there")
            }
            _ if self.controller.is_some() || self.run.as_ref().is_some_and(taken) => {
                refuse("it is in another trial; wait for that to end")
            }
            Message::Hello { serial } => {
                // The controller has turned to the next run, so it has every log of a team's last.
                let run = self.run.as_mut().filter(|run| run.peer == from);
                if let Some(run) = run.filter(|run| run.is_teams() && run.is_decided()) {
                    run.close(now);
                }
                Some(Message::Welcome(Welcome {
                    serial,
                    clock_us: micros(now),
                    machine: world.machine.clone(),
                    allowed_mhz: world.allowed.clone(),
                    busy_mhz: world.allowed.difference(&world.available),
                    sweep: true,
                    sequences: true,
                    search_percent: world.usual.search_percent,
                }))
            }
            Message::Sequence(piece) => match self.pieces.add(from, piece) {
                true => None,
                false => {
                    refuse("the sequence is too long for it; run the same release on both nodes")
                }
            },
            Message::Run(mut order) => {
                if order.schedule.is_program() {
                    // An order that lacks a piece counts as lost, and its run is repeated.
                    order.sequence = Some(self.pieces.take(from, order.id)?);
                }
                let flaw = |sequence| sequence_flaw(sequence, &order.channels_mhz);
                let flaw = order.sequence.as_ref().and_then(flaw);
                if let Some(reason) = objection(&order, now, world).or(flaw.as_deref()) {
                    return refuse(reason);
                }
                self.run = Some(Run::new(from, order, world));
                None
            }
            Message::Collect { id } => {
                let run = self.run.as_mut();
                let mut run = run.filter(|run| (run.peer, run.order.id) == (from, id));
                let log = run.as_mut().map(|run| Box::new(run.log(world)));
                match run {
                    // We will be asked again.
                    Some(run) if run.is_teams() && !run.is_decided() => return None,
                    // Other nodes of a team may still need us as a relay, whoever comes and goes.
                    Some(run) if !run.is_teams() => run.close(now),
                    _ => {}
                }
                Some(Message::Report { id, log })
            }
            _ => refuse("it cannot read our request; run the same release on both nodes"),
        }
    }
}

fn objection(order: &Order, now: Time, world: &World) -> Option<&'static str> {
    // The controller adds a few slots in which to deliver the order.
    let latest = micros(now + MAX_ABSENCE + Time::from_secs(60));
    let channels = &order.channels_mhz;
    if !SLOT_MS.contains(&order.slot_ms) {
        Some("the slot length is out of its range; run the same release on both nodes")
    } else if ![order.part_us, order.start_us, order.end_us, latest].is_sorted() {
        Some("the run would not end within an hour; shorten the wait or the time-out")
    } else if (order.team).is_some_and(|size| !(2..=MAX_TEAM).contains(&size.into())) {
        Some("the team's size is out of its range; run the same release on all nodes")
    } else if order.shared_mhz.is_empty() {
        Some("the shared list of channels is empty; run the same release on both nodes")
    } else if channels.is_empty() || channels.intersection(&world.allowed) != *channels {
        Some("it may not use all of the run's channels; `isacctl channels` there says why")
    } else {
        None
    }
}
