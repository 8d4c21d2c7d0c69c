//! The IPv6 addresses that follow from a node id.

use std::net::Ipv6Addr;

use crate::logic::frame::{NodeId, network_id};
use crate::logic::hopping::mix;

const LINK_LOCAL: u64 = 0xfe80 << 48;

/// One network's unique local /64 (RFC 4193).
#[derive(Clone, Copy, Debug)]
pub struct Prefix(u64);

impl Prefix {
    pub fn new(network: &str) -> Self {
        let global_id = mix(network_id(network).into(), 0) >> 24;
        Self(0xfd << 56 | global_id << 16)
    }

    pub fn address(self, id: NodeId) -> Ipv6Addr {
        Ipv6Addr::from_bits(u128::from(self.0) << 64 | u128::from(id.0))
    }
}

pub fn link_local(id: NodeId) -> Ipv6Addr {
    Prefix(LINK_LOCAL).address(id)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nodes_address_never_changes() {
        let (prefix, id) = (Prefix::new("isac"), NodeId(0x1122_3344_5566_7788));
        assert_eq!(
            prefix.address(id).to_string(),
            "fd40:418f:f7ea:0:1122:3344:5566:7788"
        );
        assert_eq!(link_local(id).to_string(), "fe80::1122:3344:5566:7788");
    }
}
