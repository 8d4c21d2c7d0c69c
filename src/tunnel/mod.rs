//! The IP interface of a keyed link: a layer-3 TUN device.

mod routes;

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::IpAddr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use neli::consts::rtnl::Ifla;
use neli::consts::socket::NlFamily;

use crate::netlink::{self, Netlink, attribute};
use crate::sys;
use routes::Gateways;

/// Packets that wait in the kernel: about 120 ms at 6 Mb/s, where the default 500 is a second.
const QUEUE_PACKETS: u32 = 64;

/// Below this, the kernel forgets all that it knew of IPv6 on the interface.
const IPV6_MIN_MTU: u32 = 1280;

// From linux/if_link.h.
const IFLA_INET6_ADDR_GEN_MODE: u16 = 8;
const IN6_ADDR_GEN_MODE_NONE: u8 = 1;

/// An interface that exists for as long as this value and any duplicate of its descriptor.
pub struct Tunnel {
    device: File,
    name: String,
    index: u32,
    mtu: u32,
    /// Those of ours that worked when we last looked.
    addresses: Vec<IpAddr>,
    route: Netlink,
    gateways: Gateways,
}

/// Why there is no IP interface.
#[derive(Debug, thiserror::Error)]
pub enum TunnelError {
    /// The kernel would refuse the name, or take it for a pattern.
    #[error("{0:?} cannot be an interface's name")]
    Name(String),
    /// We never take over an interface.
    #[error("an interface named {0} exists already")]
    Exists(String),
    /// The TUN driver is missing, or hidden from us.
    #[error("cannot open /dev/net/tun: {0}")]
    Device(io::Error),
    /// The process lacks a capability.
    #[error("not permitted to create the interface {0}")]
    Permission(String),
    /// Someone has taken it down, and may have a reason.
    #[error("{0} is down")]
    Down(String),
    /// It must be made anew.
    #[error("{0} was removed, renamed or changed beyond repair")]
    Gone(String),
    /// The kernel took none of the addresses.
    #[error("IPv6 is disabled, and {0} has no IPv4 address")]
    NoIpv6(String),
    /// Anything else that the kernel refused.
    #[error("could not set up the interface {name}: {cause}")]
    Kernel { name: String, cause: io::Error },
}

impl TunnelError {
    /// The meaning of the kernel's refusal.
    pub fn of(name: &str, cause: io::Error) -> Self {
        let name = name.into();
        match cause.raw_os_error() {
            Some(libc::EBUSY) => Self::Exists(name),
            Some(libc::EPERM) => Self::Permission(name),
            Some(libc::ENODEV) => Self::Gone(name),
            _ => Self::Kernel { name, cause },
        }
    }

    /// What the user should do.
    pub fn cure(&self) -> String {
        match self {
            Self::Down(name) => return format!("run `ip link set {name} up`"),
            Self::Gone(_) => "wait while it is made again",
            Self::Name(_) => "use 1 to 15 letters, digits or dashes, as in isac0",
            Self::Exists(_) => "choose another name, or stop the program that made it",
            Self::Device(_) => "run `modprobe tun`, and let the daemon read and write the device",
            Self::Permission(_) => "run as root, or with CAP_NET_ADMIN",
            Self::NoIpv6(_) => "set an IPv4 address, or enable IPv6",
            Self::Kernel { .. } => "check the interface's addresses in the settings",
        }
        .into()
    }
}

impl Tunnel {
    /// Creates the interface, up and with no address.
    pub fn open(name: &str, mtu: u16) -> Result<Self, TunnelError> {
        if !is_valid_name(name) {
            return Err(TunnelError::Name(name.into()));
        }
        let device = File::options()
            .read(true)
            .write(true)
            .custom_flags(libc::O_NONBLOCK)
            .open("/dev/net/tun")
            .map_err(TunnelError::Device)?;
        Self::create(device, name, mtu.into()).map_err(|cause| TunnelError::of(name, cause))
    }

