//! Joining the tunnel to an adapter in the kernel, so that a pair's traffic stays on the tunnel as
//! the machine sees it, and crosses ordinary Wi-Fi without us.

pub mod janitor;
pub mod silence;
mod tc;

use std::io;
use std::net::IpAddr;

use neli::consts::socket::NlFamily;

use self::janitor::{Janitor, Order};
use self::tc::{Filter, Hook};
pub use self::tc::{add_hooks, clear};
use crate::host::netlink::Netlink;
use crate::logic::frame::MacAddress;
use crate::logic::frame::ethernet::{ARP, IPV4, IPV6};
use crate::logic::phy::Splice;

/// Offsets from the end of the Ethernet header.
const DESTINATION: i32 = -14;
const SOURCE: i32 = -8;
const ETHERTYPE: i32 = -2;

/// Dropping it takes our filters off both interfaces.
pub struct Spliced {
    route: Netlink,
    outbound: Direction,
    inbound: Direction,
    _janitor: Janitor,
}

struct Direction {
    hook: Hook,
    filters: Vec<Filter>,
    /// By the filters that are there, and by those that someone removed.
    bytes: u64,
    earlier_bytes: u64,
}

/// One end of the Wi-Fi link, and the other's address.
pub struct Adapters {
    pub index: u32,
    pub ours: MacAddress,
    pub theirs: MacAddress,
}

impl Spliced {
    /// Lets the peer's traffic in. `found` says how the adapter is to be left.
    pub fn new(splice: &Splice, adapters: &Adapters, found: &Order) -> io::Result<Self> {
        let mut spliced = Self {
            _janitor: Janitor::start(found)?,
            outbound: outbound(splice, adapters),
            inbound: inbound(splice, adapters),
            route: Netlink::open(NlFamily::Route)?,
        };
        silence::impose(&found.interface)?;
        spliced.inbound.keep(&spliced.route)?;
        Ok(spliced)
    }

    /// Lets our traffic out too, and puts back whatever is missing. Returns the bytes sent and received.
    pub fn keep(&mut self) -> io::Result<(u64, u64)> {
        Ok((
            self.outbound.keep(&self.route)?,
            self.inbound.keep(&self.route)?,
        ))
    }
}

impl Drop for Spliced {
    fn drop(&mut self) {
        // A tunnel that has gone has no filters, and the adapter's are cleared again as it is taken back.
        let _ = self.outbound.hook.clear(&self.route);
        let _ = self.inbound.hook.clear(&self.route);
    }
}

impl Direction {
    fn new(hook: Hook, filters: impl Iterator<Item = Filter>) -> Self {
        Self {
            hook,
            filters: filters.collect(),
            bytes: 0,
            earlier_bytes: 0,
        }
    }

    fn keep(&mut self, route: &Netlink) -> io::Result<u64> {
        let counts = self.hook.counts(route)?;
        if counts.len() == self.filters.len() {
            self.bytes = counts.iter().sum();
        } else {
            self.earlier_bytes += std::mem::take(&mut self.bytes);
            let (Hook::Egress(index) | Hook::Ingress(index)) = self.hook;
            add_hooks(route, index)?;
            self.hook.clear(route)?;
            (self.filters.iter()).try_for_each(|filter| self.hook.add(route, filter))?;
        }
        Ok(self.earlier_bytes + self.bytes)
    }
}

/// Tries a filter that takes no frame on a tunnel of ours, and returns what the kernel lacks for
/// it, with the cure. The kernel may take seconds to load its modules.
pub fn rehearse(tunnel: u32) -> Result<(), String> {
    let (hook, nobody) = (Hook::Egress(tunnel), MacAddress([0; 6]));
    let filter = Filter {
        pattern: vec![(SOURCE, vec![0xff; 6])],
        destination: nobody,
        source: nobody,
        to: Hook::Ingress(tunnel),
    };
    let tried = Netlink::open(NlFamily::Route).and_then(|route| {
        add_hooks(&route, tunnel)?;
        hook.add(&route, &filter).and(hook.clear(&route))
    });
    tried.map_err(|error| {
        format!(
            "the kernel refuses a tc filter ({error}); install or allow its modules sch_ingress, \
             cls_u32, act_pedit and act_mirred, and reload isacd"
        )
    })
}

/// Broadcasts are few, and stay with the daemons.
fn outbound(splice: &Splice, adapters: &Adapters) -> Direction {
    let patterns = match &splice.only {
        Some(pairs) => pairs.iter().map(|&(from, to)| between(from, to)).collect(),
        None => Vec::from_iter([IPV4, IPV6, ARP].map(of_type)),
    };
    let filters = patterns.into_iter().map(|mut pattern| {
        pattern.push((DESTINATION, splice.theirs.0.into()));
        Filter {
            pattern,
            destination: adapters.theirs,
            source: adapters.ours,
            to: Hook::Egress(adapters.index),
        }
    });
    Direction::new(Hook::Egress(splice.tunnel), filters)
}

/// They take only the peer's frames, so that even if nobody removed them they would cost no other.
fn inbound(splice: &Splice, adapters: &Adapters) -> Direction {
    let filters = [IPV4, IPV6, ARP]
        .map(of_type)
        .into_iter()
        .map(|mut pattern| {
            pattern.extend([
                (DESTINATION, adapters.ours.0.into()),
                (SOURCE, adapters.theirs.0.into()),
            ]);
            Filter {
                pattern,
                destination: splice.ours,
                source: splice.theirs,
                to: Hook::Ingress(splice.tunnel),
            }
        });
    Direction::new(Hook::Ingress(adapters.index), filters)
}

fn of_type(ethertype: u16) -> Vec<(i32, Vec<u8>)> {
    vec![(ETHERTYPE, ethertype.to_be_bytes().into())]
}

fn between(from: IpAddr, to: IpAddr) -> Vec<(i32, Vec<u8>)> {
    let (ethertype, offset) = if to.is_ipv4() { (IPV4, 12) } else { (IPV6, 8) };
    let addresses = [from, to].map(|it| crate::host::netlink::family_and_octets(it).1);
    [of_type(ethertype), vec![(offset, addresses.concat())]].concat()
}
