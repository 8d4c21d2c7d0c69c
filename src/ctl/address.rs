//! `isacctl address`.

use super::{Outcome, nodes};
use crate::socket::Client;

#[derive(clap::Args)]
#[command(after_help = "Example: ssh pi@$(isacctl address shed)")]
pub struct Args {
    /// The name or the id of a node of the group, this one included
    name: String,
    /// Print its IPv4 address, in place of its IPv6 address
    #[arg(short = '4', long)]
    ipv4: bool,
}

pub fn run(args: &Args, client: &Client) -> Outcome {
    let status = client.status()?;
    if !status.keyed {
        return Err(
            "this node has no key, so its links carry no names and no IP; \
             run `sudo isacctl setup`, or set key-file"
                .into(),
        );
    }
    let everyone = [nodes::own(&status)]
        .into_iter()
        .chain(nodes::others(&status));
    let node = nodes::find(&status, everyone, &args.name)?;
    let address = match args.ipv4 {
        true => node.ipv4.map(|address| address.to_string()),
        false => node.address.map(|address| address.to_string()),
    };
    let lack = match (args.ipv4, node.hops) {
        (true, 0 | 1) => "has no IPv4 address; set ip.ipv4 there, or leave out --ipv4",
        (true, _) => "has no IPv4 address that is known here; leave out --ipv4",
        (false, _) => "has no working address; `isacctl status` says why",
    };
    Ok(say!("{}", address.ok_or(format!("{node} {lack}"))?)?)
}
