//! `isacctl decode`: a capture file through the daemon's own parser.

use std::path::PathBuf;

use pcap_file::DataLink;
use serde::Serialize;

use super::pcap::{Packet, Reader};
use super::words::{count, list};
use super::{Outcome, output};
use crate::logic::frame::wifi::MacHeader;
use crate::logic::frame::{Body, Captured, Content, MacAddress, Message, NodeId, Radiotap};
use crate::logic::hopping::Mhz;

const BAD_CHECKSUM: &str = "bad checksum";

#[derive(clap::Args)]
pub struct Args {
    /// A pcap or pcapng file of 802.11 frames
    file: PathBuf,
    /// Print one JSON object a frame
    #[arg(long)]
    json: bool,
}

/// What we could read of a frame.
#[derive(Default, Serialize)]
struct Decoded {
    number: u64,
    unix_us: Option<u64>,
    length: usize,
    frequency_mhz: Option<Mhz>,
    signal_dbm: Option<i8>,
    type_subtype: Option<u8>,
    receiver: Option<String>,
    transmitter: Option<String>,
    isac: Option<Ours>,
    /// Why we read no further.
    error: Option<String>,
}

/// The readable part of one of our messages.
#[derive(Serialize)]
struct Ours {
    kind: &'static str,
    node_id: NodeId,
    network: String,
    keyed: bool,
    slot_ms: u16,
    frequency_mhz: Mhz,
    slot: Option<u32>,
    to: Option<NodeId>,
}

pub fn run(args: &Args) -> Outcome {
    let path = args.file.display();
    let mut reader = Reader::open(&args.file)?;
    // The file may be a pipe from a capture that is still running.
    output::end_with_the_reader();
    let (mut frames, mut start, mut links) = (0, None, Vec::new());
    while let Some(packet) = reader.next().map_err(|cause| {
        format!(
            "{path} is cut short or damaged after {}: {cause}",
            count(frames, "frame")
        )
    })? {
        frames += 1;
        if !links.contains(&packet.link) {
            links.push(packet.link);
        }
        let decoded = Decoded::new(frames, &packet);
        start = start.or(decoded.unix_us);
        match args.json {
            true => output::json(&decoded)?,
            false => say!("{}", decoded.line(start))?,
        }
    }
    let readable = [DataLink::IEEE802_11_RADIOTAP, DataLink::IEEE802_11];
    if links.is_empty() || links.iter().any(|link| readable.contains(link)) {
        return Ok(());
    }
    Err(match links.iter().copied().find_map(radio_header) {
        Some(name) => format!(
            "{path} has {name} headers, which isacctl does not read; capture with radiotap headers, as `tcpdump -y IEEE802_11_RADIO` does"
        ),
        None => format!(
            "{path} has no 802.11 frames, but link type {:?}; capture on a monitor interface",
            links[0]
        ),
    }
    .into())
}

/// The name of a header other than radiotap that comes before 802.11 frames.
fn radio_header(link: DataLink) -> Option<&'static str> {
    match link {
        DataLink::IEEE802_11_PRISM => Some("Prism"),
        DataLink::IEEE802_11_AIRONET => Some("Aironet"),
        DataLink::IEEE802_11_AVS => Some("AVS"),
        DataLink::PPI => Some("PPI"),
        _ => None,
    }
}

impl Decoded {
    fn new(number: u64, packet: &Packet) -> Self {
        let unix_us = packet
            .time
            .and_then(|time| time.as_micros().try_into().ok());
        let mut decoded = Self {
            number,
            unix_us,
            length: packet.data.len(),
            ..Self::default()
        };
        decoded.error = decoded.read(packet).err().map(|error| error.to_string());
        decoded
    }