    /// Puts back whatever is missing of the MTU, these addresses, and the routes to their prefixes.
    /// Other addresses and routes stay. Where IPv6 is disabled, the IPv4 address is enough.
    pub fn mend(&mut self, addresses: &[(IpAddr, u8)]) -> Result<(), TunnelError> {
        self.addresses.clear();
        let explain = |cause| TunnelError::of(&self.name, cause);
        let link = self.route.link_named(&self.name).map_err(explain)?;
        if link.index == self.index && !link.up {
            return Err(TunnelError::Down(self.name.clone()));
        }
        if link.index != self.index || link.mtu < IPV6_MIN_MTU {
            return Err(TunnelError::Gone(self.name.clone()));
        }
        if link.mtu != self.mtu {
            self.route.set_mtu(self.index, self.mtu).map_err(explain)?;
        }
        for &(address, prefix) in addresses {
            match routes::add_address(&self.route, self.index, address, prefix) {
                Err(error) if address.is_ipv6() && means_no_ipv6(&error) => continue,
                added => added.map_err(explain)?,
            }
            routes::add_prefix(&self.route, self.index, address, prefix).map_err(explain)?;
            self.addresses.push(address);
        }
        match self.addresses.is_empty() {
            true => Err(TunnelError::NoIpv6(self.name.clone())),
            false => Ok(()),
        }
    }

    /// The addresses that the last [`Tunnel::mend`] left working.
    pub fn addresses(&self) -> &[IpAddr] {
        &self.addresses
    }

    /// The next IP packet that the kernel wants sent, or `WouldBlock`.
    pub fn read(&self, packet: &mut [u8]) -> io::Result<usize> {
        (&self.device).read(packet)
    }

    /// Hands one IP packet to the kernel. An error concerns that packet alone.
    pub fn write(&self, packet: &[u8]) -> io::Result<usize> {
        (&self.device).write(packet)
    }

    /// The kernel's next hop for `destination` through this interface, if it is not on the link.
    /// A TUN gives us packets without it.
    pub fn gateway(&mut self, destination: IpAddr, now: Duration) -> Option<IpAddr> {
        self.gateways.get(destination, now, || {
            routes::next_hop(&self.route, self.index, destination).ok()?
        })
    }

    fn create(device: File, name: &str, mtu: u32) -> io::Result<Self> {
        sys::create_tun(&device, name)?;
        let route = Netlink::open(NlFamily::Route)?;
        let index = route.link_named(name)?.index;
        route.set_mtu(index, mtu)?;
        route.set_link(index, [attribute(Ifla::Txqlen, QUEUE_PACKETS)?])?;

        // Peers know us by addresses made from our id, so the kernel must not add one of its own.
        let mode = attribute(IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE)?;
        let ipv6 = attribute(libc::AF_INET6 as u16, mode)?;
        match route.set_link(index, [attribute(Ifla::AfSpec, ipv6)?]) {
            Err(error) if !means_no_ipv6(&error) => return Err(error),
            _ => route.set_up(index, true)?,
        }
        Ok(Self {
            device,
            name: name.into(),
            index,
            mtu,
            addresses: Vec::new(),
            route,
            gateways: Gateways::default(),
        })
    }
}

impl AsFd for Tunnel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.device.as_fd()
    }
}

impl AsRawFd for Tunnel {
    fn as_raw_fd(&self) -> RawFd {
        self.device.as_raw_fd()
    }
}

/// A descriptor that becomes readable when any link, address or route changes.
pub fn watch() -> io::Result<OwnedFd> {
    let groups = [
        libc::RTNLGRP_LINK,
        libc::RTNLGRP_IPV4_IFADDR,
        libc::RTNLGRP_IPV4_ROUTE,
        libc::RTNLGRP_IPV6_IFADDR,
        libc::RTNLGRP_IPV6_ROUTE,
    ];
    let socket = netlink::subscribe(NlFamily::Route, &groups)?;
    let descriptor = sys::borrow_netlink(&socket).try_clone_to_owned()?;
    rustix::io::ioctl_fionbio(&descriptor, true)?;
    Ok(descriptor)
}

fn is_valid_name(name: &str) -> bool {
    (1..libc::IFNAMSIZ).contains(&name.len())
        && !matches!(name, "." | "..")
        && (name.bytes()).all(|byte| byte.is_ascii_graphic() && !b"/:%".contains(&byte))
}

/// The sysctl gives the first of these; `ipv6.disable=1` gives the others.
fn means_no_ipv6(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(libc::EACCES | libc::EAFNOSUPPORT | libc::EOPNOTSUPP)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_the_kernel_would_change_or_refuse_is_refused_first() {
        for name in ["", "..", "isac%d", "a/b", "a b", "a\0", "sixteen-letters-"] {
            let error = Tunnel::open(name, 1400).err();
            assert!(matches!(error, Some(TunnelError::Name(_))), "{name:?}");
        }
    }
}
