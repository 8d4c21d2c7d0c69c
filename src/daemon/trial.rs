//! The daemon's part in a field trial: it feeds the trial's protocol, and passes on what that says.

use super::Setup;
use crate::control::{Frames, Reply, TrialFeed};
use crate::frame::NodeId;
use crate::hopping::{ChannelSet, Mhz};
use crate::node::{Channels, Event, Node, Params, Time};
use crate::phy::{Adapter, Hop, Phy};
use crate::sys;
use crate::trial::{Counts, Machine, Order, Output, Plan, Progress, Trial, Usual, World};

/// What a trial needs done to the node.
pub enum Step {
    Send(NodeId, Vec<u8>),
    /// Put in a node that knows no other, and offer it its channels.
    Renew(Box<Params>),
    /// Offer the node its channels.
    Search,
}

/// The trial, and what it has done to the node.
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

    pub fn is_active(&self) -> bool {
        self.trial.is_active()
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
    pub fn narrow(&self, channels: &Channels) -> Channels {
        match &self.only {
            Some(only) => Channels {
                allowed: channels.allowed.intersection(only),
                busy: Vec::new(),
            },
            None => channels.clone(),
        }
    }

    pub fn start(
        &mut self,
        now: Time,
        plan: Plan,
        client: Option<TrialFeed>,
        world: &World,
    ) -> Reply {
        let started = sys::random()
            .map_err(|error| format!("the system gives no random numbers: {error}"))
            .and_then(|seed| self.trial.start(now, plan, u64::from_ne_bytes(seed), world));
        if let Err(reason) = started {
            return Reply::Error(reason);
        }
        self.client = client;
        Reply::Done
    }

    pub fn abort(&mut self, reason: &str) {
        self.trial.abort(reason);
    }

    pub fn advance(&mut self, now: Time, world: &World) {
        self.trial.advance(now, world);
    }

    /// Whether `handle_event` has any use for `event`.
    pub fn follows(&self, event: &Event) -> bool {
        self.trial.is_active() && !matches!(event, Event::Stayed { .. })
    }

    pub fn handle_event(&mut self, now: Time, event: &Event, world: &World) {
        self.trial.handle_event(now, event, world);
    }

    pub fn handle_message(&mut self, now: Time, from: NodeId, message: &[u8], world: &World) {
        self.trial.handle_message(now, from, message, world);
    }

    pub fn handle_hop(&mut self, hop: &Hop) {
        if let Some(slot) = hop.slot {
            self.trial
                .handle_hop(hop.began.saturating_sub(slot.edge), hop.took);
        }
    }

    /// The next step. `usual` gives the node's settings outside a trial.
    pub fn poll(&mut self, usual: impl Fn() -> Params) -> Option<Step> {
        if self
            .client
            .take_if(|client| client.receiver_count() == 0)
            .is_some()
        {
            tracing::info!("the trial's client has gone, so this run is the last");
            self.trial.wind_up();
        }
        loop {
            return Some(match self.trial.poll_output()? {
                Output::Send(to, message) => Step::Send(to, message),
                Output::Pause(order) => {
                    tracing::info!("pausing for run {} of a trial", order.id);
                    self.only = Some(ChannelSet::default());
                    Step::Renew(Box::new(params_of_run(order, usual())))
                }
                Output::Search(channels) => {
                    self.only = Some(channels);
                    Step::Search
                }
                Output::Restore if self.only.is_none() => continue,
                Output::Restore => {
                    tracing::info!("back on the usual settings");
                    self.only = None;
                    Step::Renew(Box::new(usual()))
                }
                Output::Progress(progress) => {
                    self.tell_client(progress);
                    continue;
                }
            });
        }
    }

    fn tell_client(&mut self, progress: Progress) {
        let last = matches!(progress, Progress::Done | Progress::Failed { .. });
        if let Some(client) = &self.client {
            // A client that has gone is noticed in `poll`.
            let _ = client.send(progress);
        }
        self.client.take_if(|_| last);
    }
}

fn params_of_run(order: Order, usual: Params) -> Params {
    Params {
        network: order.id.network(),
        role: order.role,
        algorithm: order.schedule,
        universe: Some(order.shared_mhz),
        slot_ms: order.slot_ms,
        group_size: Some(2),
        ..usual
    }
}

/// What a trial knows of this daemon.
pub fn world(setup: &Setup, node: &Node, phy: &Phy, frames: &Frames) -> World {
    let settings = &setup.settings;
    let neighbours = node.group().into_iter().flat_map(|g| g.neighbours());
    let driver = phy.adapter().map(Adapter::driver_name);
    World {
        id: node.params().id,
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
            keyed: setup.key.is_some(),
            allow_trials: settings.allow_trials,
        },
        allowed: phy.channels().allowed.clone(),
        available: phy.channels().available(0),
        neighbours: neighbours.map(|n| (n.id, n.signal_dbm)).collect(),
        slot: node.params().slot(),
        promise: node.promise(),
        counts: Counts {
            skipped_slots: node.counters().skipped_slots,
            sent: frames.sent,
            unsent: frames.send_failed,
            heard: frames.received,
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_gets_only_those_of_its_channels_that_are_still_allowed() {
        let set = |text: &str| text.parse::<ChannelSet>().unwrap();
        let trials = Trials {
            only: Some(set("1,6")),
            ..Trials::default()
        };
        let (allowed, busy) = (set("6,11"), Vec::new());
        assert_eq!(trials.narrow(&Channels { allowed, busy }).allowed, set("6"));
    }
}