    fn read(&mut self, packet: &Packet) -> Outcome {
        let captured = match (packet.link, radio_header(packet.link)) {
            (DataLink::IEEE802_11_RADIOTAP, _) => Captured::parse(&packet.data)?,
            (DataLink::IEEE802_11, _) => Captured {
                radiotap: Radiotap::default(),
                wifi: &packet.data,
            },
            (_, Some(name)) => return Err(format!("the {name} header is not read").into()),
            (link, None) => return Err(format!("link type {link:?} is not read").into()),
        };
        let address = |bytes| MacAddress(bytes).to_string();
        self.frequency_mhz = captured.radiotap.frequency;
        self.signal_dbm = captured.radiotap.signal_dbm;
        let header = match MacHeader::parse(captured.wifi) {
            Err(_) if captured.radiotap.bad_fcs => return Err(BAD_CHECKSUM.into()),
            header => header?,
        };
        self.type_subtype = Some(header.type_subtype);
        self.receiver = Some(address(header.receiver));
        self.transmitter = header.transmitter.map(address);
        match captured.content()? {
            Content::Foreign => {}
            Content::BadChecksum => return Err(BAD_CHECKSUM.into()),
            Content::OtherVersion(n) => return Err(format!("isac version {n} is not read").into()),
            Content::Message(message) => self.isac = Some(Ours::new(message)),
        }
        Ok(())
    }

    fn line(&self, start: Option<u64>) -> String {
        let since = self
            .unix_us
            .zip(start)
            .map(|(now, start)| (now as f64 - start as f64) / 1e6);
        let column = |text: Option<String>| text.unwrap_or("-".into());
        format!(
            "{:5} {:>9} {:>8} {:>8}  {:14} {}",
            self.number,
            column(since.map(|seconds| format!("{seconds:.3}"))),
            column(self.frequency_mhz.map(|at| format!("{} MHz", at.0))),
            column(self.signal_dbm.map(|signal| format!("{signal} dBm"))),
            self.type_subtype.map_or("-", kind),
            list([
                self.isac.as_ref().map(Ours::words).or(self.addresses()),
                self.error.clone()
            ]),
        )
    }

    fn addresses(&self) -> Option<String> {
        let from = self.transmitter.as_deref().unwrap_or("-");
        Some(format!("{from:17} > {}", self.receiver.as_ref()?))
    }
}

impl Ours {
    fn new(Message { header, body }: Message<'_>) -> Self {
        let (kind, slot, to) = match body {
            Body::Beacon(beacon) => ("beacon", Some(beacon.slot), None),
            Body::PublicBeacon(beacon) => ("public-beacon", Some(beacon.slot), None),
            Body::Hello(handshake) => ("hello", None, Some(handshake.to)),
            Body::Welcome(handshake) => ("welcome", None, Some(handshake.to)),
            Body::Unicast { .. } => ("unicast", None, None),
            Body::Broadcast(_) => ("broadcast", None, None),
            Body::Probe(_) => ("probe", None, None),
            Body::Unknown(_) => ("unknown", None, None),
        };
        Self {
            kind,
            node_id: header.from,
            network: format!("{:08x}", header.network),
            keyed: header.key_id != 0,
            slot_ms: header.slot_ms,
            frequency_mhz: header.frequency,
            slot,
            to,
        }
    }

    fn words(&self) -> String {
        list([
            Some(format!(
                "isac {} from {} on {} MHz",
                self.kind, self.node_id, self.frequency_mhz.0
            )),
            self.to.map(|id| format!("to {id}")),
            self.slot
                .filter(|&slot| slot > 0)
                .map(|slot| format!("slot {slot}")),
        ])
    }
}

fn kind(type_subtype: u8) -> &'static str {
    match type_subtype {
        0x00..=0x03 => "association",
        0x04 => "probe request",
        0x05 => "probe response",
        0x08 => "beacon",
        0x0b => "authentication",
        0x0d | 0x0e => "action",
        0x1b => "RTS",
        0x1c => "CTS",
        0x1d => "ACK",
        0x30 => "DMG beacon",
        0x31 => "S1G beacon",
        _ => ["management", "control", "data", "extension"][usize::from(type_subtype >> 4 & 3)],
    }
}
