//! What a handover sees of the rest of the node.

use super::NoHandover;
use crate::logic::frame::NodeId;
use crate::logic::hopping::Mhz;
use crate::logic::node::{Node, Secrets};
use crate::logic::phy::Phy;
use crate::logic::time::Time;

/// The node at this moment.
pub struct View<'a> {
    pub now: Time,
    pub node: &'a Node,
    pub phy: &'a Phy,
    /// What the settings, the tunnel or a trial have against a handover.
    pub veto: Option<NoHandover>,
    pub secrets: &'a mut Secrets,
}

/// The link that a handover is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub peer: NodeId,
    pub channel: Mhz,
    /// A peer that has restarted knows nothing of our offers, so it is a new link.
    since: Time,
}

impl View<'_> {
    pub(super) fn link(&self) -> Option<Link> {
        let group = self.node.group().filter(|group| !group.is_in_transit())?;
        let neighbour = group.links.first()?.peer();
        Some(Link {
            peer: neighbour.id,
            channel: group.channel(),
            since: neighbour.since,
        })
    }

    /// Why there can be no handover at this moment, whatever the peer can do.
    pub(super) fn ruled_out(&self) -> Option<NoHandover> {
        let group = self.node.group()?;
        let is_pair = self.node.params().group_size == Some(2) && group.members().len() == 1;
        (self.veto.clone())
            .or((!is_pair).then_some(NoHandover::NotAPair))
            .or(group.is_leaving().then_some(NoHandover::LinkEnded))
    }
}
