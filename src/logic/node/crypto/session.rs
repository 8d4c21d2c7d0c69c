//! The private channel between two neighbours.

use snow::StatelessTransportState;

use super::TAG_BYTES;
use crate::logic::frame::{Body, Record, Sealed};
use crate::logic::hopping::Mhz;
use crate::logic::node::timeline::Egress;

/// The keys and counters that one handshake made.
pub struct Session {
    pub token: u32,
    /// The other end is managed.
    pub public: bool,
    noise: Option<Box<StatelessTransportState>>,
    sent: u64,
    /// A session's frames are all of one kind and arrive in order, so anything at or below this is a replay.
    received: u64,
}

impl Session {
    pub(super) fn new(token: u32, noise: Option<Box<StatelessTransportState>>) -> Self {
        Self {
            token,
            public: false,
            noise,
            sent: 0,
            received: 0,
        }
    }

    pub fn send(&mut self, egress: &mut Egress, records: &[Record<'_>]) {
        let Some(channel) = egress.channel() else {
            return;
        };
        self.sent += 1;
        let mut data = Record::encode_all(records);
        if let Some(noise) = &self.noise {
            let mut sealed = vec![0; data.len() + TAG_BYTES];
            noise
                .write_message_with_additional_data(
                    self.sent,
                    &channel.0.to_be_bytes(),
                    &data,
                    &mut sealed,
                )
                .expect("a frame is far below Noise's limit, and the counter far below 2^64");
            data = sealed;
        }
        let sealed = Sealed {
            counter: self.sent,
            data: &data,
        };
        let token = self.token;
        egress.send(Body::Unicast { token, sealed }, self.public);
    }

    /// The records' bytes, if the message is authentic, new, and was sent on `channel`.
    pub fn open(&mut self, channel: Mhz, Sealed { counter, data }: Sealed<'_>) -> Option<Vec<u8>> {
        if counter <= self.received {
            return None;
        }
        let mut plain = data.to_vec();
        if let Some(noise) = &self.noise {
            let channel = channel.0.to_be_bytes();
            let length =
                noise.read_message_with_additional_data(counter, &channel, data, &mut plain);
            plain.truncate(length.ok()?);
        }
        self.received = counter;
        Some(plain)
    }
}
