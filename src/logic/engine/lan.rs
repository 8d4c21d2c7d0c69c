//! The engine's part in the LAN: frames from the tunnel, its plan, and the choice of an address.

use super::{Engine, Output, Warning};
use crate::logic::frame::NodeId;
use crate::logic::handover::NoHandover;
use crate::logic::lan::{Ipv4Choice, Lan, Overlap, Plan, Route, Subnet, is_automatic};
use crate::logic::node::Group;
use crate::logic::time::Time;

/// What we know of the machine's side of the LAN.
pub struct Surroundings {
    /// The index of a tunnel that works and could be spliced to an adapter, or else why not.
    pub tunnel: Result<u32, NoHandover>,
    /// The members have changed since the last review.
    pub doubted: bool,
    routes: Vec<Route>,
    overlap: Option<Overlap>,
}

impl Default for Surroundings {
    fn default() -> Self {
        Self {
            tunnel: Err(NoHandover::NoIp),
            doubted: false,
            routes: Vec::new(),
            overlap: None,
        }
    }
}

impl Engine {
    /// Takes an Ethernet frame from the tunnel.
    pub fn handle_tunnel_frame(&mut self, now: Time, frame: &[u8]) {
        self.node.send_frame(now, frame);
    }

    /// The tunnel would not take a frame.
    pub fn count_dropped_packet(&mut self) {
        self.frames.totals.packets_dropped += 1;
    }

    /// Takes the tunnel's index, or why no link can be handed over to it.
    pub fn set_tunnel(&mut self, now: Time, tunnel: Result<u32, NoHandover>) {
        if self.surroundings.tunnel.is_ok() && self.surroundings.tunnel != tunnel {
            // A handover ends with the tunnel that it began with.
            self.surroundings.tunnel = Err(NoHandover::NoIp);
            self.advance_handover(now);
        }
        self.surroundings.tunnel = tunnel;
    }

    /// Takes the IPv4 routes of the machine's other interfaces.
    pub fn set_routes(&mut self, now: Time, routes: Vec<Route>) {
        self.surroundings.routes = routes;
        self.review_lan(now);
    }

    /// What the tunnel must have. [`Output::Replan`] says when it may have changed.
    pub fn plan(&self, now: Time) -> Plan {
        let members = self.node.group().into_iter().flat_map(Group::reached);
        let lan = Lan {
            id: self.config.params.id,
            network: &self.config.params.network,
            ipv4: self.subnet(),
            members: members.map(|it| (it.id, it.ipv4)).collect(),
            absent: self
                .node
                .absentees(now)
                .filter_map(|it| Some((it.id, it.ipv4?)))
                .collect(),
            routes: &self.surroundings.routes,
        };
        lan.plan()
    }

    /// Follows a change of the members or of the routes.
    pub(super) fn review_lan(&mut self, now: Time) {
        self.surroundings.doubted = false;
        if self.choose_ipv4() {
            self.abort_trial(now, "this node took a new IPv4 address");
            self.renew_node(now, self.config.params.clone());
            self.offer_channels(now);
        }
        self.surroundings.overlap = self.plan(now).overlap;
        self.outputs.push_back(Output::Replan);
    }

    /// Puts our address in the node's settings, and returns whether it is another. An automatic one
    /// stays until it is in someone's way.
    pub(super) fn choose_ipv4(&mut self) -> bool {
        let params = &self.config.params;
        let chosen = self.config.ipv4.and_then(|choice| match choice {
            Ipv4Choice::Fixed(subnet) => Some(subnet.address),
            Ipv4Choice::Auto => {
                let all = Vec::from_iter(Subnet::candidates(&params.network, params.id));
                let held = all
                    .iter()
                    .filter(|it| Some(it.address) == self.node.params().ipv4);
                let mut order = held.chain(&all);
                let free = order.clone().find(|&&it| self.is_free(it));
                free.or(order.next()).map(|it| it.address)
            }
        });
        std::mem::replace(&mut self.config.params.ipv4, chosen) != chosen
    }

    pub(super) fn lan_warnings(&self, now: Time) -> impl Iterator<Item = Warning> + use<> {
        let who = |id: NodeId| id.with(self.node.name_of(id));
        let group = self
            .node
            .group()
            .filter(|_| self.config.params.key.is_some());
        let clash = (group.and_then(|it| it.addressing.clash)).map(|(id, address)| {
            let peer = who(id);
            Warning::SameIpv4 { peer, address }
        });
        let unreached = group.and_then(|it| it.addressing.unreached(now));
        let overlap = self
            .surroundings
            .overlap
            .clone()
            .map(|it| Warning::Ipv4Overlap {
                whose: it.member.map_or("this node".into(), who),
                overlap: it,
            });
        let unreached = unreached.map(|id| Warning::NotForwarded { peer: who(id) });
        [clash, unreached, overlap].into_iter().flatten()
    }

    pub(super) fn subnet(&self) -> Option<Subnet> {
        match self.config.ipv4? {
            Ipv4Choice::Fixed(subnet) => Some(subnet),
            Ipv4Choice::Auto => self.config.params.ipv4.map(Subnet::host),
        }
    }

    /// Of two members that came by an address automatically, the one with the lower id keeps it.
    fn is_free(&self, ours: Subnet) -> bool {
        let params = &self.config.params;
        let gives_way = |id| id > params.id && is_automatic(&params.network, id, ours.address);
        let mut members = self.node.group().into_iter().flat_map(Group::members);
        ours.rival(ours.address, &self.surroundings.routes)
            .is_none()
            && members.all(|it| it.ipv4 != Some(ours.address) || gives_way(it.id))
    }
}
