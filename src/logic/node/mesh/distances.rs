//! Choosing a neighbour through which to reach each member.
//!
//! Babel's feasibility condition (RFC 8966, section 3.5.1) rules out loops, and so also keeps a
//! departed member from circling for ever: we believe a neighbour only if its news is fresher, or its
//! path shorter, than anything that we have told others.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::logic::frame::{Distance, MemberEntry, NodeId};
use crate::logic::node::params::MAX_LISTED;

/// Departed members are remembered for this many sequence steps.
const MEMORY: u32 = 64;

/// A neighbour's word on a member, or on itself at no distance.
#[derive(Clone, Copy)]
pub struct Offer<'a> {
    pub via: NodeId,
    pub distance: Distance,
    pub entry: &'a MemberEntry,
}

/// One distance vector.
#[derive(Default)]
pub struct Distances {
    vias: BTreeMap<NodeId, NodeId>,
    best_told: BTreeMap<NodeId, Told>,
    steps: u32,
}

/// The best that we have said of a member.
#[derive(Clone, Copy)]
struct Told {
    merit: Merit,
    step: u32,
}

/// Lower is better.
type Merit = (Reverse<u32>, u8);

fn merit(distance: Distance) -> Merit {
    (Reverse(distance.sequence), distance.links)
}

impl Distances {
    pub fn via(&self, id: NodeId) -> Option<NodeId> {
        self.vias.get(&id).copied()
    }

    pub fn step(&mut self) {
        self.steps += 1;
        (self.best_told).retain(|_, told| self.steps - told.step < MEMORY);
    }

    /// The best offer for each member, with the distance from us.
    pub fn choose<'a>(
        &mut self,
        offers: impl Iterator<Item = Offer<'a>>,
    ) -> BTreeMap<NodeId, Offer<'a>> {
        let mut chosen = BTreeMap::new();
        for offer in offers.filter(|offer| usize::from(offer.distance.links) + 1 < MAX_LISTED) {
            let (id, distance) = (offer.entry.id, offer.distance);
            // Of equal paths we keep to ours, as a change would reorder packets.
            let order = |offer: &Offer<'_>| {
                let is_change = self.via(id) != Some(offer.via);
                (
                    offer.distance.links,
                    is_change,
                    Reverse(offer.distance.sequence),
                )
            };
            let is_feasible = |told: &Told| distance.links == 0 || merit(distance) < told.merit;
            if chosen.get(&id).is_none_or(|old| order(&offer) < order(old))
                && self.best_told.get(&id).is_none_or(is_feasible)
            {
                chosen.insert(id, offer);
            }
        }
        if chosen.len() > MAX_LISTED {
            let mut nearest = Vec::from_iter(chosen);
            nearest.sort_by_key(|(_, offer)| offer.distance.links);
            chosen = nearest.into_iter().take(MAX_LISTED).collect();
        }
        if self.best_told.len() > 4 * MAX_LISTED {
            self.best_told.retain(|id, _| chosen.contains_key(id));
        }
        for (&id, offer) in &mut chosen {
            offer.distance.links += 1;
            self.remember(id, &mut offer.distance);
        }
        self.vias = chosen.iter().map(|(&id, offer)| (id, offer.via)).collect();
        chosen
    }

    fn remember(&mut self, id: NodeId, distance: &mut Distance) {
        let step = self.steps;
        let told = self.best_told.entry(id).or_insert(Told {
            merit: merit(*distance),
            step,
        });
        // Only a restarted neighbour's number can be lower. This is how it learns the old one.
        distance.sequence = distance.sequence.max(told.merit.0.0);
        (told.merit, told.step) = (told.merit.min(merit(*distance)), step);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::frame::ChannelMask;
    use crate::logic::node::params::MAX_MEMBERS;

    /// The ids that are chosen when one neighbour lists these, each with its distance.
    fn choose(distances: &mut Distances, listed: impl IntoIterator<Item = (u64, u8)>) -> Vec<u64> {
        let entries = Vec::from_iter(listed.into_iter().map(|(id, links)| MemberEntry {
            id: NodeId(id),
            sequence: 1,
            links,
            available: ChannelMask::default(),
            ipv4: None,
            route: None,
        }));
        let offers = entries.iter().map(|entry| Offer {
            via: NodeId(u64::MAX),
            distance: entry.distance(),
            entry,
        });
        Vec::from_iter(distances.choose(offers).into_keys().map(|id| id.0))
    }

    #[test]
    fn of_endless_new_members_the_nearest_are_kept_and_no_table_grows() {
        let mut distances = Distances::default();
        for first in (0..20_000).step_by(1000) {
            let near = first + 500..first + 500 + MAX_LISTED as u64;
            let links = |id| (id, if near.contains(&id) { 1 } else { 2 });
            let chosen = choose(&mut distances, (first..first + 1000).map(links));
            assert_eq!(chosen, Vec::from_iter(near));
            assert!(distances.best_told.len() <= 5 * MAX_LISTED);
        }
    }

    #[test]
    fn a_path_longer_than_any_group_is_none() {
        let listed = [(1, MAX_MEMBERS as u8), (2, MAX_LISTED as u8), (3, u8::MAX)];
        assert_eq!(choose(&mut Distances::default(), listed), [1]);
    }

    #[test]
    fn our_own_word_is_not_believed_when_it_comes_back() {
        let mut distances = Distances::default();
        assert_eq!(choose(&mut distances, [(1, 1), (2, 1)]), [1, 2]);
        assert_eq!(choose(&mut distances, [(1, 1), (2, 3)]), [1]);
    }

    #[test]
    fn a_restarted_neighbour_is_listed_with_the_number_that_it_had_reached() {
        let (mut distances, id) = (Distances::default(), NodeId(1));
        distances.remember(
            id,
            &mut Distance {
                sequence: 9,
                links: 1,
            },
        );
        let mut restarted = Distance {
            sequence: 1,
            links: 1,
        };
        distances.remember(id, &mut restarted);
        assert_eq!(restarted.sequence, 9);
    }
}
