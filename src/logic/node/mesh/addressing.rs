//! Which members IP reaches, and at which IPv4 addresses.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use super::Mesh;
use crate::logic::frame::{MemberEntry, NodeId};
use crate::logic::node::context::Context;
use crate::logic::node::link::Links;
use crate::logic::time::Time;

/// A route may lag behind the list of members, but not for so many beats.
const ROUTE_BEATS: u32 = 10;

impl Mesh {
    /// The members that IP reaches. Of two with one address, the first keeps it: the nearer, or the
    /// one that we linked with first.
    pub fn reached(&self, links: &Links) -> Vec<&MemberEntry> {
        let members = self.roster.members().iter();
        let mut members = Vec::from_iter(members.filter(|member| member.is_reached()));
        let since = |id| links.find(id).map(|link| link.peer().since);
        members.sort_by_key(|member| (member.links, since(member.id)));
        members
    }

    pub fn clash(&self) -> Option<(NodeId, Ipv4Addr)> {
        self.clash
    }

    pub fn unreached(&self, now: Time) -> Option<NodeId> {
        (self.unreached.filter(|&(_, at)| now >= at)).map(|(id, _)| id)
    }

    /// Follows a change of the members.
    pub(super) fn review_addresses(&mut self, cx: &Context, now: Time, links: &Links) {
        let mut owners = BTreeMap::from_iter(cx.params.ipv4.map(|ours| (ours, cx.params.id)));
        let reached = self.reached(links).into_iter();
        let mut addresses = reached.filter_map(|member| Some((member.id, member.ipv4?)));
        self.clash = addresses.find(|&(id, address)| owners.insert(address, id).is_some());
        let unreached = (self.roster.members().iter()).find(|member| !member.is_reached());
        self.unreached = unreached.map(|member| {
            let before = self.unreached.filter(|&(id, _)| id == member.id);
            before.unwrap_or((member.id, now + cx.timing.beat * ROUTE_BEATS))
        });
    }
}
