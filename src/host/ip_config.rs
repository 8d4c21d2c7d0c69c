//! An interface's static addresses and routes, most of which the kernel drops when it goes down.

use std::io::{self, Cursor};
use std::net::IpAddr;

use neli::FromBytesWithInput;
use neli::consts::nl::NlmF;
use neli::consts::rtnl::{Ifa, IfaF, Rta, Rtm, Rtprot};
use neli::rtnl::{Ifaddrmsg, Rtmsg};
use neli::types::Buffer;
use serde::{Deserialize, Serialize};

use crate::host::netlink::{Netlink, ip_address};

// From linux/if_addr.h and linux/rtnetlink.h.
const IFA_PROTO: u16 = 11;
const IFAPROT_KERNEL_LL: u8 = 3;
const RTNH_F_ONLINK: u8 = 4;
const IFADDRMSG_BYTES: usize = 8;
const RTMSG_BYTES: usize = 12;

const DEFAULT_ROUTE: &str = "the default route";

/// What was set by hand or from a file. Leases and routing daemons put back their own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct IpConfig(Vec<Entry>);

/// One address or route, in the order in which they can be added.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Entry {
    kind: Kind,
    /// As `ip` would put it.
    description: String,
    /// The kernel's own message, which it also takes as a request, in hexadecimal.
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Address,
    DirectRoute,
    GatewayRoute,
}

impl IpConfig {
    pub fn read(route: &Netlink, index: u32) -> io::Result<Self> {
        let addresses = dump(route, Rtm::Getaddr, IFADDRMSG_BYTES)?;
        let routes = dump(route, Rtm::Getroute, RTMSG_BYTES)?;
        Ok(Self::of(&addresses, &routes, index))
    }

    /// From the kernel's messages about any interfaces.
    pub fn of(addresses: &[Buffer], routes: &[Buffer], index: u32) -> Self {
        let addresses = addresses
            .iter()
            .filter_map(|it| address_entry(it.as_ref(), index));
        let routes = routes
            .iter()
            .filter_map(|it| route_entry(it.as_ref(), index));
        let mut entries = Vec::from_iter(addresses.chain(routes));
        entries.sort_by_key(|entry| entry.kind);
        Self(entries)
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
        self.0.sort_by_key(|entry| entry.kind);
    }

    pub fn leave_out(&mut self, address: IpAddr, prefix: u8) {
        let description = describe(address, prefix);
        self.0.retain(|entry| entry.description != description);
    }

    /// In words.
    pub fn addresses_and_default_routes(&self) -> Vec<String> {
        let entries = (self.0.iter())
            .filter(|it| it.kind == Kind::Address || it.description.starts_with(DEFAULT_ROUTE));
        entries.map(|entry| entry.description.clone()).collect()
    }

    /// Adds what is missing, and returns what is missing still.
    pub fn put_back(&self, route: &Netlink, index: u32) -> Vec<String> {
        for entry in self.missing(route, index) {
            let kind = if entry.kind == Kind::Address {
                Rtm::Newaddr
            } else {
                Rtm::Newroute
            };
            let message = Buffer::from(hex::decode(&entry.message).unwrap_or_default());
            if let Err(error) = route.request(kind, NlmF::CREATE | NlmF::APPEND, message) {
                tracing::debug!("the kernel refused {}: {error}", entry.description);
            }
        }
        let lost = self.missing(route, index).into_iter();
        lost.map(|entry| entry.description.clone()).collect()
    }

    fn missing(&self, route: &Netlink, index: u32) -> Vec<&Entry> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let present = Self::read(route, index).unwrap_or_default().0;
        let is_present =
            |entry: &Entry| present.iter().any(|it| it.description == entry.description);
        self.0.iter().filter(|entry| !is_present(entry)).collect()
    }
}

/// All addresses of the interface, static or not, each with the length of its prefix.
pub fn addresses(route: &Netlink, index: u32) -> io::Result<Vec<(IpAddr, u8)>> {
    let messages = dump(route, Rtm::Getaddr, IFADDRMSG_BYTES)?;
    let found = messages.iter().filter_map(|it| address(it.as_ref(), index));
    Ok(found
        .map(|(address, prefix, _)| (address, prefix))
        .collect())
}

