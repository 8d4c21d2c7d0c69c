//! `isacsim bound`

use std::io::Write;

use serde_json::json;

use super::options::Nodes;
use super::real_time::in_slots;
use super::worst_case::worst_case;
use super::{Error, Start, text};
use crate::logic::hopping::Mhz;

/// A longer witness is shown by its two ends.
const SHOWN: usize = 60;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    nodes: Nodes,
    /// Which nodes are already searching; running covers every start
    #[arg(long, default_value = "running", ignore_case = true)]
    start: Start,
    /// Print one JSON object, with the whole example
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(&self, out: &mut impl Write) -> Result<(), Error> {
        in_slots(&[self.nodes.hopping.algorithm], &[self.start])?;
        let sets = self.nodes.sets()?;
        let pair = self.nodes.pair(&sets, self.start);
        let witness = worst_case(&pair, self.nodes.hopping.network())?;
        let slots = witness.sender.len();
        if self.json {
            let report = json!({
                "algorithm": pair.algorithm,
                "start": pair.start,
                "worst_case": slots,
                "guarantee": pair.guarantee(),
                "witness": witness,
            });
            return Ok(text::json(out, &report)?);
        }
        writeln!(out, "{}\n", text::describe(&pair))?;
        writeln!(out, "Worst case: {slots} slots.")?;
        if let Some(bound) = pair.guarantee() {
            writeln!(out, "Guarantee at any start: {bound} slots.")?;
        }
        let (i, j) = (witness.sender_slot, witness.receiver_slot);
        writeln!(
            out,
            "\nFor example, from the sender's slot {i} and the receiver's slot {j}:"
        )?;
        let channels = witness.sender.iter().chain(&witness.receiver);
        let width = channels
            .map(|channel| channel.0.to_string().len())
            .max()
            .unwrap_or(0);
        let line =
            |hops: &[Mhz]| String::from_iter(hops.iter().map(|hop| format!(" {:width$}", hop.0)));
        for (role, hops) in [("sender", &witness.sender), ("receiver", &witness.receiver)] {
            if slots <= SHOWN {
                writeln!(out, "{role:9}{}", line(hops))?;
            } else {
                writeln!(
                    out,
                    "{role:9}{} ...{}",
                    line(&hops[..10]),
                    line(&hops[slots - 10..])
                )?;
            }
        }
        Ok(())
    }
}
