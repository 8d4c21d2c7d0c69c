//! Spreading names through a group.
//!
//! A name travels only away from its node, along the roster's shortest paths. So an old name cannot
//! come back round a loop, and names need no version.

use std::collections::BTreeSet;

use super::Mesh;
use crate::logic::frame::{MemberEntry, NodeId, Record};
use crate::logic::node::context::Context;
use crate::logic::node::link::{Link, Links};
use crate::logic::node::memory::directory::Namesakes;

/// So many names of other nodes ride on one report.
const RELAYED: usize = 4;

impl Mesh {
    pub fn namesakes(&self) -> Option<&Namesakes> {
        self.namesakes.as_ref()
    }

    /// Our own name, and the next few of those that some neighbour cannot hear for itself.
    pub fn names(&mut self, cx: &Context, links: &Links) -> Vec<Record<'static>> {
        let listed = links.iter().flat_map(Link::members);
        let farther = |theirs: &&MemberEntry| {
            (self.roster.get(theirs.id)).is_some_and(|ours| ours.links < theirs.links)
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

    /// Whether to take a neighbour's word on the name of `id`: its own, or a member's that it is nearer to.
    pub fn believes(&self, link: &Link, id: NodeId) -> bool {
        let theirs = link.listed(id);
        let is_nearer =
            |(theirs, ours): (&MemberEntry, &MemberEntry)| theirs.links.max(1) < ours.links;
        id == link.id() || theirs.zip(self.roster.get(id)).is_some_and(is_nearer)
    }

    /// Follows a change of members or of names.
    pub fn review_names(&mut self, cx: &mut Context) {
        (cx.directory).prune(|id| self.roster.contains(id) || cx.absentees.contains(id));
        let ids = self.roster.members().iter().map(|member| member.id);
        let named =
            ([cx.params.id].into_iter().chain(ids)).filter_map(|id| Some((id, cx.name_of(id)?)));
        self.namesakes = Namesakes::among(named);
    }
}
