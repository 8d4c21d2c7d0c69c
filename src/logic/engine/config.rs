//! What an engine is told of the user's settings.

use crate::logic::hopping::ChannelSet;
use crate::logic::lan::{Ipv4Choice, Subnet};
use crate::logic::node::Params;
use crate::logic::phy;

#[derive(Clone, Debug)]
pub struct Config {
    /// The node's, outside a trial.
    pub params: Params,
    pub radio: phy::Config,
    pub handover: bool,
    /// The engine fills in `params.ipv4` from this.
    pub ipv4: Option<Ipv4Choice>,
    pub allow_trials: bool,
    pub shared_channels: Option<ChannelSet>,
    /// The kernel's release, for the records of trials.
    pub kernel: String,
}

impl Config {
    /// Our IPv4 address, with its prefix.
    pub fn subnet(&self) -> Option<Subnet> {
        match self.ipv4? {
            Ipv4Choice::Fixed(subnet) => Some(subnet),
            Ipv4Choice::Auto => self.params.ipv4.map(Subnet::host),
        }
    }
}
