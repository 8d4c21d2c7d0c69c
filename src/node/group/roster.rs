//! Who is in the group, and how many hops away.
//!
//! Neighbours exchange their whole lists. Babel's feasibility condition (RFC 8966, section 3.5.1)
//! keeps a departed member from circling for ever: we believe a neighbour only if its news is
//! fresher, or its path shorter, than anything that we have told others.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::frame::{ChannelMask, MemberEntry, Members, NodeId};
use crate::node::MAX_MEMBERS;

/// Above the limit, so that a group that overshot it can notice.
pub const MAX_LISTED: usize = MAX_MEMBERS + 16;
/// So many entries fit in one frame, beside a pulse.
const PAGE: usize = 40;
/// Departed members are remembered for this many sequence steps.
const MEMORY: u32 = 64;

/// This node's list of the others.
#[derive(Default)]
pub struct Roster {
    /// Sorted by id.
    members: Vec<MemberEntry>,
    best_told: BTreeMap<NodeId, Told>,
    /// Our own sequence number.
    pub sequence: u32,
    steps: u32,
}

/// The best that we have said of a member. Lower is better.
#[derive(Clone, Copy)]
struct Told {
    distance: (Reverse<u32>, u8),
    step: u32,
}

impl Roster {
    pub fn members(&self) -> &[MemberEntry] {
        &self.members
    }

    /// The group's size, this node included.
    pub fn size(&self) -> usize {
        self.members.len() + 1
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.get(id).is_some()
    }

    pub fn get(&self, id: NodeId) -> Option<&MemberEntry> {
        let index = self.members.binary_search_by_key(&id, |member| member.id);
        Some(&self.members[index.ok()?])
    }

    /// The channels of `own` that every other member has too.
    pub fn common(&self, own: ChannelMask) -> ChannelMask {
        self.members
            .iter()
            .fold(own, |common, member| common & member.available)
    }

    /// Raises our sequence number, which lets the others accept a longer path to us.
    pub fn step(&mut self) {
        self.sequence = self.sequence.saturating_add(1);
        self.steps += 1;
        self.best_told
            .retain(|_, told| self.steps - told.step < MEMORY);
    }

    /// Makes the list anew from each neighbour's own entry and its list. Returns whether others
    /// should hear of the result soon.
    pub fn rebuild<'a>(
        &mut self,
        me: NodeId,
        neighbours: impl Iterator<Item = (MemberEntry, &'a [MemberEntry])> + Clone,
    ) -> bool {
        let mut chosen: BTreeMap<_, _> = neighbours.clone().map(|(own, _)| (own.id, own)).collect();
        for entry in neighbours.flat_map(|(_, list)| list) {
            if entry.id == me {
                // After a restart, the group remembers a higher number than ours.
                self.sequence = self.sequence.max(entry.sequence);
                continue;
            }
            let hops = entry.hops.saturating_add(1).max(2);
            let order = |entry: &MemberEntry, hops| (hops, Reverse(entry.sequence));
            let better = chosen
                .get(&entry.id)
                .is_none_or(|old| order(entry, hops) < order(old, old.hops));
            let feasible = || {
                let told = self.best_told.get(&entry.id);
                told.is_none_or(|told| (Reverse(entry.sequence), entry.hops) < told.distance)
            };
            if better && usize::from(hops) < MAX_LISTED && feasible() {
                chosen.insert(entry.id, MemberEntry { hops, ..*entry });
            }
        }
        let mut members = Vec::from_iter(chosen.into_values());
        if members.len() > MAX_LISTED {
            members.sort_by_key(|member| member.hops);
            members.truncate(MAX_LISTED);
            members.sort_by_key(|member| member.id);
        }
        self.remember(&mut members);
        let gist = |member: &MemberEntry| (member.id, member.hops, member.available);
        let changed = !members.iter().map(gist).eq(self.members.iter().map(gist));
        self.members = members;
        changed
    }

    fn remember(&mut self, members: &mut [MemberEntry]) {
        if self.best_told.len() > 4 * MAX_LISTED {
            self.best_told
                .retain(|id, _| members.iter().any(|member| member.id == *id));
        }
        for member in members {
            let fresh = Told {
                distance: (Reverse(member.sequence), member.hops),
                step: self.steps,
            };
            let told = self.best_told.entry(member.id).or_insert(fresh);
            // Only a restarted neighbour's number can be lower. This is how it learns the old one.
            member.sequence = member.sequence.max(told.distance.0.0);
            *told = Told {
                distance: told.distance.min((Reverse(member.sequence), member.hops)),
                ..fresh
            };
        }
    }

    /// The list as it is sent. Together the pages cover all ids.
    pub fn pages(&self) -> Vec<Members> {
        let mut pages = Vec::new();
        let mut first = NodeId(0);
        let mut rest = self.members.as_slice();
        while rest.len() > PAGE {
            let (page, later) = rest.split_at(PAGE);
            pages.push(Members {
                range: first..=NodeId(later[0].id.0 - 1),
                entries: page.to_vec(),
            });
            (first, rest) = (later[0].id, later);
        }
        pages.push(Members {
            range: first..=NodeId(u64::MAX),
            entries: rest.to_vec(),
        });
        pages
    }
}
