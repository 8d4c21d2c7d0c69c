//! Capture files: reading pcap and pcapng, and writing pcapng.

use std::error::Error;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use pcap_file::pcapng::{Block, PcapNgReader, PcapNgWriter};

use super::Outcome;
use crate::input;

const PCAPNG_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// One frame of a file.
pub struct Packet {
    /// Since 1970.
    pub time: Option<Duration>,
    pub link: DataLink,
    pub data: Vec<u8>,
}

/// A capture file of either format.
pub enum Reader {
    Pcap(PcapReader<Box<dyn Read>>),
    PcapNg(PcapNgReader<Box<dyn Read>>),
}

impl Reader {
    /// Never seeks, so that `path` may be a pipe.
    pub fn open(path: &Path) -> Result<Self, String> {
        let name = path.display();
        let unreadable = |error| format!("cannot read {name}: {error}; check the path");
        let mut file = input::open(path).map_err(unreadable)?;
        let mut magic = Vec::new();
        (&mut file)
            .take(4)
            .read_to_end(&mut magic)
            .map_err(unreadable)?;
        if magic.starts_with(&GZIP_MAGIC) {
            return Err(format!("{name} is compressed; run `gunzip` on it first"));
        }
        let is_pcapng = magic == PCAPNG_MAGIC;
        let whole: Box<dyn Read> = Box::new(std::io::Cursor::new(magic).chain(file));
        // The parser's own words would quote the first bytes, and this may be a key file.
        let reader = match is_pcapng {
            true => PcapNgReader::new(whole).map(Self::PcapNg).ok(),
            false => PcapReader::new(whole).map(Self::Pcap).ok(),
        };
        reader.ok_or(format!(
            "{name} is neither pcap nor pcapng; make one with `isacctl capture`"
        ))
    }

    /// The next frame, or `None` at the end of the file.
    pub fn next(&mut self) -> Result<Option<Packet>, Box<dyn Error>> {
        match self {
            Self::Pcap(reader) => {
                let header = reader.header();
                // Raw, as real files hold frames longer than their header's limit.
                let packet = reader.next_raw_packet().transpose()?;
                Ok(packet.map(|packet| {
                    let fraction = match header.ts_resolution {
                        PcapTsResolution::MicroSecond => {
                            Duration::from_micros(packet.ts_frac.into())
                        }
                        PcapTsResolution::NanoSecond => Duration::from_nanos(packet.ts_frac.into()),
                    };
                    let time = Some(Duration::from_secs(packet.ts_sec.into()) + fraction);
                    Packet {
                        time,
                        link: header.datalink,
                        data: packet.data.into(),
                    }
                }))
            }
            Self::PcapNg(reader) => loop {
                let (interface, time, data) = match reader.next_block().transpose()? {
                    None => return Ok(None),
                    Some((Block::EnhancedPacket(p), _)) => {
                        (p.interface_id, Some(p.timestamp), p.data)
                    }
                    Some((Block::Packet(p), _)) => {
                        (p.interface_id.into(), Some(p.timestamp), p.data)
                    }
                    Some((Block::SimplePacket(p), _)) => (0, None, p.data),
                    Some(_) => continue,
                };
                let data = data.into_owned();
                let interface = reader.interfaces().get(interface as usize);
                let link = interface
                    .ok_or("a frame names no known interface")?
                    .linktype;
                return Ok(Some(Packet { time, link, data }));
            },
        }
    }
}

/// Makes the bytes of a pcapng file of radiotap frames, starting with its header.
pub struct Encoder(PcapNgWriter<Vec<u8>>);

impl Encoder {
    pub fn new() -> Outcome<Self> {
        let mut writer = PcapNgWriter::new(Vec::new())?;
        writer.write_pcapng_block(InterfaceDescriptionBlock::new(
            DataLink::IEEE802_11_RADIOTAP,
            0,
        ))?;
        Ok(Self(writer))
    }

    pub fn add(&mut self, timestamp: Duration, frame: &[u8]) -> Outcome {
        self.0.write_pcapng_block(EnhancedPacketBlock {
            interface_id: 0,
            timestamp,
            original_len: frame.len() as u32,
            data: frame.into(),
            options: Vec::new(),
        })?;
        Ok(())
    }

    /// The bytes made since the last call.
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(self.0.get_mut())
    }
}
