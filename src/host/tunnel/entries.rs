//! The tunnel's addresses, neighbours and routes, through rtnetlink.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use neli::consts::nl::NlmF;
use neli::consts::rtnl::{Ifa, IfaF, Nda, Nud, RtScope, Rta, Rtm, Rtn, Rtprot};
use neli::rtnl::{Ifaddrmsg, IfaddrmsgBuilder, Ndmsg, NdmsgBuilder, Rtmsg};

use crate::host::netlink::{Netlink, attribute, family_and_octets, host, route_message};
use crate::logic::frame::MacAddress;
use crate::logic::lan::{Plan, Subnet};

/// The kernel's IP6_RT_PRIO_ADDRCONF.
const IPV6_PREFIX_METRIC: u32 = 256;
/// Behind the user's routes and a routing daemon's.
const HOST_METRIC: u32 = 2048;

/// One thing that the kernel is to know of the tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    /// It is usable at once, without duplicate address detection.
    Address(IpAddr, u8),
    /// The very route that the kernel made for an address, in case someone has removed it.
    Prefix(IpAddr, u8),
    Neighbour(IpAddr, MacAddress),
    Host {
        to: Ipv4Addr,
        from: Ipv4Addr,
    },
}

/// The addresses that routes of ours lie in, and the shortest prefix that one of them has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub network: IpAddr,
    pub prefix: u8,
    pub shortest: u8,
}

impl Entry {
    /// In the order in which they can be added.
    pub fn all_of(plan: &Plan) -> Vec<Self> {
        let mut entries = Vec::new();
        for (&address, &prefix) in &plan.addresses {
            entries.push(Self::Address(address, prefix));
            entries.extend((prefix != host(address).1).then_some(Self::Prefix(address, prefix)));
            if let IpAddr::V4(from) = address {
                entries.extend(plan.hosts.iter().map(|&to| Self::Host { to, from }));
            }
        }
        let neighbours = (plan.neighbours.iter()).map(|(&ip, &mac)| Self::Neighbour(ip, mac));
        entries.into_iter().chain(neighbours).collect()
    }

    pub fn is_ipv6(self) -> bool {
        match self {
            Self::Address(ip, _) | Self::Prefix(ip, _) | Self::Neighbour(ip, _) => ip.is_ipv6(),
            Self::Host { .. } => false,
        }
    }

    /// If it is the route to a member's `address`: the range that such routes cover.
    pub fn range_of(self, address: IpAddr) -> Option<Range> {
        let (network, prefix, shortest) = match self {
            Self::Host { to, .. } if address == to => {
                (Subnet::AUTO.address.into(), Subnet::AUTO.prefix, 32)
            }
            Self::Prefix(ours, prefix) if network(ours, prefix) == network(address, prefix) => {
                (network(ours, prefix), prefix, prefix)
            }
            _ => return None,
        };
        Some(Range {
            network,
            prefix,
            shortest,
        })
    }

    /// Adds it to the interface `index`, unless it is there.
    pub fn add(self, route: &Netlink, index: u32) -> io::Result<()> {
        let (flags, kind) = match self {
            Self::Address(..) => (NlmF::EXCL, Rtm::Newaddr),
            Self::Neighbour(..) => (NlmF::REPLACE, Rtm::Newneigh),
            Self::Prefix(..) | Self::Host { .. } => (NlmF::APPEND, Rtm::Newroute),
        };
        match self.request(route, index, kind, flags | NlmF::CREATE) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
            _ => Ok(()),
        }
    }

    /// The kernel refuses only what has gone already, as a route does with its address.
    pub fn remove(self, route: &Netlink, index: u32) {
        let kind = match self {
            Self::Address(..) => Rtm::Deladdr,
            Self::Neighbour(..) => Rtm::Delneigh,
            Self::Prefix(..) | Self::Host { .. } => Rtm::Delroute,
        };
        let _ = self.request(route, index, kind, NlmF::empty());
    }

    fn request(self, route: &Netlink, index: u32, kind: Rtm, flags: NlmF) -> io::Result<()> {
        match self {
            Self::Address(ip, prefix) => {
                drop(route.request(kind, flags, address(index, ip, prefix)?)?)
            }
            Self::Neighbour(ip, mac) => {
                drop(route.request(kind, flags, neighbour(index, ip, mac)?)?)
            }
            Self::Prefix(ip, length) => {
                drop(route.request(kind, flags, prefix(index, ip, length)?)?)
            }
            Self::Host { to, from } => {
                drop(route.request(kind, flags, host_route(index, to, from)?)?)
            }
        }
        Ok(())
    }
}

fn address(index: u32, address: IpAddr, prefix: u8) -> io::Result<Ifaddrmsg> {
    let (family, octets) = family_and_octets(address);
    IfaddrmsgBuilder::default()
        .ifa_family(family)
        .ifa_prefixlen(prefix)
        .ifa_flags(IfaF::NODAD)
        .ifa_scope(RtScope::Universe)
        .ifa_index(index)
        .rtattrs([attribute(Ifa::Local, octets)?].into_iter().collect())
        .build()
        .map_err(io::Error::other)
}

fn neighbour(index: u32, address: IpAddr, mac: MacAddress) -> io::Result<Ndmsg> {
    let (family, octets) = family_and_octets(address);
    let attributes = [
        attribute(Nda::Dst, octets)?,
        attribute(Nda::Lladdr, mac.0.to_vec())?,
    ];
    NdmsgBuilder::default()
        .ndm_family(family)
        .ndm_index(index.cast_signed())
        .ndm_state(Nud::PERMANENT)
        .ndm_type(Rtn::Unicast)
        .rtattrs(attributes.into_iter().collect())
        .build()
        .map_err(io::Error::other)
}

fn prefix(index: u32, address: IpAddr, prefix: u8) -> io::Result<Rtmsg> {
    let (scope, detail) = match address {
        IpAddr::V4(_) => (
            RtScope::Link,
            attribute(Rta::Prefsrc, family_and_octets(address).1)?,
        ),
        IpAddr::V6(_) => (
            RtScope::Universe,
            attribute(Rta::Priority, IPV6_PREFIX_METRIC)?,
        ),
    };
    route_message(
        (network(address, prefix), prefix),
        index,
        Rtprot::Kernel,
        scope,
        [detail],
    )
}

/// `address`, with the bits of the host cleared.
fn network(address: IpAddr, prefix: u8) -> IpAddr {
    match address {
        IpAddr::V4(it) => (it & Ipv4Addr::from_bits(!u32::MAX.unbounded_shr(prefix.into()))).into(),
        IpAddr::V6(it) => {
            (it & Ipv6Addr::from_bits(!u128::MAX.unbounded_shr(prefix.into()))).into()
        }
    }
}

fn host_route(index: u32, to: Ipv4Addr, from: Ipv4Addr) -> io::Result<Rtmsg> {
    let details = [
        attribute(Rta::Prefsrc, from.octets().to_vec())?,
        attribute(Rta::Priority, HOST_METRIC)?,
    ];
    route_message(
        host(to.into()),
        index,
        Rtprot::Static,
        RtScope::Link,
        details,
    )
}
