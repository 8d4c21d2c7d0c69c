//! A node's id.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A node's random, lasting identity. People see it as 16 hexadecimal digits.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(try_from = "String", into = "String")]
pub struct NodeId(pub u64);

/// The text is not a node id.
#[derive(Debug, thiserror::Error)]
#[error("a node id is 16 hexadecimal digits")]
pub struct NodeIdError;

impl NodeId {
    /// Its low half, which stands for it among the members of a group.
    pub fn tag(self) -> u32 {
        self.0 as u32
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{:016x}", self.0))
    }
}

impl FromStr for NodeId {
    type Err = NodeIdError;

    fn from_str(text: &str) -> Result<Self, NodeIdError> {
        let bytes = hex::FromHex::from_hex(text).map_err(|_| NodeIdError)?;
        Ok(Self(u64::from_be_bytes(bytes)))
    }
}

impl TryFrom<String> for NodeId {
    type Error = NodeIdError;

    fn try_from(text: String) -> Result<Self, NodeIdError> {
        text.parse()
    }
}

impl From<NodeId> for String {
    fn from(id: NodeId) -> Self {
        id.to_string()
    }
}
