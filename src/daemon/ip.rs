//! IP packets between the tunnel interface and the neighbours.

use std::io;
use std::net::{IpAddr, Ipv4Addr};

use tokio::io::Interest;

use super::addresses::{self, Prefix};
use crate::config::Settings;
use crate::frame::{NodeId, PayloadType};
use crate::node::{MTU, Node, Time};
use crate::sys::{self, Readiness};
use crate::tunnel::Tunnel;

/// The tunnel, which outlives any one link.
pub struct IpInterface {
    tunnel: Tunnel,
    readiness: Readiness,
    prefix: Prefix,
    subnet_broadcast: Option<Ipv4Addr>,
}

impl IpInterface {
    /// On failure, returns what went wrong and the cure.
    pub fn open(settings: &Settings, id: NodeId) -> Result<Self, (String, String)> {
        let prefix = Prefix::new(&settings.network);
        let ipv4 = settings.ip.ipv4.as_ref();
        let mut own = vec![
            (addresses::link_local(id).into(), 64),
            (prefix.address(id).into(), 64),
        ];
        own.extend(ipv4.map(|net| (IpAddr::from(net.address), net.prefix)));
        let tunnel = Tunnel::open(&settings.ip.interface, MTU, &own)
            .map_err(|error| (error.to_string(), error.cure()))?;
        let readiness = sys::register(&tunnel)
            .map_err(|error| (error.to_string(), "check the process's limits".to_owned()))?;
        // A /31 or a /32 has no broadcast address.
        let subnet = ipv4.filter(|net| net.prefix < 31);
        let subnet_broadcast =
            subnet.map(|net| net.address | Ipv4Addr::from_bits(u32::MAX >> net.prefix));
        Ok(Self {
            tunnel,
            readiness,
            prefix,
            subnet_broadcast,
        })
    }

    pub fn name(&self) -> &str {
        self.tunnel.name()
    }

    /// Waits until `forward` has something to do. Cancel-safe.
    pub async fn wait(&self) {
        // An error shows again, with its cause, on reading.
        let _ = self
            .readiness
            .ready(Interest::READABLE | Interest::ERROR)
            .await;
    }

    /// Reads one packet and hands it to the node. Returns whether it had a neighbour to go to, or
    /// `WouldBlock`.
    pub fn forward(&mut self, now: Time, node: &mut Node) -> io::Result<bool> {
        // One byte more, so that the node sees and drops a packet that is too large.
        let mut packet = vec![0; usize::from(MTU) + 1];
        // Given two interests at once, `try_io` never reads.
        let mut read =
            |interest| (self.readiness).try_io(interest, |_| self.tunnel.read(&mut packet));
        let length = match read(Interest::READABLE) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => read(Interest::ERROR),
            result => result,
        }?;
        packet.truncate(length);
        let Some(destination) = addresses::destination(&packet) else {
            return Ok(false);
        };
        let to = if self.is_for_all(destination) {
            None
        } else {
            let direct = self.neighbour(node, destination);
            // A routing daemon's choice counts, even where the destination is in range.
            let gateway = self.tunnel.gateway(destination, now);
            let Some(id) = gateway.map_or(direct, |gateway| self.neighbour(node, gateway)) else {
                return Ok(false);
            };
            Some(id)
        };
        node.send(now, to, PayloadType::PACKET, packet);
        Ok(true)
    }

    /// Hands a neighbour's packet to the kernel, and returns whether it was taken.
    pub fn deliver(&self, packet: &[u8]) -> bool {
        self.tunnel.write(packet).is_ok()
    }

    fn is_for_all(&self, address: IpAddr) -> bool {
        address.is_multicast()
            || matches!(address, IpAddr::V4(v4) if v4.is_broadcast() || Some(v4) == self.subnet_broadcast)
    }

    fn neighbour(&self, node: &Node, address: IpAddr) -> Option<NodeId> {
        let found = node
            .group()?
            .neighbours()
            .iter()
            .find(|neighbour| match address {
                IpAddr::V4(v4) => neighbour.ipv4 == Some(v4),
                IpAddr::V6(v6) => self.prefix.node(v6) == Some(neighbour.id),
            });
        found.map(|neighbour| neighbour.id)
    }
}
