//! The radio while it is an access point or a station, and the kernel carries the traffic.

use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Job;
use crate::frame::Key;
use crate::hopping::{ChannelSet, Mhz};
use crate::node::Time;

/// How often we look at wpa_supplicant and the association, before and after it carries IP.
const WATCH_STARTING: Duration = Duration::from_millis(100);
const WATCH_RUNNING: Duration = Duration::from_secs(1);
/// How often the routes are put in place again. Without them, IP goes through the tunnel.
const REROUTE: Duration = Duration::from_secs(5);
/// A neighbour pulses several times a second, so this much silence means that it has gone.
const SILENCE: Duration = Duration::from_secs(2);

/// What an adapter can do as an ordinary Wi-Fi device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Abilities {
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
pub struct Terms {
    pub access_point: bool,
    /// The link's channel, which the network's spans.
    pub channel: Mhz,
    pub width_mhz: u16,
    pub security: Security,
    /// The SSID is this number in hexadecimal.
    pub id: u64,
    pub secret: Key,
    pub peer_mac: [u8; 6],
    pub routes: Vec<HostRoute>,
}

impl Terms {
    /// Where the network's primary channel may be. A wide access point takes either of the link's
    /// pair of channels, so as to share its primary with the networks that it hears there.
    pub fn primaries(&self) -> ChannelSet {
        span(self.channel, self.width_mhz.min(40))
            .unwrap_or_else(|| [self.channel].into_iter().collect())
    }

    /// The one to ask for, as wpa_supplicant always extends an access point's channel upwards.
    pub fn lowest_primary(&self) -> Mhz {
        self.primaries().iter().next().unwrap_or(self.channel)
    }
}

/// A route to one of the peer's addresses, from one of ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostRoute {
    pub to: IpAddr,
    pub from: IpAddr,
}

/// What the kernel says of its link with the peer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Association {
    pub width_mhz: Option<u16>,
    pub rate_kbps: Option<u32>,
    pub signal_dbm: Option<i8>,
}

/// The 20 MHz channels that a channel of `width_mhz` takes up around `channel`, if there is one.
/// Wide channels are for 5 GHz alone: wpa_supplicant makes none on 2.4 GHz.
pub fn span(channel: Mhz, width_mhz: u16) -> Option<ChannelSet> {
    let lowest = match (channel.0, width_mhz) {
        (_, 20) => channel.0,
        (5180..=5720, 40 | 80) => channel.0 - (channel.0 - 5180) % width_mhz,
        (5745..=5885, 40 | 80) => channel.0 - (channel.0 - 5745) % width_mhz,
        _ => return None,
    };
    Some((lowest..lowest + width_mhz).step_by(20).map(Mhz).collect())
}

/// Whether the radio is a monitor, or on its way to or from ordinary Wi-Fi.
#[derive(Debug, Default)]
pub enum Mode {
    #[default]
    Monitor,
    /// A monitor still, until its last frames have left.
    Leaving(Box<Terms>),
    Wifi(Wifi),
    /// To be claimed again, once its last frames have left.
    Returning,
}

#[derive(Debug, Default)]
pub struct Wifi {
    /// `None` until wpa_supplicant has been started.
    watch_at: Option<Time>,
    /// When a frame of the peer's last came through the kernel.
    heard_at: Option<Time>,
    /// `None` until the routes are in place.
    association: Option<Association>,
    routed_at: Option<Time>,
}

impl Mode {
    /// Whether the interface may have stopped being a monitor.
    pub fn is_away(&self) -> bool {
        matches!(self, Self::Wifi(_) | Self::Returning)
    }

    pub fn association(&self) -> Option<Association> {
        match self {
            Self::Wifi(wifi) => wifi.association,
            _ => None,
        }
    }

    pub fn fall_back(&mut self) {
        *self = if self.is_away() {
            Self::Returning
        } else {
            Self::Monitor
        };
    }

    /// The job that takes a monitor away, if one is wanted.
    pub fn leave(&mut self) -> Option<Job> {
        let Self::Leaving(terms) = self else {
            return None;
        };
        let job = Job::HandOver(terms.clone());
        *self = Self::Wifi(Wifi::default());
        Some(job)
    }

    pub fn handle_started(&mut self, now: Time) {
        if let Self::Wifi(wifi) = self {
            wifi.watch_at = Some(now + WATCH_STARTING);
        }
    }

    /// IP is routed to the peer only once its frames have shown that the way is open.
    pub fn handle_frame(&mut self, now: Time) {
        if let Self::Wifi(Wifi {
            watch_at: Some(watch_at),
            heard_at,
            ..
        }) = self
            && heard_at.replace(now).is_none()
        {
            *watch_at = now;
        }
    }

    /// Takes what a watch has found, and fails if the link is over.
    pub fn handle_watched(
        &mut self,
        now: Time,
        routed: bool,
        found: Option<Association>,
    ) -> Result<(), String> {
        let Self::Wifi(wifi) = self else {
            return Ok(());
        };
        if wifi.association.is_some() && found.is_none() {
            return Err("the peer left the network".into());
        }
        if wifi.heard_at.is_some_and(|at| now >= at + SILENCE) {
            return Err("the peer fell silent".into());
        }
        if routed && found.is_some() {
            wifi.routed_at = Some(now);
        }
        wifi.association = found.filter(|_| wifi.routed_at.is_some());
        wifi.watch_at = Some(match (wifi.association, wifi.heard_at) {
            (Some(_), _) => now + WATCH_RUNNING,
            (None, Some(_)) if !routed => now,
            (None, _) => now + WATCH_STARTING,
        });
        Ok(())
    }

    pub fn watch(&self, now: Time) -> Option<Job> {
        let Self::Wifi(wifi) = self else { return None };
        let route = wifi.heard_at.is_some() && wifi.routed_at.is_none_or(|at| now >= at + REROUTE);
        (now >= wifi.watch_at?).then_some(Job::Watch { route })
    }

    pub fn deadline(&self) -> Option<Time> {
        match self {
            Self::Wifi(wifi) => wifi.watch_at,
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn routes_are_set_once_the_peer_is_heard_and_then_now_and_again() {
        let mut mode = Mode::Wifi(Wifi::default());
        mode.handle_started(Time::ZERO);
        let mut routed = Vec::new();
        for second in 1..15 {
            let now = Time::from_secs(second);
            if second >= 3 {
                mode.handle_frame(now);
            }
            let route = mode.watch(now) == Some(Job::Watch { route: true });
            routed.extend(route.then_some(second));
            let found = Some(Association::default());
            mode.handle_watched(now, route, found).unwrap();
            assert_eq!(mode.association().is_some(), second >= 3);
        }
        assert_eq!(routed, [3, 8, 13]);
    }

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
