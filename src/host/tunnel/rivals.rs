//! What else in the machine leads to the group's addresses: other interfaces' routes, and rules.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr};

use neli::consts::nl::NlmF;
use neli::consts::rtnl::{RtAddrFamily, RtScope, RtTable, Rta, Rtm, RtmF, Rtn, Rtprot};
use neli::rtnl::{Rtmsg, RtmsgBuilder};

use super::entries::Range;
use crate::host::netlink::{Netlink, attribute, family_and_octets, host};
use crate::logic::lan::{Route, Subnet};

/// From linux/rtnetlink.h: the answer names the table that it came from.
const RTM_F_LOOKUP_TABLE: u32 = 0x1000;

/// Packets for an address that another routing table than the main one takes elsewhere.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diversion {
    pub address: IpAddr,
    pub range: Range,
    pub table: u32,
    pub interface: String,
}

/// The main table's IPv4 routes through other interfaces than `index`.
pub fn routes(route: &Netlink, index: u32) -> io::Result<Vec<Route>> {
    let dump = route.exchange(Rtm::Getroute, NlmF::DUMP, question(None)?)?;
    let is_main = |it: &&Rtmsg| *it.rtm_table() == RtTable::Main && *it.rtm_type() == Rtn::Unicast;
    let mut names = BTreeMap::new();
    let describe = |it: &Rtmsg| {
        let through = number(it, Rta::Oif).filter(|&it| it != index)?;
        let address = Ipv4Addr::from(*field(it, Rta::Dst)?.first_chunk()?);
        let prefix = *it.rtm_dst_len();
        Some(Route {
            to: Subnet { address, prefix },
            interface: names
                .entry(through)
                .or_insert_with(|| route.name_of(through).ok())
                .clone()?,
            attached: *it.rtm_protocol() == Rtprot::Kernel,
        })
    };
    Ok(dump.iter().filter(is_main).filter_map(describe).collect())
}

/// Asks the kernel which way it would send to `address`.
pub fn diversion(route: &Netlink, index: u32, address: IpAddr, range: Range) -> Option<Diversion> {
    let answer = route.request(Rtm::Getroute, NlmF::empty(), question(Some(address)).ok()?);
    let answer = answer.ok()?.filter(|it| *it.rtm_type() == Rtn::Unicast)?;
    let through = number(&answer, Rta::Oif).filter(|&it| it != index)?;
    Some(Diversion {
        address,
        range,
        table: number(&answer, Rta::Table).filter(|&it| it != u32::from(libc::RT_TABLE_MAIN))?,
        interface: route.name_of(through).ok()?,
    })
}

/// For the route to one address, or for all IPv4 routes.
fn question(address: Option<IpAddr>) -> io::Result<Rtmsg> {
    let (family, octets) = address.map(family_and_octets).unzip();
    let destination = octets.map(|it| attribute(Rta::Dst, it)).transpose()?;
    RtmsgBuilder::default()
        .rtm_family(family.unwrap_or(RtAddrFamily::Inet))
        .rtm_dst_len(address.map_or(0, |it| host(it).1))
        .rtm_src_len(0)
        .rtm_tos(0)
        .rtm_table(RtTable::Unspec)
        .rtm_protocol(Rtprot::Unspec)
        .rtm_scope(RtScope::Universe)
        .rtm_type(Rtn::Unspec)
        .rtm_flags(RtmF::from_bits_retain(RTM_F_LOOKUP_TABLE))
        .rtattrs(destination.into_iter().collect())
        .build()
        .map_err(io::Error::other)
}

fn field(message: &Rtmsg, kind: Rta) -> Option<&[u8]> {
    let found = message.rtattrs().iter().find(|it| *it.rta_type() == kind);
    found.map(|it| it.rta_payload().as_ref())
}

fn number(message: &Rtmsg, kind: Rta) -> Option<u32> {
    Some(u32::from_ne_bytes(*field(message, kind)?.first_chunk()?))
}
