//! One node on one radio: it feeds the protocol, and carries out its actions.

mod channels;
mod hops;
mod narration;
mod radio;
mod reception;
mod reload;
mod status;
mod trial;

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use self::trial::Trials;
use super::Setup;
use super::bridge::Bridge;
use super::clock::Clock;
use super::reporter::Reporter;
use super::rig::{Rig, Signal};
use super::sampler::Sampler;
use super::stuck::StuckWatch;
use crate::control::{Command, Frames, Hops, Reply, Request};
use crate::frame::{NodeId, PayloadType};
use crate::hopping::{Mhz, Role};
use crate::node::{Action, Channels, Node, Params, Time};
use crate::sensing::{Policy, Sensor};
use crate::sys;

/// So many frames or packets are handled before the loop looks at anything else.
const BATCH: usize = 32;

/// Everything of the daemon that its settings decide.
pub struct Station {
    setup: Setup,
    clock: Clock,
    node: Node,
    /// `None` if no interface is named.
    rig: Option<Rig>,
    /// `None` without a key.
    bridge: Option<Bridge>,
    sensor: Sensor,
    /// What the node was last told of them.
    channels: Channels,
    /// Channels to which the driver would not hop, and until when we leave them out.
    refused: Vec<(Mhz, Time)>,
    sampler: Sampler,
    stuck: StuckWatch,
    /// When the hop under way was asked for.
    hopping_since: Option<Time>,
    /// When one of the radio's sockets last failed.
    diagnosed_at: Option<Time>,
    tally: Tally,
    trials: Trials,
}

/// The counts that status shows.
#[derive(Default)]
struct Tally {
    frames: Frames,
    hops: Hops,
    recent_hops: VecDeque<Duration>,
    last_frame: Option<Time>,
    failed_sends_in_a_row: u32,
}

/// What `wait` found.
pub enum Wake {
    Radio(Signal),
    Packets,
}

impl Station {
    pub fn new(
        setup: Setup,
        id: NodeId,
        clock: Clock,
        reporter: &mut Reporter,
    ) -> io::Result<Self> {
        let mut station = Self {
            node: Node::new(params(&setup, id), sys::random()?),
            rig: None,
            bridge: None,
            sensor: Sensor::new(policy(&setup)),
            channels: Channels::default(),
            refused: Vec::new(),
            sampler: Sampler::default(),
            stuck: StuckWatch::default(),
            hopping_since: None,
            diagnosed_at: None,
            tally: Tally::default(),
            trials: Trials::default(),
            setup,
            clock,
        };
        station.open_radio(reporter)?;
        station.open_bridge(reporter);
        Ok(station)
    }

