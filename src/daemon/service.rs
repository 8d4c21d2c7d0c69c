//! The wiring: it passes what each part puts out to the part that takes it.

use std::io;
use std::time::Duration;

use super::Setup;
use super::clock::Clock;
use super::device::{Device, Sent, Signal};
use super::estimate::Estimator;
use super::events;
use super::handover::{self, Machine};
use super::hygiene::Hygiene;
use super::identity::Identity;
use super::ip::IpInterface;
use super::reception::FrameCounts;
use super::reporter::Reporter;
use super::status::View;
use super::trial::{Step, Trials};
use crate::config::ConfigError;
use crate::control::{Command, Reply, Request, Server, Status};
use crate::frame::PayloadType;
use crate::handover::Handover;
use crate::hopping::Role;
use crate::node::{Action, Event, Node, Params, Time};
use crate::phy::{Dwell, Fault, Hop, Output, Phy};
use crate::sys;
use crate::trial::World;

/// So many frames or packets are handled before the loop looks at anything else.
const BATCH: usize = 32;
/// How long a goodbye may take to leave the radio.
const GOODBYE: Duration = Duration::from_millis(300);

/// One node on one radio.
pub struct Service {
    setup: Setup,
    identity: Identity,
    clock: Clock,
    node: Node,
    phy: Phy,
    /// `None` if no interface is named.
    device: Option<Device>,
    /// `None` without a key.
    ip: Option<IpInterface>,
    frames: FrameCounts,
    trials: Trials,
    estimator: Estimator,
    handover: Handover,
    hygiene: Hygiene,
    reporter: Reporter,
    /// The node has said goodbye, and must not start again.
    stopping: bool,
}

/// What `wait` found.
pub enum Wake {
    Client(Command),
    Radio(Signal),
    Packets,
}

impl Service {
    pub fn new(setup: Setup, identity: Identity, clock: Clock, server: Server) -> io::Result<Self> {
        let device = Device::open(&setup.settings, clock)?;
        let mut service = Self {
            node: Node::new(setup.params(identity.id), sys::random()?),
            phy: Phy::new(setup.settings.policy(), device.is_some()),
            device,
            ip: None,
            frames: FrameCounts::default(),
            trials: Trials::default(),
            estimator: Estimator::default(),
            handover: Handover::default(),
            hygiene: Hygiene::default(),
            reporter: Reporter::new(server),
            stopping: false,
            setup,
            identity,
            clock,
        };
        service.open_ip();
        Ok(service)
    }

    pub fn status(&self, now: Time) -> Status {
        self.view().status(now)
    }

