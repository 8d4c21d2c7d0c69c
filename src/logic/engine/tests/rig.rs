//! What a test puts around its engines: records of all that they do, faults, and the kernel's links.

use std::time::Duration;

use super::flows::Flows;
use super::{Flaw, Host};
use crate::logic::engine::Output;
use crate::logic::engine::reception::Receipt;
use crate::logic::frame::{
    Captured, ETHERNET_HEADER_BYTES, MAX_FRAME, NodeId, PayloadType, radiotap,
};
use crate::logic::hopping::Mhz;
use crate::logic::medium::Flight;
use crate::logic::phy::{self, BssConfig, Job, Security};
use crate::logic::simulation::{Agenda, Machine, Scene};
use crate::logic::time::Time;

/// How long a frame takes over the kernel's link.
const FLIGHT: Duration = Duration::from_micros(500);
/// A radiotap header that says nothing.
const BARE: [u8; 8] = [0, 0, 8, 0, 0, 0, 0, 0];

/// A frame on the air.
#[derive(Clone, Debug)]
pub struct Sent {
    pub start: Time,
    pub from: usize,
    pub channel: Mhz,
    pub frame: Vec<u8>,
}

pub enum Cue {
    ThroughKernel(Vec<u8>),
    Handover(NodeId, Vec<u8>),
}

/// The fields of a world that bear these names, as a scene.
pub struct Rig<'a> {
    pub hosts: &'a mut [Host],
    pub flows: &'a mut Flows,
    pub hears: &'a dyn Fn(usize, usize) -> bool,
    pub collisions: bool,
    pub jammer: &'a mut dyn FnMut(&Sent) -> bool,
    pub deafness: Option<(usize, Mhz)>,
    pub tape: &'a mut Option<Vec<Sent>>,
    pub association: Duration,
    pub courier: &'a mut dyn FnMut(usize) -> Vec<Duration>,
}

/// An injected frame as a driver might hand it over.
pub fn as_captured(frame: &[u8]) -> Vec<u8> {
    [&BARE, &frame[radiotap::INJECTION_BYTES..]].concat()
}

impl Scene for Rig<'_> {
    type Cue = Cue;

    fn machine(&mut self, index: usize) -> &mut Machine {
        &mut self.hosts[index]
    }

    fn hears(&self, from: usize, to: usize) -> bool {
        (self.hears)(from, to)
    }

    fn handle_idle(&mut self, agenda: &mut Agenda<Cue>, index: usize) {
        let held_back = self.hosts[index].engine.held_back.replace(Vec::new());
        for (from, payload_type, data) in held_back.into_iter().flatten() {
            if payload_type != PayloadType::HANDOVER {
                self.hosts[index].delivered.push(data);
                continue;
            }
            for delay in (self.courier)(index) {
                agenda.cue(delay, index, Cue::Handover(from, data.clone()));
            }
        }
    }

    fn play(&mut self, index: usize, local: Time, cue: Cue) {
        match cue {
            Cue::ThroughKernel(frame) => self.capture(index, local, &as_captured(&frame)),
            Cue::Handover(from, bytes) => {
                (self.hosts[index].engine).handle_handover_message(local, from, &bytes);
            }
        }
    }

    fn is_stale(&self, index: usize, cue: &Cue) -> bool {
        matches!(cue, Cue::ThroughKernel(_)) && self.hosts[index].network.is_none()
    }

    fn intercept(
        &mut self,
        agenda: &mut Agenda<Cue>,
        index: usize,
        output: Output,
    ) -> Option<Output> {
        let (now, host) = (agenda.now(), &mut self.hosts[index]);
        match output {
            Output::Start(Job::Tune(channel)) => {
                assert!(host.network.is_none(), "only a monitor is tuned");
                host.hops.push((now, channel, None));
                return Some(output);
            }
            Output::Send(frame) if let Some((config, _)) = &host.network => {
                let channel = config.channel;
                self.send_through_kernel(agenda, index, channel, frame);
            }
            Output::Send(ref frame) => {
                assert_is_lawful(host, frame);
                return Some(output);
            }
            Output::Deliver(frame) => {
                let packet = frame[ETHERNET_HEADER_BYTES..].into();
                match self.flows.is_empty() {
                    true => host.delivered.push(packet),
                    false => self.flows.receive(now, packet),
                }
            }
            Output::Report(event) => host.record(now, event),
            // These drivers never hand over the frames of other networks.
            Output::CaptureAll(_) => {}
            _ => return Some(output),
        }
        None
    }

    fn finish(&mut self, index: usize, began: Time, now: Time, job: Job) {
        let associated = self.associate_of(now, index).is_some();
        self.hosts[index].finish_with_flaw(began, now, job, associated);
    }

    fn capture(&mut self, index: usize, local: Time, frame: &[u8]) {
        let host = &mut self.hosts[index];
        if let Receipt::Ignored(why) = host.engine.handle_frame(local, frame) {
            host.ignored.push(why);
        }
    }

    fn is_deaf(&self, index: usize, channel: Mhz) -> bool {
        self.deafness == Some((index, channel))
    }

    fn destroys(&mut self, from: usize, flight: &Flight) -> bool {
        let sent = Sent {
            start: flight.start,
            from,
            channel: flight.channel,
            frame: flight.packet.echo(),
        };
        let is_jammed = (self.jammer)(&sent);
        if let Some(tape) = self.tape {
            tape.push(sent);
        }
        is_jammed
    }

    fn prevents_collisions(&self) -> bool {
        !self.collisions
    }

    fn next_traffic(&self) -> Option<Time> {
        self.flows.deadline()
    }

    fn take_traffic(&mut self, now: Time) -> Option<(usize, Vec<u8>)> {
        let (from, to, packet) = self.flows.emit(now)?;
        let to = to.map(|to| self.hosts[to].id());
        Some((from, self.hosts[from].frame(to, &packet)))
    }
}

