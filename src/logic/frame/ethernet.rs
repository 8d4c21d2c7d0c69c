//! Ethernet frames as the tunnel has them, and the two forms in which members pass them on.

use super::bytes::{Malformed, Reader};
use super::{MacAddress, NodeId};

pub const ETHERNET_HEADER_BYTES: usize = 14;
pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
pub const IPV6: u16 = 0x86dd;
/// The types that announce a VLAN tag: 802.1Q's, and 802.1ad's.
const TAGGED: [u16; 2] = [0x8100, 0x88a8];
const TAG_BYTES: usize = 4;
/// A VLAN within a VLAN has two tags.
pub const MOST_TAG_BYTES: usize = 2 * TAG_BYTES;
/// In the first byte of a relayed packet. Release 0.3 takes it for a part of the TTL, and so passes it on.
const REPEAT: u8 = 0x80;

/// An Ethernet frame, without its checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ethernet<'a> {
    pub destination: MacAddress,
    pub source: MacAddress,
    pub ethertype: u16,
    pub payload: &'a [u8],
}

/// An IP packet for one member that is no neighbour. Its header is as short as it must be for a full
/// packet and an ack to share a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relayed<'a> {
    pub ttl: u8,
    /// It has been sent over a link that failed, so it may arrive twice.
    pub is_repeat: bool,
    pub destination: MacAddress,
    /// The end of the sender's address.
    pub source: [u8; 3],
    pub packet: &'a [u8],
}

/// A whole frame: one for all members, or one that holds no IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Forwarded<'a> {
    pub ttl: u8,
    /// Its sender counts these frames, so that a second copy can be known.
    pub sequence: u32,
    pub frame: Ethernet<'a>,
}

impl<'a> Ethernet<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut r = Reader::new(bytes, "Ethernet header");
        Ok(Self {
            destination: MacAddress(r.array()?),
            source: MacAddress(r.array()?),
            ethertype: r.u16()?,
            payload: r.rest(),
        })
    }

    /// The frame in which one member's kernel would have sent `packet` to another's.
    pub fn around(packet: &'a [u8], from: NodeId, to: NodeId) -> Self {
        let ethertype = ethertype_of(packet);
        // RFC 1112 and RFC 2464.
        let group = match (ethertype, packet.get(16..20), packet.get(24..40)) {
            (IPV4, Some([255, 255, 255, 255]), _) => Some([0xff; 6]),
            (IPV4, Some(&[224..=239, b, c, d]), _) => Some([1, 0, 0x5e, b & 0x7f, c, d]),
            (IPV6, _, Some(&[0xff, .., a, b, c, d])) => Some([0x33, 0x33, a, b, c, d]),
            _ => None,
        };
        Self {
            destination: group.map_or(MacAddress::of(to), MacAddress),
            source: MacAddress::of(from),
            ethertype,
            payload: packet,
        }
    }

    /// Whether the payload alone tells its type.
    pub fn holds_ip(&self) -> bool {
        self.ethertype == ethertype_of(self.payload)
    }

    /// The payload after its VLAN tags, which do not count towards the MTU.
    pub fn packet(&self) -> &'a [u8] {
        let (mut ethertype, mut packet) = (self.ethertype, self.payload);
        for _ in 0..MOST_TAG_BYTES / TAG_BYTES {
            if let (true, [_, _, high, low, rest @ ..]) = (TAGGED.contains(&ethertype), packet) {
                (ethertype, packet) = (u16::from_be_bytes([*high, *low]), rest);
            }
        }
        packet
    }

    pub fn encode(&self) -> Vec<u8> {
        let ethertype = self.ethertype.to_be_bytes();
        [
            &self.destination.0,
            &self.source.0,
            &ethertype[..],
            self.payload,
        ]
        .concat()
    }
}

impl<'a> Relayed<'a> {
    pub const HEADER_BYTES: usize = 8;

    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut r = Reader::new(bytes, "relayed packet");
        let first = r.u8()?;
        Ok(Self {
            ttl: first & !REPEAT,
            is_repeat: first & REPEAT != 0,
            destination: MacAddress::of(NodeId(r.u32()?.into())),
            source: r.array()?,
            packet: r.rest(),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let destination = &self.destination.0[2..];
        let first = self.ttl | (REPEAT * u8::from(self.is_repeat));
        [&[first], destination, &self.source, self.packet].concat()
    }
}

impl<'a> Forwarded<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut r = Reader::new(bytes, "forwarded frame");
        Ok(Self {
            ttl: r.u8()?,
            sequence: r.u32()?,
            frame: Ethernet::parse(r.rest())?,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let sequence = self.sequence.to_be_bytes();
        [&[self.ttl], &sequence[..], &self.frame.encode()].concat()
    }
}

fn ethertype_of(packet: &[u8]) -> u16 {
    match packet.first().map(|byte| byte >> 4) {
        Some(6) => IPV6,
        _ => IPV4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FROM: NodeId = NodeId(0x1122_3344_5566_7788);
    const TO: NodeId = NodeId(0xa1a2_a3a4);

    #[test]
    fn both_forms_have_the_documented_bytes() {
        let relayed = Relayed {
            ttl: 64,
            is_repeat: false,
            destination: MacAddress::of(TO),
            source: MacAddress::of(FROM).end(),
            packet: &[0x60],
        };
        assert_eq!(hex::encode(relayed.encode()), "40a1a2a3a466778860");
        assert_eq!(Relayed::parse(&relayed.encode()), Ok(relayed));
        let repeat = Relayed {
            is_repeat: true,
            ..relayed
        };
        assert_eq!(repeat.encode()[0], 0xc0);
        assert_eq!(Relayed::parse(&repeat.encode()), Ok(repeat));
        let forwarded = Forwarded {
            ttl: 64,
            sequence: 7,
            frame: Ethernet::around(&[0x60], FROM, TO),
        };
        let expected = "40 00000007 0249a1a2a3a4 024955667788 86dd 60".replace(' ', "");
        assert_eq!(hex::encode(forwarded.encode()), expected);
        assert_eq!(Forwarded::parse(&forwarded.encode()), Ok(forwarded));
    }

    #[test]
    fn a_bare_multicast_packet_gets_its_groups_address() {
        for (address, mac) in [
            ("224.128.0.251", "01:00:5e:00:00:fb"),
            ("255.255.255.255", "ff:ff:ff:ff:ff:ff"),
            ("ff02::1:ff00:fb", "33:33:ff:00:00:fb"),
            ("10.77.0.1", "02:49:a1:a2:a3:a4"),
        ] {
            let packet = match address.parse().unwrap() {
                std::net::IpAddr::V4(v4) => [&[0x45; 16][..], &v4.octets()].concat(),
                std::net::IpAddr::V6(v6) => [&[0x60; 24][..], &v6.octets()].concat(),
            };
            let frame = Ethernet::around(&packet, FROM, TO);
            assert_eq!(frame.destination.to_string(), mac);
        }
    }
}
