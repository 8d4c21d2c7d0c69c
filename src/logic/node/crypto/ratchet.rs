//! Keys that lead on to the next, and never back.

use snow::params::CipherChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::types::Cipher;

use super::TAG_BYTES;
use crate::logic::frame::{Key, Sealed};
use crate::logic::hopping::Mhz;

/// The source of all of a node's keys. It erases its own key with each draw, so its state says
/// nothing of what it gave before.
pub struct Secrets(Generation);

impl Secrets {
    pub fn new(seed: Key) -> Self {
        Self(Generation::new(seed))
    }

    pub fn draw(&mut self) -> Key {
        let drawn = self.0.derive(0);
        self.0 = self.0.next();
        drawn
    }

    pub fn draw_number(&mut self) -> u64 {
        let key = self.draw();
        u64::from_be_bytes(std::array::from_fn(|index| key.as_bytes()[index]))
    }

    /// Mixes in `fresh`, after which an earlier look at the state says nothing of what it will give.
    pub fn reseed(&mut self, fresh: &Key) {
        let old = self.draw();
        let mixed = std::array::from_fn(|index| old.as_bytes()[index] ^ fresh.as_bytes()[index]);
        *self = Self::new(Key::new(mixed));
    }
}

/// One step of a ratchet.
pub struct Generation {
    pub key: Key,
    cipher: Box<dyn Cipher>,
}

impl Generation {
    pub fn new(key: Key) -> Self {
        let cipher = DefaultResolver.resolve_cipher(&CipherChoice::ChaChaPoly);
        let mut cipher = cipher.expect("snow is built with ChaChaPoly");
        cipher.set(key.as_bytes());
        Self { key, cipher }
    }

    /// Noise's REKEY (section 4.2 of its specification). snow's own keeps the new key to itself,
    /// and we must hand it to later neighbours.
    pub fn next(&self) -> Self {
        Self::new(self.derive(u64::MAX))
    }

    fn derive(&self, nonce: u64) -> Key {
        let stream = self.encrypt(nonce, &[], &[0; 32]);
        Key::new(std::array::from_fn(|index| stream[index]))
    }

    pub fn encrypt(&self, nonce: u64, associated: &[u8], plain: &[u8]) -> Vec<u8> {
        let mut sealed = vec![0; plain.len() + TAG_BYTES];
        self.cipher.encrypt(nonce, associated, plain, &mut sealed);
        sealed
    }

    pub fn decrypt(&self, channel: Mhz, Sealed { counter, data }: Sealed<'_>) -> Option<Vec<u8>> {
        let mut plain = vec![0; data.len().checked_sub(TAG_BYTES)?];
        self.cipher
            .decrypt(counter, &channel.0.to_be_bytes(), data, &mut plain)
            .ok()?;
        Some(plain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_look_at_the_state_opens_only_what_is_drawn_from_then_until_a_reseed() {
        let draws = |secrets: &mut Secrets| Vec::from_iter((0..20).map(|_| secrets.draw()));
        let mut secrets = Secrets::new(Key::new([7; 32]));
        let before = draws(&mut secrets);
        let mut stolen = Secrets::new(secrets.0.key.clone());
        assert!(!before.contains(&stolen.0.key));
        let guessed = [draws(&mut stolen), draws(&mut stolen)].concat();
        assert_eq!(draws(&mut secrets), guessed[..20]);
        secrets.reseed(&Key::new([8; 32]));
        let safe = [before, draws(&mut secrets)].concat();
        assert!(safe.iter().all(|key| !guessed.contains(key)));
    }

    #[test]
    fn the_next_generation_is_noises_rekey() {
        let mut reference = Generation::new(Key::new([7; 32]));
        let next = reference.next();
        reference.cipher.rekey();
        assert_eq!(
            next.encrypt(1, b"", b"text"),
            reference.encrypt(1, b"", b"text")
        );
    }
}
