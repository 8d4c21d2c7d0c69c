//! The tunnel's addresses and next hops, through rtnetlink.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use neli::consts::nl::NlmF;
use neli::consts::rtnl::{Ifa, IfaF, RtScope, Rta, Rtm, Rtprot};
use neli::rtnl::IfaddrmsgBuilder;

use crate::netlink::{Netlink, attribute, family_and_octets, host, ip_address, route_message};

/// The kernel's IP6_RT_PRIO_ADDRCONF.
const IPV6_PREFIX_METRIC: u32 = 256;
const CACHE_LIFE: Duration = Duration::from_secs(1);
const CACHE_ENTRIES: usize = 256;

/// Recent answers of the kernel, so that a flow costs one look-up a second and not one a packet.
#[derive(Default)]
pub struct Gateways {
    known: HashMap<IpAddr, Option<IpAddr>>,
    since: Duration,
}

impl Gateways {
    pub fn get(
        &mut self,
        destination: IpAddr,
        now: Duration,
        look_up: impl FnOnce() -> Option<IpAddr>,
    ) -> Option<IpAddr> {
        if now.abs_diff(self.since) >= CACHE_LIFE || self.known.len() >= CACHE_ENTRIES {
            self.known.clear();
            self.since = now;
        }
        *self.known.entry(destination).or_insert_with(look_up)
    }
}

/// Adds an address that is usable at once, without duplicate address detection, unless it is there.
pub fn add_address(route: &Netlink, index: u32, address: IpAddr, prefix: u8) -> io::Result<()> {
    let (family, octets) = family_and_octets(address);
    let request = IfaddrmsgBuilder::default()
        .ifa_family(family)
        .ifa_prefixlen(prefix)
        .ifa_flags(IfaF::NODAD)
        .ifa_scope(RtScope::Universe)
        .ifa_index(index)
        .rtattrs([attribute(Ifa::Local, octets)?].into_iter().collect())
        .build()
        .map_err(io::Error::other)?;
    unless_there(route.request(Rtm::Newaddr, NlmF::CREATE | NlmF::EXCL, request))
}

/// Adds the very route that the kernel made for an address, in case someone has removed it.
pub fn add_prefix(route: &Netlink, index: u32, address: IpAddr, prefix: u8) -> io::Result<()> {
    let (_, own) = family_and_octets(address);
    let (network, scope, detail) = match address {
        IpAddr::V4(_) if !(1..32).contains(&prefix) => return Ok(()),
        IpAddr::V4(v4) => {
            let network = v4 & Ipv4Addr::from_bits(u32::MAX << (32 - prefix));
            (network.into(), RtScope::Link, attribute(Rta::Prefsrc, own)?)
        }
        IpAddr::V6(v6) => {
            let network = v6 & Ipv6Addr::from_bits(u128::MAX << (128 - prefix));
            (
                network.into(),
                RtScope::Universe,
                attribute(Rta::Priority, IPV6_PREFIX_METRIC)?,
            )
        }
    };
    let request = route_message((network, prefix), index, Rtprot::Kernel, scope, [detail])?;
    unless_there(route.request(Rtm::Newroute, NlmF::CREATE | NlmF::APPEND, request))
}

fn unless_there<T>(added: io::Result<T>) -> io::Result<()> {
    match added {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

pub fn next_hop(route: &Netlink, index: u32, destination: IpAddr) -> io::Result<Option<IpAddr>> {
    let request = route_message(
        host(destination),
        index,
        Rtprot::Unspec,
        RtScope::Universe,
        [],
    )?;
    let reply = route.request(Rtm::Getroute, NlmF::empty(), request)?;
    let reply = reply.ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok(reply.rtattrs().iter().find_map(|attribute| {
        let payload = attribute.rta_payload().as_ref();
        match attribute.rta_type() {
            Rta::Gateway => ip_address(payload),
            // A next hop of the other family, as in babeld's IPv4 routes, follows its family's number.
            Rta::Via => ip_address(payload.get(2..)?),
            _ => None,
        }
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(n: u32) -> IpAddr {
        n.to_be_bytes().into()
    }

    #[test]
    fn an_answer_lasts_for_a_second_at_most() {
        let mut gateways = Gateways::default();
        let mut ask = |ms, truth| gateways.get(host(1), Duration::from_millis(ms), || truth);
        assert_eq!(ask(5000, None), None);
        assert_eq!(ask(5999, Some(host(2))), None);
        assert_eq!(ask(6000, Some(host(2))), Some(host(2)));
    }

    #[test]
    fn a_sweep_of_destinations_does_not_grow_the_cache() {
        let mut gateways = Gateways::default();
        for n in 0..10_000 {
            gateways.get(host(n), Duration::ZERO, || None);
            assert!(gateways.known.len() <= CACHE_ENTRIES);
        }
    }
}
