//! What an adapter can do as an access point or a station, and the network that it is to be part of.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::logic::frame::{Key, MacAddress};
use crate::logic::hopping::{ChannelSet, Mhz};

/// What an adapter can do as an ordinary Wi-Fi device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Capabilities {
    pub mac: [u8; 6],
    pub access_point: bool,
    /// The best that it has.
    pub security: Security,
    /// Its widest channel on 5 GHz.
    pub width_mhz: u16,
}

/// From the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Security {
    Wpa2,
    /// With protected management frames.
    Wpa2Pmf,
    Wpa3,
}

impl Security {
    /// As status spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Wpa2 => "wpa2",
            Self::Wpa2Pmf => "wpa2-pmf",
            Self::Wpa3 => "wpa3",
        }
    }
}

/// The network that two nodes have agreed on, as one of them sees it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BssConfig {
    pub access_point: bool,
    /// The link's channel, which the network's spans.
    pub channel: Mhz,
    pub width_mhz: u16,
    pub security: Security,
    /// The SSID is this number in hexadecimal.
    pub id: u64,
    pub secret: Key,
    pub peer_mac: [u8; 6],
    /// The engine fills it in, as the handover knows nothing of the tunnel.
    pub splice: Option<Splice>,
}

impl BssConfig {
    /// Where the network's primary channel may be. Our access point asks for the link's channel, but
    /// changes to the other of its pair to share a primary with networks that it hears there. That
    /// of release 0.2.0 asks for the lower one.
    pub fn primaries(&self) -> ChannelSet {
        span(self.channel, self.width_mhz.min(40))
            .unwrap_or_else(|| [self.channel].into_iter().collect())
    }
}

/// How the kernel is to join the tunnel to the adapter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Splice {
    /// The tunnel's index.
    pub tunnel: u32,
    /// The addresses of the two tunnels.
    pub ours: MacAddress,
    pub theirs: MacAddress,
    /// A peer of release 0.2 takes on its adapter only what goes from the first of such a pair to the
    /// second. All else stays with the daemons.
    pub only: Option<Vec<(IpAddr, IpAddr)>>,
}

/// The 20 MHz channels that a channel of `width_mhz` takes up around `channel`, if there is one.
/// We widen only on 5 GHz: on 2.4 GHz, 40 MHz would take half the band from the neighbours.
pub fn span(channel: Mhz, width_mhz: u16) -> Option<ChannelSet> {
    let lowest = match (channel.0, width_mhz) {
        (_, 20) => channel.0,
        (5180..=5720, 40 | 80) => channel.0 - (channel.0 - 5180) % width_mhz,
        (5745..=5885, 40 | 80) => channel.0 - (channel.0 - 5745) % width_mhz,
        _ => return None,
    };
    Some((lowest..lowest + width_mhz).step_by(20).map(Mhz).collect())
}

/// What the kernel says of its link with the peer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Association {
    pub primary: Option<Mhz>,
    pub width_mhz: Option<u16>,
    pub rate_kbps: Option<u32>,
    pub signal_dbm: Option<i8>,
    /// What has passed between the tunnel and the adapter, which the tunnel's counters miss.
    pub sent_bytes: u64,
    pub received_bytes: u64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_channels_are_those_of_the_standard() {
        let span = |mhz, width| span(Mhz(mhz), width).map(|set| set.to_string());
        assert_eq!(span(2437, 20).unwrap(), "6");
        assert_eq!(span(5220, 40).unwrap(), "44,48");
        assert_eq!(span(5220, 80).unwrap(), "36-48");
        assert_eq!(span(5765, 80).unwrap(), "149-161");
        assert_eq!(
            (span(2437, 40), span(5180, 160), span(5180, 0)),
            (None, None, None)
        );
    }
}
