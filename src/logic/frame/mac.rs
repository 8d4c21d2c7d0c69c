//! The address of an adapter or of a tunnel.

use std::fmt;
use std::str::FromStr;

use super::NodeId;

/// Written as six pairs of hexadecimal digits, between colons or hyphens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MacAddress(pub [u8; 6]);

impl MacAddress {
    /// That of a node's tunnel: a local one, which ends in the low half of its id.
    pub fn of(id: NodeId) -> Self {
        let [.., c, d, e, f] = id.0.to_be_bytes();
        Self([0x02, 0x49, c, d, e, f])
    }

    pub fn end(self) -> [u8; 3] {
        [self.0[3], self.0[4], self.0[5]]
    }

    /// Whether it is a broadcast or multicast address.
    pub fn is_group(self) -> bool {
        self.0[0] & 1 == 1
    }

    /// Whether its maker assigned it. A driver that finds no address makes up a local one.
    pub fn is_universal(self) -> bool {
        self.0[0] & 3 == 0 && self.0 != [0; 6]
    }
}

impl FromStr for MacAddress {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let pairs = Vec::from_iter(text.split([':', '-']));
        let bytes = hex::FromHex::from_hex(pairs.concat()).ok();
        let in_pairs = pairs.iter().all(|pair| pair.len() == 2);
        bytes.filter(|_| in_pairs).map(Self).ok_or(())
    }
}

impl fmt::Display for MacAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.map(|byte| format!("{byte:02x}")).join(":"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_read_as_linux_and_windows_print_it_and_a_name_is_none() {
        for text in ["00:c0:ca:0a:1b:2c", "00-C0-CA-0A-1B-2C"] {
            let address: MacAddress = text.parse().unwrap();
            assert_eq!(address.to_string(), "00:c0:ca:0a:1b:2c");
            assert!(address.is_universal());
        }
        for text in [
            "00c0ca0a1b2c",
            "wlx00c0ca0a1b2c",
            "00:c0:ca:0a:1b",
            "0:0c0:ca:0a:1b:2c",
        ] {
            assert_eq!(text.parse::<MacAddress>(), Err(()), "{text}");
        }
        assert!(!MacAddress([0; 6]).is_universal());
        assert!(!MacAddress([0x0e, 1, 2, 3, 4, 5]).is_universal());
    }
}
