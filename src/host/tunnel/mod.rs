//! The IP interface of a keyed link: a TAP device, on which every member is on-link.

mod entries;
mod foreign;
mod ipv6;
mod rivals;

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::IpAddr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

use neli::consts::rtnl::Ifla;
use neli::consts::socket::NlFamily;
use socket2::{SockFilter, SockRef};

use crate::host::ip_config::IpConfig;
use crate::host::netlink::{self, Netlink, attribute};
use crate::host::sys;
use crate::logic::frame::MacAddress;
use crate::logic::lan::{Plan, Route};
use entries::Entry;
pub use foreign::{Foreign, Upper};
use ipv6::Removals;
pub use rivals::Diversion;

/// Frames that wait in the kernel: as long a burst as a neighbour's queue takes. They stand here only
/// if the processor is too slow for the radio.
const QUEUE_PACKETS: u32 = 128;

/// An interface that exists for as long as this value and any duplicate of its descriptor.
pub struct Tunnel {
    device: File,
    name: String,
    index: u32,
    mtu: u32,
    mac: MacAddress,
    /// What the last plan asked for, each with whether the kernel took it.
    entries: Vec<(Entry, bool)>,
    /// The last address that someone else gave it.
    replaced_mac: Option<MacAddress>,
    route: Netlink,
    removals: Removals,
}

/// A change of another program's that we have undone, or what that has cost.
#[derive(Debug, thiserror::Error)]
pub enum Repair {
    #[error("another program set its MTU to {0}, so we set it back")]
    Mtu(u32),
    #[error("another program set its MAC address to {0}, so we set it back")]
    Mac(MacAddress),
    #[error("the small MTU cost it {0}, which the kernel does not take back")]
    Lost(String),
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
    #[error("{0} was removed or renamed")]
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
    pub fn open(name: &str, mac: MacAddress, mtu: u16) -> Result<Self, TunnelError> {
        if !is_valid_name(name) {
            return Err(TunnelError::Name(name.into()));
        }
        let device = File::options()
            .read(true)
            .write(true)
            .custom_flags(libc::O_NONBLOCK)
            .open("/dev/net/tun")
            .map_err(TunnelError::Device)?;
        Self::create(device, name, mac, mtu.into()).map_err(|cause| TunnelError::of(name, cause))
    }

    /// Puts back whatever is missing of the MTU, the MAC address and the `plan`. Other addresses and
    /// routes stay. Where IPv6 is disabled, the IPv4 address is enough.
    pub fn mend(&mut self, plan: &Plan, mut tell: impl FnMut(Repair)) -> Result<(), TunnelError> {
        self.entries
            .iter_mut()
            .for_each(|(_, taken)| *taken = false);
        let explain = |cause| TunnelError::of(&self.name, cause);
        // What went before we find a sound MTU was removed on purpose.
        let mut removed = self.removals.take(self.index);
        let link = self.route.link_named(&self.name).map_err(explain)?;
        if link.index != self.index {
            return Err(TunnelError::Gone(self.name.clone()));
        }
        if !link.up {
            return Err(TunnelError::Down(self.name.clone()));
        }
        if link.mtu != self.mtu {
            self.route.set_mtu(self.index, self.mtu).map_err(explain)?;
            tell(Repair::Mtu(link.mtu));
        }
        let has_lost_ipv6 = link.mtu < ipv6::MIN_MTU;
        if has_lost_ipv6 {
            removed.extend(self.removals.take(self.index));
            ipv6::forbid_automatic_address(&self.route, self.index).map_err(explain)?;
        }
        // udev gives each new TAP an address of its own, and may do so after we have.
        if let Some(found) = link.mac.map(MacAddress).filter(|&mac| mac != self.mac) {
            (self.route.set_mac(self.index, self.mac.0)).map_err(explain)?;
            self.replaced_mac = Some(found);
            tell(Repair::Mac(found));
        }
        let applied = self.apply(plan, true);
        if has_lost_ipv6 {
            let lost = removed.put_back(&self.route, self.index);
            lost.into_iter().map(Repair::Lost).for_each(tell);
        }
        applied.map_err(|cause| TunnelError::of(&self.name, cause))?;
        match self.addresses().next() {
            None => Err(TunnelError::NoIpv6(self.name.clone())),
            Some(_) => Ok(()),
        }
    }

    /// Makes only the changes from the last plan, and returns whether there were any.
    pub fn follow(&mut self, plan: &Plan) -> io::Result<bool> {
        let before = self.entries.clone();
        self.apply(plan, false).map(|()| self.entries != before)
    }