    pub fn deadline(&self) -> Option<Time> {
        let rig = self.rig.as_ref();
        let rig = rig.and_then(|rig| rig.deadline(self.channels.allowed.is_empty()));
        [
            self.node.deadline(),
            self.sampler.deadline(),
            self.trials.deadline(),
            rig,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Does whatever is due.
    pub fn advance(&mut self, now: Time, reporter: &mut Reporter) {
        if let Some(overdue) = self
            .node
            .deadline()
            .and_then(|deadline| now.checked_sub(deadline))
        {
            self.notice_sleep(now, overdue, reporter);
            self.node.handle_timeout(now);
        }
        self.act(now, reporter);
        self.advance_trial(now, reporter);
        self.advance_radio(now, reporter);
    }

    /// Waits for the radio or the tunnel. Cancel-safe.
    pub async fn wait(&mut self) -> Wake {
        tokio::select! {
            Some(signal) = async { Some(self.rig.as_mut()?.wait().await) } => Wake::Radio(signal),
            Some(()) = async { self.bridge.as_ref()?.wait().await; Some(()) } => Wake::Packets,
            else => std::future::pending().await,
        }
    }

    pub async fn handle(&mut self, wake: Wake, reporter: &mut Reporter) {
        let more = match wake {
            Wake::Radio(Signal::Frames) => self.receive_frames(reporter),
            Wake::Packets => self.forward_packets(reporter),
            Wake::Radio(Signal::Changes) => {
                self.on_rig(self.clock.now(), reporter, Rig::handle_changes);
                false
            }
            Wake::Radio(Signal::Done(done)) => {
                self.handle_done(self.clock.now(), done, reporter);
                false
            }
        };
        if more {
            // Only then does the runtime look at the timer and the clients.
            tokio::task::yield_now().await;
        }
    }

    pub fn answer(&mut self, now: Time, command: Command, reporter: &mut Reporter) {
        let reply = match command.request {
            Request::Status => Reply::Status(Box::new(self.status(now, reporter))),
            Request::Channels => Reply::Channels(self.channel_list()),
            Request::Connect if self.node.group().is_some() => Reply::Done,
            Request::Connect => self.search(now, Role::Sender, reporter),
            Request::Disconnect => self.search(now, self.setup.settings.role, reporter),
            Request::Trial(plan) => self.start_trial(now, plan, command.feed),
            Request::Events { .. } | Request::Capture => {
                Reply::Error("this request is answered by a stream".to_owned())
            }
        };
        // A client that has gone needs no answer.
        let _ = command.reply.send(reply);
    }

    /// Says goodbye to the peers, and restores the interface.
    pub async fn stop(&mut self, reporter: &mut Reporter) {
        let now = self.clock.now();
        let drained = self.node.stop(now);
        self.act(now, reporter);
        tokio::time::sleep(drained.saturating_sub(now)).await;
        let rig = self.rig.take();
        self.forget_radio(self.clock.now());
        if let Some(rig) = rig {
            rig.restore().await;
        }
    }

    fn search(&mut self, now: Time, role: Role, reporter: &mut Reporter) -> Reply {
        self.abort_trial(now, "`isacctl connect` or `disconnect` ended it", reporter);
        if let Some((reason, cure)) = self.obstacle() {
            return Reply::Error(format!("{reason}; {cure}"));
        }
        self.node.restart(now, role);
        Reply::Done
    }

    /// Carries out all that the node has asked for.
    fn act(&mut self, now: Time, reporter: &mut Reporter) {
        while let Some(action) = self.node.poll_action() {
            match action {
                Action::Tune { channel, slot } => self.tune(now, channel, slot),
                Action::Send(frame) => self.transmit(now, &frame, reporter),
                Action::Deliver {
                    payload_type: PayloadType::PACKET,
                    data,
                    ..
                } => {
                    let taken = self
                        .bridge
                        .as_ref()
                        .is_some_and(|bridge| bridge.deliver(&data));
                    self.tally.frames.packets_dropped += u64::from(!taken);
                }
                Action::Deliver {
                    from,
                    payload_type: PayloadType::TRIAL,
                    data,
                } => self.deliver_to_trial(now, from, &data),
                Action::Deliver { .. } => {}
                Action::Report(event) => {
                    self.show_trial(now, &event);
                    if !self.trials.hides(&event) {
                        self.narrate(now, event, reporter);
                    }
                }
            }
        }
    }

    /// Returns whether packets may be left.
    fn forward_packets(&mut self, reporter: &mut Reporter) -> bool {
        let now = self.clock.now();
        for _ in 0..BATCH {
            let Some(bridge) = &mut self.bridge else {
                return false;
            };
            match bridge.forward(now, &mut self.node) {
                Ok(routed) => self.tally.frames.packets_dropped += u64::from(!routed),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return false,
                Err(error) => {
                    let message = format!("{} no longer carries IP: {error}", bridge.name());
                    reporter.warn_until_cleared(
                        now,
                        "no-ip",
                        message,
                        "reload isacd to make it again",
                    );
                    self.bridge = None;
                }
            }
            self.act(now, reporter);
        }
        true
    }

    fn open_bridge(&mut self, reporter: &mut Reporter) {
        let Setup { settings, key } = &self.setup;
        self.bridge = None;
        reporter.clear("no-ip");
        if key.is_some() && settings.ip.enabled {
            match Bridge::open(settings, self.node.params().id) {
                Ok(bridge) => self.bridge = Some(bridge),
                Err((message, cure)) => {
                    reporter.warn_until_cleared(self.clock.now(), "no-ip", message, &cure)
                }
            }
        }
    }
}

fn params(Setup { settings, key }: &Setup, id: NodeId) -> Params {
    Params {
        id,
        network: settings.network.clone(),
        key: key.clone(),
        role: settings.role,
        algorithm: settings.schedule,
        // Other schedules go without, so that a new list of channels costs them no link.
        universe: (settings.universe().cloned()).filter(|_| settings.schedule.needs_universe()),
        slot_ms: settings.slot_ms,
        carrier: settings.carrier,
        rate_mbps: settings.rate_mbps,
        group_size: settings.group_size,
        search_percent: settings.search_percent,
        readmit: settings.sensing.readmit,
        ipv4: settings
            .ip
            .ipv4
            .as_ref()
            .filter(|_| key.is_some() && settings.ip.enabled)
            .map(|net| net.address),
    }
}

fn policy(Setup { settings, .. }: &Setup) -> Policy {
    Policy {
        listed: settings
            .channels
            .clone()
            .or_else(|| settings.shared_channels.clone()),
        indoor: settings.indoor,
        enabled: settings.sensing.enabled,
        busy_percent: settings.sensing.busy_percent,
        noise_dbm: settings.sensing.noise_dbm,
    }
}
