//! The little that a queue needs to know of an IP packet.

use crate::logic::frame::{Forwarded, PayloadType, Relayed};
use crate::logic::hopping::mix;

/// TCP, UDP, DCCP, SCTP and UDP-Lite all begin with two ports.
const WITH_PORTS: [u8; 5] = [6, 17, 33, 132, 136];
/// In IPv4: more fragments follow, or this is not the first.
const FRAGMENT: u16 = 0x3fff;

/// A hash of the addresses, the protocol and the ports. A member's broadcasts are one flow, so that
/// a flood of them takes no more than one share.
pub fn flow(payload_type: PayloadType, data: &[u8], salt: u64) -> u64 {
    let of_sender = |whole: Forwarded<'_>| {
        let [a, b, c] = whole.frame.source.end();
        mix(
            salt,
            u32::from_be_bytes([whole.frame.destination.is_group().into(), a, b, c]).into(),
        )
    };
    let packet = ip_offset(payload_type).and_then(|start| data.get(start..));
    let Some((addresses, protocol, payload)) = packet.and_then(split) else {
        let frame = Forwarded::parse(data).ok().filter(|_| packet.is_none());
        return frame.map_or(salt, of_sender);
    };
    let ports = payload.get(..4).filter(|_| WITH_PORTS.contains(&protocol));
    let words = addresses.chunks(8).chain(ports).map(|chunk| {
        let bytes = chunk.iter();
        bytes.fold(0, |word, &byte| word << 8 | u64::from(byte))
    });
    words.fold(mix(salt, protocol.into()), mix)
}

/// Sets Congestion Experienced (RFC 3168). Returns false if the sender would not understand it.
pub fn mark(payload_type: PayloadType, data: &mut [u8]) -> bool {
    let packet = ip_offset(payload_type).and_then(|start| data.get_mut(start..));
    match packet.unwrap_or_default() {
        [first, class, ..] if *first >> 4 == 6 && *class & 0x30 != 0 => *class |= 0x30,
        [first, class, _, _, _, _, _, _, _, _, high, low, ..]
            if *first >> 4 == 4 && *class & 3 != 0 =>
        {
            // The checksum falls by what the class rises, in ones' complement (RFC 1624).
            let (sum, carry) =
                (!u16::from_be_bytes([*high, *low])).overflowing_add(u16::from(3 - (*class & 3)));
            [*high, *low] = (!(sum + u16::from(carry))).to_be_bytes();
            *class |= 3;
        }
        _ => return false,
    }
    true
}

/// Where the IP packet begins, in what is for one member.
fn ip_offset(payload_type: PayloadType) -> Option<usize> {
    match payload_type {
        PayloadType::PACKET => Some(0),
        PayloadType::RELAYED => Some(Relayed::HEADER_BYTES),
        _ => None,
    }
}

/// The addresses, the protocol and the payload. A fragment counts as having no payload, so that the
/// parts of one datagram stay together.
fn split(packet: &[u8]) -> Option<(&[u8], u8, &[u8])> {
    match packet.first()? >> 4 {
        4 => {
            let addresses = packet.get(12..20)?;
            let whole = u16::from_be_bytes([packet[6], packet[7]]) & FRAGMENT == 0;
            let payload = packet.get(usize::from(packet[0] & 0xf) * 4..);
            let payload = payload.filter(|_| whole).unwrap_or_default();
            Some((addresses, packet[9], payload))
        }
        6 => Some((packet.get(8..40)?, packet[6], &packet[40..])),
        _ => None,
    }
}
