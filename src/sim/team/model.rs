//! A team, and one run of it.

use std::net::Ipv4Addr;
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use super::forming::Forming;
use crate::config::{IDLE_AWAY_PERCENT, Settings};
use crate::logic::engine::IdOrigin;
use crate::logic::frame::{Key, NodeId, NodeName};
use crate::logic::hopping::{Algorithm, ChannelSet, Dice, Sequence};
use crate::logic::lan::{Ipv4Choice, Subnet};
use crate::logic::medium;
use crate::logic::node::Params;
use crate::logic::sensing::Source;
use crate::logic::simulation::{Air, Machine, Simulation, Spec};
use crate::logic::time::Time;

/// Nodes that are to find each other.
#[derive(Clone, Debug)]
pub struct Team {
    /// From 2 to `MAX_MEMBERS`.
    pub members: Vec<Member>,
    /// The pairs that are in range of each other, as indexes of `members`.
    pub links: Vec<(usize, usize)>,
    /// What all are told. Each run draws the key and the ids, and gives the names.
    pub params: Params,
    /// Each run has a seed of its own, in place of this one's.
    pub air: medium::Settings,
}

/// One node of a team.
#[derive(Clone, Debug)]
pub struct Member {
    pub channels: ChannelSet,
    pub hop: Duration,
    /// When its daemon starts.
    pub start: Time,
    /// What it hops by, in place of the team's algorithm.
    pub sequence: Option<Sequence>,
    /// Whether it leaves out the channels that it finds busy.
    pub senses: bool,
    pub managed: bool,
    /// Its radio's name in the air's settings. `None` is its index.
    pub radio: Option<String>,
}

/// How one run went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    /// From the last start until each node listed all the others, unless the run was given up.
    pub time: Option<Duration>,
    /// The frames of all nodes, from the first start on.
    pub sent: u64,
    pub received: u64,
}

impl Member {
    /// A monitor that starts at once.
    pub fn new(channels: ChannelSet, hop: Duration) -> Self {
        Self {
            channels,
            hop,
            start: Time::ZERO,
            sequence: None,
            senses: Settings::default().sensing.enabled,
            managed: false,
            radio: None,
        }
    }
}

impl Team {
    /// A team with the settings that `isacctl setup` writes, on a quiet air that loses nothing. If
    /// the algorithm needs a list that all share, it is of all the members' channels.
    pub fn new(
        members: Vec<Member>,
        links: Vec<(usize, usize)>,
        algorithm: Algorithm,
        slot_ms: u16,
    ) -> Self {
        let usual = Settings::default();
        let all_channels = members.iter().flat_map(|member| member.channels.iter());
        let params = Params {
            id: NodeId(0),
            name: None,
            network: usual.network,
            key: None,
            role: usual.role,
            algorithm,
            universe: algorithm.needs_universe().then(|| all_channels.collect()),
            slot_ms,
            group_size: usual.group_size,
            search_percent: usual.search_percent,
            seeks_anchor: true,
            readmit: usual.sensing.readmit,
            ipv4: None,
        };
        Self {
            members,
            links,
            params,
            air: medium::Settings::default(),
        }
    }

    /// Makes the run that follows from `seed`, and gives it up at `limit` after the last start.
    pub fn run(&self, seed: u64, limit: Duration) -> Run {
        let dice = &mut Dice::seed_from_u64(seed);
        let mut simulation = Simulation::new(self.air(dice.random()));
        let mut scene = Forming::new(self.machines(dice), &self.links);
        let mut order = Vec::from_iter(0..self.members.len());
        order.sort_by_key(|&index| self.members[index].start);
        for index in order {
            simulation.run(&mut scene, self.members[index].start, |_| false);
            simulation.start(&mut scene, index);
        }
        let last_start = simulation.now();
        simulation.run(&mut scene, last_start + limit, Forming::is_whole);
        let now = simulation.now();
        let machines = scene.machines().iter();
        let frames = machines.map(|machine| machine.engine.frames(machine.local(now)));
        Run {
            time: scene.is_whole().then(|| now - last_start),
            sent: frames.clone().map(|frames| frames.sent).sum(),
            received: frames.map(|frames| frames.received).sum(),
        }
    }

    /// The air, with each member's radio on it.
    pub(super) fn air(&self, seed: u64) -> Air {
        let mut settings = self.air.clone();
        settings.seed = seed;
        for (index, member) in self.members.iter().enumerate() {
            // A managed radio's driver hops by itself, as do those that make a detour.
            let radio = settings.radios.entry(self.radio(index)).or_default();
            radio.hop_ms = member.hop.as_millis() as u32;
        }
        let mut air = Air::new(settings);
        for (index, member) in self.members.iter().enumerate() {
            air.plug_in(Time::ZERO, self.radio(index), member.managed);
        }
        air
    }

    pub(super) fn radio(&self, index: usize) -> String {
        let name = self.members[index].radio.clone();
        name.unwrap_or_else(|| index.to_string())
    }

    fn machines(&self, dice: &mut Dice) -> Vec<Machine> {
        let key = Key::new(dice.random());
        let machine = |(index, member): (usize, &Member)| {
            let params = Params {
                id: NodeId(dice.random_range(1..=u64::MAX)),
                name: NodeName::lossy(format!("node-{index}").as_bytes()),
                key: Some(key.clone()),
                ..self.params.clone()
            };
            let spec = spec(index, member, params);
            let mut machine = Machine::new(spec, Key::new(dice.random()), member.start);
            if let Some(sequence) = &member.sequence {
                machine.engine.hop_by(sequence.clone());
            }
            machine
        };
        self.members.iter().enumerate().map(machine).collect()
    }
}

pub(super) fn spec(index: usize, member: &Member, params: Params) -> Spec {
    let usual = Settings::default();
    // A node drops a given sequence when it loses a channel, or has to take another address.
    let has_sequence = member.sequence.is_some();
    let fixed = Ipv4Choice::Fixed(Subnet {
        address: Ipv4Addr::new(10, 77, 0, index as u8 + 1),
        prefix: 24,
    });
    Spec {
        params,
        id_origin: IdOrigin::ThisMachine,
        rate_mbps: usual.rate_mbps,
        handover: usual.handover,
        managed: member.managed,
        away_percent: usual.away_percent,
        idle_away_percent: match member.managed {
            true => IDLE_AWAY_PERCENT,
            false => usual.away_percent,
        },
        ipv4: Some(if has_sequence {
            fixed
        } else {
            Ipv4Choice::Auto
        }),
        channels: member.channels.clone(),
        hop: member.hop,
        change_of_mode: Duration::ZERO,
        call: Duration::ZERO,
        status_delay: Some(Duration::ZERO),
        sensing: (member.senses && !has_sequence).then_some(Source::Survey),
        drift_ppm: 0,
        capabilities: None,
        #[cfg(test)]
        trusts_statuses: false,
        #[cfg(test)]
        flaw: None,
    }
}
