//! Raw frames through pnet, on a packet socket behind a kernel filter.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd, IntoRawFd};
use std::time::Duration;

use libc::{
    BPF_ABS, BPF_ALU, BPF_B, BPF_H, BPF_IND, BPF_JEQ, BPF_JMP, BPF_LD, BPF_LSH, BPF_MISC, BPF_OR,
    BPF_RET, BPF_TAX, BPF_W, BPF_X,
};
use pnet_datalink::{
    Channel, ChannelType, Config, DataLinkReceiver, DataLinkSender, NetworkInterface,
};
use socket2::{Domain, SockFilter, Socket, Type};

use super::Interface;
use crate::host::radio::Port;
use crate::logic::frame::wifi::{BSSID, HEADER_BYTES, PUBLIC_PREFIX};

/// The longest 802.11 frame is 11,454 bytes, and radiotap comes on top.
const LONGEST_CAPTURE: usize = 12 * 1024;

/// Where the third address starts in an 802.11 header.
const THIRD_ADDRESS: u32 = 16;

pub struct PacketPort {
    socket: Socket,
    sender: Box<dyn DataLinkSender>,
    receiver: Box<dyn DataLinkReceiver>,
}

impl PacketPort {
    pub fn open(interface: &Interface) -> io::Result<Self> {
        // With no protocol, the socket hears nothing until pnet binds it, filter in place.
        let socket = Socket::new(Domain::PACKET, Type::RAW, None)?;
        socket.attach_filter(&our_frames())?;
        Self::bind(socket, interface, ChannelType::Layer2)
    }

    /// For whole Ethernet frames of one type. The kernel passes it no others, so they cost nothing.
    pub fn for_ethertype(interface: &Interface, ethertype: u16) -> io::Result<Self> {
        let socket = Socket::new(Domain::PACKET, Type::RAW, None)?;
        // Given a socket, pnet takes only the protocol from the layer.
        Self::bind(socket, interface, ChannelType::Layer3(ethertype))
    }

    fn bind(socket: Socket, interface: &Interface, channel_type: ChannelType) -> io::Result<Self> {
        let config = Config {
            channel_type,
            socket_fd: Some(socket.try_clone()?.into_raw_fd()),
            read_buffer_size: LONGEST_CAPTURE,
            write_buffer_size: 0,
            read_timeout: Some(Duration::ZERO),
            write_timeout: Some(Duration::ZERO),
            promiscuous: false,
            ..Config::default()
        };
        let device = NetworkInterface {
            name: interface.name.clone(),
            description: String::new(),
            index: interface.index,
            mac: None,
            ips: Vec::new(),
            flags: 0,
        };
        match pnet_datalink::channel(&device, config)? {
            Channel::Ethernet(sender, receiver) => Ok(Self {
                socket,
                sender,
                receiver,
            }),
            _ => Err(ErrorKind::Unsupported.into()),
        }
    }
}

impl Port for PacketPort {
    fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        let sent = self.sender.send_to(frame, None);
        let sent = sent.unwrap_or_else(|| Err(ErrorKind::WouldBlock.into()));
        sent.map_err(|error| explain(&self.socket, error))
    }

    fn receive(&mut self) -> io::Result<&[u8]> {
        (self.receiver.next()).map_err(|error| explain(&self.socket, error))
    }

    fn capture_all(&mut self, all: bool) -> io::Result<()> {
        if all {
            self.socket.attach_filter(&[step(BPF_RET, u32::MAX)])
        } else {
            self.socket.attach_filter(&our_frames())
        }
    }
}

impl AsFd for PacketPort {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// Separates a frame that did not go, or has not come, from a radio that has gone.
fn explain(socket: &Socket, error: io::Error) -> io::Error {
    match (error.kind(), error.raw_os_error()) {
        (ErrorKind::TimedOut | ErrorKind::Interrupted, _)
        | (_, Some(libc::ENOBUFS | libc::ENOMEM | libc::EMSGSIZE)) => ErrorKind::WouldBlock.into(),
        // pnet sees that an error is pending, but neither reads nor clears it.
        (_, None) => socket.take_error().ok().flatten().unwrap_or(error),
        _ => error,
    }
}

fn step(code: u32, operand: u32) -> SockFilter {
    SockFilter::new(code as u16, 0, 0, operand)
}

/// Classic BPF that passes the frames whose third address is our BSSID, or whose body starts as that
/// of our public action frames does.
fn our_frames() -> Vec<SockFilter> {
    let skip_unless = |value, steps| SockFilter::new((BPF_JMP | BPF_JEQ) as u16, 0, steps, value);
    let pass_if_at = |place: u32, [a, b, c, d, e, f]: [u8; 6]| {
        [
            step(BPF_LD | BPF_W | BPF_IND, place),
            skip_unless(u32::from_be_bytes([a, b, c, d]), 3),
            step(BPF_LD | BPF_H | BPF_IND, place + 4),
            skip_unless(u32::from_be_bytes([0, 0, e, f]), 1),
            step(BPF_RET, u32::MAX),
        ]
    };
    // X = radiotap's length, which is little-endian where BPF loads big-endian.
    let skip_radiotap = [
        step(BPF_LD | BPF_B | BPF_ABS, 3),
        step(BPF_ALU | BPF_LSH, 8),
        step(BPF_MISC | BPF_TAX, 0),
        step(BPF_LD | BPF_B | BPF_ABS, 2),
        step(BPF_ALU | BPF_OR | BPF_X, 0),
        step(BPF_MISC | BPF_TAX, 0),
    ];
    (skip_radiotap.into_iter())
        .chain(pass_if_at(THIRD_ADDRESS, BSSID))
        .chain(pass_if_at(HEADER_BYTES as u32, PUBLIC_PREFIX))
        .chain([step(BPF_RET, 0)])
        .collect()
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixDatagram;

    use socket2::SockRef;

    use super::*;

    /// The kernel runs the same filters on Unix datagrams, which need no privilege.
    fn passes(radiotap_length: u16, from_third_address: &[u8]) -> bool {
        let (air, port) = UnixDatagram::pair().unwrap();
        SockRef::from(&port).attach_filter(&our_frames()).unwrap();
        port.set_nonblocking(true).unwrap();
        let mut frame = vec![0; usize::from(radiotap_length) + THIRD_ADDRESS as usize];
        frame[2..4].copy_from_slice(&radiotap_length.to_le_bytes());
        frame.extend(from_third_address);
        air.send(&frame).unwrap();
        port.recv(&mut [0; 512]).ok() == Some(frame.len())
    }

    #[test]
    fn the_filter_passes_our_frames_behind_any_radiotap_header() {
        for length in [8, 13, 56, 300] {
            assert!(passes(length, &BSSID));
            assert!(!passes(length, &BSSID[..5]));
            for place in 0..BSSID.len() {
                let mut other = BSSID;
                other[place] ^= 1;
                assert!(!passes(length, &other));
                let mut public = [&[0xff; 8][..], &PUBLIC_PREFIX].concat();
                assert!(passes(length, &public));
                public[8 + place] ^= 1;
                assert!(!passes(length, &public));
            }
        }
    }
}