fn dump(route: &Netlink, kind: Rtm, header_bytes: usize) -> io::Result<Vec<Buffer>> {
    route.exchange(kind, NlmF::DUMP, Buffer::from(vec![0; header_bytes]))
}

/// The address, the length of its prefix and whether it is static, if it is the interface's.
fn address(bytes: &[u8], index: u32) -> Option<(IpAddr, u8, bool)> {
    let message = Ifaddrmsg::from_bytes_with_input(&mut Cursor::new(bytes), bytes.len()).ok()?;
    let field = |kind: Ifa| {
        let found = message.rtattrs().iter().find(|it| *it.rta_type() == kind);
        found.map(|it| it.rta_payload().as_ref())
    };
    let is_static = message.ifa_flags().contains(IfaF::PERMANENT)
        && field(IFA_PROTO.into()) != Some(&[IFAPROT_KERNEL_LL]);
    let address = ip_address(field(Ifa::Local).or(field(Ifa::Address))?)?;
    (*message.ifa_index() == index).then_some((address, *message.ifa_prefixlen(), is_static))
}

fn address_entry(bytes: &[u8], index: u32) -> Option<Entry> {
    let (address, prefix, is_static) = address(bytes, index)?;
    is_static.then(|| Entry {
        kind: Kind::Address,
        description: describe(address, prefix),
        message: hex::encode(bytes),
    })
}

fn describe(address: IpAddr, prefix: u8) -> String {
    format!("the address {address}/{prefix}")
}

fn route_entry(bytes: &[u8], index: u32) -> Option<Entry> {
    let message = Rtmsg::from_bytes_with_input(&mut Cursor::new(bytes), bytes.len()).ok()?;
    let field = |kind: Rta| {
        let found = message.rtattrs().iter().find(|it| *it.rta_type() == kind);
        found.map(|it| it.rta_payload().as_ref())
    };
    let number = |kind| Some(u32::from_ne_bytes(*field(kind)?.first_chunk()?));
    let paths = field(Rta::Multipath).unwrap_or_default();
    let ours = number(Rta::Oif) == Some(index) || interfaces_of(paths).any(|it| it == index);
    if !ours || !matches!(message.rtm_protocol(), Rtprot::Boot | Rtprot::Static) {
        return None;
    }
    let gateway = field(Rta::Gateway).and_then(ip_address);
    let parts = [
        Some(
            field(Rta::Dst)
                .and_then(ip_address)
                .map_or(DEFAULT_ROUTE.into(), |to| {
                    format!("the route to {to}/{}", message.rtm_dst_len())
                }),
        ),
        gateway.map(|gateway| format!("via {gateway}")),
        number(Rta::Priority).map(|metric| format!("metric {metric}")),
        (number(Rta::Table).filter(|&table| table != u32::from(libc::RT_TABLE_MAIN)))
            .map(|table| format!("table {table}")),
    ];
    // The kernel refuses the flags with which it reports a next hop's state.
    let mut request = bytes.to_vec();
    let flags = message.rtm_flags().bits() & u32::from(RTNH_F_ONLINK);
    request[RTMSG_BYTES - 4..RTMSG_BYTES].copy_from_slice(&flags.to_ne_bytes());
    let direct = gateway.is_none() && field(Rta::Via).is_none() && paths.is_empty();
    Some(Entry {
        kind: if direct {
            Kind::DirectRoute
        } else {
            Kind::GatewayRoute
        },
        description: Vec::from_iter(parts.into_iter().flatten()).join(" "),
        message: hex::encode(request),
    })
}

/// The interface of each `struct rtnexthop`.
fn interfaces_of(mut paths: &[u8]) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let &[low, high, _, _, a, b, c, d] = paths.first_chunk()?;
        let length = usize::from(u16::from_ne_bytes([low, high])).max(8);
        paths = paths.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(u32::from_ne_bytes([a, b, c, d]))
    })
}