    /// Our addresses that worked when we last looked.
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.entries.iter().filter_map(|it| match *it {
            (Entry::Address(address, _), true) => Some(address),
            _ => None,
        })
    }

    pub fn index(&self) -> u32 {
        self.index
    }

    /// Whether it has this address, or had it until we last put ours back.
    pub fn has_had(&self, mac: MacAddress) -> bool {
        mac == self.mac || Some(mac) == self.replaced_mac
    }

    /// What other programs have done to it.
    pub fn foreign(&self) -> io::Result<Foreign> {
        let mut additions = IpConfig::read(&self.route, self.index)?;
        for (entry, _) in &self.entries {
            if let Entry::Address(address, prefix) = *entry {
                additions.leave_out(address, prefix);
            }
        }
        Foreign::read(&self.route, self.index, &additions)
    }

    /// Frames for which the kernel's queue had no room.
    pub fn dropped(&self) -> u64 {
        self.route
            .link_named(&self.name)
            .map_or(0, |link| link.dropped)
    }

    /// The IPv4 routes of the machine's other interfaces.
    pub fn other_routes(&self) -> io::Result<Vec<Route>> {
        rivals::routes(&self.route, self.index)
    }

    /// A member that we have a route to, and whose packets a rule sends elsewhere.
    pub fn diversion(&self) -> Option<Diversion> {
        let range = |ip| (self.entries.iter().filter(|it| it.1)).find_map(|it| it.0.range_of(ip));
        let mut members = self.entries.iter().filter_map(|it| match it.0 {
            Entry::Neighbour(IpAddr::V6(address), _) if address.is_unicast_link_local() => None,
            Entry::Neighbour(address, _) => Some(address),
            _ => None,
        });
        members.find_map(|it| rivals::diversion(&self.route, self.index, it, range(it)?))
    }

    /// The next frame that the kernel wants sent, or `WouldBlock`.
    pub fn read(&self, frame: &mut [u8]) -> io::Result<usize> {
        (&self.device).read(frame)
    }

    /// Hands one frame to the kernel. An error concerns that frame alone.
    pub fn write(&self, frame: &[u8]) -> io::Result<usize> {
        (&self.device).write(frame)
    }

    /// Removes what the plan no longer has, and adds what is new in it, or with `all`, everything.
    fn apply(&mut self, plan: &Plan, all: bool) -> io::Result<()> {
        let wanted = Entry::all_of(plan);
        let stale = Vec::from_iter(self.entries.extract_if(.., |(it, _)| !wanted.contains(it)));
        let remove = |tunnel: &Self, addresses: bool| {
            let entries = stale.iter().map(|(entry, _)| entry);
            (entries.filter(|it| matches!(it, Entry::Address(..)) == addresses))
                .for_each(|it| it.remove(&tunnel.route, tunnel.index));
        };
        remove(self, false);
        let added = self.add(wanted, all);
        // Last, as the kernel drops all IPv4 routes of an interface with its last address.
        remove(self, true);
        added
    }

    fn add(&mut self, wanted: Vec<Entry>, all: bool) -> io::Result<()> {
        for entry in wanted {
            let known = self.entries.iter().position(|(it, _)| *it == entry);
            if known.is_some() && !all {
                continue;
            }
            let lacks_ipv6 =
                !matches!(entry, Entry::Address(..)) && !self.addresses().any(|it| it.is_ipv6());
            let taken = match entry.add(&self.route, self.index) {
                // The addresses come first, and only theirs is a plain refusal where IPv6 is off.
                Err(_) if entry.is_ipv6() && lacks_ipv6 => false,
                Err(error) if entry.is_ipv6() && ipv6::is_off(&error) => false,
                added => added.map(|()| true)?,
            };
            match known {
                Some(place) => self.entries[place].1 = taken,
                None => self.entries.push((entry, taken)),
            }
        }
        Ok(())
    }

    fn create(device: File, name: &str, mac: MacAddress, mtu: u32) -> io::Result<Self> {
        sys::create_tap(&device, name)?;
        let route = Netlink::open(NlFamily::Route)?;
        let index = route.link_named(name)?.index;
        route.set_mac(index, mac.0)?;
        route.set_mtu(index, mtu)?;
        route.set_link(index, [attribute(Ifla::Txqlen, QUEUE_PACKETS)?])?;
        ipv6::forbid_automatic_address(&route, index)?;
        route.set_up(index, true)?;
        Ok(Self {
            device,
            name: name.into(),
            index,
            mtu,
            mac,
            entries: Vec::new(),
            replaced_mac: None,
            route,
            removals: Removals::watch()?,
        })
    }
}

impl AsFd for Tunnel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.device.as_fd()
    }
}

/// A descriptor that becomes readable when any link, address, route or rule changes, or a neighbour
/// entry is removed.
pub fn watch() -> io::Result<OwnedFd> {
    let groups = [
        libc::RTNLGRP_LINK,
        libc::RTNLGRP_IPV4_IFADDR,
        libc::RTNLGRP_IPV4_ROUTE,
        libc::RTNLGRP_IPV6_IFADDR,
        libc::RTNLGRP_IPV6_ROUTE,
        libc::RTNLGRP_IPV4_RULE,
        libc::RTNLGRP_IPV6_RULE,
        libc::RTNLGRP_NEIGH,
    ];
    let socket = netlink::subscribe(NlFamily::Route, &groups)?;
    let descriptor = sys::borrow_netlink(&socket).try_clone_to_owned()?;
    rustix::io::ioctl_fionbio(&descriptor, true)?;
    // Every ARP exchange of the machine is news of a neighbour. BPF loads the type as big-endian.
    let (kind_offset, routine) = (4, libc::RTM_NEWNEIGH.to_be().into());
    SockRef::from(&descriptor).attach_filter(&[
        SockFilter::new(
            (libc::BPF_LD | libc::BPF_H | libc::BPF_ABS) as u16,
            0,
            0,
            kind_offset,
        ),
        SockFilter::new((libc::BPF_JMP | libc::BPF_JEQ) as u16, 0, 1, routine),
        SockFilter::new(libc::BPF_RET as u16, 0, 0, 0),
        SockFilter::new(libc::BPF_RET as u16, 0, 0, u32::MAX),
    ])?;
    Ok(descriptor)
}

fn is_valid_name(name: &str) -> bool {
    (1..libc::IFNAMSIZ).contains(&name.len())
        && !matches!(name, "." | "..")
        && (name.bytes()).all(|byte| byte.is_ascii_graphic() && !b"/:%".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_the_kernel_would_change_or_refuse_is_refused_first() {
        for name in ["", "..", "isac%d", "a/b", "a b", "a\0", "sixteen-letters-"] {
            let error = Tunnel::open(name, MacAddress([2; 6]), 1400).err();
            assert!(matches!(error, Some(TunnelError::Name(_))), "{name:?}");
        }
    }
}
