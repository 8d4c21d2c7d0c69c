//! The flags that several commands share.

use std::io::{self, Write};

use clap::Args;

use super::Error;
use super::labels::Labels;
use crate::logic::frame::{NodeId, network_id};
use crate::logic::hopping::ChannelSet;

/// The 20 Wi-Fi channels that the US permits.
pub const US: &str = "1-11,36-48,149-165";
/// The name of the daemon's network, unless it is given another.
const DEFAULT_NETWORK: &str = "isac";

#[derive(Args)]
pub struct Hopping {
    /// The whole channel set, for jump-stay, enhanced-jump-stay, crseq and programs [default: all channels named]
    #[arg(long, value_name = "LIST")]
    universe: Option<Labels>,
    /// The network whose ranking anchored and sweep follow; give channels in MHz to match a daemon
    /// [default: isac, but `run` draws one for each run]
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
}

impl Hopping {
    pub fn universe(&self, named: &[&Labels]) -> ChannelSet {
        match &self.universe {
            Some(universe) => universe.set(),
            None => named
                .iter()
                .flat_map(|labels| labels.order.clone())
                .collect(),
        }
    }

    pub fn network(&self) -> u64 {
        network_number(self.network.as_deref().unwrap_or(DEFAULT_NETWORK))
    }

    /// The network, if the user named one.
    pub fn named_network(&self) -> Option<u64> {
        self.network.as_deref().map(network_number)
    }
}

#[derive(Args)]
pub struct Nodes {
    /// The sender's available channels, as in 1-11,36
    #[arg(long, value_name = "LIST")]
    sender: Labels,
    /// The receiver's available channels
    #[arg(long, value_name = "LIST")]
    receiver: Labels,
}

impl Nodes {
    /// The sender's set, the receiver's and the universe.
    pub fn sets(&self, hopping: &Hopping) -> Result<[ChannelSet; 3], Error> {
        let (sender, receiver) = (self.sender.set(), self.receiver.set());
        if sender.intersection(&receiver).is_empty() {
            return Err(Error::Disjoint);
        }
        Ok([
            sender,
            receiver,
            hopping.universe(&[&self.sender, &self.receiver]),
        ])
    }
}

/// Reads a number of runs.
pub fn runs() -> clap::builder::RangedU64ValueParser {
    clap::value_parser!(u64).range(1..=1_000_000_000)
}

/// Reads a seed: a number, or 16 hexadecimal digits as in a trial's record.
pub fn seed(text: &str) -> Result<u64, &'static str> {
    let seed = match (text.parse(), text.parse::<NodeId>()) {
        (Ok(decimal), Ok(_)) => {
            let advice = format!("if it is from a record, write 0x{text}");
            let _ = writeln!(io::stderr(), "isacsim: taking {text} as decimal; {advice}");
            Some(decimal)
        }
        (Ok(decimal), Err(_)) => Some(decimal),
        (Err(_), Ok(NodeId(recorded))) => Some(recorded),
        _ => (text.strip_prefix("0x")).and_then(|digits| u64::from_str_radix(digits, 16).ok()),
    };
    seed.ok_or("give a number below 2^64, as in 7 or 0x1f, or a record's 16 hexadecimal digits")
}

/// The number that a daemon on this network ranks channels by.
fn network_number(name: &str) -> u64 {
    network_id(name).into()
}
