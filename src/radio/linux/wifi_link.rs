//! The interface as an access point or a station: its supplicant, and the routes to the peer.

use std::path::{Path, PathBuf};
use std::{fs, io};

use neli::consts::nl::NlmF;
use neli::consts::rtnl::{Nda, Nud, RtScope, Rta, Rtm, Rtn, Rtprot};
use neli::rtnl::NdmsgBuilder;
use rustix::fs::{StatVfsMountFlags, statvfs};

use super::Interface;
use super::kernel::Kernel;
use super::supplicant::{self, Supplicant};
use crate::netlink::{self, Netlink, attribute, family_and_octets, route_message};
use crate::phy::{Association, HostRoute, Terms};

const IPV6_SETTINGS: &str = "/proc/sys/net/ipv6/conf";
/// IPv6 must work, and must take no address or route from the peer.
const IPV6_TURNED_OFF: [&str; 3] = ["accept_ra", "accept_redirects", "disable_ipv6"];

/// Dropping it ends the supplicant. Taking the interface down removes the routes.
pub struct WifiLink {
    supplicant: Supplicant,
    terms: Terms,
    index: u32,
}

/// What keeps this machine from handing a link over, with the cure.
pub fn lack() -> Option<String> {
    if supplicant::find().is_none() {
        return Some("wpa_supplicant is not installed; install the package wpasupplicant".into());
    }
    let mount = statvfs(IPV6_SETTINGS);
    let read_only = mount.is_ok_and(|it| it.f_flag.contains(StatVfsMountFlags::RDONLY));
    read_only.then(|| format!("{IPV6_SETTINGS} is read-only; add it to the unit's ReadWritePaths"))
}

/// The interface's IPv6 settings that a handover must change, each with its present value.
pub fn ipv6_settings_to_change(interface: &str) -> Vec<(String, String)> {
    let differing = IPV6_TURNED_OFF.into_iter().filter_map(|name| {
        let value = fs::read_to_string(ipv6_setting(interface, name)).ok()?;
        (value.trim() != "0").then(|| (name.to_owned(), value.trim().to_owned()))
    });
    differing.collect()
}

/// Puts those settings back.
pub fn restore_ipv6_settings(interface: &str, saved: &[(String, String)]) -> io::Result<()> {
    let mut known = saved
        .iter()
        .filter(|(name, _)| IPV6_TURNED_OFF.contains(&name.as_str()));
    known.try_for_each(|(name, value)| fs::write(ipv6_setting(interface, name), value))
}

fn ipv6_setting(interface: &str, name: &str) -> PathBuf {
    Path::new(IPV6_SETTINGS).join(interface).join(name)
}

impl WifiLink {
    /// The interface must be managed, and down.
    pub fn start(interface: &Interface, terms: &Terms) -> Result<Self, String> {
        let name = &interface.name;
        for (setting, _) in ipv6_settings_to_change(name) {
            fs::write(ipv6_setting(name, &setting), "0")
                .map_err(|error| format!("could not turn off {setting} on {name}: {error}"))?;
        }
        let supplicant = Supplicant::start(name, terms);
        Ok(Self {
            supplicant: supplicant
                .map_err(|error| format!("could not start wpa_supplicant: {error}"))?,
            terms: terms.clone(),
            index: interface.index,
        })
    }

    /// Looks at the association, and puts the routes in place if there is one and `route` is set.
    /// They may be there already, but the kernel drops them with the tunnel's addresses.
    pub fn watch(&mut self, kernel: &Kernel, route: bool) -> Result<Option<Association>, String> {
        self.supplicant.check()?;
        let unreadable = |error| format!("could not read the association: {error}");
        let found = kernel.nl80211.association(self.index, self.terms.peer_mac);
        let Some(association) = found.map_err(unreadable)? else {
            if !self.terms.access_point {
                self.supplicant.scan(&self.terms);
            }
            return Ok(None);
        };
        let tuning = kernel
            .nl80211
            .interface(self.index)
            .map_err(unreadable)?
            .tuning;
        let width_mhz = tuning.map(|tuning| tuning.width_mhz());
        let primaries = self.terms.primaries();
        let elsewhere =
            tuning.is_some_and(|tuning| primaries.iter().all(|it| u32::from(it.0) != tuning.mhz));
        if elsewhere || width_mhz > Some(self.terms.width_mhz) {
            return Err("wpa_supplicant did not keep to the agreed channel".into());
        }
        for host in self.terms.routes.iter().filter(|_| route) {
            add_route(&kernel.route, self.index, *host, self.terms.peer_mac)
                .map_err(|error| format!("could not add a route to {}: {error}", host.to))?;
        }
        Ok(Some(Association {
            width_mhz,
            ..association
        }))
    }
}

/// The peer's addresses are on its tunnel, and it would not answer for them here. So the kernel is
/// told its MAC address.
fn add_route(netlink: &Netlink, index: u32, host: HostRoute, mac: [u8; 6]) -> io::Result<()> {
    let ((family, to), (_, from)) = (family_and_octets(host.to), family_and_octets(host.from));
    let attributes = [
        attribute(Nda::Dst, to)?,
        attribute(Nda::Lladdr, mac.to_vec())?,
    ];
    let neighbour = NdmsgBuilder::default()
        .ndm_family(family)
        .ndm_index(index.cast_signed())
        .ndm_state(Nud::PERMANENT)
        .ndm_type(Rtn::Unicast)
        .rtattrs(attributes.into_iter().collect())
        .build()
        .map_err(io::Error::other)?;
    netlink.request(Rtm::Newneigh, NlmF::CREATE | NlmF::REPLACE, neighbour)?;

    // The lowest metric of each family, so that it also goes before a routing daemon's route.
    let metric = u32::from(host.to.is_ipv6());
    let details = [
        attribute(Rta::Prefsrc, from)?,
        attribute(Rta::Priority, metric)?,
    ];
    let route = route_message(
        netlink::host(host.to),
        index,
        Rtprot::Static,
        RtScope::Link,
        details,
    )?;
    match netlink.request(Rtm::Newroute, NlmF::CREATE, route) {
        Err(error) if error.raw_os_error() != Some(libc::EEXIST) => Err(error),
        _ => Ok(()),
    }
}
