//! `isacctl wait`.

use std::time::{Duration, Instant};

use serde::de::IgnoredAny;

use super::Outcome;
use super::headline::headline;
use super::words::{list, slots, time};
use crate::socket::{Client, Feed, Request, State, Status};

/// Between looks at a daemon that is not there, or is about to learn its members.
const RETRY: Duration = Duration::from_millis(20);
/// Between looks at a daemon that has no news.
const RECHECK: Duration = Duration::from_millis(250);
/// Even the last look gives the daemon this long to answer.
const LEAST_PATIENCE: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    /// Give up after this long; 0 looks once [default: wait for ever]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text
        .parse()
        .ok()
        .and_then(|n| Duration::try_from_secs_f64(n).ok());
    time.ok_or("use a number of seconds, as in 30 or 0.5")
}

/// A daemon that is not up yet, or restarts, is waited for too.
pub fn run(args: &Args, client: &Client) -> Outcome {
    let (start, limit) = (Instant::now(), args.timeout.unwrap_or(Duration::MAX));
    let left = || limit.saturating_sub(start.elapsed());
    let mut feed: Option<Feed> = None;
    loop {
        let client = client.within(left().max(LEAST_PATIENCE));
        let answer = match client.status() {
            Ok(status) if status.state == State::Linked => {
                // The kernel has no route to a member that the daemon has yet to hear of.
                let is_early = (status.link.as_ref()).is_some_and(|link| link.awaits_members);
                if !is_early || left().is_zero() {
                    return announce(&status);
                }
                std::thread::sleep(RETRY.min(left()));
                continue;
            }
            answer => answer,
        };
        if left().is_zero() {
            let why = match answer {
                Ok(status) => format!(
                    "the daemon is {}",
                    list([Some(headline(&status)), status.cure])
                ),
                Err(error) => error.to_string(),
            };
            return Err(format!("no link within {}: {why}", time(limit.as_millis() as u64)).into());
        }
        // Events only cut the pauses short; the status alone decides.
        match &mut feed {
            Some(events) => {
                if events.next::<IgnoredAny>(RECHECK.min(left())).is_err() {
                    feed = None;
                }
            }
            None => {
                feed = answer
                    .and_then(|_| client.follow(&Request::Events { hops: false }))
                    .ok();
                if feed.is_none() {
                    std::thread::sleep(RETRY.min(left()));
                }
            }
        }
    }
}

fn announce(status: &Status) -> Outcome {
    let peer = status
        .peers
        .first()
        .map(|peer| format!(" with {}", peer.node_id.with(peer.name.as_ref())));
    let link = status.link.as_ref().map(|link| {
        format!(
            " on {} after {}",
            link.frequency_mhz,
            slots(link.ttr_slots, link.ttr_ms)
        )
    });
    Ok(say!(
        "Linked{}{}.",
        peer.unwrap_or_default(),
        link.unwrap_or_default()
    )?)
}
