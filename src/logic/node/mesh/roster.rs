//! Who is in the group, how many links away, and through which neighbour packets get there.
//!
//! Neighbours exchange their whole lists. Releases 0.1 and 0.2 pass the list on, but no packets, so the
//! routes are a second distance vector over the nodes that forward.

use std::time::Duration;

use super::distances::{Distances, Offer};
use crate::logic::frame::{ChannelMask, Distance, MacAddress, MemberEntry, Members, NodeId};

/// So many entries fit in one frame, beside a keep-alive.
const PAGE: usize = 32;

/// This node's list of the others.
#[derive(Default)]
pub struct Roster {
    /// Sorted by id.
    members: Vec<MemberEntry>,
    paths: Distances,
    routes: Distances,
    /// Our own sequence number.
    sequence: u32,
}

impl Roster {
    pub fn members(&self) -> &[MemberEntry] {
        &self.members
    }

    pub fn sequence(&self) -> u32 {
        self.sequence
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

    /// The member that a relayed packet names as its `source`.
    pub fn with_address_ending(&self, source: [u8; 3]) -> Option<NodeId> {
        let mut ids = self.members.iter().map(|member| member.id);
        ids.find(|&id| MacAddress::of(id).end() == source)
    }

    /// The neighbour that forwards to `id`, which may be `id` itself.
    pub fn via(&self, id: NodeId) -> Option<NodeId> {
        self.routes.via(id)
    }

    /// The channels of `own` that every other member has too.
    pub fn common(&self, own: ChannelMask) -> ChannelMask {
        self.members
            .iter()
            .fold(own, |common, member| common & member.available)
    }

    /// Raises our sequence number, which lets the others accept a longer path to us.
    ///
    /// It keeps up with the group's `clock`, which only rises. So a node that has restarted, or has
    /// lost all its links, soon has a higher one than any that a distant member remembers.
    pub fn step(&mut self, clock: Duration) {
        let tenths = u32::try_from(clock.as_millis() / 100).unwrap_or(0);
        self.sequence = self.sequence.saturating_add(1).max(tenths);
        self.paths.step();
        self.routes.step();
    }

    /// Makes the list anew from each neighbour's own entry, at no distance, and its list. They are in the
    /// order of their ids. Returns whether others should hear of the result soon.
    pub fn rebuild(&mut self, me: NodeId, neighbours: &[(MemberEntry, &[MemberEntry])]) -> bool {
        let mut heard = Vec::from_iter(neighbours.iter().map(|(own, _)| (own.id, own)));
        for (own, list) in neighbours {
            for entry in *list {
                if entry.id == me {
                    // After a restart, the group remembers a higher number than ours.
                    self.sequence = self.sequence.max(entry.sequence);
                } else if (neighbours.binary_search_by_key(&entry.id, |(own, _)| own.id)).is_err() {
                    heard.push((own.id, entry));
                }
            }
        }
        let offers = |distance: fn(&MemberEntry) -> Option<Distance>| {
            heard.iter().filter_map(move |&(via, entry)| {
                let mut distance = distance(entry)?;
                distance.links = distance.links.max((via != entry.id).into());
                Some(Offer {
                    via,
                    distance,
                    entry,
                })
            })
        };
        let routes = self.routes.choose(offers(|entry| entry.route));
        let paths = self.paths.choose(offers(|entry| Some(entry.distance())));
        let members = Vec::from_iter(paths.into_iter().map(|(id, path)| {
            let route = routes.get(&id);
            MemberEntry {
                sequence: path.distance.sequence,
                links: path.distance.links,
                ipv4: route.unwrap_or(&path).entry.ipv4,
                route: route.map(|offer| offer.distance),
                ..*path.entry
            }
        }));
        let gist = |member: &MemberEntry| {
            let routed = member.route.map(|route| route.links);
            (
                member.id,
                member.links,
                member.available,
                member.ipv4,
                routed,
            )
        };
        let changed = !members.iter().map(gist).eq(self.members.iter().map(gist));
        self.members = members;
        changed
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

#[cfg(test)]
mod tests {
    use super::*;

    /// A member whose IPv4 address ends in `host`. Only one that is `routed` has a route.
    fn entry(id: u64, links: u8, host: u8, routed: bool) -> MemberEntry {
        MemberEntry {
            id: NodeId(id),
            sequence: 1,
            links,
            available: ChannelMask::default(),
            ipv4: Some([10, 0, 0, host].into()),
            route: routed.then_some(Distance { sequence: 1, links }),
        }
    }

    #[test]
    fn a_neighbour_cannot_pass_another_member_off_as_our_neighbour() {
        let mut roster = Roster::default();
        roster.rebuild(
            NodeId(0),
            &[(entry(1, 0, 1, true), &[entry(9, 0, 9, true)])],
        );
        assert_eq!(roster.get(NodeId(9)).unwrap().links, 2);
    }

    #[test]
    fn packets_and_addresses_go_round_a_released_neighbour_though_its_path_is_shorter() {
        let (near, far) = ([entry(9, 1, 0, false)], [entry(9, 3, 9, true)]);
        let neighbours = [
            (entry(1, 0, 1, false), &near[..]),
            (entry(2, 0, 2, true), &far),
        ];
        let mut roster = Roster::default();
        roster.rebuild(NodeId(0), &neighbours);
        let member = roster.get(NodeId(9)).unwrap();
        assert_eq!((member.links, member.ipv4), (2, far[0].ipv4));
        assert_eq!(roster.via(member.id), Some(NodeId(2)));
    }

    #[test]
    fn the_sequence_number_of_a_new_roster_catches_up_with_the_groups_clock() {
        let mut roster = Roster::default();
        roster.step(Duration::from_secs(60));
        assert_eq!(roster.sequence, 600);
    }
}
