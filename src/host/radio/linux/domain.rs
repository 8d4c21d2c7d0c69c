//! The regulatory domain, which wl-nl80211 does not cover.

use std::io;

use neli::consts::nl::NlmF;
use neli::consts::socket::NlFamily;

use super::generic::{ATTR_WIPHY, Family, field, message};
use crate::host::netlink::Netlink;
use crate::logic::sensing::Domain;

// From linux/nl80211.h.
const CMD_REQ_SET_REG: u8 = 27;
const CMD_GET_REG: u8 = 31;
const ATTR_REG_ALPHA2: u16 = 33;

/// A socket for nl80211's regulatory requests.
pub struct RegulatorySocket {
    socket: Netlink,
    pub family: Family,
}

impl RegulatorySocket {
    /// Fails with `ENOENT` on a kernel without Wi-Fi.
    pub fn open() -> io::Result<Self> {
        let socket = Netlink::open(NlFamily::Generic)?;
        let family = Family::look_up(&socket)?;
        Ok(Self { socket, family })
    }

    /// The domain of the machine, or of a wiphy, which may have one of its own.
    pub fn get(&self, wiphy: Option<u32>) -> io::Result<Domain> {
        let wiphy = wiphy.map(u32::to_ne_bytes);
        let filter = wiphy.as_ref().map(|wiphy| (ATTR_WIPHY, &wiphy[..]));
        let request = message(CMD_GET_REG, filter.as_slice())?;
        let reply = (self.socket).request(self.family.id, NlmF::empty(), request)?;
        let code = reply.and_then(|reply| field::<2>(&reply, ATTR_REG_ALPHA2));
        let code = code.ok_or(io::ErrorKind::InvalidData)?;
        Ok(Domain(String::from_utf8_lossy(&code).into()))
    }

    /// Asks for the machine's country to change. The kernel does so a little later, if at all.
    pub fn request_country(&self, country: &str) -> io::Result<()> {
        let code = [country.as_bytes(), b"\0"].concat();
        let request = message(CMD_REQ_SET_REG, &[(ATTR_REG_ALPHA2, &code)])?;
        ((self.socket).request(self.family.id, NlmF::empty(), request)).map(drop)
    }
}
