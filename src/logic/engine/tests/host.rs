//! One machine, with all that it has reported and the flaws of its handovers.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use super::{Flaw, Spec};
use crate::logic::engine;
use crate::logic::frame::{Ethernet, Key, MacAddress, NodeId};
use crate::logic::handover;
use crate::logic::hopping::Mhz;
use crate::logic::node::{Event, Ignored, Node};
use crate::logic::phy::{Association, BssConfig, BssError, Job, Outcome, RadioError};
use crate::logic::radio::Slot;
use crate::logic::simulation::Machine;
use crate::logic::time::Time;
use crate::logic::warnings::Diagnosis;

/// Its times are the world's, and not those of its own clock.
pub struct Host {
    machine: Machine,
    pub events: Vec<(Time, Event)>,
    pub handovers: Vec<handover::Event>,
    /// The warnings that it raised, and its news of members.
    pub reports: Vec<engine::Event>,
    /// When each began. Its slot is known once it has ended.
    pub hops: Vec<(Time, Mhz, Option<Slot>)>,
    pub delivered: Vec<Vec<u8>>,
    pub ignored: Vec<Ignored>,
    /// The network that it is in while it is no monitor, and since when.
    pub network: Option<(Box<BssConfig>, Time)>,
    /// For how long it has been in networks that it has left.
    pub time_away: Duration,
}

impl Host {
    /// Its clock reads 0 at `born`.
    pub fn boot(spec: Spec, seed: Key, born: Time) -> Self {
        let mut machine = Machine::new(spec, seed, born);
        machine.engine.held_back = Some(Vec::new());
        Self {
            machine,
            events: Vec::new(),
            handovers: Vec::new(),
            reports: Vec::new(),
            hops: Vec::new(),
            delivered: Vec::new(),
            ignored: Vec::new(),
            network: None,
            time_away: Duration::ZERO,
        }
    }

    pub fn node(&self) -> &Node {
        self.engine.node()
    }

    pub fn id(&self) -> NodeId {
        self.node().params().id
    }

    /// An IP packet for the member `to`, or for all, as its kernel would send it.
    pub fn frame(&self, to: Option<NodeId>, packet: &[u8]) -> Vec<u8> {
        let frame = Ethernet {
            destination: to.map_or(MacAddress([0xff; 6]), MacAddress::of),
            ..Ethernet::around(packet, self.id(), self.id())
        };
        frame.encode()
    }

    pub fn home(&self) -> Option<Mhz> {
        let group = self.node().group()?;
        (!group.is_in_transit()).then(|| group.channel())
    }

    pub fn peers(&self) -> Vec<NodeId> {
        let group = self.node().group().into_iter();
        Vec::from_iter(
            group
                .flat_map(|group| group.links.iter())
                .map(|link| link.id()),
        )
    }

    pub fn count(&self, matches: impl Fn(&Event) -> bool) -> usize {
        self.events.iter().filter(|(_, it)| matches(it)).count()
    }

    pub fn warns(&self, code: &str) -> bool {
        self.engine.warnings().iter().any(|it| it.code() == code)
    }

    /// How often a link ended or moved.
    pub fn upsets(&self) -> usize {
        self.count(|event| matches!(event, Event::Lost(..) | Event::Moved { .. }))
    }

    /// For how long it has been off its group's channel, by the hops on record.
    pub fn time_scanning(&self) -> Duration {
        let scans = (self.hops.windows(2)).filter(|hops| Some(hops[1].1) == self.home());
        scans
            .map(|hops| hops[1].0 + self.spec.hop - hops[0].0)
            .sum()
    }

    pub fn record(&mut self, now: Time, event: engine::Event) {
        match event {
            engine::Event::Node(event, _) => self.events.push((now, event)),
            engine::Event::Handover(event) => self.handovers.push(event),
            engine::Event::Warning(_) | engine::Event::Member { .. } => self.reports.push(event),
            engine::Event::Hop(hop) => self.hops.last_mut().into_iter().for_each(|it| {
                it.2 = hop.slot;
            }),
            _ => {}
        }
    }

    /// A call to its driver returns.
    pub fn finish_with_flaw(&mut self, began: Time, now: Time, job: Job, associated: bool) {
        let is_claim = job == Job::Claim;
        let outcome = self.perform(now, job, associated);
        self.machine.finish(began, now, outcome);
        if is_claim && self.spec.trusts_statuses {
            self.engine.phy.assume_statuses();
        }
    }

    fn perform(&mut self, now: Time, job: Job, associated: bool) -> Result<Outcome, RadioError> {
        if let Some((_, since)) = self.network.take_if(|_| job == Job::Claim) {
            self.time_away += now - since;
        }
        let failed = |why: &str| Outcome::BssFailed(BssError::Supplicant(why.into()));
        Ok(match (job, self.spec.flaw) {
            (_, Some(Flaw::Blocked)) => {
                return Err(RadioError::Rfkill {
                    interface: "wlan0".into(),
                    hard: false,
                });
            }
            (Job::Survey, _) if self.network.is_some() => panic!("our traffic would count as load"),
            (Job::HandOver(_), Some(Flaw::CannotStart)) => failed("it cannot start"),
            (Job::HandOver(config), _) => {
                self.network = Some((config, now));
                Outcome::HandedOver
            }
            (Job::Watch { .. }, Some(Flaw::Dies)) => failed("it died"),
            (Job::Watch { route: true }, Some(Flaw::CannotRoute)) => failed("it cannot route"),
            (Job::Watch { .. }, _) => Outcome::Watched(associated.then(Association::default)),
            (job, _) => self.machine.perform(now, job),
        })
    }
}

impl Deref for Host {
    type Target = Machine;

    fn deref(&self) -> &Machine {
        &self.machine
    }
}

impl DerefMut for Host {
    fn deref_mut(&mut self) -> &mut Machine {
        &mut self.machine
    }
}
