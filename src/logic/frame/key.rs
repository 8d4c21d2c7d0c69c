//! The network key.

use std::fmt;

use zeroize::Zeroizing;

/// The secret that all nodes of a keyed network share. It cannot be printed by accident, and
/// it is boxed so that moving it leaves no copy behind.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(Box<Zeroizing<[u8; 32]>>);

impl Key {
    pub fn new(bytes: [u8; 32]) -> Self {
        Self(Box::new(Zeroizing::new(bytes)))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn printing_a_key_shows_none_of_it() {
        assert_eq!(format!("{:?}", Key::new([7; 32])), "Key(hidden)");
    }
}
