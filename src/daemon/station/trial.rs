//! The station's part in a field trial: it feeds the trial's protocol, and does as that says.

use std::time::Duration;

use super::{Station, params};
use crate::control::{Reply, TrialFeed};
use crate::daemon::reporter::Reporter;
use crate::daemon::rig::Rig;
use crate::frame::{NodeId, PayloadType};
use crate::hopping::{ChannelSet, Mhz};
use crate::node::{Channels, Event, Params, Time};
use crate::sys;
use crate::trial::{Counts, Machine, Order, Output, Plan, Progress, Trial, Usual, World};

/// The trial, and what it has done to the station.
#[derive(Default)]
pub struct Trials {
    trial: Trial,
    /// The client that started it, if this node is the controller.
    client: Option<TrialFeed>,
    /// The run's channels, which are none while it is paused. `None` on the usual settings.
    only: Option<ChannelSet>,
}

impl Trials {
    pub fn deadline(&self) -> Option<Time> {
        self.trial.deadline()
    }

    pub fn is_paused(&self) -> bool {
        self.trial.is_paused()
    }

    /// Whether `event` is only the old node winding down, which would mislead a reader.
    pub fn hides(&self, event: &Event) -> bool {
        self.is_paused() && matches!(event, Event::Searching { .. } | Event::Available(_))
    }

    pub fn leaves_out(&self, channel: Mhz) -> bool {
        self.only
            .as_ref()
            .is_some_and(|only| !only.contains(channel))
    }

    /// What the node may have of `channels`. A run only ever takes channels away, and keeps its set
    /// still whatever sensing finds.
    pub fn narrow(&self, channels: Channels) -> Channels {
        match &self.only {
            Some(only) => Channels {
                allowed: channels.allowed.intersection(only),
                busy: Vec::new(),
            },
            None => channels,
        }
    }

    pub fn handle_hop(&mut self, late: Duration, took: Duration) {
        self.trial.handle_hop(late, took);
    }
}

impl Station {
    pub(super) fn start_trial(
        &mut self,
        now: Time,
        plan: Plan,
        client: Option<TrialFeed>,
    ) -> Reply {
        let world = self.world();
        let started = sys::random()
            .map_err(|error| format!("the system gives no random numbers: {error}"))
            .and_then(|seed| {
                let seed = u64::from_ne_bytes(seed);
                self.trials.trial.start(now, plan, seed, &world)
            });
        if let Err(reason) = started {
            return Reply::Error(reason);
        }
        self.trials.client = client;
        Reply::Done
    }

    /// Goes back to the usual settings at once.
    pub(super) fn abort_trial(&mut self, now: Time, reason: &str, reporter: &mut Reporter) {
        self.trials.trial.abort(reason);
        self.obey_trial(now, reporter);
    }

    pub(super) fn advance_trial(&mut self, now: Time, reporter: &mut Reporter) {
        let gone = |client: &mut TrialFeed| client.receiver_count() == 0;
        if self.trials.client.take_if(gone).is_some() {
            tracing::info!("the trial's client has gone, so this run is the last");
            self.trials.trial.wind_up();
        }
        self.obey_trial(now, reporter);
        if self.trials.deadline().is_some_and(|due| now >= due) {
            let world = self.world();
            self.trials.trial.advance(now, &world);
            self.obey_trial(now, reporter);
        }
    }

    pub(super) fn show_trial(&mut self, now: Time, event: &Event) {
        if self.trials.trial.is_active() && !matches!(event, Event::Stayed { .. }) {
            let world = self.world();
            self.trials.trial.handle_event(now, event, &world);
        }
    }

    pub(super) fn deliver_to_trial(&mut self, now: Time, from: NodeId, message: &[u8]) {
        let world = self.world();
        self.trials.trial.handle_message(now, from, message, &world);
    }

    fn obey_trial(&mut self, now: Time, reporter: &mut Reporter) {
        while let Some(output) = self.trials.trial.poll_output() {
            match output {
                Output::Send(to, message) => {
                    self.node.send(now, Some(to), PayloadType::TRIAL, message)
                }
                Output::Pause(order) => {
                    tracing::info!("pausing for run {} of a trial", order.id);
                    self.trials.only = Some(ChannelSet::default());
                    self.change_node(now, Some(order), reporter);
                }
                Output::Search(channels) => {
                    self.trials.only = Some(channels);
                    let channels = self.trials.narrow(self.channels.clone());
                    self.node.handle_channels(now, channels);
                }
                Output::Restore => {
                    if self.trials.only.take().is_some() {
                        tracing::info!("back on the usual settings");
                        self.change_node(now, None, reporter);
                    }
                }
                Output::Progress(progress) => {
                    let last = matches!(progress, Progress::Done | Progress::Failed { .. });
                    if let Some(client) = &self.trials.client {
                        // A client that has gone is noticed in `advance_trial`.
                        let _ = client.send(progress);
                    }
                    self.trials.client.take_if(|_| last);
                }
            }
            self.act(now, reporter);
        }
    }

    /// Puts in a node that knows no other, with the settings of `order` or else the usual ones.
    fn change_node(&mut self, now: Time, order: Option<Order>, reporter: &mut Reporter) {
        let usual = params(&self.setup, self.node.params().id);
        let params = match order {
            Some(order) => Params {
                network: order.id.network(),
                role: order.role,
                algorithm: order.schedule,
                universe: Some(order.shared_mhz),
                slot_ms: order.slot_ms,
                group_size: Some(2),
                ..usual
            },
            None => usual,
        };
        if let Err(error) = self.replace_node(now, params, reporter) {
            let message = format!("a trial could not change the node's settings: {error}");
            reporter.warn_until_cleared(now, "trial-failed", message, "restart isacd");
        }
        self.update_channels(now);
    }

    fn world(&self) -> World {
        let settings = &self.setup.settings;
        let neighbours = self.node.group().into_iter().flat_map(|g| g.neighbours());
        let driver = self.rig.as_ref().and_then(Rig::driver);
        let frames = &self.tally.frames;
        World {
            id: self.node.params().id,
            machine: Machine {
                release: env!("CARGO_PKG_VERSION").to_owned(),
                driver: driver.unwrap_or_default().to_owned(),
                kernel: rustix::system::uname().release().to_string_lossy().into(),
            },
            usual: Usual {
                role: settings.role,
                schedule: settings.schedule,
                slot_ms: settings.slot_ms,
                shared: settings.shared_channels.clone(),
                keyed: self.setup.key.is_some(),
                allow_trials: settings.allow_trials,
            },
            allowed: self.channels.allowed.clone(),
            available: self.channels.available(0),
            neighbours: neighbours.map(|n| (n.id, n.signal_dbm)).collect(),
            slot: self.node.params().slot(),
            promise: self.node.promise(),
            counts: Counts {
                skipped_slots: self.node.counters().skipped_slots,
                sent: frames.sent,
                unsent: frames.send_failed,
                heard: frames.received,
            },
        }
    }
}
