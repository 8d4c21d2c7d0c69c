//! How a simulated machine is set up: its settings, its radio and its clock.

use std::time::Duration;

#[cfg(test)]
use crate::logic::engine::tests::Flaw;
use crate::logic::engine::{Config, IdOrigin};
use crate::logic::frame::Carrier;
use crate::logic::hopping::ChannelSet;
use crate::logic::lan::Ipv4Choice;
use crate::logic::node::Params;
use crate::logic::phy::{self, Capabilities};
use crate::logic::sensing::{Policy, Source};

#[derive(Clone)]
pub struct Spec {
    pub params: Params,
    pub id_origin: IdOrigin,
    pub rate_mbps: u8,
    pub handover: bool,
    pub managed: bool,
    pub away_percent: u8,
    pub idle_away_percent: u8,
    pub ipv4: Option<Ipv4Choice>,
    /// Those that its rules allow.
    pub channels: ChannelSet,
    /// How long the driver takes over a hop, a change of mode, and any other call.
    pub hop: Duration,
    pub change_of_mode: Duration,
    pub call: Duration,
    /// How long after a frame has left the driver says so, if it does.
    pub status_delay: Option<Duration>,
    /// Its phy takes the driver for one that reports frames, before it has reported any.
    #[cfg(test)]
    pub trusts_statuses: bool,
    /// How it senses load, with the default limits, if it does.
    pub sensing: Option<Source>,
    /// How fast its clock runs, in parts per million.
    pub drift_ppm: u32,
    pub capabilities: Option<Capabilities>,
    #[cfg(test)]
    pub flaw: Option<Flaw>,
}

impl Spec {
    pub fn config(&self) -> Config {
        Config {
            params: self.params.clone(),
            radio: phy::Config {
                named: true,
                policy: self.sensing.map_or_else(Policy::default, |_| Policy {
                    enabled: true,
                    busy_percent: 60,
                    noise_dbm: -70,
                    ..Policy::default()
                }),
                carrier: Carrier::Beacon,
                rate_mbps: self.rate_mbps,
                away_percent: self.away_percent,
                idle_away_percent: self.idle_away_percent,
            },
            handover: self.handover,
            ipv4: self.ipv4,
            allow_trials: true,
            shared_channels: None,
            kernel: String::new(),
        }
    }
}
