//! Spreading names through a group.
//!
//! A name travels only away from its node, along the roster's shortest paths. So an old name cannot
//! come back round a loop, and names need no version.

use std::collections::BTreeSet;

use super::{Group, Neighbour};
use crate::logic::frame::{MemberEntry, NodeId, NodeName, Record};
use crate::logic::node::context::Context;
use crate::logic::node::directory::Namesakes;

/// So many names of other nodes ride on one report.
const RELAYED: usize = 4;

impl Group {
    /// Our own name, and the next few of those that some neighbour cannot hear for itself.
    pub(super) fn names(&mut self, cx: &Context) -> Vec<Record<'static>> {
        let listed = self.neighbours.iter().flat_map(|it| &it.members);
        let farther = |theirs: &&MemberEntry| {
            (self.roster.get(theirs.id)).is_some_and(|ours| ours.hops < theirs.hops)
        };
        let needed = BTreeSet::from_iter(listed.filter(farther).map(|member| member.id));
        let (before, after): (Vec<_>, Vec<_>) =
            (needed.into_iter()).partition(|&id| id <= self.last_relayed);
        let relayed = (after.into_iter().chain(before))
            .filter_map(|id| Some((id, cx.directory.get(id)?.clone())))
            .take(RELAYED)
            .map(|(id, name)| {
                self.last_relayed = id;
                Record::Name(id, name)
            });
        cx.introduction().into_iter().chain(relayed).collect()
    }

    /// Takes the word of the neighbour at `index`, on itself or on a member that it is nearer to.
    pub(super) fn handle_name(
        &mut self,
        cx: &mut Context,
        index: usize,
        id: NodeId,
        name: NodeName,
    ) {
        let Neighbour {
            id: from, members, ..
        } = &self.neighbours[index];
        let theirs = members.iter().find(|member| member.id == id);
        let nearer = (theirs.zip(self.roster.get(id)))
            .is_some_and(|(theirs, ours)| theirs.hops.max(1) < ours.hops);
        if id == *from || nearer {
            self.stale |= cx.learn_name(id, Some(name));
        }
    }

    /// Follows a change of members or of names.
    pub(in crate::logic::node) fn review_names(&mut self, cx: &mut Context) {
        (cx.directory).prune(|id| self.roster.contains(id) || cx.absentees.contains(id));
        let ids = self.members().iter().map(|member| member.id);
        let named =
            ([cx.params.id].into_iter().chain(ids)).filter_map(|id| Some((id, cx.name_of(id)?)));
        self.namesakes = Namesakes::among(named);
    }
}
