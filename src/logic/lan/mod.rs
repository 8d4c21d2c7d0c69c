//! What the tunnel interface must have for the group to be one LAN, and cost the machine no other.

mod ipv4;
mod ipv6;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};

pub use self::ipv4::{Ipv4Choice, Route, Subnet, is_automatic};
pub use self::ipv6::{Prefix, link_local};
use crate::logic::frame::{MacAddress, NodeId};

/// RFC 7600's dummy address. With no IPv4 address at all, the kernel would drop the user's routes.
const PLACEHOLDER: Ipv4Addr = Ipv4Addr::new(192, 0, 0, 8);

/// The facts from which a [`Plan`] follows.
pub struct Lan<'a> {
    pub id: NodeId,
    pub network: &'a str,
    pub ipv4: Option<Subnet>,
    /// Those that IP reaches. Of two with one address, the first keeps it.
    pub members: Vec<(NodeId, Option<Ipv4Addr>)>,
    /// Members that were lost lately.
    pub absent: Vec<(NodeId, Ipv4Addr)>,
    /// Those of the machine's other interfaces.
    pub routes: &'a [Route],
}

/// All that the daemon keeps on the tunnel interface.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    /// Each with the length of its prefix.
    pub addresses: BTreeMap<IpAddr, u8>,
    /// So that no member depends on ARP or on neighbour discovery, which a released node does not
    /// answer and a firewall may drop.
    pub neighbours: BTreeMap<IpAddr, MacAddress>,
    /// Members outside our subnet, each of which gets a route of its own.
    pub hosts: BTreeSet<Ipv4Addr>,
    pub overlap: Option<Overlap>,
}

/// An address that is left to another interface's network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Overlap {
    /// `None` if it is ours.
    pub member: Option<NodeId>,
    pub address: Ipv4Addr,
    pub route: Route,
}

impl Lan<'_> {
    pub fn plan(&self) -> Plan {
        let ipv6 = |id| [link_local(id), Prefix::new(self.network).address(id)].map(IpAddr::from);
        let mut plan = Plan {
            addresses: ipv6(self.id).map(|it| (it, 64)).into(),
            ..Plan::default()
        };
        for &(id, ipv4) in self.members.iter().rev() {
            let addresses = ipv6(id).into_iter().chain(ipv4.map(IpAddr::from));
            (plan.neighbours).extend(addresses.map(|it| (it, MacAddress::of(id))));
        }
        if let Some(ours) = self.ipv4 {
            self.plan_ipv4(ours, &mut plan);
        }
        plan
    }

    fn plan_ipv4(&self, ours: Subnet, plan: &mut Plan) {
        let overlap = |member, address, route: &Route| Overlap {
            member,
            address,
            route: route.clone(),
        };
        if let Some(route) = ours.rival(ours.address, self.routes) {
            plan.overlap = Some(overlap(None, ours.address, route));
            plan.addresses.insert(PLACEHOLDER.into(), 32);
            return;
        }
        plan.addresses.insert(ours.address.into(), ours.prefix);
        let members = (self.members.iter()).filter_map(|&(id, address)| Some((id, address?)));
        // Without its route, packets for a lost member would leave by the default route.
        for (id, address) in members.chain(self.absent.iter().copied()) {
            match self.way_to(ours, id, address) {
                Ok(needs_route) => plan.hosts.extend(needs_route.then_some(address)),
                Err(route) if self.members.contains(&(id, Some(address))) => {
                    plan.overlap
                        .get_or_insert(overlap(Some(id), address, route));
                }
                Err(_) => {}
            }
        }
    }

    /// Whether a member gets a route of its own, or else the route that keeps its address. A member
    /// names its own address, so it must not draw to itself what the user did not ask for.
    fn way_to(&self, ours: Subnet, id: NodeId, address: Ipv4Addr) -> Result<bool, &Route> {
        if ours.contains(address) || is_automatic(self.network, id, address) {
            return ours
                .rival(address, self.routes)
                .map_or(Ok(!ours.contains(address)), Err);
        }
        if !is_automatic(self.network, self.id, ours.address) || !Subnet::AUTO.contains(address) {
            return Ok(false);
        }
        // Someone chose it, so it may well be a router's. Some VPNs have the default route in halves.
        let mut networks = self.routes.iter().filter(|it| it.to.prefix > 1);
        networks
            .find(|it| it.to.contains(address))
            .map_or(Ok(true), Err)
    }
}
