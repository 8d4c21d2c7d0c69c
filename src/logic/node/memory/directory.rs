//! The names of other nodes.

use std::collections::BTreeMap;

use crate::logic::frame::{NodeId, NodeName};
use crate::logic::node::params::MAX_MEMBERS;

/// The names of nodes that have left are kept for the log, until there are this many in all.
const MAX_NAMES: usize = 2 * MAX_MEMBERS;

/// Two nodes of a group that have one name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Namesakes {
    pub name: NodeName,
    pub ids: [NodeId; 2],
}

/// What this node has heard others called.
#[derive(Default)]
pub struct Directory(BTreeMap<NodeId, NodeName>);

impl Directory {
    pub fn get(&self, id: NodeId) -> Option<&NodeName> {
        self.0.get(&id)
    }

    /// Returns whether this is news.
    pub fn set(&mut self, id: NodeId, name: Option<NodeName>) -> bool {
        let news = self.get(id) != name.as_ref();
        match name {
            Some(name) => self.0.insert(id, name),
            None => self.0.remove(&id),
        };
        news
    }

    pub fn prune(&mut self, is_member: impl Fn(NodeId) -> bool) {
        if self.0.len() > MAX_NAMES {
            self.0.retain(|&id, _| is_member(id));
        }
    }
}

impl Namesakes {
    /// The first two of `nodes` that have one name.
    pub fn among<'a>(mut nodes: impl Iterator<Item = (NodeId, &'a NodeName)>) -> Option<Self> {
        let mut seen = BTreeMap::new();
        nodes.find_map(|(id, name)| {
            let first = seen.insert(name.folded(), id)?;
            Some(Self {
                name: name.clone(),
                ids: [first, id],
            })
        })
    }
}
