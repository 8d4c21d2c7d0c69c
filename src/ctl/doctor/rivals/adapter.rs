//! The names by which other programs know an adapter, and which of them outlast a boot.

use std::fs;

use crate::host::radio::linux::{Interface, Kernel};

pub struct Adapter {
    pub name: String,
    pub index: u32,
    /// The MAC address that finds it after a boot.
    pub address: Option<String>,
    /// The radio's name, as in `phy1`, which changes whenever it is plugged in.
    pub phy: String,
    /// Whether the radio goes by `address` too.
    pub phy_has_address: bool,
    /// The other interfaces whose name it may have after a boot.
    pub swaps_with: Vec<String>,
}

impl Adapter {
    pub fn new(kernel: &Kernel, interface: &Interface) -> Self {
        let name = interface.name.clone();
        let of_phy = |file| {
            let text = fs::read_to_string(format!("/sys/class/net/{name}/phy80211/{file}"));
            text.ok().map(|text| text.trim().to_owned())
        };
        let address = kernel.lasting_address(interface).map(|it| it.to_string());
        let others = kernel.interfaces(None).into_iter().flatten();
        let swaps_with = others
            .filter(|it| it.wiphy != interface.wiphy)
            .map(|it| it.name)
            .filter(|other| is_enumerated(&name) && is_enumerated(other))
            .collect();
        Self {
            index: interface.index,
            phy: of_phy("name").unwrap_or(format!("phy{}", interface.wiphy)),
            phy_has_address: address.is_some() && of_phy("macaddress") == address,
            address,
            swaps_with,
            name,
        }
    }

    /// The address by which to give it a name of its own, if it needs one and that can be done.
    pub fn address_to_rename(&self) -> Option<&str> {
        (self.address.as_deref()).filter(|_| !self.swaps_with.is_empty())
    }

    /// Whether these patterns cover it now and, where that can be had, after a swap of names.
    pub fn is_among(&self, patterns: &[&str]) -> bool {
        let others = self.swaps_with.iter().filter(|_| self.address.is_some());
        others.chain([&self.name]).all(|it| matches(patterns, it))
    }
}

/// The kernel numbers these in the order in which their drivers get ready.
fn is_enumerated(name: &str) -> bool {
    (name.strip_prefix("wlan")).is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Whether one of the patterns, with the wildcards `*` and `?`, matches the name.
pub fn matches(patterns: &[&str], name: &str) -> bool {
    // `ends[n]`: whether the pattern so far can match the name's first `n` bytes.
    let step = |ends: Vec<bool>, symbol: u8| {
        let mut next = vec![symbol == b'*' && ends[0]];
        for (n, byte) in name.bytes().enumerate() {
            next.push(match symbol {
                b'*' => next[n] || ends[n + 1],
                _ => ends[n] && (symbol == b'?' || symbol == byte),
            });
        }
        next
    };
    let start = || Vec::from_iter((0..=name.len()).map(|n| n == 0));
    (patterns.iter()).any(|pattern| pattern.bytes().fold(start(), step)[name.len()])
}

#[cfg(test)]
impl Adapter {
    /// wlan1 on phy1, beside a wlan0.
    pub fn example() -> Self {
        Self {
            name: "wlan1".into(),
            index: 0,
            address: Some("00:c0:ca:00:00:01".into()),
            phy: "phy1".into(),
            phy_has_address: true,
            swaps_with: vec!["wlan0".into()],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_as_in_a_shell() {
        for pattern in ["wlan1", "*", "wl*", "*1", "w*n*1*", "wlan?"] {
            assert!(matches(&["eth0", pattern], "wlan1"), "{pattern}");
        }
        for pattern in ["", "wlan", "wlan10", "wlan1?", "*0", "lan*"] {
            assert!(!matches(&[pattern], "wlan1"), "{pattern}");
        }
    }

    #[test]
    fn a_name_that_can_swap_counts_only_where_there_is_nothing_better() {
        let example = Adapter::example;
        assert!(!example().is_among(&["wlan1"]));
        assert!(example().is_among(&["wlan0", "wlan1"]));
        let (mut alone, mut blank) = (example(), example());
        alone.swaps_with.clear();
        blank.address = None;
        assert!(alone.is_among(&["wlan1"]) && blank.is_among(&["wlan1"]));
    }
}
