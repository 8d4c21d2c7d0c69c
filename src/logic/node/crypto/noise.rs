//! The two messages of the handshake.

use snow::params::{CipherChoice, DHChoice, HashChoice};
use snow::resolvers::{CryptoResolver, DefaultResolver, FallbackResolver};
use snow::types::{Cipher, Dh, Hash, Random};
use snow::{Builder, HandshakeState};

use super::{Secrets, Session};
use crate::logic::frame::{Header, Key, NodeId, Summary, VERSION};

const PATTERN: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
/// No handshake message outgrows an 802.11 element.
const MAX_MESSAGE: usize = 255;

/// The clear fields of a handshake. They are Noise's prologue, so changing one breaks it.
#[derive(Clone, Copy, Debug)]
pub struct Transcript {
    /// The header of the hello.
    pub header: Header,
    pub responder: NodeId,
    pub token: u32,
}

/// A handshake of which the first message is out.
pub struct Initiator {
    token: u32,
    noise: Option<Box<HandshakeState>>,
}

/// A handshake of which the first message has come.
pub struct Responder {
    token: u32,
    noise: Option<Box<HandshakeState>>,
}

impl Initiator {
    /// Returns the first message too.
    pub fn start(
        key: Option<&Key>,
        transcript: &Transcript,
        ours: &Summary,
        secrets: &mut Secrets,
    ) -> Option<(Self, Vec<u8>)> {
        let mut noise = transcript
            .begin(key, secrets, |builder| builder.build_initiator())
            .ok()?;
        let hello = write(noise.as_deref_mut(), ours)?;
        Some((
            Self {
                token: transcript.token,
                noise,
            },
            hello,
        ))
    }

    /// Reads the second message. A forgery changes nothing, so the true one can still follow.
    pub fn read(&mut self, welcome: &[u8]) -> Option<Summary> {
        read(self.noise.as_deref_mut(), welcome)
    }

    /// The session, once `read` has succeeded.
    pub fn finish(self) -> Option<Session> {
        session(self.token, self.noise)
    }
}

impl Responder {
    /// Reads a first message, which needs no key exchange yet. It may be a replay: only a record
    /// sealed with the session proves that the peer is there.
    pub fn read(
        key: Option<&Key>,
        transcript: &Transcript,
        hello: &[u8],
        secrets: &mut Secrets,
    ) -> Option<(Summary, Self)> {
        let mut noise = transcript
            .begin(key, secrets, |builder| builder.build_responder())
            .ok()?;
        let token = transcript.token;
        Some((read(noise.as_deref_mut(), hello)?, Self { token, noise }))
    }

    /// The session and the second message.
    pub fn answer(mut self, ours: &Summary) -> Option<(Session, Vec<u8>)> {
        let welcome = write(self.noise.as_deref_mut(), ours)?;
        Some((session(self.token, self.noise)?, welcome))
    }
}

impl Transcript {
    fn prologue(&self) -> Vec<u8> {
        let mut bytes = b"isac".to_vec();
        bytes.push(VERSION);
        bytes.extend(self.header.network.to_be_bytes());
        bytes.extend(self.header.slot_ms.to_be_bytes());
        bytes.extend(self.header.frequency.0.to_be_bytes());
        bytes.extend(self.token.to_be_bytes());
        bytes.extend(self.header.from.0.to_be_bytes());
        bytes.extend(self.responder.0.to_be_bytes());
        bytes
    }

    fn begin(
        &self,
        key: Option<&Key>,
        secrets: &mut Secrets,
        build: fn(Builder<'_>) -> Result<HandshakeState, snow::Error>,
    ) -> Result<Option<Box<HandshakeState>>, snow::Error> {
        let Some(key) = key else { return Ok(None) };
        let seed = secrets.draw();
        let resolver = FallbackResolver::new(Box::new(Seeded(seed)), Box::new(DefaultResolver));
        let prologue = self.prologue();
        let builder = Builder::with_resolver(PATTERN.parse()?, Box::new(resolver));
        Ok(Some(Box::new(build(
            builder.psk(0, key.as_bytes())?.prologue(&prologue)?,
        )?)))
    }
}

fn write(noise: Option<&mut HandshakeState>, summary: &Summary) -> Option<Vec<u8>> {
    let Some(noise) = noise else {
        return Some(summary.encode());
    };
    let mut message = [0; MAX_MESSAGE];
    let length = noise.write_message(&summary.encode(), &mut message).ok()?;
    Some(message[..length].to_vec())
}

fn read(noise: Option<&mut HandshakeState>, message: &[u8]) -> Option<Summary> {
    let Some(noise) = noise else {
        return Summary::decode(message).ok();
    };
    let mut payload = [0; MAX_MESSAGE];
    let length = noise.read_message(message, &mut payload).ok()?;
    Summary::decode(&payload[..length]).ok()
}

fn session(token: u32, noise: Option<Box<HandshakeState>>) -> Option<Session> {
    let transport = noise.map(|noise| noise.into_stateless_transport_mode().map(Box::new));
    Some(Session::new(token, transport.transpose().ok()?))
}

/// Gives snow its ephemeral key from the node's secrets, so that the protocol has no other
/// source of chance. One serves one handshake.
struct Seeded(Key);

impl Random for Secrets {
    fn try_fill_bytes(&mut self, dest: &mut [u8]) -> Result<(), snow::Error> {
        for chunk in dest.chunks_mut(32) {
            chunk.copy_from_slice(&self.draw().as_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}

impl CryptoResolver for Seeded {
    fn resolve_rng(&self) -> Option<Box<dyn Random>> {
        Some(Box::new(Secrets::new(self.0.clone())))
    }

    fn resolve_dh(&self, _: &DHChoice) -> Option<Box<dyn Dh>> {
        None
    }

    fn resolve_hash(&self, _: &HashChoice) -> Option<Box<dyn Hash>> {
        None
    }

    fn resolve_cipher(&self, _: &CipherChoice) -> Option<Box<dyn Cipher>> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::hopping::Mhz;

    #[test]
    fn the_prologue_is_that_of_the_wire_format() {
        let header = Header {
            network: 0x0102_0304,
            key_id: 5,
            slot_ms: 0x0607,
            from: NodeId(8),
            frequency: Mhz(0x0985),
        };
        let transcript = Transcript {
            header,
            responder: NodeId(9),
            token: 0x0a0b_0c0d,
        };
        let expected = "69736163 01 01020304 0607 0985 0a0b0c0d 0000000000000008 0000000000000009";
        assert_eq!(
            hex::encode(transcript.prologue()),
            expected.replace(' ', "")
        );
    }
}
