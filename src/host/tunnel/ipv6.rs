//! IPv6 on the tunnel: no address of the kernel's making, and nothing lost to a small MTU.

use std::io;
use std::net::IpAddr;

use neli::consts::rtnl::{Ifla, Rtm};
use neli::consts::socket::NlFamily;
use neli::types::Buffer;

use super::entries::Entry;
use crate::host::ip_config::{self, IpConfig};
use crate::host::netlink::{Netlink, Notifications, attribute};

/// Below this, the kernel forgets all that it knew of IPv6 on the interface.
pub const MIN_MTU: u32 = 1280;
/// More than the socket holds, so that only endless news is left unread.
const MOST_NEWS: usize = 4096;

// From linux/if_link.h.
const IFLA_INET6_ADDR_GEN_MODE: u16 = 8;
const IN6_ADDR_GEN_MODE_NONE: u8 = 1;

/// The kernel's announcements of the IPv6 addresses and routes that it removes. Unlike a list that we
/// kept, they include what was added a moment before.
pub struct Removals(Notifications);

impl Removals {
    pub fn watch() -> io::Result<Self> {
        let groups = [libc::RTNLGRP_IPV6_IFADDR, libc::RTNLGRP_IPV6_ROUTE];
        Netlink::open(NlFamily::Route)?.listen(&groups).map(Self)
    }

    /// What the interface `index` has lost since the last call.
    pub fn take(&self, index: u32) -> IpConfig {
        let (mut addresses, mut routes) = (Vec::<Buffer>::new(), Vec::new());
        for _ in 0..MOST_NEWS {
            match self.0.next_event() {
                Ok(Some((Rtm::Deladdr, message))) => addresses.push(message),
                Ok(Some((Rtm::Delroute, message))) => routes.push(message),
                Err(error) if error.raw_os_error() != Some(libc::ENOBUFS) => break,
                _ => {}
            }
        }
        IpConfig::of(&addresses, &routes, index)
    }
}

/// Peers know us by addresses made from our id, so the kernel must not add one of its own. This is for
/// an interface on which IPv6 has just begun, as it removes every link-local address.
pub fn forbid_automatic_address(route: &Netlink, index: u32) -> io::Result<()> {
    let mode = attribute(IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE)?;
    let ipv6 = attribute(libc::AF_INET6 as u16, mode)?;
    match route.set_link(index, [attribute(Ifla::AfSpec, ipv6)?]) {
        Err(error) if is_off(&error) => return Ok(()),
        result => result?,
    }
    for (address, prefix) in ip_config::addresses(route, index)? {
        if matches!(address, IpAddr::V6(address) if address.is_unicast_link_local()) {
            Entry::Address(address, prefix).remove(route, index);
        }
    }
    Ok(())
}

/// The sysctl gives the first of these; `ipv6.disable=1` gives the others.
pub fn is_off(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(libc::EACCES | libc::EAFNOSUPPORT | libc::EOPNOTSUPP)
    )
}
