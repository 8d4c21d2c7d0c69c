//! What the daemon supplies to a handover, and tells of it.

use std::net::Ipv4Addr;

use super::addresses::Prefix;
use super::reporter::Reporter;
use crate::config::{Ipv4Net, Settings};
use crate::control::{self, Path};
use crate::frame::{Key, NodeId};
use crate::handover::{Event, Hindrance, Host, Network};
use crate::node::{Neighbour, Time};
use crate::phy::HostRoute;
use crate::radio::linux;
use crate::sys;

/// The daemon's side of [`Host`].
pub struct Machine<'a> {
    pub settings: &'a Settings,
    pub id: NodeId,
    pub has_ip: bool,
    pub in_trial: bool,
}

impl Host for Machine<'_> {
    fn hindrance(&self) -> Option<Hindrance> {
        let hindrances = [
            (!self.settings.handover, Hindrance::Off),
            (!self.has_ip, Hindrance::NoIp),
            (self.in_trial, Hindrance::Trial),
        ];
        hindrances
            .into_iter()
            .find_map(|(applies, it)| applies.then_some(it))
    }

    fn lack(&self) -> Option<String> {
        linux::handover_lack()
    }

    fn random(&mut self) -> Option<Key> {
        sys::random().ok().map(Key::new)
    }

    fn routes(&self, peer: &Neighbour) -> Vec<HostRoute> {
        let prefix = Prefix::new(&self.settings.network);
        let (to, from) = (
            prefix.address(peer.id).into(),
            prefix.address(self.id).into(),
        );
        let ipv4 = (self.settings.ip.ipv4.as_ref().zip(peer.ipv4))
            .and_then(|(ours, to)| ipv4_route(ours, to));
        [HostRoute { to, from }].into_iter().chain(ipv4).collect()
    }
}

/// The peer names its own address, and must not draw to itself what the tunnel would not.
fn ipv4_route(ours: &Ipv4Net, theirs: Ipv4Addr) -> Option<HostRoute> {
    let differing = ours.address.to_bits() ^ theirs.to_bits();
    let is_neighbour = differing != 0 && differing.leading_zeros() >= ours.prefix.into();
    is_neighbour.then(|| HostRoute {
        to: theirs.into(),
        from: ours.address.into(),
    })
}

pub fn report(now: Time, event: Event, reporter: &mut Reporter) {
    const FAILED: &str = "handover-failed";
    let (path, reason) = match event {
        Event::Wifi(network) => {
            reporter.clear(FAILED);
            let (role, security, width) =
                (role(network), network.security.name(), network.width_mhz);
            reporter.log(
                now,
                format_args!(
                    "handed over to Wi-Fi as {role}, with {security}, up to {width} MHz wide"
                ),
            );
            (Path::Wifi, None)
        }
        Event::Frames(why) => {
            reporter.log(now, format_args!("back in monitor mode: {why}"));
            if matches!(why, Hindrance::Failed(_)) {
                let cure = "it is tried again, ever less often; `log-level = \"debug\"` shows what \
                            wpa_supplicant says";
                reporter.warn(now, FAILED, why.to_string(), cure);
            }
            (Path::Frames, Some(why.to_string()))
        }
    };
    reporter.publish(now, control::Event::Path { path, reason });
}

pub fn role(network: Network) -> &'static str {
    if network.access_point {
        "access-point"
    } else {
        "station"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_gets_a_route_only_to_an_address_in_our_subnet() {
        let ours = "10.77.0.1/24".parse().unwrap();
        let routed = |theirs: &str| ipv4_route(&ours, theirs.parse().unwrap()).is_some();
        assert!(routed("10.77.0.254"));
        assert!(!routed("10.77.1.2") && !routed("192.0.2.1") && !routed("10.77.0.1"));
    }
}
