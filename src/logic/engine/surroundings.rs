//! The machine's side of the LAN: the plan for its tunnel, and the choice of an address.

use std::net::Ipv4Addr;

use super::{Config, Warning};
use crate::logic::frame::NodeId;
use crate::logic::lan::{Ipv4Choice, Lan, Overlap, Plan, Route, Subnet, is_automatic};
use crate::logic::node::{Group, Node};
use crate::logic::time::Time;

/// The routes of the machine's other interfaces, and where our addresses are in their way.
#[derive(Default)]
pub struct Surroundings {
    routes: Vec<Route>,
    overlap: Option<Overlap>,
}

impl Surroundings {
    pub fn set_routes(&mut self, routes: Vec<Route>) {
        self.routes = routes;
    }

    /// What the tunnel must have.
    pub fn plan(&self, now: Time, config: &Config, node: &Node) -> Plan {
        let reached = node.group().map(|group| group.mesh.reached(&group.links));
        let members = reached.into_iter().flatten();
        let absent = (node.absentees(now)).filter_map(|lost| Some((lost.id, lost.ipv4?)));
        let lan = Lan {
            id: config.params.id,
            network: &config.params.network,
            ipv4: config.subnet(),
            members: members.map(|member| (member.id, member.ipv4)).collect(),
            absent: absent.collect(),
            routes: &self.routes,
        };
        lan.plan()
    }

    /// Follows a change of the members or of the routes.
    pub fn review(&mut self, now: Time, config: &Config, node: &Node) {
        self.overlap = self.plan(now, config, node).overlap;
    }

    /// The address that we should have. An automatic one stays until it is in someone's way.
    pub fn choose_ipv4(&self, config: &Config, node: &Node) -> Option<Ipv4Addr> {
        if let Ipv4Choice::Fixed(subnet) = config.ipv4? {
            return Some(subnet.address);
        }
        let (network, me) = (&config.params.network, config.params.id);
        // Of two members that came by an address automatically, the one with the lower id keeps it.
        let is_free = |ours: &&Subnet| {
            let gives_way = |id| id > me && is_automatic(network, id, ours.address);
            let mut members = node.group().into_iter().flat_map(Group::members);
            ours.rival(ours.address, &self.routes).is_none()
                && members.all(|member| member.ipv4 != Some(ours.address) || gives_way(member.id))
        };
        let all = Vec::from_iter(Subnet::candidates(network, me));
        let held = (all.iter()).filter(|subnet| Some(subnet.address) == node.params().ipv4);
        let mut order = held.chain(&all);
        Some(order.clone().find(is_free).or(order.next())?.address)
    }

    pub fn warnings(&self, now: Time, node: &Node) -> impl Iterator<Item = Warning> + use<> {
        let who = |id: NodeId| id.with(node.name_of(id));
        let mesh = (node.group().map(|group| &group.mesh)).filter(|_| node.params().key.is_some());
        let clash = mesh.and_then(|mesh| mesh.clash()).map(|(id, address)| {
            let peer = who(id);
            Warning::SameIpv4 { peer, address }
        });
        let unreached = mesh.and_then(|mesh| mesh.unreached(now));
        let unreached = unreached.map(|id| Warning::NotForwarded { peer: who(id) });
        let overlap = self.overlap.clone().map(|overlap| Warning::Ipv4Overlap {
            whose: overlap.member.map_or("this node".into(), who),
            overlap,
        });
        [clash, unreached, overlap].into_iter().flatten()
    }
}
