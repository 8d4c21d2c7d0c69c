//! The IPv6 addresses that follow from a node id, and the destination of a packet.

use std::net::{IpAddr, Ipv6Addr};

use crate::frame::{NodeId, network_id};
use crate::hopping::mix;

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

    /// The node whose address this is, under our prefix or the link-local one.
    pub fn node(self, address: Ipv6Addr) -> Option<NodeId> {
        let bits = address.to_bits();
        [self.0, LINK_LOCAL]
            .contains(&((bits >> 64) as u64))
            .then_some(NodeId(bits as u64))
    }
}

pub fn link_local(id: NodeId) -> Ipv6Addr {
    Prefix(LINK_LOCAL).address(id)
}

pub fn destination(packet: &[u8]) -> Option<IpAddr> {
    match packet.first()? >> 4 {
        4 => <[u8; 4]>::try_from(packet.get(16..20)?)
            .ok()
            .map(IpAddr::from),
        6 => <[u8; 16]>::try_from(packet.get(24..40)?)
            .ok()
            .map(IpAddr::from),
        _ => None,
    }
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
        assert_eq!(prefix.node(prefix.address(id)), Some(id));
        assert_eq!(prefix.node(link_local(id)), Some(id));
        assert_eq!(Prefix::new("other").node(prefix.address(id)), None);
    }
}
