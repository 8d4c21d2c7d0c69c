//! The kernel's view of the radios, joined from rtnetlink, nl80211 and sysfs.

use std::path::{Path, PathBuf};
use std::{fs, io};

use neli::consts::socket::NlFamily;

use super::domain::Domain;
use super::nl80211::Nl80211;
use super::reply::Wiphy;
use super::{Interface, Mode};
use crate::netlink::{Link, Netlink};
use crate::phy::Fault;
use crate::sensing::Regulatory;

// From linux/capability.h.
const CAP_NET_ADMIN: u32 = 12;
const CAP_NET_RAW: u32 = 13;

/// Sockets to the kernel. Looking needs no privilege.
pub struct Kernel {
    pub(super) route: Netlink,
    pub(super) domain: Domain,
    pub nl80211: Nl80211,
}

impl Kernel {
    /// Gives nothing on a kernel without Wi-Fi.
    pub fn open() -> io::Result<Option<Self>> {
        let domain = match Domain::open() {
            Err(e) if matches!(e.raw_os_error(), Some(libc::ENOENT | libc::EPROTONOSUPPORT)) => {
                return Ok(None);
            }
            domain => domain?,
        };
        Ok(Some(Self {
            route: Netlink::open(NlFamily::Route)?,
            domain,
            nl80211: Nl80211::open()?,
        }))
    }

    /// Opens the sockets for the sake of one interface, and says why where there is no Wi-Fi.
    pub fn open_for(name: &str) -> Result<Self, Fault> {
        let link = Netlink::open(NlFamily::Route).and_then(|route| route.link_named(name));
        link.map_err(refused(name, "look up the link"))?;
        let kernel = Self::open().map_err(refused(name, "reach nl80211"))?;
        kernel.ok_or_else(|| Fault::NotWireless(name.into()))
    }

    pub fn interface(&self, name: &str) -> Result<Interface, Fault> {
        let link = || (self.route.link_named(name)).map_err(refused(name, "look up the link"));
        let found = link()?;
        match self.nl80211.interface(found.index) {
            Ok(interface) => Ok(interface.with(found)),
            // An adapter that is being unplugged leaves nl80211 first.
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => {
                link().and(Err(Fault::NotWireless(name.into())))
            }
            Err(error) => Err(refused(name, "read the mode")(error)),
        }
    }

    /// Every Wi-Fi interface, or those of one wiphy.
    pub fn interfaces(&self, wiphy: Option<u32>) -> io::Result<Vec<Interface>> {
        let linked = |interface: Interface| {
            let link = self.route.link_named(&interface.name).ok()?;
            Some(interface.with(link))
        };
        let all = self.nl80211.interfaces(wiphy)?;
        Ok(all.into_iter().filter_map(linked).collect())
    }

    /// Fails if another interface pins the radio's channel. Other monitors do not.
    pub fn unrivalled(&self, ours: &Interface) -> Result<(), Fault> {
        let all = self.interfaces(Some(ours.wiphy));
        let all = all.map_err(refused(&ours.name, "list the radio's interfaces"))?;
        let pins = |i: &Interface| i.wdev != ours.wdev && i.up && i.mode != Mode::Monitor;
        all.into_iter().find(pins).map_or(Ok(()), |rival| {
            Err(Fault::Rival {
                interface: ours.name.clone(),
                rival: rival.name,
            })
        })
    }

    pub fn wiphy(&self, interface: &Interface) -> Result<Wiphy, Fault> {
        let wiphy = self.nl80211.wiphy(interface.wiphy);
        let wiphy = wiphy.map_err(refused(&interface.name, "read the channels and modes"))?;
        if wiphy.channels.is_empty() {
            // The dump of a wiphy that has gone is empty, and succeeds.
            self.interface(&interface.name)?;
        }
        Ok(wiphy)
    }

    pub fn rules_of(&self, interface: &Interface, wiphy: Wiphy) -> Regulatory {
        let own_domain = wiphy.self_managed.then_some(interface.wiphy);
        Regulatory {
            // A driver that manages its own domain may have none yet. The flags are what counts.
            country: self.domain.country(own_domain).unwrap_or_default(),
            channels: wiphy.channels,
        }
    }
}

impl Interface {
    /// The kernel driver's name.
    pub fn driver(&self) -> Option<String> {
        let target = fs::read_link(self.sysfs().join("device/driver")).ok()?;
        Some(target.file_name()?.to_str()?.into())
    }

    /// Fails if rfkill blocks the radio.
    pub fn unblocked(&self) -> Result<(), Fault> {
        let entries = fs::read_dir(self.sysfs().join("phy80211"));
        let switch = (entries.into_iter().flatten().flatten())
            .find(|entry| entry.file_name().to_string_lossy().starts_with("rfkill"));
        let is_set = |kind| {
            let state = switch.as_ref().map(|s| fs::read(s.path().join(kind)));
            matches!(state, Some(Ok(state)) if state.starts_with(b"1"))
        };
        match (is_set("hard"), is_set("soft")) {
            (false, false) => Ok(()),
            (hard, _) => Err(Fault::Rfkill {
                interface: self.name.clone(),
                hard,
            }),
        }
    }

    fn sysfs(&self) -> PathBuf {
        Path::new("/sys/class/net").join(&self.name)
    }

    fn with(self, link: Link) -> Self {
        // A monitor always has a carrier.
        let connected = link.up && self.mode != Mode::Monitor && (link.carrier || self.connected);
        Self {
            up: link.up,
            connected,
            ..self
        }
    }
}

/// Whether this process may control radios and open packet sockets. Without /proc, the kernel's
/// refusals will tell.
pub fn is_privileged() -> bool {
    let needed = 1 << CAP_NET_ADMIN | 1 << CAP_NET_RAW;
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    (status.lines().find_map(|line| line.strip_prefix("CapEff:")))
        .and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok())
        .is_none_or(|mask| mask & needed == needed)
}

/// Explains the kernel's refusal of `action` on an interface.
pub fn refused(name: &str, action: &str) -> impl Fn(io::Error) -> Fault {
    move |error| match error.raw_os_error() {
        Some(libc::ENODEV | libc::ENXIO) => Fault::Missing(name.into()),
        Some(libc::EPERM | libc::EACCES) => Fault::Permission(name.into()),
        Some(libc::ERFKILL) => Fault::Rfkill {
            interface: name.into(),
            hard: false,
        },
        _ => Fault::Driver {
            interface: name.into(),
            action: action.into(),
            cause: error.to_string(),
        },
    }
}
