//! `isacsim sequence`

use std::io::Write;

use super::Error;
use super::labels::Labels;
use super::options::Hopping;
use crate::logic::hopping::{Algorithm, Recipe, Role, Schedule};

#[derive(clap::Args)]
pub struct Args {
    /// The node's available channels, as in 1-11,36
    #[arg(long, value_name = "LIST")]
    channels: Labels,
    /// The node's role
    #[arg(long, default_value = "sender", ignore_case = true)]
    role: Role,
    #[command(flatten)]
    hopping: Hopping,
    /// Take the channels in the order listed, and begin at the first
    #[arg(long)]
    keep_order: bool,
    /// How many slots to print
    #[arg(long, value_name = "N", default_value_t = 40)]
    slots: u64,
    /// The seed of the node's random choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

impl Args {
    pub fn run(&self, out: &mut impl Write) -> Result<(), Error> {
        let algorithm = self.hopping.algorithm;
        let recipe = Recipe {
            algorithm,
            role: self.role,
            available: &self.channels.set(),
            universe: &self.hopping.universe(&[&self.channels]),
            network: self.hopping.network(),
        };
        let schedule = if !self.keep_order {
            Schedule::new(&recipe, self.seed)
        } else if algorithm.needs_universe() || algorithm == Algorithm::Random {
            return Err(Error::Orderless(algorithm));
        } else {
            Schedule::in_order(&recipe, &self.channels.0, self.seed)
        };
        for slot in 0..self.slots {
            let space = if slot == 0 { "" } else { " " };
            write!(out, "{space}{}", schedule.channel(slot).0)?;
        }
        Ok(writeln!(out)?)
    }
}
