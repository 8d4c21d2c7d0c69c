//! The setting `ip.ipv4`.

use std::fmt;
use std::net::Ipv4Addr;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::logic::lan::{Ipv4Choice, Subnet};

/// `auto`, or a host's address and its network, as in `10.77.0.1/24`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Ipv4Net(pub Ipv4Choice);

/// The text is neither of those.
#[derive(Debug, thiserror::Error)]
#[error("not \"auto\" or a host's address with a prefix length, as in 10.77.0.1/24")]
pub struct Ipv4NetError;

impl FromStr for Ipv4Net {
    type Err = Ipv4NetError;

    fn from_str(text: &str) -> Result<Self, Ipv4NetError> {
        if text.trim().eq_ignore_ascii_case("auto") {
            return Ok(Self(Ipv4Choice::Auto));
        }
        let (address, prefix) = text.split_once('/').ok_or(Ipv4NetError)?;
        let address: Ipv4Addr = address.trim().parse().map_err(|_| Ipv4NetError)?;
        let Ok(prefix @ 1..=32) = prefix.trim().parse::<u8>() else {
            return Err(Ipv4NetError);
        };
        // A network's first and last address are no host's, except in a /31 (RFC 3021) or a /32.
        let hosts = u32::MAX.unbounded_shr(prefix.into());
        let reserved = prefix < 31 && [0, hosts].contains(&(address.to_bits() & hosts));
        if reserved || matches!(address.octets()[0], 0 | 127 | 224..) {
            return Err(Ipv4NetError);
        }
        Ok(Self(Ipv4Choice::Fixed(Subnet { address, prefix })))
    }
}

impl fmt::Display for Ipv4Net {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Ipv4Choice::Auto => f.write_str("auto"),
            Ipv4Choice::Fixed(subnet) => subnet.fmt(f),
        }
    }
}

impl TryFrom<String> for Ipv4Net {
    type Error = Ipv4NetError;

    fn try_from(text: String) -> Result<Self, Ipv4NetError> {
        text.parse()
    }
}

impl From<Ipv4Net> for String {
    fn from(net: Ipv4Net) -> Self {
        net.to_string()
    }
}
