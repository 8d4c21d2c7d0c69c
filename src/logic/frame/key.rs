//! The network key.

use std::fmt;

use snow::params::HashChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};
use zeroize::Zeroizing;

const SEED_BYTES: usize = 16;

/// The secret that all nodes of a keyed network share. It cannot be printed by accident, and
/// it is boxed so that moving it leaves no copy behind.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(Box<Zeroizing<[u8; 32]>>);

impl Key {
    pub fn new(bytes: [u8; 32]) -> Self {
        Self(Box::new(Zeroizing::new(bytes)))
    }

    /// The seed, and then the start of its hash. So any copy of the key gives the seed back, which
    /// is short enough to type.
    pub fn from_seed(seed: &[u8; SEED_BYTES]) -> Self {
        let mut key = Self::new([0; 32]);
        let (first, second) = key.0.split_at_mut(SEED_BYTES);
        first.copy_from_slice(seed);
        second.copy_from_slice(&Zeroizing::new(hash("isac key seed", seed))[..SEED_BYTES]);
        key
    }

    /// The keys of releases up to 0.2.0 are random throughout, and have none.
    pub fn seed(&self) -> Option<&[u8; SEED_BYTES]> {
        (self.0.first_chunk()).filter(|seed| Self::from_seed(seed) == *self)
    }

    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(hidden)")
    }
}

pub(super) fn hash(label: &str, data: &[u8]) -> [u8; 32] {
    let hash = DefaultResolver.resolve_hash(&HashChoice::Blake2s);
    let mut hash = hash.expect("snow is built with BLAKE2s");
    hash.input(label.as_bytes());
    hash.input(data);
    let mut out = [0; 32];
    hash.result(&mut out);
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seed_always_gives_the_same_key_and_only_that_key_gives_it_back() {
        let key = Key::from_seed(&[0x7f; 16]);
        // From Python's hashlib.
        let second_half = "5aef5da07269e1fd438fa3bcf6b557ce";
        assert_eq!(hex::encode(key.as_bytes()), "7f".repeat(16) + second_half);
        assert_eq!(key.seed(), Some(&[0x7f; 16]));
        assert_eq!(Key::new([0x7f; 32]).seed(), None);
    }

    #[test]
    fn printing_a_key_shows_none_of_it() {
        assert_eq!(format!("{:?}", Key::new([7; 32])), "Key(hidden)");
    }
}
