//! Our frames over an ordinary Wi-Fi link, each inside an Ethernet frame.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use socket2::SockRef;

use super::Interface;
use super::port::PacketPort;
use crate::host::radio::Port;
use crate::logic::frame::Captured;

/// IEEE 802's first EtherType for local experiments.
const ETHERTYPE: u16 = 0x88b5;
const HEADER_BYTES: usize = 14;
/// A radiotap header with no fields.
const NO_RADIOTAP: [u8; 8] = [0, 0, 8, 0, 0, 0, 0, 0];
/// The first best-effort frame makes the kernel negotiate aggregation. If the peer has not yet
/// installed its key, the request is lost and holds all traffic for a second. Voice is never
/// aggregated, so we call with that priority until the peer is heard. cfg80211 reads 256 + n as
/// the 802.1D priority n.
const VOICE: u32 = 256 + 6;
const BEST_EFFORT: u32 = 0;

/// It takes and gives frames as a monitor does, radiotap header first.
pub struct EthernetPort {
    port: PacketPort,
    header: Vec<u8>,
    received: Vec<u8>,
    calling: bool,
}

impl EthernetPort {
    pub fn open(interface: &Interface, peer: [u8; 6]) -> io::Result<Self> {
        let port = PacketPort::for_ethertype(interface, ETHERTYPE)?;
        SockRef::from(&port).set_priority(VOICE)?;
        Ok(Self {
            port,
            header: [&peer[..], &interface.mac, &ETHERTYPE.to_be_bytes()].concat(),
            received: Vec::new(),
            calling: true,
        })
    }
}

impl Port for EthernetPort {
    fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        let frame = Captured::parse(frame).map_err(|_| io::ErrorKind::InvalidInput)?;
        self.port.send(&[&self.header, frame.wifi].concat())
    }

    fn receive(&mut self) -> io::Result<&[u8]> {
        let payload = self.port.receive()?.get(HEADER_BYTES..).unwrap_or_default();
        self.received.clear();
        self.received.extend(NO_RADIOTAP.iter().chain(payload));
        if std::mem::take(&mut self.calling) {
            SockRef::from(&self.port).set_priority(BEST_EFFORT)?;
        }
        Ok(&self.received)
    }

    /// There are no other frames to capture.
    fn capture_all(&mut self, _: bool) -> io::Result<()> {
        Ok(())
    }
}

impl AsFd for EthernetPort {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.port.as_fd()
    }
}
