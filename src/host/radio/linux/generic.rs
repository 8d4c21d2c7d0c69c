//! nl80211 through neli, for what wl-nl80211 does not cover: the family's numbers, and its messages.

use std::io;

use neli::attr::Attribute;
use neli::consts::nl::NlmF;
use neli::genl::{AttrTypeBuilder, Genlmsghdr, GenlmsghdrBuilder, NlattrBuilder};

use crate::host::netlink::Netlink;

// From linux/nl80211.h.
pub const ATTR_WIPHY: u16 = 1;
pub const ATTR_IFINDEX: u16 = 3;

pub type Message = Genlmsghdr<u8, u16>;

/// The numbers of the family and of its multicast groups, which the kernel gives out as it loads.
#[derive(Clone, Copy, Debug)]
pub struct Family {
    pub id: u16,
    pub config: u32,
    pub regulatory: u32,
    pub mlme: u32,
    pub scan: u32,
}

impl Family {
    /// Fails with `ENOENT` on a kernel without Wi-Fi.
    pub fn look_up(socket: &Netlink) -> io::Result<Self> {
        let name = (libc::CTRL_ATTR_FAMILY_NAME as u16, &b"nl80211\0"[..]);
        let request = message(libc::CTRL_CMD_GETFAMILY as u8, &[name])?;
        let reply = socket.request(libc::GENL_ID_CTRL as u16, NlmF::empty(), request)?;
        Ok((reply.as_ref().and_then(Self::of)).ok_or(io::ErrorKind::InvalidData)?)
    }

    fn of(reply: &Message) -> Option<Self> {
        let attributes = reply.attrs().get_attr_handle();
        let groups = attributes.get_nested_attributes::<u16>(libc::CTRL_ATTR_MCAST_GROUPS as u16);
        let groups = groups.ok()?;
        let group = |wanted: &[u8]| {
            groups.iter().find_map(|group| {
                let group = group.get_attr_handle::<u16>().ok()?;
                let name = group.get_attribute(libc::CTRL_ATTR_MCAST_GRP_NAME as u16)?;
                let id = group.get_attribute(libc::CTRL_ATTR_MCAST_GRP_ID as u16)?;
                (name.payload().as_ref() == wanted).then(|| id.get_payload_as().ok())?
            })
        };
        Some(Self {
            id: u16::from_ne_bytes(field(reply, libc::CTRL_ATTR_FAMILY_ID as u16)?),
            config: group(b"config\0")?,
            regulatory: group(b"regulatory\0")?,
            mlme: group(b"mlme\0")?,
            scan: group(b"scan\0")?,
        })
    }
}

pub fn message(command: u8, attributes: &[(u16, &[u8])]) -> io::Result<Message> {
    let attributes = attributes.iter().map(|&(kind, payload)| {
        let kind = AttrTypeBuilder::default().nla_type(kind).build();
        let builder = NlattrBuilder::default().nla_type(kind.map_err(io::Error::other)?);
        (builder.nla_payload(payload).build()).map_err(io::Error::other)
    });
    GenlmsghdrBuilder::default()
        .cmd(command)
        .version(1)
        .attrs(attributes.collect::<io::Result<_>>()?)
        .build()
        .map_err(io::Error::other)
}

/// The bytes of one attribute.
pub fn attribute(message: &Message, kind: u16) -> Option<&[u8]> {
    let found = (message.attrs().iter()).find(|it| *it.nla_type().nla_type() == kind);
    found.map(|it| it.payload().as_ref())
}

/// The first `N` of them.
pub fn field<const N: usize>(message: &Message, kind: u16) -> Option<[u8; N]> {
    attribute(message, kind)?.first_chunk().copied()
}
