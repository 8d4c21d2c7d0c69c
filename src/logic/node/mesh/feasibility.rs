//! Babel's feasibility condition (RFC 8966, section 3.5.1). It rules out loops, and so also keeps a
//! departed member from circling for ever: we turn to a neighbour only if its news is fresher, or its
//! path better, than anything that we have told others.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::logic::frame::NodeId;
use crate::logic::node::params::MAX_LISTED;

/// Departed members are remembered for this many sequence steps.
const MEMORY: u32 = 64;

/// The best that we have said of each member: the latest sequence number, and the least metric with it.
#[derive(Default)]
pub struct Feasibility {
    told: BTreeMap<NodeId, Told>,
    steps: u32,
}

#[derive(Clone, Copy)]
struct Told {
    /// Lower is better.
    merit: (Reverse<u32>, u32),
    step: u32,
}

impl Feasibility {
    /// Whether a neighbour that has this `metric` for `id` cannot be going through us.
    pub fn allows(&self, id: NodeId, sequence: u32, metric: u32) -> bool {
        (self.told.get(&id)).is_none_or(|told| (Reverse(sequence), metric) < told.merit)
    }

    pub fn sequence(&self, id: NodeId) -> Option<u32> {
        Some(self.told.get(&id)?.merit.0.0)
    }

    /// Notes what we are about to say, and returns the sequence number to say it with. Only a restarted
    /// neighbour's number can be lower than an earlier one, and this is how it learns the old one.
    pub fn tell(&mut self, id: NodeId, sequence: u32, metric: u32) -> u32 {
        let (merit, step) = ((Reverse(sequence), metric), self.steps);
        let told = self.told.entry(id).or_insert(Told { merit, step });
        let sequence = sequence.max(told.merit.0.0);
        told.merit = told.merit.min((Reverse(sequence), metric));
        told.step = step;
        sequence
    }

    pub fn step(&mut self) {
        self.steps += 1;
        (self.told).retain(|_, told| self.steps - told.step < MEMORY);
    }

    /// Forgets departed members early, if there are far too many.
    pub fn prune(&mut self, is_member: impl Fn(NodeId) -> bool) {
        if self.told.len() > 4 * MAX_LISTED {
            self.told.retain(|&id, _| is_member(id));
        }
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.told.len()
    }
}

/// Keeps the nearest members, if there are more than a list may have.
pub fn keep_nearest<T>(members: &mut BTreeMap<NodeId, T>, links: impl Fn(&T) -> u8) {
    if members.len() > MAX_LISTED {
        let mut nearest = Vec::from_iter(std::mem::take(members));
        nearest.sort_by_key(|(_, member)| links(member));
        members.extend(nearest.into_iter().take(MAX_LISTED));
    }
}
