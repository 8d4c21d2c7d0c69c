//! The 802.11 frames that carry our messages.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::NodeId;
use super::bytes::{Malformed, Reader};

/// The third address of all our frames: locally administered, and what the kernel filter matches.
pub const BSSID: [u8; 6] = [0x02, b'I', b'S', b'A', b'C', 0x00];

/// A locally administered prefix where a company would put its OUI, then our element's type.
const ELEMENT_PREFIX: [u8; 4] = [0x02, b'I', b'S', b'A'];
/// LLC and SNAP, under the same prefix.
const DATA_PREFIX: [u8; 8] = [0xaa, 0xaa, 0x03, 0x02, b'I', b'S', 0x00, 0x01];
/// The vendor-specific category, and the same prefix.
const ACTION_PREFIX: [u8; 4] = [127, 0x02, b'I', b'S'];
/// A vendor-specific public action, under the same prefix. No other category may pass between
/// stations that are not associated.
pub const PUBLIC_PREFIX: [u8; 6] = [4, 9, 0x02, b'I', b'S', b'A'];
pub const HEADER_BYTES: usize = 24;
/// A zero timestamp, an interval of 100 TU, and the capabilities of neither an access point nor an
/// ad hoc network, so that nobody lists us.
const BEACON_FIELDS: [u8; 12] = [0, 0, 0, 0, 0, 0, 0, 0, 100, 0, 0, 0];
/// The elements that every beacon needs: an empty SSID, and 6 Mb/s as the basic rate.
const BEACON_ELEMENTS: [u8; 5] = [0, 0, 1, 1, 0x8c];
/// What a data frame has before our bytes.
pub const DATA_HEADER_BYTES: usize = HEADER_BYTES + DATA_PREFIX.len();
/// Where the header's Duration field begins.
const DURATION: usize = 2;
const VENDOR_ELEMENT: u8 = 221;
const BROADCAST: [u8; 6] = [0xff; 6];

// The first byte of the frame control field.
const VERSION_BITS: u8 = 0x03;
const BEACON: u8 = 0x80;
pub const ACTION: u8 = 0xd0;
const DATA: u8 = 0x08;

/// The kind of 802.11 frame that carries beacons and handshakes. A node hears both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Carrier {
    /// Beacon frames
    Beacon,
    /// Vendor-specific action frames, for drivers that swallow injected beacons
    Action,
}

/// The start of any 802.11 frame of version 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MacHeader {
    /// The type in the high four bits, and the subtype in the low four.
    pub type_subtype: u8,
    pub receiver: [u8; 6],
    /// Absent from frames with one address, such as ACK, CTS and the beacons of 802.11ad.
    pub transmitter: Option<[u8; 6]>,
}

impl MacHeader {
    pub fn parse(frame: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new(frame, "802.11 header");
        let [control, _] = reader.array()?;
        if let version @ 1.. = control & VERSION_BITS {
            return Err(Malformed::WifiVersion(version));
        }
        let _duration = reader.take(2)?;
        let type_subtype = (control >> 2 & 3) << 4 | control >> 4;
        let receiver = reader.array()?;
        // Reserved control frames; the control wrapper; CTS and ACK; and the extension type.
        let named = !matches!(type_subtype, 0x10 | 0x11 | 0x17 | 0x1c | 0x1d | 0x30..);
        let transmitter = named.then(|| reader.array()).transpose()?;
        Ok(Self {
            type_subtype,
            receiver,
            transmitter,
        })
    }
}

/// Our bytes in `frame`, if it is a public action frame of ours. A driver may rewrite its addresses.
pub fn public_payload(frame: &[u8]) -> Option<&[u8]> {
    let (header, body) = frame.split_at_checked(HEADER_BYTES)?;
    body.strip_prefix(&PUBLIC_PREFIX)
        .filter(|_| header[0] == ACTION)
}

