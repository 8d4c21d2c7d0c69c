//! Our frames over an ordinary Wi-Fi link, each inside an Ethernet frame.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use super::Interface;
use super::port::PacketPort;
use crate::frame::Captured;
use crate::radio::Port;

/// IEEE 802's first EtherType for local experiments.
const ETHERTYPE: u16 = 0x88b5;
const HEADER_BYTES: usize = 14;
/// A radiotap header with no fields.
const NO_RADIOTAP: [u8; 8] = [0, 0, 8, 0, 0, 0, 0, 0];

/// It takes and gives frames as a monitor does, radiotap header first.
pub struct EthernetPort {
    port: PacketPort,
    header: Vec<u8>,
    received: Vec<u8>,
}

impl EthernetPort {
    pub fn open(interface: &Interface, peer: [u8; 6]) -> io::Result<Self> {
        Ok(Self {
            port: PacketPort::for_ethertype(interface, ETHERTYPE)?,
            header: [&peer[..], &interface.mac, &ETHERTYPE.to_be_bytes()].concat(),
            received: Vec::new(),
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
