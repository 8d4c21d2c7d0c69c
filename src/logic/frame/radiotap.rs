//! The radiotap header that monitor interfaces put before each frame (<https://www.radiotap.org>).

use super::bytes::{Malformed, Reader};
use crate::logic::hopping::Mhz;

const FLAGS: usize = 1;
const RATE: usize = 2;
const CHANNEL: usize = 3;
const SIGNAL: usize = 5;
const TX_FLAGS: usize = 15;
const XCHANNEL: usize = 18;
const MCS: usize = 19;
const AMPDU: usize = 20;
const VHT: usize = 21;
const HE: usize = 23;
/// Another word of presence bits follows.
const EXTENDED: u32 = 1 << 31;

/// The alignment and size of each field, up to the last that we read.
#[rustfmt::skip]
const LAYOUT: [(usize, usize); HE + 1] = [
    (8, 8), (1, 1), (1, 1), (2, 4), (2, 2), (1, 1), (1, 1), (2, 2),
    (2, 2), (2, 2), (1, 1), (1, 1), (1, 1), (1, 1), (2, 2), (2, 2),
    (1, 1), (1, 1), (4, 8), (1, 3), (4, 8), (2, 12), (8, 12), (2, 12),
];

const FLAG_FCS: u8 = 0x10;
const FLAG_BAD_FCS: u8 = 0x40;
const TX_NO_ACK: u8 = 0x08;
const TX_NO_SEQUENCE: u8 = 0x10;

/// What the driver says about a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Radiotap {
    /// Where the receiver was tuned, which need not be where the frame was sent.
    pub frequency: Option<Mhz>,
    pub signal_dbm: Option<i8>,
    /// Exact for legacy rates, and within about a tenth for HT, VHT and HE.
    pub rate_kbps: Option<u32>,
    /// The frame ends in its checksum.
    pub fcs: bool,
    pub bad_fcs: bool,
    /// This radio sent the frame itself.
    pub transmitted: bool,
    /// The frame shared its preamble with others.
    pub aggregated: bool,
}

impl Radiotap {
    /// Reads the header, and returns it with the frame behind it.
    pub fn parse(bytes: &[u8]) -> Result<(Self, &[u8]), Malformed> {
        const PART: &str = "radiotap header";
        let [version, _, low, high] = Reader::new(bytes, PART).array()?;
        if version != 0 {
            return Err(Malformed::Invalid("radiotap version"));
        }
        let length = u16::from_le_bytes([low, high]).into();
        let (header, frame) = bytes
            .split_at_checked(length)
            .ok_or(Malformed::Short(PART))?;

        let mut reader = Reader::new(header, PART);
        reader.take(4)?;
        let present = u32::from_le_bytes(reader.array()?);
        // Later words describe single antennas or a vendor's fields, which lie behind ours.
        let mut word = present;
        while word & EXTENDED != 0 {
            word = u32::from_le_bytes(reader.array()?);
        }

        let mut offset = length - reader.rest().len();
        let mut radiotap = Self::default();
        for (field, (alignment, size)) in LAYOUT.into_iter().enumerate() {
            if present >> field & 1 == 1 {
                let start = offset.next_multiple_of(alignment);
                offset = start + size;
                radiotap.read(
                    field,
                    header.get(start..offset).ok_or(Malformed::Short(PART))?,
                );
            }
        }
        Ok((radiotap, frame))
    }

