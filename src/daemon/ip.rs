//! IP packets between the tunnel interface and the neighbours.

use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use tokio::io::Interest;

use super::addresses::{self, Prefix};
use super::changes::Changes;
use super::reporter::Reporter;
use crate::config::Settings;
use crate::frame::{NodeId, PayloadType};
use crate::node::{MTU, Node, Time};
use crate::sys::{self, Readiness};
use crate::tunnel::{self, Tunnel, TunnelError};

/// The tunnel is looked at no more often than this, whether it fails or the kernel has news.
const PAUSE: Duration = Duration::from_secs(1);
const WARNING: &str = "no-ip";

/// The tunnel that the settings ask for. It outlives any one link, and is mended or made again
/// whatever happens to it.
pub struct IpInterface {
    name: String,
    own: Vec<(IpAddr, u8)>,
    prefix: Prefix,
    subnet_broadcast: Option<Ipv4Addr>,
    open: Option<Open>,
    /// When it may next be looked at, and whether there is a reason to.
    not_before: Time,
    doubted: bool,
    lacks_ipv6: bool,
}

struct Open {
    tunnel: Tunnel,
    readiness: Readiness,
    changes: Changes,
}

impl IpInterface {
    /// Touches nothing until [`IpInterface::advance`].
    pub fn new(settings: &Settings, id: NodeId) -> Self {
        let prefix = Prefix::new(&settings.network);
        let ipv4 = settings.ip.ipv4.as_ref();
        let mut own = vec![
            (addresses::link_local(id).into(), 64),
            (prefix.address(id).into(), 64),
        ];
        own.extend(ipv4.map(|net| (IpAddr::from(net.address), net.prefix)));
        // A /31 or a /32 has no broadcast address.
        let subnet = ipv4.filter(|net| net.prefix < 31);
        let subnet_broadcast =
            subnet.map(|net| net.address | Ipv4Addr::from_bits(u32::MAX >> net.prefix));
        Self {
            name: settings.ip.interface.clone(),
            own,
            prefix,
            subnet_broadcast,
            open: None,
            not_before: Time::ZERO,
            doubted: true,
            lacks_ipv6: false,
        }
    }

    /// The interface's name, while it exists.
    pub fn name(&self) -> Option<&str> {
        self.open.as_ref().map(|_| self.name.as_str())
    }

    /// Those of our addresses that work.
    pub fn addresses(&self) -> &[IpAddr] {
        self.open
            .as_ref()
            .map_or(&[], |open| open.tunnel.addresses())
    }

    /// Has it looked at soon.
    pub fn doubt(&mut self) {
        self.doubted = true;
    }

    pub fn deadline(&self) -> Option<Time> {
        self.doubted.then_some(self.not_before)
    }

    /// Makes or mends the tunnel if that is due, and tells what is wrong with it.
    pub fn advance(&mut self, now: Time, reporter: &mut Reporter) {
        if self.deadline().is_none_or(|due| now < due) {
            return;
        }
        let result = match self.mend() {
            Err(gone @ TunnelError::Gone(_)) => {
                reporter.log(now, format_args!("{gone}, so it is made again"));
                self.open = None;
                self.mend()
            }
            result => result,
        };
        self.not_before = now + PAUSE;
        // The kernel will tell us when it is up.
        self.doubted = !matches!(result, Ok(()) | Err(TunnelError::Down(_)));
        if let Err(error) = result {
            return reporter.warn_until_cleared(now, WARNING, error.to_string(), &error.cure());
        }
        reporter.clear(WARNING);
        let lacks_ipv6 = !self.addresses().iter().any(IpAddr::is_ipv6);
        if !std::mem::replace(&mut self.lacks_ipv6, lacks_ipv6) && lacks_ipv6 {
            tracing::warn!(
                "IPv6 is disabled, so {} has only its IPv4 address",
                self.name
            );
        }
    }

    /// Waits until `forward` or `advance` may have something to do. Cancel-safe.
    pub async fn wait(&mut self) {
        let Some(open) = &self.open else {
            return std::future::pending().await;
        };
        tokio::select! {
            // An error shows again, with its cause, on reading.
            _ = open.readiness.ready(Interest::READABLE | Interest::ERROR) => {}
            () = open.changes.wait(), if !self.doubted => self.doubted = true,
        }
    }

    /// Reads one packet, if there is one, and hands it to the node. Returns whether it had a
    /// neighbour to go to.
    pub fn forward(&mut self, now: Time, node: &mut Node) -> Option<bool> {
        match self.open.as_ref()?.read() {
            Ok(packet) => Some(self.route(now, node, packet).is_some()),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => None,
            Err(error) => {
                tracing::info!(
                    "{} no longer carries IP, so it is made again: {error}",
                    self.name
                );
                (self.open, self.doubted) = (None, true);
                None
            }
        }
    }

    /// Hands a neighbour's packet to the kernel, and returns whether it was taken.
    pub fn deliver(&self, packet: &[u8]) -> bool {
        (self.open.as_ref()).is_some_and(|open| open.tunnel.write(packet).is_ok())
    }

    fn mend(&mut self) -> Result<(), TunnelError> {
        let open = match &mut self.open {
            Some(open) => open,
            none => none.insert(Open::new(&self.name)?),
        };
        let discarded = open.changes.discard();
        discarded.map_err(|cause| TunnelError::of(&self.name, cause))?;
        open.tunnel.mend(&self.own)
    }

    fn route(&mut self, now: Time, node: &mut Node, packet: Vec<u8>) -> Option<()> {
        let destination = addresses::destination(&packet)?;
        let to = if self.is_for_all(destination) {
            None
        } else {
            // A routing daemon's choice counts, even where the destination is in range.
            let gateway = self.open.as_mut()?.tunnel.gateway(destination, now);
            Some(self.neighbour(node, gateway.unwrap_or(destination))?)
        };
        node.send(now, to, PayloadType::PACKET, packet);
        Some(())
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
            .filter(|neighbour| match address {
                IpAddr::V4(v4) => neighbour.ipv4 == Some(v4),
                IpAddr::V6(v6) => self.prefix.node(v6) == Some(neighbour.id),
            });
        // Of two with one IPv4 address, the first keeps it.
        Some(found.min_by_key(|neighbour| neighbour.since)?.id)
    }
}

impl Open {
    fn new(name: &str) -> Result<Self, TunnelError> {
        let explain = |cause| TunnelError::of(name, cause);
        let tunnel = Tunnel::open(name, MTU)?;
        let changes = tunnel::watch().and_then(|descriptor| Changes::new(vec![descriptor]));
        Ok(Self {
            readiness: sys::register(&tunnel).map_err(explain)?,
            changes: changes.map_err(explain)?,
            tunnel,
        })
    }

    /// The next packet, or `WouldBlock`.
    fn read(&self) -> io::Result<Vec<u8>> {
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
        Ok(packet)
    }
}