impl Rig<'_> {
    fn send_through_kernel(
        &mut self,
        agenda: &mut Agenda<Cue>,
        index: usize,
        channel: Mhz,
        frame: Vec<u8>,
    ) {
        let (now, host) = (agenda.now(), &mut self.hosts[index]);
        let local = host.local(now);
        host.engine.handle_sent(local, &frame, phy::Sent::Taken);
        if let Some(tape) = self.tape {
            tape.push(Sent {
                start: now,
                from: index,
                channel,
                frame: frame.clone(),
            });
        }
        if let Some(peer) = self.associate_of(now, index)
            && self.hosts[index].spec.flaw != Some(Flaw::Mute)
        {
            agenda.cue(FLIGHT, peer, Cue::ThroughKernel(frame));
        }
    }

    /// The host whose access point or station this one is.
    fn associate_of(&self, now: Time, index: usize) -> Option<usize> {
        let ready = |index: usize| {
            let host = &self.hosts[index];
            let (config, since) = host.network.as_ref()?;
            let broken = match host.spec.flaw {
                Some(Flaw::NeverAssociates | Flaw::Dies | Flaw::Blocked) => true,
                Some(Flaw::NoSae) => config.security == Security::Wpa3,
                _ => false,
            };
            (host.powered && !broken && now >= *since + self.association)
                .then_some((config, host.spec.capabilities?.mac))
        };
        let shared = |bss: &BssConfig| {
            let secret = bss.secret.clone();
            (bss.channel, bss.width_mhz, bss.security, bss.id, secret)
        };
        let (ours, our_mac) = ready(index)?;
        (0..self.hosts.len()).find(|&other| {
            ready(other).is_some_and(|(theirs, their_mac)| {
                ours.access_point != theirs.access_point
                    && shared(ours) == shared(theirs)
                    && (ours.peer_mac, theirs.peer_mac) == (their_mac, our_mac)
            })
        })
    }
}

fn assert_is_lawful(host: &Host, frame: &[u8]) {
    let channel = match host.spec.managed {
        true => Captured::parse(frame).unwrap().radiotap.frequency,
        false => host.tuned.map(|(channel, _)| channel),
    };
    let channel = channel.expect("nothing is sent during a hop");
    let allowed = host.spec.channels.contains(channel);
    assert!(allowed, "sent on the forbidden {channel}");
    assert!(frame.len() <= MAX_FRAME.into(), "{} bytes", frame.len());
}
