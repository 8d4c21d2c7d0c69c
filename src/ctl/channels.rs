//! `isacctl channels`.

use super::headline::headline;
use super::status::available;
use super::words::{list, load};
use super::{Outcome, output};
use crate::socket::Client;

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON list
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, client: &Client) -> Outcome {
    let channels = client.channels()?;
    if args.json {
        return Ok(output::json(&channels)?);
    }
    if channels.is_empty() {
        let status = client.status()?;
        let why = list([Some(headline(&status)), status.cure]);
        return Ok(say!("No channels are known, as the daemon is {why}.")?);
    }
    say!("Channel   MHz  Busy                Noise  Source  Use")?;
    let dash = || "-".to_owned();
    for channel in &channels {
        say!(
            "{:>7}  {:4}  {}  {:>8}  {:6}  {:3}  {}",
            channel
                .frequency_mhz
                .number()
                .map_or_else(dash, |n| n.to_string()),
            channel.frequency_mhz.0,
            load(channel.busy, 10),
            channel
                .noise_dbm
                .map_or_else(dash, |noise| format!("{noise} dBm")),
            channel.source.as_deref().unwrap_or("-"),
            if channel.available { "in" } else { "out" },
            channel.reason,
        )?;
    }
    let set = channels
        .iter()
        .filter(|c| c.available)
        .map(|c| c.frequency_mhz);
    say!("")?;
    Ok(say!("Available: {}", available(&set.collect()))?)
}
