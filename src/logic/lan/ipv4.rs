//! A node's IPv4 address, and the networks of the machine that it must not hide.

use std::fmt;
use std::net::Ipv4Addr;

use crate::logic::frame::{NodeId, network_id};
use crate::logic::hopping::mix;

/// A node has so many automatic addresses to choose from.
const CANDIDATES: u64 = 16;

/// An address, and the length of its network's prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subnet {
    pub address: Ipv4Addr,
    pub prefix: u8,
}

/// What the user wants for the tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ipv4Choice {
    Auto,
    Fixed(Subnet),
}

/// A route of the main table through another interface.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub to: Subnet,
    pub interface: String,
    /// The interface has an address there.
    pub attached: bool,
}

impl Subnet {
    /// Where automatic addresses lie.
    pub const AUTO: Self = Self {
        address: Ipv4Addr::new(10, 0, 0, 0),
        prefix: 8,
    };

    /// An address that brings no network with it.
    pub fn host(address: Ipv4Addr) -> Self {
        Self {
            address,
            prefix: 32,
        }
    }

    /// The automatic addresses of a node, in order. None ends in 0 or 255, which some programs refuse.
    pub fn candidates(network: &str, id: NodeId) -> impl Iterator<Item = Self> + use<> {
        let seed = mix(network_id(network).into(), id.0);
        (0..CANDIDATES).map(move |attempt| {
            let bits = mix(seed, attempt);
            let [b, c, ..] = bits.to_be_bytes();
            Self::host(Ipv4Addr::new(10, b, c, (bits % 254) as u8 + 1))
        })
    }

    pub fn contains(self, address: Ipv4Addr) -> bool {
        (self.address.to_bits() ^ address.to_bits()).leading_zeros() >= self.prefix.into()
    }

    /// The route to a network that `address` belongs to, if the tunnel has this subnet. A whole
    /// subnet may be cut out of a wider route, but not out of a LAN. An automatic address may be cut out of
    /// whatever covers all of those, as out of the default route.
    pub fn rival(self, address: Ipv4Addr, routes: &[Route]) -> Option<&Route> {
        let is_rival = |it: &&Route| match self.prefix < 32 && self.contains(address) {
            true => it.attached || it.to.prefix >= self.prefix,
            false => it.to.prefix > Self::AUTO.prefix,
        };
        (routes.iter().filter(|it| it.to.contains(address))).find(is_rival)
    }
}

/// Whether `address` is one that the node `id` may have come by automatically.
pub fn is_automatic(network: &str, id: NodeId, address: Ipv4Addr) -> bool {
    Subnet::candidates(network, id).any(|it| it.address == address)
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address, self.prefix)
    }
}
