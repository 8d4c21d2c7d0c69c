//! The kernel's view of the radios, joined from rtnetlink, nl80211 and sysfs.

use std::path::{Path, PathBuf};
use std::{fs, io};

use neli::consts::socket::NlFamily;

use super::domain::RegulatorySocket;
use super::nl80211::Nl80211;
use super::reply::Wiphy;
use super::{Interface, Mode, regdb};
use crate::host::netlink::{Link, Netlink};
use crate::host::sys::{CAP_NET_ADMIN, CAP_NET_RAW, driver_name};
use crate::logic::frame::MacAddress;
use crate::logic::phy::{Driver, Quirk, RadioError};
use crate::logic::sensing::{Country, Domain, Regulatory};

/// Sockets to the kernel. Looking needs no privilege.
pub struct Kernel {
    pub(super) route: Netlink,
    pub(super) domain: RegulatorySocket,
    pub nl80211: Nl80211,
}

impl Kernel {
    /// Gives nothing on a kernel without Wi-Fi.
    pub fn open() -> io::Result<Option<Self>> {
        let domain = match RegulatorySocket::open() {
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

    /// Opens the sockets and finds the interface with this name or MAC address.
    pub fn find(wanted: &str) -> Result<(Self, Interface), RadioError> {
        let address = wanted.parse::<MacAddress>().ok();
        if address.is_none() {
            let link = Netlink::open(NlFamily::Route).and_then(|route| route.link_named(wanted));
            link.map_err(refused(wanted, "look up the link"))?;
        }
        let absent = if address.is_some() {
            RadioError::Missing
        } else {
            RadioError::NotWireless
        };
        let kernel = Self::open().map_err(refused(wanted, "reach nl80211"))?;
        let kernel = kernel.ok_or_else(|| absent(wanted.into()))?;
        let found = match address {
            Some(address) => kernel.interface_at(address)?,
            None => kernel.interface(wanted)?,
        };
        Ok((kernel, found))
    }

    /// The hardware's own address counts first, as NetworkManager scans with a random one.
    fn interface_at(&self, address: MacAddress) -> Result<Interface, RadioError> {
        let text = address.to_string();
        let mut all = (self.interfaces(None)).map_err(refused(&text, "list the interfaces"))?;
        let fit = |it: &Interface| (it.permanent_mac == Some(address.0), it.mac == address.0);
        let best = all
            .iter()
            .map(fit)
            .max()
            .filter(|&best| best != (false, false));
        // Of two radios with one address, the present address of either proves nothing.
        let mut owners = all.iter().filter(|it| fit(it).0).map(|it| it.wiphy);
        let shared = owners
            .next()
            .is_some_and(|first| owners.any(|other| other != first));
        all.retain(|it| Some(fit(it)) == best || shared && fit(it).0);
        match all.len() {
            0 => Err(RadioError::Missing(text)),
            1 => Ok(all.remove(0)),
            _ => Err(RadioError::Ambiguous {
                address: text,
                names: Vec::from_iter(all.into_iter().map(|it| it.name)).join(" and "),
            }),
        }
    }

    /// The address that will still find `interface` after a reboot, if it has one.
    pub fn lasting_address(&self, interface: &Interface) -> Option<MacAddress> {
        let address = MacAddress(interface.permanent_mac?);
        // A driver makes an address up for a blank adapter, but a virtual radio's is its number.
        let is_virtual = fs::canonicalize(interface.sysfs())
            .is_ok_and(|it| it.starts_with("/sys/devices/virtual"));
        let finds_it = self
            .interface_at(address)
            .is_ok_and(|it| it.wdev == interface.wdev);
        (finds_it && (address.is_universal() || is_virtual)).then_some(address)
    }

    pub fn interface(&self, name: &str) -> Result<Interface, RadioError> {
        let link = || (self.route.link_named(name)).map_err(refused(name, "look up the link"));
        let found = link()?;
        match self.nl80211.interface(found.index) {
            Ok(interface) => Ok(interface.with(found)),
            // An adapter that is being unplugged leaves nl80211 first.
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => {
                link().and(Err(RadioError::NotWireless(name.into())))
            }
            Err(error) => Err(refused(name, "read the mode")(error)),
        }
    }

    /// An interface as it is now. It is missing if its name has passed to another adapter.
    pub(super) fn again(&self, found: &Interface) -> Result<Interface, RadioError> {
        match self.interface(&found.name) {
            Ok(now) if now.wdev == found.wdev => Ok(now),
            Ok(_) | Err(RadioError::NotWireless(_)) => Err(RadioError::Missing(found.name.clone())),
            Err(fault) => Err(fault),
        }
    }

    /// Every Wi-Fi interface, or those of one wiphy.
    pub fn interfaces(&self, wiphy: Option<u32>) -> io::Result<Vec<Interface>> {
        let linked = |interface: Interface| match self.route.link_named(&interface.name) {
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => None,
            link => Some(link.map(|link| interface.with(link))),
        };
        let all = self.nl80211.interfaces(wiphy)?;
        all.into_iter().filter_map(linked).collect()
    }

    /// Fails if another interface pins the radio's channel. Other monitors do not.
    pub fn unrivalled(&self, ours: &Interface) -> Result<(), RadioError> {
        let all = self.interfaces(Some(ours.wiphy));
        let all = all.map_err(refused(&ours.name, "list the radio's interfaces"))?;
        let pins = |i: &Interface| i.wdev != ours.wdev && i.up && i.mode != Mode::Monitor;
        all.into_iter().find(pins).map_or(Ok(()), |rival| {
            let (interface, role, rival) = (ours.name.clone(), rival.role(), rival.name);
            Err(match role {
                Some(role) => RadioError::RivalInUse {
                    interface,
                    rival,
                    role: role.into(),
                },
                None => RadioError::Rival { interface, rival },
            })
        })
    }

    /// Fails if a P2P or NAN device runs on the radio, and so stops a monitor's frames. A monitor
    /// that has a channel has no such rival.
    pub fn unshared(&self, ours: &Interface) -> Result<(), RadioError> {
        if ours.mode == Mode::Monitor && ours.tuning.is_some() {
            return Ok(());
        }
        let device = self.nl80211.running_device(ours.wiphy);
        let device = device.map_err(refused(&ours.name, "list the radio's devices"))?;
        device.map_or(Ok(()), |(kind, wdev)| {
            Err(RadioError::Device {
                interface: ours.name.clone(),
                kind: kind.into(),
                wdev,
            })
        })
    }

    pub fn wiphy(&self, interface: &Interface) -> Result<Wiphy, RadioError> {
        let wiphy = self.nl80211.wiphy(interface.wiphy);
        let wiphy = wiphy.map_err(refused(&interface.name, "read the channels and modes"))?;
        if wiphy.channels.is_empty() {
            // The dump of a wiphy that has gone is empty, and succeeds.
            self.interface(&interface.name)?;
        }
        Ok(wiphy)
    }

    /// The domains that bear on a radio: its own, if it has one, and the machine's, unless the
    /// driver ignores that.
    pub fn domains_of(&self, interface: &Interface, wiphy: &Wiphy) -> (Domain, Domain) {
        // A driver that manages its own domain may have none yet, which is no proof of the world's.
        let unknown = Domain(if wiphy.self_managed { "99" } else { "00" }.into());
        let own = self.domain.get(Some(interface.wiphy)).unwrap_or(unknown);
        let machine = self.domain.get(None).ok().filter(|_| !wiphy.self_managed);
        match machine {
            // No country ever replaces such a driver's "99", and `rules_of` applies the machine's.
            Some(machine) if interface.has(Quirk::IgnoresRules) => (machine.clone(), machine),
            machine => (own.clone(), machine.unwrap_or(own)),
        }
    }

    /// The kernel's rules for a radio, and those of the user's `country`.
    pub fn rules_of(
        &self,
        interface: &Interface,
        wiphy: Wiphy,
        country: Option<&str>,
    ) -> Regulatory {
        let (own, machine) = self.domains_of(interface, &wiphy);
        let mut rules = Regulatory {
            country: machine.country().map(str::to_owned),
            channels: wiphy.channels,
            self_managed: wiphy.self_managed,
            wanted: country.map(|code| {
                Box::new(Country {
                    code: code.to_owned(),
                    rules: regdb::rules_of(code),
                    uncapped: false,
                    instead: [own, machine]
                        .into_iter()
                        .find(|it| it.country() != Some(code)),
                })
            }),
        };
        if interface.has(Quirk::IgnoresRules) {
            let machine = rules.country.as_deref().and_then(regdb::rules_of);
            rules.hold_to(machine.as_ref());
        }
        rules
    }
}

impl Interface {
    /// The kernel driver's name, by its own word if it can be asked. sysfs shows the network namespace
    /// of whoever mounted it, and for some USB parts names only the bus.
    pub fn driver(&self) -> Option<String> {
        let from_sysfs = || {
            self.sysfs_link("device/driver")
                .filter(|name| name != "usb")
        };
        driver_name(&self.name).ok().or_else(from_sysfs)
    }

    pub fn has(&self, quirk: Quirk) -> bool {
        Driver::named(self.driver().as_deref()).has(quirk)
    }

    /// Fails unless managed mode could share the interface.
    pub fn is_a_station(&self) -> Result<(), RadioError> {
        self.serves_nobody()?;
        match self.mode {
            Mode::Station => Ok(()),
            _ => Err(RadioError::NotAStation(self.name.clone())),
        }
    }

    /// The name of the bridge or bond of which it is a port.
    pub fn master_name(&self) -> Option<String> {
        let index = self.master?;
        Some(
            self.sysfs_link("master")
                .unwrap_or(format!("interface number {index}")),
        )
    }

    /// Fails if taking the interface would cut the user off from a network.
    pub fn unused(&self) -> Result<(), RadioError> {
        self.serves_nobody()?;
        let interface = self.name.clone();
        match self.master_name() {
            Some(master) => Err(RadioError::Port { interface, master }),
            None if self.connected => Err(RadioError::Connected(interface)),
            None => Ok(()),
        }
    }

    /// Fails if rfkill blocks the radio.
    pub fn unblocked(&self) -> Result<(), RadioError> {
        let entries = fs::read_dir(self.sysfs().join("phy80211"));
        let switch = (entries.into_iter().flatten().flatten())
            .find(|entry| entry.file_name().to_string_lossy().starts_with("rfkill"));
        let is_set = |kind| {
            let state = switch.as_ref().map(|s| fs::read(s.path().join(kind)));
            matches!(state, Some(Ok(state)) if state.starts_with(b"1"))
        };
        match (is_set("hard"), is_set("soft")) {
            (false, false) => Ok(()),
            (hard, _) => Err(RadioError::Rfkill {
                interface: self.name.clone(),
                hard,
            }),
        }
    }

    /// Its part in a network, if it has one.
    fn role(&self) -> Option<&'static str> {
        self.connected.then_some(match self.mode {
            Mode::Station => "connected to a network",
            Mode::Ap | Mode::ApVlan | Mode::P2pGo => "serving as an access point",
            _ => "connected to a network that is ad hoc, a mesh or Wi-Fi Direct",
        })
    }

    fn serves_nobody(&self) -> Result<(), RadioError> {
        match self.role().filter(|_| self.mode != Mode::Station) {
            Some(role) => Err(RadioError::Serving {
                interface: self.name.clone(),
                role: role.into(),
            }),
            None => Ok(()),
        }
    }

    fn sysfs_link(&self, name: &str) -> Option<String> {
        let target = fs::read_link(self.sysfs().join(name)).ok()?;
        Some(target.file_name()?.to_str()?.into())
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
            joining: connected && !link.carrier,
            master: link.master,
            permanent_mac: link.permanent_mac,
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
pub fn refused(name: &str, action: &str) -> impl Fn(io::Error) -> RadioError {
    move |error| match error.raw_os_error() {
        Some(libc::ENODEV | libc::ENXIO) => RadioError::Missing(name.into()),
        Some(libc::EPERM | libc::EACCES) => RadioError::Permission(name.into()),
        Some(libc::ERFKILL) => RadioError::Rfkill {
            interface: name.into(),
            hard: false,
        },
        _ => RadioError::Driver {
            interface: name.into(),
            action: action.into(),
            cause: error.to_string(),
        },
    }
}
