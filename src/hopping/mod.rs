//! Channel sets, hopping schedules and their bounds. Slot number in, channel out.

mod channel;

use serde::{Deserialize, Serialize};

pub use channel::{ChannelSet, Mhz};

/// A node's part in a rendezvous.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// Beacons and answers, so that two identical installations meet
    Auto,
    /// Beacons
    Sender,
    /// Is silent until it hears a beacon
    Receiver,
}

/// A way to choose each slot's channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Algorithm {
    /// ISAC in ascending order
    Isac,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write_name(self, f)
    }
}

impl std::fmt::Display for Algorithm {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write_name(self, f)
    }
}

fn write_name(value: &impl clap::ValueEnum, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
    f.pad(value.to_possible_value().ok_or(std::fmt::Error)?.get_name())
}

/// Everything but chance that decides a node's schedule.
#[derive(Clone, Copy, Debug)]
pub struct Recipe<'a> {
    pub algorithm: Algorithm,
    pub role: Role,
    /// The channels to hop over. Never empty.
    pub available: &'a ChannelSet,
    /// The list that all nodes share, for the algorithms that are defined on the whole set.
    pub universe: &'a ChannelSet,
    /// A number that all nodes of one network share.
    pub network: u64,
}

/// Worst-case times to rendezvous in slots, at any start, with a peer in the matching role.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Guarantee {
    /// For a peer with the same available set.
    pub equal_sets: Option<u64>,
    /// For a peer that shares a channel and has no more channels than was asked about.
    pub any_sets: Option<u64>,
}

impl Recipe<'_> {
    /// What can be promised about a peer with at most `peer_channels` channels.
    pub fn guarantee(&self, peer_channels: usize) -> Guarantee {
        let (own, peer) = (self.available.len() as u64, peer_channels as u64);
        let (m, n) = match self.role {
            Role::Auto => return Guarantee::default(),
            Role::Sender => (own, peer),
            Role::Receiver => (peer, own),
        };
        Guarantee {
            equal_sets: Some(3 * prime_from(own)),
            any_sets: Some(2 * n * (prime_from(m) + 1)),
        }
    }
}

/// One node's channel for every slot.
#[derive(Clone, Debug)]
pub struct Schedule {
    role: Role,
    channels: Vec<Mhz>,
    seed: u64,
}

impl Schedule {
    /// The same recipe and seed always give the same schedule.
    pub fn new(recipe: &Recipe<'_>, seed: u64) -> Self {
        let channels = recipe.available.iter().collect();
        Self {
            role: recipe.role,
            channels,
            seed,
        }
    }

    /// The channel of `slot`, counted from 0. Slots may be asked for in any order.
    pub fn channel(&self, slot: u64) -> Mhz {
        let n = self.channels.len() as u64;
        let p = prime_from(n);
        let draw = mix(self.seed, slot / (3 * p));
        let index = match self.role {
            Role::Sender => (slot + self.seed % p) % p,
            Role::Auto if draw & 1 == 0 => (slot + (draw >> 1) % p) % p,
            _ if slot.is_multiple_of(2) => slot / 2,
            _ => slot / 2 + slot / (2 * n),
        };
        self.channels[(index % n) as usize]
    }
}

/// A well-mixed hash of two numbers. Nodes must agree on it, so it never changes.
pub fn mix(a: u64, b: u64) -> u64 {
    let scramble = |x: u64| {
        let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    };
    scramble(scramble(a) ^ b)
}

fn prime_from(m: u64) -> u64 {
    let is_prime = |p: u64| (2..=p.isqrt()).all(|d| !p.is_multiple_of(d));
    (m.max(2)..).find(|&p| is_prime(p)).unwrap_or(m)
}
