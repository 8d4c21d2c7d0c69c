//! A frame on the air, and the forms in which drivers hand it over.

use std::time::Duration;

use crate::logic::frame::{self, BSSID, Captured, radiotap, wifi};
use crate::logic::hopping::Mhz;

/// The longest frame of 802.11 without aggregation.
const MAX_FRAME: usize = 2346;
const BASE_RATE_MBPS: u8 = 6;
const BEACON: u8 = 0x80;
const DATA: u8 = 0x08;
const ADDRESS_3: std::ops::Range<usize> = 16..22;

#[derive(Debug)]
pub struct Packet {
    wifi: Vec<u8>,
    asked_mbps: u8,
    rate_mbps: u8,
    pub airtime: Duration,
}

impl Packet {
    /// `None` for a bad radiotap header, or a frame that is too long to send.
    pub fn injected(bytes: &[u8]) -> Option<Self> {
        let Captured { radiotap, wifi } = Captured::parse(bytes).ok()?;
        let rate = radiotap
            .rate_kbps
            .map_or(BASE_RATE_MBPS, |kbps| (kbps / 1000).clamp(1, 127) as u8);
        (wifi.len() <= MAX_FRAME).then(|| Self::new(wifi.to_vec(), rate))
    }

    /// A full data frame of someone else's network.
    pub fn foreign() -> Self {
        let mut wifi = vec![0; 1500];
        wifi[0] = DATA;
        wifi[4..ADDRESS_3.end].fill(0x06);
        Self::new(wifi, BASE_RATE_MBPS)
    }

    fn new(wifi: Vec<u8>, rate_mbps: u8) -> Self {
        let airtime = frame::airtime(wifi.len(), rate_mbps);
        Self {
            wifi,
            asked_mbps: rate_mbps,
            rate_mbps,
            airtime,
        }
    }

    /// The frame as a driver sends it that chooses the rate itself, and does not let on.
    pub fn at_rate(self, rate_mbps: u8) -> Self {
        Self {
            asked_mbps: self.asked_mbps,
            ..Self::new(self.wifi, rate_mbps)
        }
    }

    /// Whether the kernel filter would pass it.
    pub fn is_ours(&self) -> bool {
        self.wifi.get(ADDRESS_3) == Some(&BSSID) || self.is_public()
    }

    /// Whether a station would be given it.
    pub fn is_public(&self) -> bool {
        wifi::public_payload(&self.wifi).is_some()
    }

    /// The frame as a station on `channel` gets it.
    pub fn heard(&self, channel: Mhz, signal_dbm: i8) -> Vec<u8> {
        [
            &radiotap::from_station(channel, Some(signal_dbm))[..],
            &self.wifi,
        ]
        .concat()
    }

    pub fn rate_mbps(&self) -> u8 {
        self.rate_mbps
    }

    /// Its length from the 802.11 header on.
    pub fn bytes(&self) -> usize {
        self.wifi.len()
    }

    pub fn body_bytes(&self) -> usize {
        self.wifi.len().saturating_sub(wifi::HEADER_BYTES)
    }

    /// For how long a firmware is to listen after it.
    pub fn dwell(&self) -> Duration {
        wifi::dwell(&self.wifi)
    }

    pub fn is_data(&self) -> bool {
        self.wifi.first() == Some(&DATA)
    }

    pub fn is_beacon(&self) -> bool {
        self.wifi.first() == Some(&BEACON)
    }

    /// The frame as a receiver on `channel` gets it, with `checksums` of them on its end.
    pub fn captured(&self, channel: Mhz, signal_dbm: i8, checksums: u8) -> Vec<u8> {
        let header = radiotap::for_reception(channel, signal_dbm, self.rate_mbps, checksums > 0);
        let mut bytes = [&header[..], &self.wifi].concat();
        for _ in 0..checksums {
            bytes.extend(crc32(&self.wifi).to_le_bytes());
        }
        bytes
    }

    /// The frame as its sender may get it back: with transmit flags, and no channel.
    pub fn echo(&self) -> Vec<u8> {
        [&radiotap::for_injection(self.asked_mbps)[..], &self.wifi].concat()
    }
}

fn crc32(bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
    !bytes
        .iter()
        .fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}
