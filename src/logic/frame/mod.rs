//! Radiotap, 802.11 and our messages, to and from bytes. `docs/wire-format.md` is the reference.

mod airtime;
mod bytes;
mod digest;
pub mod ethernet;
mod fragment;
mod id;
mod key;
mod mac;
mod mask;
mod members;
mod message;
mod name;
mod profile;
pub mod radiotap;
mod record;
mod route;
#[cfg(test)]
pub mod tests;
pub mod wifi;

pub use airtime::airtime;
pub use bytes::{Malformed, Reader, put_block};
pub use digest::{key_id, network_id, show_key_id};
pub use ethernet::{ETHERNET_HEADER_BYTES, Ethernet, Forwarded, Relayed};
pub use fragment::Fragment;
pub use id::NodeId;
pub use key::Key;
pub use mac::MacAddress;
pub use mask::ChannelMask;
pub use members::{MemberEntry, Members};
pub use message::{Beacon, Body, Encoded, Handshake, Header, Message, Sealed, Trip, VERSION};
pub use name::NodeName;
pub use profile::Profile;
pub use radiotap::Radiotap;
pub use record::{
    Ack, Activity, Confirm, Heard, KeepAlive, PayloadType, Presence, Record, Segment, Summary,
};
pub use route::{Cost, Distance, Receipt, Request, Route};
pub use wifi::{BSSID, Carrier};

use std::time::Duration;

use crate::logic::hopping::Mhz;

/// All our frames fit in this size, which the adapter's MTU must allow.
pub const MAX_FRAME: u16 = 1500;

/// A frame as a monitor interface hands it over.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Captured<'a> {
    pub radiotap: Radiotap,
    /// The 802.11 frame, with whatever checksums the driver left on it.
    pub wifi: &'a [u8],
}

/// What a captured frame holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content<'a> {
    /// It was damaged on the air.
    BadChecksum,
    /// It is someone else's traffic.
    Foreign,
    /// It is ours, in a version of the format that we do not speak.
    OtherVersion(u8),
    Message(Message<'a>),
}

impl<'a> Captured<'a> {
    /// Splits off and reads the radiotap header.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let (radiotap, wifi) = Radiotap::parse(bytes)?;
        Ok(Self { radiotap, wifi })
    }

    /// The 802.11 sequence control field, by which we know one of our frames when it comes back.
    pub fn sequence(&self) -> Option<u16> {
        Some(u16::from_le_bytes(*self.wifi.get(22..)?.first_chunk()?))
    }

    /// Whether it is a public action frame of ours.
    pub fn is_public(&self) -> bool {
        wifi::public_payload(self.wifi).is_some()
    }

    /// Looks for one of our messages.
    pub fn content(&self) -> Result<Content<'a>, Malformed> {
        if self.radiotap.bad_fcs {
            return Ok(Content::BadChecksum);
        }
        match wifi::payload(self.wifi)? {
            None => Ok(Content::Foreign),
            Some(&[version, ..]) if version != VERSION => Ok(Content::OtherVersion(version)),
            Some(payload) => Message::decode(payload).map(Content::Message),
        }
    }
}

impl Encoded {
    /// The bytes to inject. Sealed messages travel as data frames, whatever the carrier.
    pub fn to_frame(&self, carrier: Carrier, rate_mbps: u8, sequence: u16) -> Vec<u8> {
        let mut frame = radiotap::for_injection(rate_mbps);
        if self.public {
            wifi::wrap_public(&mut frame, wifi::source(self.from), sequence, &self.bytes);
        } else {
            let carrier = (!self.sealed).then_some(carrier);
            wifi::wrap(&mut frame, carrier, self.from, sequence, &self.bytes);
        }
        frame
    }

    /// The bytes for a station to send on `channel`. The kernel insists on its own address, `mac`.
    pub fn to_station_frame(&self, channel: Mhz, mac: [u8; 6]) -> Vec<u8> {
        let mut frame = radiotap::for_station(channel);
        wifi::wrap_public(&mut frame, mac, 0, &self.bytes);
        frame
    }
}

/// The bytes for a station to send on `channel` when it wants only the dwell that follows a frame.
pub fn filler(channel: Mhz, mac: [u8; 6]) -> Vec<u8> {
    let mut frame = radiotap::for_station(channel);
    wifi::wrap_nothing(&mut frame, mac);
    frame
}

/// A station's `frame`, after which its firmware is to listen for `dwell`.
pub fn with_dwell(frame: &[u8], dwell: Duration) -> Vec<u8> {
    let header = Captured::parse(frame).map_or(frame.len(), |it| frame.len() - it.wifi.len());
    let mut frame = frame.to_vec();
    wifi::set_dwell(&mut frame[header..], dwell);
    frame
}

/// The bytes to inject for `message`.
pub fn build(message: &Message<'_>, carrier: Carrier, rate_mbps: u8, sequence: u16) -> Vec<u8> {
    message.encode().to_frame(carrier, rate_mbps, sequence)
}
