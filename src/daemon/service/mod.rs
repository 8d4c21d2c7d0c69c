//! The I/O round the engine: what the radio and the tunnel have goes in, and what comes out is done.

mod clients;
mod lifecycle;

use std::io;
use std::time::Duration;

use super::clock::Clock;
use super::device::{Device, Signal};
use super::estimate::Estimator;
use super::identity::Identity;
use super::ip::IpInterface;
use super::reporter::Reporter;
use super::reseeder::Reseeder;
use super::setup::Setup;
use crate::host::sys;
use crate::logic::engine::{Engine, HostWarning, Output};
use crate::logic::frame::Key;
use crate::logic::handover::NoHandover;
use crate::logic::phy::{Change, RadioError, Sent};
use crate::logic::time::{Time, earliest};
use crate::socket::{Command, Server, TrialFeed};

/// So many frames or packets are handled before the loop looks at anything else.
const BATCH: usize = 32;
/// How often we look whether the host has a new name. It sets no timer, as a node that works has others.
const RENAME: Duration = Duration::from_secs(1);

/// One engine, and all that it is connected to.
pub struct Service {
    setup: Setup,
    identity: Identity,
    clock: Clock,
    engine: Engine,
    /// `None` if no interface is named.
    device: Option<Device>,
    /// `None` without a key.
    ip: Option<IpInterface>,
    reporter: Reporter,
    estimator: Estimator,
    reseeder: Reseeder,
    next_rename: Time,
    /// The client that started the trial, if this node is its controller.
    trial_client: Option<TrialFeed>,
    /// What the last reload could not do.
    reload_warnings: Vec<HostWarning>,
}

/// What `wait` found.
pub enum Wake {
    Client(Command),
    Radio(Signal),
    Packets,
}

impl Service {
    pub fn new(setup: Setup, identity: Identity, clock: Clock, server: Server) -> io::Result<Self> {
        let seed = Key::new(sys::random()?);
        let mut service = Self {
            engine: Engine::new(setup.config(identity.id), identity.origin, seed),
            device: Device::open(&setup.settings, clock)?,
            ip: None,
            reporter: Reporter::new(server),
            estimator: Estimator::default(),
            reseeder: Reseeder::default(),
            next_rename: Time::ZERO,
            trial_client: None,
            reload_warnings: Vec::new(),
            setup,
            identity,
            clock,
        };
        service.open_ip();
        Ok(service)
    }

    pub fn deadline(&self, now: Time) -> Option<Time> {
        let ip = self.ip.as_ref().and_then(IpInterface::deadline);
        earliest([self.engine.deadline(now), ip])
    }

    /// Does whatever is due.
    pub fn advance(&mut self, now: Time) {
        self.watch_trial_client();
        self.follow_host_name(now);
        self.engine.handle_timeout(now);
        self.flush(now);
        self.reseeder.advance(now, &mut self.engine);
        if (self.ip.as_mut())
            .is_some_and(|ip| ip.advance(now, &mut self.engine, &mut self.reporter))
        {
            self.tell_engine_of_host();
            self.flush(now);
        }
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

    fn follow_host_name(&mut self, now: Time) {
        if now >= self.next_rename {
            self.next_rename = now + RENAME;
            let name = self.setup.name();
            if name != self.engine.node().params().name {
                self.engine.rename(name);
            }
        }
    }

    /// Carries out all that the engine asks for.
    fn flush(&mut self, now: Time) {
        while let Some(output) = self.engine.poll(now) {
            match output {
                Output::Start(job) => self.device.iter().for_each(|it| it.start(job.clone())),
                Output::Send(frame) => self.transmit(now, &frame),
                Output::Call(call) => _ = self.on_device(now, |it| it.call(call)),
                Output::CaptureAll(all) => _ = self.on_device(now, |it| it.capture_all(all)),
                Output::CloseSockets => self.device.iter_mut().for_each(Device::close_sockets),
                Output::Deliver(frame) => {
                    if !self.ip.as_ref().is_some_and(|ip| ip.deliver(&frame)) {
                        self.engine.count_dropped_packet();
                    }
                }
                Output::Replan => self
                    .ip
                    .iter_mut()
                    .for_each(|ip| ip.follow(&self.engine.plan(now))),
                Output::NewId(id) => {
                    self.identity.replace(id);
                    self.open_ip();
                }
                Output::Progress(progress) => self.tell_trial_client(progress),
                Output::Report(event) => {
                    let has_group = self.engine.node().group().is_some();
                    self.reporter.report(now, event, has_group);
                }
            }
        }
    }

    /// Calls the device, if there is one, and tells the engine of any error.
    fn on_device<T>(
        &mut self,
        now: Time,
        call: impl FnOnce(&mut Device) -> Result<T, RadioError>,
    ) -> Option<T> {
        let result = call(self.device.as_mut()?);
        (result.map_err(|error| self.engine.handle_socket_error(now, error))).ok()
    }

    fn transmit(&mut self, now: Time, frame: &[u8]) {
        if let Some(sent) = self.on_device(now, |device| device.send(frame)) {
            self.engine.handle_sent(now, frame, sent);
            if sent == Sent::Taken {
                self.reporter.server.publish_frame(frame);
            }
        }
    }

    /// Returns whether frames may be left.
    fn handle_radio(&mut self, now: Time, signal: Signal) -> bool {
        match signal {
            Signal::Frames => return self.receive_frames(),
            Signal::Changes => {
                let change = self.on_device(now, Device::discard_changes);
                self.engine.handle_change(change.unwrap_or(Change::Rules));
            }
            Signal::Done(done) => self.engine.handle_done(now, *done),
        }
        self.flush(now);
        self.engine.phy().is_behind() && self.receive_frames()
    }

    /// Returns whether frames may be left.
    fn receive_frames(&mut self) -> bool {
        let mut frame = Vec::new();
        for _ in 0..BATCH {
            let now = self.clock.now();
            let received = self.on_device(now, |device| device.receive(&mut frame));
            for notice in self
                .device
                .as_mut()
                .map(Device::take_notices)
                .unwrap_or_default()
            {
                self.engine.handle_notice(now, notice);
                self.flush(now);
            }
            if received != Some(true) {
                self.engine.handle_caught_up();
                return false;
            }
            if self.engine.handle_frame(now, &frame).is_of_network() {
                self.reporter.server.publish_frame(&frame);
            }
            self.flush(now);
        }
        true
    }

    /// Returns whether packets may be left.
    fn forward_packets(&mut self, now: Time) -> bool {
        for _ in 0..BATCH {
            if !(self.ip.as_mut()).is_some_and(|ip| ip.forward(now, &mut self.engine)) {
                return false;
            }
            self.flush(now);
        }
        true
    }

    fn open_ip(&mut self) {
        let (settings, id) = (&self.setup.settings, self.identity.id);
        self.ip = (self.setup.carries_ip()).then(|| IpInterface::new(settings, id));
        if let Some(ip) = &mut self.ip {
            ip.advance(self.clock.now(), &mut self.engine, &mut self.reporter);
        }
        self.tell_engine_of_host();
    }

    fn tell_engine_of_host(&mut self) {
        let ip = self.ip.as_ref();
        let warnings = self.reload_warnings.iter();
        let warnings = warnings.chain(ip.into_iter().flat_map(IpInterface::warnings));
        self.engine.set_host_warnings(warnings.cloned().collect());
        let tunnel = ip.map_or(Err(NoHandover::NoIp), IpInterface::for_handover);
        self.engine.set_tunnel(self.clock.now(), tunnel);
    }
}
