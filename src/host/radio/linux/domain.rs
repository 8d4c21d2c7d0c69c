//! The regulatory domain, which wl-nl80211 does not cover, through neli.

use std::io;

use neli::attr::Attribute;
use neli::consts::nl::NlmF;
use neli::consts::socket::NlFamily;
use neli::genl::{AttrTypeBuilder, Genlmsghdr, GenlmsghdrBuilder, NlattrBuilder};
use neli::{Size, ToBytes};

use crate::host::netlink::Netlink;
use crate::logic::sensing::Domain;

// From linux/nl80211.h.
const CMD_REQ_SET_REG: u8 = 27;
const CMD_GET_REG: u8 = 31;
const ATTR_WIPHY: u16 = 1;
const ATTR_REG_ALPHA2: u16 = 33;

type Message = Genlmsghdr<u8, u16>;

/// A socket for nl80211's regulatory requests.
pub struct RegulatorySocket {
    socket: Netlink,
    family: u16,
    /// The multicast group that announces changes.
    pub events: u32,
}

impl RegulatorySocket {
    /// Fails with `ENOENT` on a kernel without Wi-Fi.
    pub fn open() -> io::Result<Self> {
        let socket = Netlink::open(NlFamily::Generic)?;
        let name = Some((libc::CTRL_ATTR_FAMILY_NAME as u16, "nl80211"));
        let request = message(libc::CTRL_CMD_GETFAMILY as u8, name)?;
        let reply = socket.request(libc::GENL_ID_CTRL as u16, NlmF::empty(), request)?;
        let (family, events) = (reply.as_ref().and_then(ids)).ok_or(io::ErrorKind::InvalidData)?;
        Ok(Self {
            socket,
            family,
            events,
        })
    }

    /// The domain of the machine, or of a wiphy, which may have one of its own.
    pub fn get(&self, wiphy: Option<u32>) -> io::Result<Domain> {
        let request = message(CMD_GET_REG, wiphy.map(|wiphy| (ATTR_WIPHY, wiphy)))?;
        let reply = self.socket.request(self.family, NlmF::empty(), request)?;
        let code = reply.and_then(|reply| {
            let attributes = reply.attrs().get_attr_handle();
            (attributes.get_attr_payload_as_with_len::<String>(ATTR_REG_ALPHA2)).ok()
        });
        Ok(Domain(code.ok_or(io::ErrorKind::InvalidData)?))
    }

    /// Asks for the machine's country to change. The kernel does so a little later, if at all.
    pub fn request_country(&self, country: &str) -> io::Result<()> {
        let request = message(CMD_REQ_SET_REG, Some((ATTR_REG_ALPHA2, country)))?;
        (self.socket.request(self.family, NlmF::empty(), request)).map(drop)
    }
}

fn message(command: u8, attribute: Option<(u16, impl Size + ToBytes)>) -> io::Result<Message> {
    let attributes = attribute.into_iter().map(|(kind, payload)| {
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

/// The numbers of the family and of its regulatory group, which the kernel gives out as it loads.
fn ids(family: &Message) -> Option<(u16, u32)> {
    let attributes = family.attrs().get_attr_handle();
    let id = attributes.get_attribute(libc::CTRL_ATTR_FAMILY_ID as u16)?;
    let groups = attributes.get_nested_attributes::<u16>(libc::CTRL_ATTR_MCAST_GROUPS as u16);
    let events = groups.ok()?.iter().find_map(|group| {
        let group = group.get_attr_handle::<u16>().ok()?;
        let name = group.get_attribute(libc::CTRL_ATTR_MCAST_GRP_NAME as u16)?;
        let id = group.get_attribute(libc::CTRL_ATTR_MCAST_GRP_ID as u16)?;
        (name.payload().as_ref() == b"regulatory\0").then(|| id.get_payload_as().ok())?
    })?;
    Some((id.get_payload_as().ok()?, events))
}
