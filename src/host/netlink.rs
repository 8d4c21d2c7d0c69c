//! Blocking netlink requests through neli, and the link requests that radio and tunnel share.

use std::cell::Cell;
use std::fmt::Debug;
use std::io::{self, Cursor};
use std::net::IpAddr;
use std::os::fd::{AsFd, BorrowedFd};

use neli::consts::nl::NlmF;
use neli::consts::rtnl::{
    Iff, Ifla, RtAddrFamily, RtScope, RtTable, Rta, RtaType, Rtm, Rtn, Rtprot,
};
use neli::consts::socket::NlFamily;
use neli::err::SocketError;
use neli::nl::{NlPayload, NlmsghdrBuilder};
use neli::rtnl::{Ifinfomsg, IfinfomsgBuilder, Rtattr, RtattrBuilder, Rtmsg, RtmsgBuilder};
use neli::socket::synchronous::NlSocketHandle;
use neli::types::Buffer;
use neli::utils::Groups;
use neli::{FromBytesWithInput, Size, ToBytes};

use super::sys::borrow_netlink;
use crate::logic::phy::Traffic;

// Their places in `struct rtnl_link_stats64`.
const RX_PACKETS: usize = 0;
const TX_PACKETS: usize = 1;
const RX_BYTES: usize = 2;
const TX_BYTES: usize = 3;
const TX_DROPPED: usize = 7;

/// A socket with one request under way at a time. Unlike neli's router, it needs no thread.
pub struct Netlink {
    socket: NlSocketHandle,
    sequence: Cell<u32>,
}

/// A socket that is read without waiting, on which events and the answers to requests come in order.
pub struct Notifications(NlSocketHandle);

/// A network interface as rtnetlink sees it.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub index: u32,
    pub up: bool,
    pub carrier: bool,
    pub mtu: u32,
    /// The bridge or bond of which it is a port.
    pub master: Option<u32>,
    pub mac: Option<[u8; 6]>,
    /// Frames that it was given to send, and had no room for.
    pub dropped: u64,
    pub traffic: Option<Traffic>,
    /// The address that the hardware came with.
    pub permanent_mac: Option<[u8; 6]>,
}

impl Netlink {
    pub fn open(family: NlFamily) -> io::Result<Self> {
        Ok(Self {
            socket: subscribe(family, &[])?,
            sequence: Cell::new(0),
        })
    }

    /// Sends a request, and waits for the kernel's verdict. Returns the reply, if there was one.
    pub fn request<P>(&self, kind: impl Into<u16>, flags: NlmF, payload: P) -> io::Result<Option<P>>
    where
        P: Debug + Size + ToBytes + FromBytesWithInput<Input = usize>,
    {
        Ok(self.exchange(kind, flags, payload)?.pop())
    }

    /// The same for a dump, which has any number of replies.
    pub fn exchange<P>(&self, kind: impl Into<u16>, flags: NlmF, payload: P) -> io::Result<Vec<P>>
    where
        P: Debug + Size + ToBytes + FromBytesWithInput<Input = usize>,
    {
        let sequence = self.sequence.get().wrapping_add(1);
        self.sequence.set(sequence);
        send(
            &self.socket,
            kind.into(),
            flags | NlmF::ACK,
            sequence,
            payload,
        )?;
        let mut replies = Vec::new();
        loop {
            let (messages, _) = self.socket.recv_all::<u16, Buffer>().map_err(io_error)?;
            for message in messages.iter().filter(|m| *m.nl_seq() == sequence) {
                match message.nl_payload() {
                    NlPayload::Payload(bytes) => {
                        let parsed = P::from_bytes_with_input(&mut Cursor::new(bytes), bytes.len());
                        replies.push(parsed.map_err(io::Error::other)?);
                    }
                    NlPayload::Err(refusal) => {
                        return Err(io::Error::from_raw_os_error(-refusal.error()));
                    }
                    _ => return Ok(replies),
                }
            }
        }
    }

    /// Joins the multicast `groups`, and keeps whatever the socket has registered for.
    pub fn listen(self, groups: &[u32]) -> io::Result<Notifications> {
        let joined = self.socket.add_mcast_membership(Groups::new_groups(groups));
        joined.map_err(io_error)?;
        rustix::io::ioctl_fionbio(borrow_netlink(&self.socket), true)?;
        Ok(Notifications(self.socket))
    }

