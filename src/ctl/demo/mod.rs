//! `isacctl demo`: two real daemons meet on a virtual air, all inside this process.

mod actor;

use std::time::Duration;

use tokio::time::{sleep, timeout};

use self::actor::{Actor, COLUMNS, PAUSE};
use super::air::until_stopped;
use super::{Outcome, words};
use crate::host::radio::air::Air;
use crate::logic::hopping::{Algorithm, ChannelSet, Mhz, Role};

/// With these sets ISAC meets in slot 5 to 14, as the sender's random start decides: late
/// enough to watch, and within a few seconds.
const SENDER_CHANNELS: &str = "1,3,6,9,11";
const RECEIVER_CHANNELS: &str = "2,4,6,7,11";
/// The radios hop as slowly as a good USB adapter.
const AIR: &str = "radio.sender.hop-ms = 60\nradio.receiver.hop-ms = 60";
const LIMIT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Args {
    /// The schedule of both nodes, such as isac, anchored or sweep
    #[arg(
        long,
        value_name = "NAME",
        default_value = "isac",
        ignore_case = true,
        hide_possible_values = true
    )]
    schedule: Algorithm,
}

pub fn run(args: &Args) -> Outcome {
    let gave_up = "the nodes did not meet within a minute; is the machine overloaded?";
    until_stopped(async {
        timeout(LIMIT, show(args.schedule))
            .await
            .map_err(|_| gave_up)?
    })
}

async fn show(schedule: Algorithm) -> Outcome {
    let folder = tempfile::TempDir::with_prefix("isac-demo-")
        .map_err(|error| format!("cannot make a temporary folder: {error}; check TMPDIR"))?;
    let folder = folder.path();
    let _air = Air::start(&folder.join("air"), toml::from_str(AIR)?, None).map_err(|error| {
        format!(
            "cannot serve the air in {}: {error}; check TMPDIR",
            folder.display()
        )
    })?;
    let mut sender = Actor::start(folder, schedule, Role::Sender, SENDER_CHANNELS).await?;
    let mut receiver = Actor::start(folder, schedule, Role::Receiver, RECEIVER_CHANNELS).await?;
    let columns: ChannelSet = COLUMNS.parse()?;
    let slot_ms = sender.daemon.settings.slot_ms;
    introduce(&columns, schedule, slot_ms)?;

    sender.daemon.search()?;
    receiver.daemon.search()?;
    let (mut slot, mut bound) = (1, None);
    let (channel, slots, ms) = loop {
        sleep(PAUSE).await;
        sender.listen()?;
        receiver.listen()?;
        let link = sender.link.filter(|_| receiver.link.is_some());
        let (first, second) = (sender.latest(), receiver.latest());
        let known = if link.is_some() {
            first.max(second)
        } else {
            // A slot may yet bring more hops, unless each is one stay.
            first
                .min(second)
                .saturating_sub((!schedule.is_slotted()).into())
        };
        while slot <= known {
            say!(
                "{}",
                row(
                    &columns,
                    slot,
                    sender.channels(slot),
                    receiver.channels(slot)
                )
            )?;
            slot += 1;
        }
        if known > 0 && bound.is_none() {
            bound = sender.client.status()?.worst_case.any_sets_slots;
        }
        if let Some(link) = link {
            break link;
        }
    };

    say!("")?;
    say!("The receiver heard a beacon and answered, and the two finished a handshake.")?;
    say!("Linked on {channel} after {}.", words::slots(slots, ms))?;
    if let Some(bound) = bound {
        say!(
            "With no frame lost, any two sets of this size that share a channel meet within {}.",
            words::slots(bound, bound * u64::from(slot_ms))
        )?;
    }
    say!("")?;
    Ok(say!(
        "To do this on real Wi-Fi adapters, start with `isacctl doctor`."
    )?)
}

fn introduce(columns: &ChannelSet, schedule: Algorithm, slot_ms: u16) -> Outcome {
    let numbers = cells(columns, |channel| {
        channel.number().unwrap_or(channel.0).to_string()
    });
    let rule = match schedule.is_slotted() {
        true => format!("In each slot of {slot_ms} ms, each hops to the next channel of its own `{schedule}` schedule."),
        false => format!(
            "The sender sweeps as fast as its radio can hop, several channels in a slot of {slot_ms} ms.
The receiver parks on each of its own for longer than a sweep can take."
        ),
    };
    let text = format!(
        "Two isacd nodes look for each other on a virtual air. There is no access point,
and neither knows which channels the other can use.

  S  the sender beacons on channels {SENDER_CHANNELS}
  R  the receiver listens on channels {RECEIVER_CHANNELS}

{rule}
They meet once both are on the same one.

channel{numbers}"
    );
    Ok(text.lines().try_for_each(|line| say!("{line}"))?)
}

fn row(columns: &ChannelSet, slot: u64, sender: &[Mhz], receiver: &[Mhz]) -> String {
    let marks = cells(columns, |channel| {
        match (sender.contains(&channel), receiver.contains(&channel)) {
            (true, true) => "S+R",
            (true, false) => "S",
            (false, true) => "R",
            (false, false) => ".",
        }
    });
    let remark = if sender.iter().any(|channel| receiver.contains(channel)) {
        "   <- same channel"
    } else {
        ""
    };
    format!("slot {slot:2}{marks}{remark}")
}

fn cells<T: std::fmt::Display>(columns: &ChannelSet, cell: impl Fn(Mhz) -> T) -> String {
    columns
        .iter()
        .map(|channel| format!("{:>4}", cell(channel)))
        .collect()
}
