//! Which members users have been told are reachable.
//!
//! When a path fails, a member may have no route until fresh news of it comes along another. That is a
//! change of path, so a member counts as unreachable only once the gap has lasted.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use crate::logic::frame::NodeId;
use crate::logic::node::MAX_MEMBERS;
use crate::logic::time::Time;

const GRACE_BEATS: u32 = 10;

/// A member, and whether it is reachable now.
pub type Change = (NodeId, bool);

#[derive(Default)]
pub struct Reachability {
    /// Each reachable member. One that has no route has the time at which it counts as unreachable.
    members: BTreeMap<NodeId, Option<Time>>,
    /// The earliest of those times, which is asked for after every frame.
    deadline: Option<Time>,
}

impl Reachability {
    /// Takes the members that have a route now.
    pub fn review(&mut self, now: Time, beat: Duration, routed: BTreeSet<NodeId>) -> Vec<Change> {
        // Only a neighbour that makes members up can take away more than a whole group.
        let gaps = self
            .members
            .keys()
            .filter(|id| !routed.contains(id))
            .count();
        let mut changes = Vec::new();
        self.members.retain(|id, due| {
            let stays = routed.contains(id)
                || now < *due.get_or_insert(now + beat * GRACE_BEATS) && gaps <= MAX_MEMBERS;
            changes.extend((!stays).then_some((*id, false)));
            stays
        });
        for id in routed {
            changes.extend(
                self.members
                    .insert(id, None)
                    .is_none()
                    .then_some((id, true)),
            );
        }
        self.deadline = self.members.values().flatten().min().copied();
        changes
    }

    /// With no neighbour left, there is no other path to wait for.
    pub fn lose_all(&mut self) -> Vec<Change> {
        let members = std::mem::take(self).members.into_keys();
        members.map(|id| (id, false)).collect()
    }

    /// When [`Reachability::review`] is next due.
    pub fn deadline(&self) -> Option<Time> {
        self.deadline
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BEAT: Duration = Duration::from_millis(300);

    fn review(told: &mut Reachability, beat: u32, routed: &[u64]) -> Vec<(u64, bool)> {
        let routed = routed.iter().copied().map(NodeId).collect();
        let changes = told.review(BEAT * beat, BEAT, routed).into_iter();
        changes.map(|(id, reachable)| (id.0, reachable)).collect()
    }

    #[test]
    fn a_short_gap_between_two_routes_is_no_news() {
        let told = &mut Reachability::default();
        assert_eq!(review(told, 0, &[1, 2]), [(1, true), (2, true)]);
        for start in [10, 20] {
            assert_eq!(review(told, start, &[1]), []);
            assert_eq!(review(told, start + 9, &[1]), []);
            assert_eq!(review(told, start + 9, &[1, 2]), []);
            assert_eq!(told.deadline(), None);
        }
    }

    #[test]
    fn a_gap_that_lasts_is_told_once_and_so_is_its_end() {
        let told = &mut Reachability::default();
        review(told, 0, &[1, 2]);
        review(told, 5, &[1]);
        review(told, 8, &[1]);
        assert_eq!(told.deadline(), Some(BEAT * 15));
        assert_eq!(review(told, 15, &[1]), [(2, false)]);
        assert_eq!(review(told, 30, &[1]), []);
        assert_eq!(review(told, 31, &[1, 2]), [(2, true)]);
    }

    #[test]
    fn a_node_that_is_alone_reaches_nobody_at_once() {
        let told = &mut Reachability::default();
        review(told, 0, &[1, 2]);
        review(told, 1, &[1]);
        assert_eq!(told.lose_all(), [(NodeId(1), false), (NodeId(2), false)]);
        assert_eq!((told.lose_all(), told.deadline()), (Vec::new(), None));
    }

    #[test]
    fn endless_new_members_fill_no_table() {
        let told = &mut Reachability::default();
        for id in 0..1000 {
            review(told, 0, &[id]);
            assert!(told.members.len() <= MAX_MEMBERS + 1);
        }
    }
}
