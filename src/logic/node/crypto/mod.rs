//! Keys and ciphers, all from snow. Without a network key the same steps run in the clear.

mod broadcast;
mod noise;
mod ratchet;
mod session;
mod window;

pub use broadcast::{Broadcaster, Listener, REKEY_AFTER};
pub use noise::{Initiator, Responder, Transcript};
pub use ratchet::Secrets;
pub use session::Session;

/// The length of Poly1305's tag.
const TAG_BYTES: usize = 16;
