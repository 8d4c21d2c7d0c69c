//! The IP interface of a keyed link: a layer-3 TUN device.

mod routes;

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::IpAddr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use neli::consts::rtnl::Ifla;
use neli::consts::socket::NlFamily;

use crate::netlink::{Netlink, attribute};
use crate::sys;
use routes::Gateways;

/// Packets that wait in the kernel: about 120 ms at 6 Mb/s, where the default 500 is a second.
const QUEUE_PACKETS: u32 = 64;

// From linux/if_link.h.
const IFLA_INET6_ADDR_GEN_MODE: u16 = 8;
const IN6_ADDR_GEN_MODE_NONE: u8 = 1;

/// An interface that exists for as long as this value and any duplicate of its descriptor.
pub struct Tunnel {
    device: File,
    name: String,
    index: u32,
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
    /// The kernel took none of the addresses.
    #[error("IPv6 is disabled, and {0} has no IPv4 address")]
    NoIpv6(String),
    /// Anything else that the kernel refused.
    #[error("could not set up the interface {name}: {cause}")]
    Kernel { name: String, cause: io::Error },
}

impl TunnelError {
    /// What the user should do.
    pub fn cure(&self) -> String {
        match self {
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
    /// Creates the interface, up and with exactly these addresses and prefix lengths. Where IPv6
    /// is disabled, it gets the IPv4 ones alone.
    pub fn open(name: &str, mtu: u16, addresses: &[(IpAddr, u8)]) -> Result<Self, TunnelError> {
        if !is_valid_name(name) {
            return Err(TunnelError::Name(name.into()));
        }
        let device = File::options()
            .read(true)
            .write(true)
            .custom_flags(libc::O_NONBLOCK)
            .open("/dev/net/tun")
            .map_err(TunnelError::Device)?;
        let explain = |cause: io::Error| match cause.raw_os_error() {
            Some(libc::EBUSY) => TunnelError::Exists(name.into()),
            Some(libc::EPERM) => TunnelError::Permission(name.into()),
            _ => TunnelError::Kernel {
                name: name.into(),
                cause,
            },
        };
        let tunnel = Self::create(device, name, mtu).map_err(explain)?;
        for &(address, prefix) in addresses {
            match routes::add_address(&tunnel.route, tunnel.index, address, prefix) {
                Err(error) if address.is_ipv6() && means_no_ipv6(&error) => {
                    if !addresses.iter().any(|(address, _)| address.is_ipv4()) {
                        return Err(TunnelError::NoIpv6(name.into()));
                    }
                    tracing::warn!("IPv6 is disabled, so {name} goes without {address}");
                }
                added => added.map_err(explain)?,
            }
        }
        Ok(tunnel)
    }

    pub fn name(&self) -> &str {
        &self.name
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

    fn create(device: File, name: &str, mtu: u16) -> io::Result<Self> {
        sys::create_tun(&device, name)?;
        let route = Netlink::open(NlFamily::Route)?;
        let index = route.link_named(name)?.index;
        let mtu = attribute(Ifla::Mtu, u32::from(mtu))?;
        route.set_link(index, [mtu, attribute(Ifla::Txqlen, QUEUE_PACKETS)?])?;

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
            let error = Tunnel::open(name, 1400, &[]).err();
            assert!(matches!(error, Some(TunnelError::Name(_))), "{name:?}");
        }
    }
}
