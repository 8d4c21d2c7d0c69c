//! `isacctl events`.

use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use super::status::available;
use super::words::{count, short_time, slots};
use super::{Outcome, output};
use crate::logic::frame::{NodeId, NodeName};
use crate::socket::{Client, Event, Path, Request, Stamped};

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Also show each hop of a search
    #[arg(long)]
    hops: bool,
}

pub fn run(args: &Args, client: &Client) -> Outcome {
    let mut feed = client.follow(&Request::Events { hops: args.hops })?;
    output::end_with_the_reader();
    loop {
        // Read loosely, so that JSON passes on whatever a newer daemon adds.
        match feed.next::<Value>(Duration::from_secs(3600))? {
            None => {}
            Some(value) if args.json => output::json(&value)?,
            Some(value) => {
                let Stamped { uptime_ms, event } = Stamped::deserialize(value)?;
                say!(
                    "[{:5}.{:03}] {}",
                    uptime_ms / 1000,
                    uptime_ms % 1000,
                    describe(&event, NodeId::with)
                )?;
            }
        }
    }
}

/// An event in words. `who` gives those for a node.
pub fn describe(event: &Event, who: impl Fn(NodeId, Option<&NodeName>) -> String) -> String {
    match event {
        Event::Searching {
            role,
            available_mhz,
        } => {
            format!("searching as {role} on {}", available(available_mhz))
        }
        Event::Hop {
            slot,
            frequency_mhz,
            late_us,
            hop_us,
        } => {
            let (late, took) = (short_time(*late_us), short_time(*hop_us));
            format!("slot {slot} on {frequency_mhz}, {late} late, hop took {took}")
        }
        Event::Linked {
            node_id,
            name,
            frequency_mhz,
            ttr_slots,
            ttr_ms,
            ..
        } => {
            let (peer, ttr) = (who(*node_id, name.as_ref()), slots(*ttr_slots, *ttr_ms));
            format!("linked with {peer} on {frequency_mhz} after {ttr}")
        }
        Event::PeerJoined { node_id, name } => {
            format!("peer {} joined", who(*node_id, name.as_ref()))
        }
        Event::PeerLost {
            node_id,
            name,
            reason,
        } => format!("peer {} lost: {reason}", who(*node_id, name.as_ref())),
        Event::MemberReachable { node_id, name } => {
            format!("member {} is reachable", who(*node_id, name.as_ref()))
        }
        Event::MemberUnreachable { node_id, name } => {
            format!("member {} is unreachable", who(*node_id, name.as_ref()))
        }
        Event::Moved {
            from_mhz,
            to_mhz,
            reason,
        } => {
            format!("moved from {from_mhz} to {to_mhz}: {reason}")
        }
        Event::Path {
            path: Path::Wifi, ..
        } => "handed over to Wi-Fi".into(),
        Event::Path { reason, .. } => format!(
            "back to injected frames: {}",
            reason.as_deref().unwrap_or("?")
        ),
        Event::Channels { available_mhz } => format!("available now: {}", available(available_mhz)),
        Event::Blocked { reason, cure } => format!("blocked: {reason}; {cure}"),
        Event::Warning(warning) => format!("warning: {}; {}", warning.message, warning.cure),
        Event::Missed { count: n } => format!("missed {} by reading slowly", count(*n, "event")),
        Event::Unknown => "an event that this isacctl does not know; --json shows it".into(),
    }
}