    /// The interface of this name, or `ENODEV`.
    pub fn link_named(&self, name: &str) -> io::Result<Link> {
        if name.is_empty() || name.len() >= libc::IFNAMSIZ || name.contains('\0') {
            return Err(io::Error::from_raw_os_error(libc::ENODEV));
        }
        let request = link_message(
            0,
            Iff::empty(),
            Iff::empty(),
            [attribute(Ifla::Ifname, name)?],
        );
        let reply = self.request(Rtm::Getlink, NlmF::empty(), request?)?;
        let reply = reply.ok_or(io::ErrorKind::UnexpectedEof)?;
        let field = |kind: Ifla| {
            let found = reply.rtattrs().iter().find(|it| *it.rta_type() == kind);
            found.map(|it| it.rta_payload().as_ref())
        };
        let number = |kind| Some(u32::from_ne_bytes(field(kind)?.try_into().ok()?));
        let counter = |place: usize| {
            let (counters, _) = field(Ifla::Stats64)?.as_chunks();
            counters.get(place).copied().map(u64::from_ne_bytes)
        };
        let traffic = || {
            Some(Traffic {
                sent_packets: counter(TX_PACKETS)?,
                received_packets: counter(RX_PACKETS)?,
                bytes: counter(TX_BYTES)?.wrapping_add(counter(RX_BYTES)?),
            })
        };
        Ok(Link {
            master: number(Ifla::Master),
            mtu: number(Ifla::Mtu).unwrap_or_default(),
            mac: field(Ifla::Address).and_then(|it| it.try_into().ok()),
            dropped: counter(TX_DROPPED).unwrap_or_default(),
            traffic: traffic(),
            permanent_mac: field(Ifla::PermAddress).and_then(|it| it.try_into().ok()),
            index: reply.ifi_index().cast_unsigned(),
            up: reply.ifi_flags().contains(Iff::UP),
            carrier: reply.ifi_flags().contains(Iff::LOWERUP),
        })
    }

    pub fn name_of(&self, index: u32) -> io::Result<String> {
        let request = link_message(index, Iff::empty(), Iff::empty(), [])?;
        let reply = self.request(Rtm::Getlink, NlmF::empty(), request)?;
        let mut attributes = reply.iter().flat_map(|it| it.rtattrs().iter());
        let name = attributes.find(|it| *it.rta_type() == Ifla::Ifname);
        let name = name
            .ok_or(io::ErrorKind::UnexpectedEof)?
            .rta_payload()
            .as_ref();
        Ok(String::from_utf8_lossy(name).trim_end_matches('\0').into())
    }

    pub fn set_mac(&self, index: u32, mac: [u8; 6]) -> io::Result<()> {
        self.set_link(index, [attribute(Ifla::Address, mac.to_vec())?])
    }

    pub fn set_up(&self, index: u32, up: bool) -> io::Result<()> {
        let flags = if up { Iff::UP } else { Iff::empty() };
        let request = link_message(index, flags, Iff::UP, [])?;
        self.request(Rtm::Setlink, NlmF::empty(), request).map(drop)
    }

    pub fn set_mtu(&self, index: u32, mtu: u32) -> io::Result<()> {
        self.set_link(index, [attribute(Ifla::Mtu, mtu)?])
    }

    /// Makes the interface a port of `master`, or of nothing.
    pub fn set_master(&self, index: u32, master: Option<u32>) -> io::Result<()> {
        self.set_link(index, [attribute(Ifla::Master, master.unwrap_or(0))?])
    }

    pub fn set_link(
        &self,
        index: u32,
        attributes: impl IntoIterator<Item = Rtattr<Ifla, Buffer>>,
    ) -> io::Result<()> {
        let request = link_message(index, Iff::empty(), Iff::empty(), attributes)?;
        self.request(Rtm::Setlink, NlmF::empty(), request).map(drop)
    }
}

impl Notifications {
    /// Sends a request, which the kernel carries out before this returns.
    pub fn post<P: Debug + Size + ToBytes>(
        &self,
        kind: u16,
        number: u32,
        payload: P,
    ) -> io::Result<()> {
        send(&self.0, kind, NlmF::empty(), number, payload)
    }

    /// The next message or refusal, unless it cannot be parsed, with the number of the request that it
    /// answers. An event has 0. The kernel sends these one to a datagram.
    pub fn receive<P>(&self) -> io::Result<Option<(u32, io::Result<P>)>>
    where
        P: FromBytesWithInput<Input = usize>,
    {
        let messages = match self.0.recv_all::<u16, Buffer>() {
            Ok((messages, _)) => messages,
            Err(error @ SocketError::Io(_)) => return Err(io_error(error)),
            Err(_) => return Ok(None),
        };
        Ok(messages.iter().next().and_then(|message| {
            let content = match message.nl_payload() {
                NlPayload::Payload(bytes) => {
                    Ok(P::from_bytes_with_input(&mut Cursor::new(bytes), bytes.len()).ok()?)
                }
                NlPayload::Err(refusal) => Err(io::Error::from_raw_os_error(-refusal.error())),
                _ => return None,
            };
            Some((*message.nl_seq(), content))
        }))
    }

