//! Which members IP reaches, and at which IPv4 addresses.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use super::Group;
use crate::logic::frame::{MemberEntry, NodeId};
use crate::logic::node::context::Context;
use crate::logic::time::Time;

/// A route may lag behind the list of members, but not for so many beats.
const ROUTE_BEATS: u32 = 10;

/// What is wrong with the members' addresses and routes.
#[derive(Default)]
pub struct Addressing {
    /// A member whose address we or another member have too.
    pub clash: Option<(NodeId, Ipv4Addr)>,
    /// A member that IP does not reach, and from when that is more than a lag.
    unreached: Option<(NodeId, Time)>,
}

impl Addressing {
    pub fn unreached(&self, now: Time) -> Option<NodeId> {
        self.unreached
            .filter(|&(_, at)| now >= at)
            .map(|(id, _)| id)
    }
}

impl Group {
    /// The members that IP reaches. Of two with one address, the first keeps it: the nearer, or the
    /// one that we linked with first.
    pub fn reached(&self) -> Vec<&MemberEntry> {
        let mut members = Vec::from_iter(self.members().iter().filter(|it| it.is_reached()));
        let since = |id| self.find(id).ok().map(|index| self.neighbours[index].since);
        members.sort_by_key(|it| (it.hops, since(it.id)));
        members
    }

    /// Follows a change of the members.
    pub(super) fn review_addresses(&mut self, cx: &Context, now: Time) {
        let mut owners = BTreeMap::from_iter(cx.params.ipv4.map(|it| (it, cx.params.id)));
        let addresses = (self.reached().into_iter()).filter_map(|it| Some((it.id, it.ipv4?)));
        let mut clashes = addresses.filter(|&(id, address)| owners.insert(address, id).is_some());
        let clash = clashes.next();
        let unreached = self.members().iter().find(|it| !it.is_reached()).map(|it| {
            let before = self.addressing.unreached.filter(|&(id, _)| id == it.id);
            before.unwrap_or((it.id, now + cx.timing.beat * ROUTE_BEATS))
        });
        self.addressing = Addressing { clash, unreached };
    }
}
