//! What stands for the network's name and key in a header.

use snow::params::HashChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};

use super::Key;

/// It also seeds the ranking of channels, and the IPv6 prefix.
pub fn network_id(name: &str) -> u32 {
    digest("isac network", name.as_bytes())
}

/// Lets nodes tell a wrong key from a bad signal. It is never 0, which means no key.
pub fn key_id(key: &Key) -> u32 {
    digest("isac key id", key.as_bytes()) | 1
}

fn digest(label: &str, data: &[u8]) -> u32 {
    let hash = DefaultResolver.resolve_hash(&HashChoice::Blake2s);
    let mut hash = hash.expect("snow is built with BLAKE2s");
    hash.input(label.as_bytes());
    hash.input(data);
    let mut out = [0; 32];
    hash.result(&mut out);
    u32::from_be_bytes([out[0], out[1], out[2], out[3]])
}
