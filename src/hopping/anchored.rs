//! Anchored hopping: all nodes of a network rank the channels alike, and each keeps returning to
//! the best that it has, its anchor.

use super::chance::{Choices, draw, mix};
use super::{ChannelSet, Mhz, Role};

/// The channels in the network's order, the anchor first. Nodes must agree on it.
pub fn ranking(available: &ChannelSet, network: u64) -> Vec<Mhz> {
    let mut ranked = available.as_slice().to_vec();
    ranked.sort_by_cached_key(|channel| mix(network, channel.0.into()));
    ranked
}

/// The schedule of a sender or a receiver: a cycle whose length is coprime to the other role's.
#[derive(Clone, Debug)]
pub struct Fixed {
    cycle: Vec<Mhz>,
}

impl Fixed {
    pub fn new(ranked: &[Mhz], role: Role) -> Self {
        let length = cycle_length(role, ranked.len() as u64);
        let others = ranked.len() as u64 - 1;
        let channel = |slot| match (slot * others / length, (slot + 1) * others / length) {
            (before, after) if before == after => ranked[0],
            (_, after) => ranked[after as usize],
        };
        Self {
            cycle: (0..length).map(channel).collect(),
        }
    }

    pub fn channel(&self, slot: u64) -> Mhz {
        self.cycle[(slot % self.cycle.len() as u64) as usize]
    }
}

/// The schedule without roles.
#[derive(Clone, Debug)]
pub struct Auto {
    ranked: Vec<Mhz>,
    seed: u64,
}

impl Auto {
    pub fn new(ranked: &[Mhz], _: &mut Choices, seed: u64) -> Self {
        let ranked = ranked.to_vec();
        Self { ranked, seed }
    }

    pub fn channel(&self, slot: u64) -> Mhz {
        match slot % 7 {
            0 | 1 | 3 => self.ranked[0],
            _ => self.ranked[draw(self.seed, slot, self.ranked.len() as u64) as usize],
        }
    }
}

pub fn any_sets_bound(m: u64, n: u64) -> u64 {
    cycle_length(Role::Sender, m) * cycle_length(Role::Receiver, n)
}

pub fn equal_sets_bound(role: Role, m: u64) -> u64 {
    match role {
        Role::Auto => 7,
        _ => any_sets_bound(m, m),
    }
}

/// Senders' lengths have none of the factors 2, 3 and 5, and receivers' have no others.
fn cycle_length(role: Role, channels: u64) -> u64 {
    let rough_part = |mut n: u64| {
        for factor in [2, 3, 5] {
            while n.is_multiple_of(factor) {
                n /= factor;
            }
        }
        n
    };
    let mut length = channels * 4 / 3;
    while rough_part(length) != if role == Role::Sender { length } else { 1 } {
        length += 1;
    }
    length
}