    pub fn deadline(&self, now: Time) -> Option<Time> {
        let deadlines = [
            self.node.deadline(),
            self.phy.deadline(now),
            self.ip.as_ref().and_then(IpInterface::deadline),
            self.trials.deadline(),
            self.handover.deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Does whatever is due.
    pub fn advance(&mut self, now: Time) {
        if let Some(overdue) = self.node.deadline().and_then(|due| now.checked_sub(due)) {
            if self.phy.handle_wake(now, overdue) {
                tracing::info!(
                    "woke after {} s; taking the radio afresh",
                    overdue.as_secs()
                );
                self.flush(now);
            }
            self.node.handle_timeout(now);
        }
        self.flush(now);
        self.hygiene.advance(now, &mut self.node);
        self.follow_identity(now);
        self.advance_ip(now);
        self.advance_trial(now);
        self.advance_handover(now);
        self.reporter
            .show_radio(now, self.phy.obstacle(now), self.phy.troubles(now));
        let namesakes = self.node.group().and_then(|it| it.namesakes.as_ref());
        self.reporter.show_namesakes(now, namesakes);
    }

    /// Waits for a client, the radio or the tunnel. Cancel-safe.
    pub async fn wait(&mut self) -> Wake {
        let traffic = async {
            tokio::select! {
                Some(signal) = async { Some(self.device.as_mut()?.wait().await) } => Wake::Radio(signal),
                Some(()) = async { self.ip.as_mut()?.wait().await; Some(()) } => Wake::Packets,
                else => std::future::pending().await,
            }
        };
        // In this order, a flood of frames cannot delay a client.
        tokio::select! {
            biased;
            command = self.reporter.server.next() => Wake::Client(command),
            wake = traffic => wake,
        }
    }

    pub async fn handle(&mut self, wake: Wake) {
        let now = self.clock.now();
        let more = match wake {
            Wake::Client(command) => return self.answer(now, command),
            Wake::Packets => self.forward_packets(now),
            Wake::Radio(signal) => self.handle_radio(now, signal),
        };
        if more {
            // Only then does the runtime look at the timer and the clients.
            tokio::task::yield_now().await;
        }
    }

    /// Takes up new settings, and disturbs no more than they touch.
    pub async fn reload(&mut self, setup: Result<Setup, ConfigError>) -> io::Result<()> {
        let now = self.clock.now();
        let mut setup = match setup {
            Ok(setup) => setup,
            Err(error) => {
                self.reporter.clear("reload-failed");
                let message = format!("the old settings stay in force: {error}");
                (self.reporter).warn_until_cleared(
                    now,
                    "reload-failed",
                    message,
                    "then reload again",
                );
                return Ok(());
            }
        };
        tracing::info!("reloading the settings");
        self.abort_trial(now, "a reload of the settings ended it");
        self.reporter.clear_all();
        if setup.keep_fixed(&self.setup) {
            let message = "a reload does not change socket, state-dir or log-level".to_owned();
            (self.reporter).warn_until_cleared(now, "restart-needed", message, "restart isacd");
        }
        let old = std::mem::replace(&mut self.setup, setup);
        if self.setup.changes_radio(&old) {
            if let Err(loss) = self.stop().await {
                let cure = "set the old interface up by hand";
                self.reporter
                    .warn_until_cleared(now, "not-restored", loss, cure);
            }
            self.device = Device::open(&self.setup.settings, self.clock)?;
            self.phy
                .renew(self.setup.settings.policy(), self.device.is_some());
        }
        match &mut self.ip {
            Some(ip) if !self.setup.changes_ip(&old) => ip.doubt(),
            _ => self.open_ip(),
        }
        let now = self.clock.now();
        let params = self.setup.params(self.node.params().id);
        self.node.rename(params.name.clone());
        let renewed = params != *self.node.params();
        if renewed {
            self.replace_node(now, params)?;
        }
        self.phy.set_policy(now, self.setup.settings.policy());
        if renewed {
            self.offer_channels(now);
        }
        self.flush(now);
        Ok(())
    }

    /// Says goodbye to the peers, and restores the interface or says why not.
    pub async fn stop(&mut self) -> Result<(), String> {
        let began = self.clock.now();
        self.stopping = true;
        self.node.stop(began);
        self.flush(began);
        while let Some(device) = &mut self.device
            && self.clock.now() < began + GOODBYE
            && !self.phy.is_drained(self.clock.now())
        {
            match tokio::time::timeout(GOODBYE / 50, device.wait()).await {
                Ok(signal) => _ = self.handle_radio(self.clock.now(), signal),
                Err(_) => self.flush(self.clock.now()),
            }
        }
        self.stopping = false;
        self.node.handle_radio_lost(self.clock.now());
        match self.device.take() {
            Some(device) => device.restore().await,
            None => Ok(()),
        }
    }

    /// Returns whether frames may be left.
    fn handle_radio(&mut self, now: Time, signal: Signal) -> bool {
        match signal {
            Signal::Frames => return self.receive_frames(),
            Signal::Changes => {
                let rules = self.on_device(now, Device::discard_changes);
                self.phy.handle_changes(rules.unwrap_or(true));
            }
            Signal::Done(done) => self.phy.handle_done(now, done, Dwell::of(&self.node, now)),
        }
        self.flush(now);
        self.phy.is_behind() && self.receive_frames()
    }

    fn answer(&mut self, now: Time, command: Command) {
        let reply = match command.request {
            Request::Status => {
                let (mut status, p99) = (self.status(now), self.estimator.p99(&self.node));
                tokio::spawn(async move {
                    status.worst_case.estimated_p99_ms =
                        p99.await.map(|p99| p99.as_millis() as u64);
                    let _ = command.reply.send(Reply::Status(Box::new(status)));
                });
                return;
            }
            Request::Channels => Reply::Channels(self.view().channels()),
            Request::Connect if self.node.group().is_some() => Reply::Done,
            Request::Connect => self.search(now, Role::Sender),
            Request::Disconnect => self.search(now, self.setup.settings.role),
            Request::Trial(plan) => self.trials.start(now, plan, command.feed, &self.world()),
            Request::Events { .. } | Request::Capture => {
                Reply::Error("this request is answered by a stream".to_owned())
            }
        };
        // A client that has gone needs no answer.
        let _ = command.reply.send(reply);
    }

    fn search(&mut self, now: Time, role: Role) -> Reply {
        self.abort_trial(now, "`isacctl connect` or `disconnect` ended it");
        if let Some(obstacle) = self.phy.obstacle(now) {
            return Reply::Error(format!("{obstacle}; {}", obstacle.cure()));
        }
        self.node.restart(now, role);
        Reply::Done
    }

    /// Carries out all that the node and the phy ask for.
    fn flush(&mut self, now: Time) {
        loop {
            while let Some(action) = self.node.poll_action() {
                self.act(now, action);
            }
            let Some(output) = self.phy.poll(now, Dwell::of(&self.node, now)) else {
                return;
            };
            self.drive(now, output);
        }
    }

    fn act(&mut self, now: Time, action: Action) {
        match action {
            Action::Tune { channel, slot } => self.phy.tune(now, channel, slot),
            Action::Send(frame) => self.phy.transmit(now, frame),
            Action::Heard { rate_kbps } => self.phy.handle_heard(now, rate_kbps),
            Action::Deliver {
                from,
                payload_type,
                data,
            } => match payload_type {
                PayloadType::PACKET => {
                    let taken = self.ip.as_ref().is_some_and(|ip| ip.deliver(&data));
                    self.frames.count_packet(taken);
                }
                PayloadType::TRIAL => self.trials.handle_message(now, from, &data, &self.world()),
                PayloadType::HANDOVER => self.handover.handle_message(&data),
                _ => {}
            },
            Action::Report(event) => {
                if let Event::Twin { junior } = event {
                    self.identity.handle_twin(now, junior, self.node.params());
                }
                if self.trials.follows(&event) {
                    self.trials.handle_event(now, &event, &self.world());
                }
                if !self.trials.hides(&event) {
                    events::report(now, event, &self.node, &mut self.reporter);
                }
            }
        }
    }

    fn drive(&mut self, now: Time, output: Output) {
        match output {
            Output::Start(job) => {
                if let Some(device) = &self.device {
                    device.start(job);
                }
            }
            Output::Send(frame) => self.transmit(now, &frame),
            Output::CaptureAll(all) => {
                self.on_device(now, |device| device.capture_all(all));
            }
            Output::Channels if self.stopping => {}
            Output::Channels => self.offer_channels(now),
            Output::Tuned(hop) => self.arrive(now, hop),
            Output::Pace(pace) => self.node.handle_pace(now, pace),
            Output::Lost => {
                self.device.iter_mut().for_each(Device::close_sockets);
                self.node.handle_radio_lost(now);
            }
        }
    }

    /// Calls the device, if there is one, and tells the phy of any fault.
    fn on_device<T>(
        &mut self,
        now: Time,
        call: impl FnOnce(&mut Device) -> Result<T, Fault>,
    ) -> Option<T> {
        let result = call(self.device.as_mut()?);
        result
            .map_err(|fault| self.phy.handle_socket_error(now, fault))
            .ok()
    }

    fn transmit(&mut self, now: Time, frame: &[u8]) {
        let taken = match self.on_device(now, |device| device.send(frame)) {
            None => return,
            Some(Sent::Withheld) => return self.phy.handle_changes(false),
            Some(sent) => sent == Sent::Taken,
        };
        self.phy.handle_sent(now, frame, taken);
        self.frames.count_sent(taken);
        if taken {
            self.reporter.server.publish_frame(frame);
        }
    }

    fn arrive(&mut self, now: Time, hop: Hop) {
        self.node.handle_tuned(now, self.phy.hops().usual());
        self.trials.handle_hop(&hop);
        events::report_hop(now, &hop, &self.node, &mut self.reporter);
    }

    fn offer_channels(&mut self, now: Time) {
        self.node
            .handle_channels(now, self.trials.narrow(self.phy.channels()));
    }

    /// Returns whether frames may be left.
    fn receive_frames(&mut self) -> bool {
        let mut frame = Vec::new();
        for _ in 0..BATCH {
            let now = self.clock.now();
            if self.on_device(now, |device| device.receive(&mut frame)) != Some(true) {
                self.phy.handle_caught_up();
                return false;
            }
            (self.frames).receive(
                now,
                &frame,
                &mut self.phy,
                &mut self.node,
                &mut self.reporter,
            );
            self.flush(now);
        }
        true
    }

    /// Returns whether packets may be left.
    fn forward_packets(&mut self, now: Time) -> bool {
        for _ in 0..BATCH {
            let Some(routed) = (self.ip.as_mut()).and_then(|ip| ip.forward(now, &mut self.node))
            else {
                return false;
            };
            self.frames.count_packet(routed);
            self.flush(now);
        }
        true
    }

    /// Starts afresh if the id has changed.
    fn follow_identity(&mut self, now: Time) {
        if self.identity.id != self.node.params().id {
            self.abort_trial(now, "this node took a new id");
            if self
                .replace_node(now, self.setup.params(self.identity.id))
                .is_ok()
            {
                self.reporter.clear("same-node-id");
                self.open_ip();
                self.offer_channels(now);
                self.flush(now);
            }
        }
    }

    fn open_ip(&mut self) {
        let (settings, id) = (&self.setup.settings, self.node.params().id);
        self.ip = (self.setup.carries_ip()).then(|| IpInterface::new(settings, id));
        self.advance_ip(self.clock.now());
    }

    fn advance_ip(&mut self, now: Time) {
        if let Some(ip) = &mut self.ip {
            ip.advance(now, &mut self.reporter);
        }
    }

    /// Says goodbye to the peers, and leaves an idle node that knows nothing of them.
    fn replace_node(&mut self, now: Time, params: Params) -> io::Result<()> {
        self.node.stop(now);
        self.flush(now);
        self.node.renew(params, sys::random()?);
        Ok(())
    }

    fn advance_handover(&mut self, now: Time) {
        let mut machine = Machine {
            settings: &self.setup.settings,
            id: self.node.params().id,
            has_ip: (self.ip.as_ref()).is_some_and(|ip| !ip.addresses().is_empty()),
            in_trial: self.trials.is_active(),
        };
        self.handover
            .advance(now, &mut self.node, &mut self.phy, &mut machine);
        while let Some(event) = self.handover.poll_event() {
            handover::report(now, event, &mut self.reporter);
        }
        self.flush(now);
    }

    /// Goes back to the usual settings at once.
    fn abort_trial(&mut self, now: Time, reason: &str) {
        self.trials.abort(reason);
        self.obey_trial(now);
    }

    fn advance_trial(&mut self, now: Time) {
        self.obey_trial(now);
        if self.trials.deadline().is_some_and(|due| now >= due) {
            self.trials.advance(now, &self.world());
            self.obey_trial(now);
        }
    }

    fn obey_trial(&mut self, now: Time) {
        while let Some(step) = self
            .trials
            .poll(|| self.setup.params(self.node.params().id))
        {
            match step {
                Step::Send(to, message) => {
                    self.node.send(now, Some(to), PayloadType::TRIAL, message)
                }
                Step::Search => self.offer_channels(now),
                Step::Renew(params) => {
                    if let Err(error) = self.replace_node(now, *params) {
                        let message =
                            format!("a trial could not change the node's settings: {error}");
                        (self.reporter).warn_until_cleared(
                            now,
                            "trial-failed",
                            message,
                            "restart isacd",
                        );
                    }
                    self.offer_channels(now);
                }
            }
            self.flush(now);
        }
    }

    fn world(&self) -> World {
        super::trial::world(&self.setup, &self.node, &self.phy, self.frames.totals())
    }

    fn view(&self) -> View<'_> {
        View {
            settings: &self.setup.settings,
            node: &self.node,
            phy: &self.phy,
            ip: self.ip.as_ref(),
            frames: &self.frames,
            trials: &self.trials,
            handover: &self.handover,
            reporter: &self.reporter,
        }
    }
}
