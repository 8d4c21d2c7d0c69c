//! The nodes that a status tells of, and which one the user means.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};

use super::headline::headline;
use super::words::list;
use crate::logic::frame::{NodeId, NodeName};
use crate::socket::Status;

/// One node of the group.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub id: NodeId,
    pub name: Option<&'a NodeName>,
    pub address: Option<Ipv6Addr>,
    pub ipv4: Option<Ipv4Addr>,
    /// 0 for the daemon's own node.
    pub hops: u8,
    /// The next node on the way to it. Releases up to 0.3 do not say.
    pub via: Option<NodeId>,
}

impl Known<'_> {
    /// The neighbour that passes packets on to it, unless they go directly.
    pub fn relay(&self) -> Option<NodeId> {
        self.via.filter(|&via| via != self.id)
    }
}

impl fmt::Display for Known<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.id.with(self.name))
    }
}

pub fn own(status: &Status) -> Known<'_> {
    Known {
        id: status.node_id,
        name: status.name.as_ref(),
        address: status.address,
        ipv4: status.ipv4,
        hops: 0,
        via: None,
    }
}

pub fn others(status: &Status) -> impl Iterator<Item = Known<'_>> + Clone {
    status.members.iter().map(|member| {
        let peer = status.peers.iter().find(|it| it.node_id == member.node_id);
        Known {
            id: member.node_id,
            name: member.name.as_ref(),
            address: member.address,
            ipv4: member.ipv4.or(peer.and_then(|peer| peer.ipv4)),
            hops: member.hops,
            via: member.via,
        }
    })
}

/// The neighbour that passes packets on to the member `id`, unless they go directly.
pub fn relay(status: &Status, id: NodeId) -> Option<NodeId> {
    others(status).find(|member| member.id == id)?.relay()
}

/// The name of a member, or of one that was lost.
pub fn name(status: &Status, id: NodeId) -> Option<&NodeName> {
    let peers = status.peers.iter().map(|it| (it.node_id, &it.name));
    let members = status.members.iter().map(|it| (it.node_id, &it.name));
    let lost = status.lost.iter().map(|it| (it.node_id, &it.name));
    let mut all = peers.chain(members).chain(lost);
    all.find(|&(other, _)| other == id)?.1.as_ref()
}

pub fn listed<'a>(nodes: impl IntoIterator<Item = Known<'a>>) -> String {
    list(nodes.into_iter().map(|node| Some(node.to_string())))
}

/// The one of `nodes` that has `wanted` as its id, or else as its name. A name may look like an id,
/// as a Raspberry Pi's serial number does, but never hides the node that has that id.
pub fn find<'a>(
    status: &Status,
    nodes: impl Iterator<Item = Known<'a>> + Clone,
    wanted: &str,
) -> Result<Known<'a>, String> {
    let wanted = wanted.trim();
    let id = (wanted.parse().ok()).filter(|&id| nodes.clone().any(|node| node.id == id));
    let is_meant = |node: &Known<'_>| match id {
        Some(id) => node.id == id,
        None => node.name.map(NodeName::folded) == Some(wanted.to_lowercase()),
    };
    match Vec::from_iter(nodes.clone().filter(is_meant))[..] {
        [node] => Ok(node),
        [] if status.members.is_empty() => Err(format!(
            "no node \"{wanted}\" is known, as the daemon is {}; `isacctl wait` returns once there is a link",
            headline(status)
        )),
        [] => Err(format!(
            "the group has no node \"{wanted}\"; choose one of {}",
            listed(nodes)
        )),
        ref several => Err(format!(
            "{} nodes are named \"{wanted}\": {}; use an id, or give each its own with `sudo isacctl setup --name NAME`",
            several.len(),
            list(several.iter().map(|node| Some(match node.hops {
                0 => format!("{} (this node)", node.id),
                _ => node.id.to_string(),
            })))
        )),
    }
}
