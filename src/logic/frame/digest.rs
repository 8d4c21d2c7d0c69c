//! What stands for the network's name and key in a header.

use super::key::{Key, hash};

/// It also seeds the ranking of channels, and the IPv6 prefix.
pub fn network_id(name: &str) -> u32 {
    digest("isac network", name.as_bytes())
}

/// Lets nodes tell a wrong key from a bad signal. It is never 0, which means no key.
pub fn key_id(key: &Key) -> u32 {
    digest("isac key id", key.as_bytes()) | 1
}

/// A key id as people compare it. It is no secret, as every frame has it.
pub fn show_key_id(id: u32) -> String {
    format!("{id:08x}")
}

fn digest(label: &str, data: &[u8]) -> u32 {
    let [a, b, c, d, ..] = hash(label, data);
    u32::from_be_bytes([a, b, c, d])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_network_has_the_number_of_the_test_vectors() {
        assert_eq!(network_id("isac"), 2_618_874_900);
    }

    #[test]
    fn a_keys_id_is_the_start_of_its_hash_made_odd() {
        // Python's hashlib gives 2b145654 and a14a79f1 as the first bytes of these hashes.
        assert_eq!(key_id(&Key::new([1; 32])), 0x2b14_5655);
        assert_eq!(key_id(&Key::new([5; 32])), 0xa14a_79f1);
    }
}
