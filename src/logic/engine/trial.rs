//! The engine's part in a field trial: it shows the trial the node, and does what that asks.

use super::{Engine, Event, Output};
use crate::logic::frame::{NodeId, PayloadType};
use crate::logic::hopping::{ChannelSet, ScheduleName, Sequence};
use crate::logic::node::{self, Group, Params};
use crate::logic::phy::Adapter;
use crate::logic::time::Time;
use crate::logic::trial::{self, Counts, Machine, Member, Order, Plan, Usual, World};

impl Engine {
    /// Makes this node the controller of a trial, or says why not.
    pub fn start_trial(&mut self, now: Time, plan: Plan) -> Result<(), String> {
        let (seed, world) = (self.secrets.draw_number(), self.world());
        self.trials.trial.start(now, plan, seed, &world)
    }

    /// Takes the sequence that the trial has asked its client for, or says why not.
    pub fn answer_trial(&mut self, now: Time, seed: u32, sequence: Sequence) -> Result<(), String> {
        let world = self.world();
        self.trials.trial.answer(now, seed, sequence, &world)
    }

    /// The schedule in force.
    pub fn schedule(&self) -> ScheduleName {
        let usual = self.node.params().algorithm.into();
        self.trials.schedule.clone().unwrap_or(usual)
    }

    /// Ends the trial after the present run.
    pub fn wind_up_trial(&mut self) {
        self.trials.trial.wind_up();
    }

    /// Goes back to the usual settings at once.
    pub(super) fn abort_trial(&mut self, now: Time, reason: &str) {
        self.trials.trial.abort(reason);
        while self.obey_trial(now) {}
    }

    pub(super) fn advance_trial(&mut self, now: Time) {
        if self.trials.trial.deadline().is_some_and(|due| now >= due) {
            self.obey_node(now);
            let world = self.world();
            self.trials.trial.advance(now, &world);
        }
    }

    pub(super) fn handle_trial_message(&mut self, now: Time, from: NodeId, bytes: &[u8]) {
        let world = self.world();
        self.trials.trial.handle_message(now, from, bytes, &world);
    }

    pub(super) fn tell_trial(&mut self, now: Time, event: &node::Event) {
        if self.trials.trial.is_active() && !matches!(event, node::Event::Stayed { .. }) {
            let world = self.world();
            self.trials.trial.handle_event(now, event, &world);
        }
    }

    pub(super) fn tell_trial_of_members(&mut self, now: Time) {
        if self.trials.trial.is_active() {
            let world = self.world();
            self.trials.trial.handle_members(now, &world);
        }
    }

    /// Does the next thing that the trial asks for, and returns whether there was one.
    pub(super) fn obey_trial(&mut self, now: Time) -> bool {
        let Some(output) = self.trials.trial.poll_output() else {
            return false;
        };
        match output {
            trial::Output::Send(to, bytes) => {
                self.node.send(now, to, PayloadType::TRIAL, bytes);
            }
            trial::Output::Pause(order) => self.enter_run(now, Some(order)),
            trial::Output::Search(channels) => {
                self.trials.only = Some(channels);
                self.offer_channels(now);
            }
            trial::Output::Restore if self.trials.only.is_none() => {}
            trial::Output::Restore => self.enter_run(now, None),
            trial::Output::Progress(progress) => {
                #[cfg(test)]
                self.trials.told.extend([progress.clone()]);
                self.outputs.push_back(Output::Progress(progress));
            }
        }
        true
    }

    /// Pauses for the run of an `order`, or goes back to the usual settings.
    fn enter_run(&mut self, now: Time, order: Option<Order>) {
        let usual = self.config.params.clone();
        let params = match &order {
            None => usual,
            Some(order) => Params {
                network: order.id.network(),
                role: order.role,
                algorithm: order.schedule.algorithm(),
                universe: Some(order.shared_mhz.clone()),
                slot_ms: order.slot_ms,
                group_size: Some(order.team.unwrap_or(2)),
                seeks_anchor: order.team.is_some(),
                ..usual
            },
        };
        self.trials.only = order.is_some().then(ChannelSet::default);
        self.trials.schedule = order.as_ref().map(|order| order.schedule.clone());
        let sequence = order.as_ref().and_then(|order| order.sequence.clone());
        self.report(Event::Trial(order.map(Box::new)));
        self.renew_node(now, params);
        if let Some(sequence) = sequence {
            self.node.hop_by(sequence);
        }
        self.offer_channels(now);
    }

    /// What a trial knows of this node.
    fn world(&self) -> World {
        let (config, node, phy) = (&self.config, &self.node, &self.phy);
        let neighbours = node
            .group()
            .into_iter()
            .flat_map(|group| group.links.iter());
        let driver = phy.adapter().map(Adapter::driver_name);
        World {
            id: node.params().id,
            machine: Machine {
                release: env!("CARGO_PKG_VERSION").to_owned(),
                driver: driver.unwrap_or_default().to_owned(),
                kernel: config.kernel.clone(),
                managed: phy.channels().managed,
            },
            usual: Usual {
                role: config.params.role,
                schedule: config.params.algorithm,
                slot_ms: config.params.slot_ms,
                shared: config.shared_channels.clone(),
                search_percent: config.params.search_percent,
                keyed: config.params.key.is_some(),
                allow_trials: config.allow_trials,
            },
            allowed: phy.channels().allowed.clone(),
            available: phy.channels().available(0),
            neighbours: neighbours
                .map(|link| (link.id(), link.hearing().signal_dbm))
                .collect(),
            members: node.group().map(members).unwrap_or_default(),
            slot: node.params().slot(),
            window_period: node.window_period(),
            promise: node.promise(),
            counts: Counts {
                skipped_slots: node.counters().skipped_slots,
                sent: self.frames.totals.sent,
                unsent: self.frames.totals.send_failed,
                heard: self.frames.totals.received,
            },
        }
    }
}

/// A member that has no route, as those of the first releases never do, is sought through the
/// neighbour that is nearest to it.
fn members(group: &Group) -> Vec<Member> {
    let nearest = |id| {
        let ways =
            (group.links.iter()).filter_map(|link| Some((link.listed(id)?.links, link.id())));
        Some(ways.min()?.1)
    };
    let members = group.members().iter().map(|member| {
        Some(Member {
            id: member.id,
            links: member.links,
            next: (group.mesh.next_node(member.id)).or_else(|| nearest(member.id))?,
        })
    });
    members.flatten().collect()
}