/// Our bytes in `frame`, if it is one of ours. Checksums may trail them.
pub(super) fn payload(frame: &[u8]) -> Result<Option<&[u8]>, Malformed> {
    if frame.get(16..22) != Some(&BSSID) {
        return Ok(public_payload(frame));
    }
    let mut reader = Reader::new(frame, "802.11 frame");
    let [control, ..] = reader.array::<24>()?;
    match control {
        DATA => return Ok(reader.rest().strip_prefix(&DATA_PREFIX)),
        BEACON => drop(reader.take(BEACON_FIELDS.len())?),
        ACTION if reader.array()? == ACTION_PREFIX => {}
        _ => return Ok(None),
    }
    while !reader.is_empty() {
        let [id, length] = reader.array()?;
        let body = reader.take(length.into())?;
        if let (VENDOR_ELEMENT, Some(payload)) = (id, body.strip_prefix(&ELEMENT_PREFIX)) {
            return Ok(Some(payload));
        }
    }
    Ok(None)
}

/// Appends a broadcast frame that holds `payload`: a data frame where there is no `carrier`.
pub(super) fn wrap(
    out: &mut Vec<u8>,
    carrier: Option<Carrier>,
    from: NodeId,
    sequence: u16,
    payload: &[u8],
) {
    let control = match carrier {
        Some(Carrier::Beacon) => BEACON,
        Some(Carrier::Action) => ACTION,
        None => DATA,
    };
    put_header(out, control, [source(from), BSSID], sequence);
    match carrier {
        Some(Carrier::Beacon) => out.extend(BEACON_FIELDS.iter().chain(&BEACON_ELEMENTS)),
        Some(Carrier::Action) => out.extend(ACTION_PREFIX),
        None => out.extend(DATA_PREFIX),
    }
    if carrier.is_some() {
        let length = u8::try_from(ELEMENT_PREFIX.len() + payload.len());
        out.extend([
            VENDOR_ELEMENT,
            length.expect("beacons and handshakes fit one element"),
        ]);
        out.extend(ELEMENT_PREFIX);
    }
    out.extend(payload);
}

/// Appends a public action frame that holds `payload`.
pub(super) fn wrap_public(out: &mut Vec<u8>, source: [u8; 6], sequence: u16, payload: &[u8]) {
    put_header(out, ACTION, [source, BROADCAST], sequence);
    out.extend(PUBLIC_PREFIX.iter().chain(payload));
}

/// Appends a public action frame that ends before our type, so that every node ignores it.
pub(super) fn wrap_nothing(out: &mut Vec<u8>, source: [u8; 6]) {
    wrap_public(out, source, 0, &[]);
    out.pop();
}

/// For how long a firmware is to listen after it has sent `frame`. A firmware writes the header itself,
/// so the Duration field is free to carry this.
pub fn dwell(frame: &[u8]) -> Duration {
    let field = frame.get(DURATION..).and_then(<[u8]>::first_chunk);
    Duration::from_millis(field.map_or(0, |&ms| u16::from_le_bytes(ms).into()))
}

pub(super) fn set_dwell(frame: &mut [u8], dwell: Duration) {
    if let Some(field) = frame.get_mut(DURATION..).and_then(<[u8]>::first_chunk_mut) {
        *field = (dwell.as_millis() as u16).to_le_bytes();
    }
}

/// A monitor's source address. It is locally administered and comes from the node id, as adapters'
/// own addresses may be zero or cloned.
pub(super) fn source(id: NodeId) -> [u8; 6] {
    let [.., a, b, c, d, e] = id.0.to_be_bytes();
    [0x02, a, b, c, d, e]
}

fn put_header(out: &mut Vec<u8>, control: u8, [source, bssid]: [[u8; 6]; 2], sequence: u16) {
    out.extend([control, 0, 0, 0]);
    out.extend([BROADCAST, source, bssid].as_flattened());
    out.extend((sequence << 4).to_le_bytes());
}