    fn read(&mut self, field: usize, value: &[u8]) {
        match (field, value) {
            (FLAGS, &[flags]) => {
                self.fcs = flags & FLAG_FCS != 0;
                self.bad_fcs = flags & FLAG_BAD_FCS != 0;
            }
            (RATE, &[rate @ 1..=255]) => self.rate_kbps = Some(u32::from(rate) * 500),
            (CHANNEL, &[low, high, ..]) | (XCHANNEL, &[_, _, _, _, low, high, ..]) => {
                let frequency = u16::from_le_bytes([low, high]);
                self.frequency = self
                    .frequency
                    .or((frequency != 0).then_some(Mhz(frequency)));
            }
            (SIGNAL, &[signal]) => self.signal_dbm = Some(signal.cast_signed()),
            (TX_FLAGS, _) => self.transmitted = true,
            (MCS, &[_, flags, mcs]) => {
                self.rate_kbps = mcs_rate(mcs % 8, mcs / 8 + 1, u8::from(flags & 3 == 1));
            }
            (AMPDU, _) => self.aggregated = true,
            (VHT, &[_, _, _, bandwidth, user, ..]) => {
                let doublings = [1, 4, 11].iter().filter(|&&code| bandwidth >= code).count();
                self.rate_kbps = mcs_rate(user >> 4, user & 15, doublings as u8);
            }
            (HE, &[_, _, _, _, _, mcs, _, _, bandwidth, _, streams, _]) => {
                // Codes above 3 are resource units, none of them wider than their channel.
                let doublings = Some(bandwidth & 15).filter(|&code| code <= 3).unwrap_or(0);
                let rate = mcs_rate(mcs & 15, streams & 15, doublings);
                self.rate_kbps = rate.map(|rate| rate / 4 * 5);
            }
            _ => {}
        }
    }
}

/// The HT or VHT rate on a channel of 20 MHz doubled so many times.
fn mcs_rate(mcs: u8, streams: u8, doublings: u8) -> Option<u32> {
    const KBPS: [u32; 12] = [
        6500, 13_000, 19_500, 26_000, 39_000, 52_000, 58_500, 65_000, 78_000, 86_700, 97_500,
        108_300,
    ];
    Some((KBPS.get(usize::from(mcs))? * u32::from(streams.max(1))) << doublings)
}

/// The length of the header that we write.
pub const INJECTION_BYTES: usize = 12;

/// The header for a frame that we send: a fixed rate, no ACK, and our own sequence number.
pub fn for_injection(rate_mbps: u8) -> Vec<u8> {
    // The flags are 16 bits wide, and aligned by a byte of padding.
    let fields = [
        rate_mbps.saturating_mul(2),
        0,
        TX_NO_ACK | TX_NO_SEQUENCE,
        0,
    ];
    header(1 << RATE | 1 << TX_FLAGS, &fields)
}

/// The header that a receiving driver would write, for radios that we simulate.
pub fn for_reception(frequency: Mhz, signal_dbm: i8, rate_mbps: u8, fcs: bool) -> Vec<u8> {
    let mut fields = vec![if fcs { FLAG_FCS } else { 0 }, rate_mbps.saturating_mul(2)];
    fields.extend(channel_field(frequency));
    fields.push(signal_dbm.cast_unsigned());
    header(1 << FLAGS | 1 << RATE | 1 << CHANNEL | 1 << SIGNAL, &fields)
}

/// The header for a frame that a station is to send on `frequency`. Its driver chooses the rate.
pub fn for_station(frequency: Mhz) -> Vec<u8> {
    let fields = [&channel_field(frequency)[..], &[TX_NO_ACK, 0]].concat();
    header(1 << CHANNEL | 1 << TX_FLAGS, &fields)
}

/// The header for a frame that a station has heard, which comes without one.
pub fn from_station(frequency: Mhz, signal_dbm: Option<i8>) -> Vec<u8> {
    let mut fields = channel_field(frequency).to_vec();
    fields.extend(signal_dbm.map(i8::cast_unsigned));
    header(
        1 << CHANNEL | u32::from(signal_dbm.is_some()) << SIGNAL,
        &fields,
    )
}

fn channel_field(frequency: Mhz) -> [u8; 4] {
    const OFDM_2GHZ: u16 = 0x00c0;
    const OFDM_5GHZ: u16 = 0x0140;
    let band = match frequency.is_2ghz() {
        true => OFDM_2GHZ,
        false => OFDM_5GHZ,
    };
    (u32::from(band) << 16 | u32::from(frequency.0)).to_le_bytes()
}

/// The version, a byte of padding, the length, the presence bits and their `fields`.
fn header(present: u32, fields: &[u8]) -> Vec<u8> {
    let length = (8 + fields.len() as u16).to_le_bytes();
    [&[0, 0], &length[..], &present.to_le_bytes(), fields].concat()
}
