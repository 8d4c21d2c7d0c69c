//! An independent witness on the air, which can also send. See docs/virtual-air.md.

use std::io::{ErrorKind, Read};
use std::path::Path;

use socket2::{Domain, SockAddr, Socket, Type};

use super::PATIENCE;

const RADIOTAP_BYTES: usize = 15;

pub struct Tap {
    socket: Socket,
}

/// A frame, radiotap header first. It can be injected again as it is.
#[derive(Clone, Debug)]
pub struct Tapped(pub Vec<u8>);

impl Tapped {
    /// The channel on which it was really sent.
    pub fn mhz(&self) -> u16 {
        u16::from_le_bytes([self.0[10], self.0[11]])
    }

    /// The 802.11 frame.
    pub fn wifi(&self) -> &[u8] {
        &self.0[RADIOTAP_BYTES..]
    }
}

impl Tap {
    pub fn connect(path: &Path) -> Self {
        let socket = Socket::new(Domain::UNIX, Type::SEQPACKET, None).unwrap();
        socket.connect(&SockAddr::unix(path).unwrap()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let tap = Self { socket };
        tap.request(r#""tap""#);
        tap
    }

    /// Chooses the channel for [`Tap::inject`]. Frames that were not yet read are dropped.
    pub fn tune(&self, mhz: u16) {
        self.request(&format!(r#"{{"tune":{mhz}}}"#));
    }

    /// Sends a frame, radiotap header first. Blocks while the queue is full.
    pub fn inject(&self, frame: &[u8]) {
        self.socket.send(frame).unwrap();
    }

    /// The frames of all channels, in order, waiting for each.
    pub fn frames(&self) -> impl Iterator<Item = Tapped> {
        std::iter::repeat_with(|| Tapped(self.receive()))
    }

    fn request(&self, json: &str) {
        self.socket.send(json.as_bytes()).unwrap();
        let reply = self.frames().find(|packet| packet.0[0] != 0).unwrap();
        assert_eq!(String::from_utf8_lossy(&reply.0), r#""done""#);
    }

    fn receive(&self) -> Vec<u8> {
        let mut buffer = [0; 4096];
        let length = loop {
            match (&self.socket).read(&mut buffer) {
                // A read with a time-out is not restarted when another test's child ends.
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                read => break read.expect("nothing on the air"),
            }
        };
        assert_ne!(length, 0, "the air has stopped");
        buffer[..length].into()
    }
}