    /// The kind and the bytes of rtnetlink's next event, or `WouldBlock`.
    pub fn next_event(&self) -> io::Result<Option<(Rtm, Buffer)>> {
        let (messages, _) = self.0.recv_all::<u16, Buffer>().map_err(io_error)?;
        let first = messages.iter().next();
        Ok(first.and_then(|it| Some((Rtm::from(*it.nl_type()), it.get_payload()?.clone()))))
    }
}

impl AsFd for Notifications {
    fn as_fd(&self) -> BorrowedFd<'_> {
        borrow_netlink(&self.0)
    }
}

fn send<P: Debug + Size + ToBytes>(
    socket: &NlSocketHandle,
    kind: u16,
    flags: NlmF,
    sequence: u32,
    payload: P,
) -> io::Result<()> {
    let request = NlmsghdrBuilder::default()
        .nl_type(kind)
        .nl_flags(flags | NlmF::REQUEST)
        .nl_seq(sequence)
        .nl_payload(NlPayload::Payload(payload))
        .build()
        .map_err(io::Error::other)?;
    socket.send(&request).map_err(io_error)
}

/// A socket that hears the multicast `groups`.
pub fn subscribe(family: NlFamily, groups: &[u32]) -> io::Result<NlSocketHandle> {
    let socket = NlSocketHandle::connect(family, None, Groups::empty()).map_err(io_error)?;
    let joined = socket.add_mcast_membership(Groups::new_groups(groups));
    joined.map_err(io_error)?;
    Ok(socket)
}

/// An rtnetlink attribute. The payload may be another attribute.
pub fn attribute<T: RtaType>(
    kind: T,
    payload: impl Size + ToBytes,
) -> io::Result<Rtattr<T, Buffer>> {
    let builder = RtattrBuilder::default().rta_type(kind).rta_payload(payload);
    builder.build().map_err(io::Error::other)
}

/// An address as a request needs it.
pub fn family_and_octets(address: IpAddr) -> (RtAddrFamily, Vec<u8>) {
    match address {
        IpAddr::V4(address) => (RtAddrFamily::Inet, address.octets().into()),
        IpAddr::V6(address) => (RtAddrFamily::Inet6, address.octets().into()),
    }
}

/// The address in an attribute of either family.
pub fn ip_address(octets: &[u8]) -> Option<IpAddr> {
    let v4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
    v4.or(<[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
}

/// A unicast route of the main table to `destination`/`prefix`, through the interface `index`.
pub fn route_message(
    (destination, prefix): (IpAddr, u8),
    index: u32,
    protocol: Rtprot,
    scope: RtScope,
    details: impl IntoIterator<Item = Rtattr<Rta, Buffer>>,
) -> io::Result<Rtmsg> {
    let (family, octets) = family_and_octets(destination);
    let way = [attribute(Rta::Dst, octets)?, attribute(Rta::Oif, index)?];
    RtmsgBuilder::default()
        .rtm_family(family)
        .rtm_dst_len(prefix)
        .rtm_src_len(0)
        .rtm_tos(0)
        .rtm_table(RtTable::Main)
        .rtm_protocol(protocol)
        .rtm_scope(scope)
        .rtm_type(Rtn::Unicast)
        .rtattrs(way.into_iter().chain(details).collect())
        .build()
        .map_err(io::Error::other)
}

/// `address` with the prefix length that leaves out all others.
pub fn host(address: IpAddr) -> (IpAddr, u8) {
    (address, if address.is_ipv4() { 32 } else { 128 })
}

fn link_message(
    index: u32,
    flags: Iff,
    changed: Iff,
    attributes: impl IntoIterator<Item = Rtattr<Ifla, Buffer>>,
) -> io::Result<Ifinfomsg> {
    IfinfomsgBuilder::default()
        .ifi_family(RtAddrFamily::Unspecified)
        .ifi_index(index.cast_signed())
        .ifi_flags(flags)
        .ifi_change(changed)
        .rtattrs(attributes.into_iter().collect())
        .build()
        .map_err(io::Error::other)
}

fn io_error(error: SocketError) -> io::Error {
    match &error {
        SocketError::Io(cause) if let Some(code) = cause.raw_os_error() => {
            io::Error::from_raw_os_error(code)
        }
        _ => io::Error::other(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_are_found_by_name_and_refusals_keep_their_code() {
        let route = Netlink::open(NlFamily::Route).unwrap();
        for name in ["isac-absent", "", "lo\0x", "a-name-far-too-long"] {
            let error = route.link_named(name).unwrap_err();
            assert_eq!(error.raw_os_error(), Some(libc::ENODEV), "{name:?}");
        }
        assert_eq!(route.link_named("lo").unwrap().index, 1);
    }
}
