//! Who passes a member's broadcasts on, and to whom.
//!
//! Each node takes them from the neighbour through which it reaches their origin. That makes a tree
//! along the best links, in which only the nodes with children send.

use super::roster::Roster;
use crate::logic::frame::{MacAddress, NodeId, Route};
use crate::logic::node::link::{COPIES, Link};

/// The neighbours that rely on the node `me` for the broadcasts from `source`.
pub fn children(me: NodeId, source: MacAddress, roster: &Roster, links: &[Link]) -> Vec<NodeId> {
    let relays = links.iter().filter(|link| link.peer().can.forwards);
    let member = roster.at(source);
    let known = member.and_then(|member| Some((member.id, member.route?.distance.links)));
    let Some((origin, ours)) = known.or((source == MacAddress::of(me)).then_some((me, 0))) else {
        // A newcomer's first broadcasts outrun the news of it.
        return relays.map(Link::id).collect();
    };
    let relays = Vec::from_iter(relays.map(|link| (link, route_of(link, origin))));
    // One that names no next node is of release 0.3, or relies on such a node. All that are nearer to
    // the origin serve it, unless one that is nearer still, or as near with a lower id, reaches it too.
    let length = |route: Option<Route>| Some(route?.distance.links);
    let is_before_us = |(link, route): &&(&Link, Option<Route>)| {
        length(*route).is_some_and(|theirs| (theirs, link.id()) < (ours, me))
    };
    let parents = Vec::from_iter(relays.iter().filter(is_before_us));
    let is_orphan =
        |child| (parents.iter()).all(|(link, _)| length(route_of(link, child)) != Some(1));
    // A few may simply not have told us yet. Many would each be served by all the others.
    let few = ours == 0 || relays.iter().filter(|(_, route)| route.is_none()).count() <= COPIES;
    let is_child = |(link, route): &&(&Link, Option<Route>)| match route {
        Some(Route { via: Some(via), .. }) => *via == me.tag(),
        Some(route) => route.distance.links > ours && is_orphan(link.id()),
        None => few && is_orphan(link.id()),
    };
    (relays.iter().filter(is_child).map(|(link, _)| link.id())).collect()
}

/// A neighbour's route to `id`.
fn route_of(link: &Link, id: NodeId) -> Option<Route> {
    match id == link.id() {
        true => link.entry().route,
        false => link.listed(id)?.route,
    }
}
