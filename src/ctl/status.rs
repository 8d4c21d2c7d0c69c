//! `isacctl status`.

use super::headline::headline;
use super::words::{count, list, short_time, slots, time};
use super::{Outcome, delivery, metrics, nodes, output};
use crate::logic::frame::NodeId;
use crate::logic::hopping::ChannelSet;
use crate::socket::{Client, Frames, Hops, Link, Peer, Status, Warning};

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Print metrics for node_exporter's textfile collector
    #[arg(long, conflicts_with = "json")]
    prometheus: bool,
}

pub fn run(args: &Args, client: &Client) -> Outcome {
    if args.prometheus {
        return metrics::run(client);
    }
    let status = client.status()?;
    if args.json {
        return Ok(output::json(&status)?);
    }
    for (label, text) in news(&status) {
        say!("{label:12}{text}")?;
    }
    say!("")?;
    for (label, text) in node(&status)
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
    {
        say!("{label:12}{text}")?;
    }
    Ok(())
}

type Row = (&'static str, String);

/// What changes, and what needs the user's hand.
fn news(status: &Status) -> Vec<Row> {
    let mut rows = vec![("State", headline(status))];
    rows.extend(status.cure.clone().map(|cure| ("To do", cure)));
    if let Some(link) = &status.link {
        rows.push(("Rendezvous", slots(link.ttr_slots, link.ttr_ms)));
        rows.extend(path(link).map(|text| ("Path", text)));
        rows.extend(fallback(link).map(|text| ("Fallback", text)));
    }
    let through = |relay: NodeId| {
        let relay = relay.with(nodes::name(status, relay));
        format!("reached through {relay}")
    };
    for found in &status.peers {
        rows.push(("Peer", peer(found)));
        let relay = nodes::relay(status, found.node_id).map(through);
        let more = [delivery::describe(found), relay].into_iter().flatten();
        rows.extend(more.map(|text| ("", text)));
    }
    for member in nodes::others(status).filter(|member| member.hops > 1) {
        let place = format!("{member}, {} links away", member.hops);
        rows.push((
            "Member",
            list([
                Some(place),
                member.address.map(|a| a.to_string()),
                member.ipv4.map(|a| a.to_string()),
            ]),
        ));
        rows.extend(member.relay().map(|relay| ("", through(relay))));
    }
    rows.extend(lost(status).map(|text| ("Lost", text)));
    for bottleneck in status.link.iter().flat_map(|link| &link.bottlenecks) {
        rows.extend([
            ("Slow", bottleneck.message.clone()),
            ("To speed up", bottleneck.cure.clone()),
        ]);
    }
    for warning in &status.warnings {
        rows.extend([
            (label(status, warning), warning.message.clone()),
            ("To do", warning.cure.clone()),
        ]);
    }
    rows
}

fn node(status: &Status) -> Vec<Row> {
    let Status {
        network,
        role,
        schedule,
        slot_ms,
        ..
    } = status;
    let security = match status.keyed {
        true => "encrypted",
        false => "no key (not authenticated, no IP)",
    };
    let radio = list([
        status.interface.clone(),
        status.driver.as_ref().map(|name| format!("driver {name}")),
        status
            .country
            .as_ref()
            .map(|code| format!("country {code}")),
        (status.heard_rate_mbps).map(|rate| format!("heard at {rate} Mb/s")),
    ]);
    let addresses = status.ip_interface.clone().map(|name| {
        list([
            Some(name),
            status.address.map(|address| address.to_string()),
            status.ipv4.map(|address| address.to_string()),
        ])
    });
    let mut rows = vec![
        (
            "Node",
            format!(
                "{}, isacd {}, up {}",
                nodes::own(status),
                status.version,
                time(status.uptime_ms)
            ),
        ),
        ("Network", format!("{network}, {security}")),
        ("Key id", status.key_id.clone().unwrap_or_default()),
        ("IP", addresses.unwrap_or_default()),
        ("Radio", radio),
        ("Mode", managed(status).unwrap_or_default()),
        (
            "Sensing",
            (status.sensing_reason.as_ref())
                .map(|why| format!("none: {why}"))
                .unwrap_or_default(),
        ),
        (
            "Role",
            format!("{role}, schedule {schedule}, slots of {slot_ms} ms"),
        ),
        ("Available", available(&status.available_mhz)),
    ];
    let labels = std::iter::once("Worst case").chain(std::iter::repeat(""));
    rows.extend(labels.zip(worst_case(status)));
    rows.extend([
        ("Hops", hops(&status.hops)),
        ("Frames", frames(&status.frames)),
    ]);
    rows
}

/// What people see a warning called.
pub fn label(status: &Status, warning: &Warning) -> &'static str {
    match status.is_fault(warning) {
        true => "Warning",
        false => "Note",
    }
}

/// How a station is shared with its connection.
pub fn managed(status: &Status) -> Option<String> {
    let percent = status.away_share? * 100.0;
    Some(list([
        Some("managed".into()),
        status.home_mhz.map(|home| format!("connected on {home}")),
        Some(format!("away for {percent:.0}% of the time")),
        (status.lends_time == Some(true)).then(|| "may borrow the idle connection's time".into()),
    ]))
}

/// A set of channels, and its size.
pub fn available(set: &ChannelSet) -> String {
    match set.len() {
        0 => "no channel".into(),
        size => format!("{set} ({})", count(size as u64, "channel")),
    }
}

/// What carries the link's packets, if `handover` is on.
pub fn path(link: &Link) -> Option<String> {
    let Some(wifi) = &link.wifi else {
        return Some(format!("injected frames: {}", link.path_reason.as_ref()?));
    };
    Some(list([
        Some(format!("Wi-Fi, as {}", wifi.role)),
        Some(wifi.security.to_uppercase()),
        wifi.width_mhz.map(|width| format!("{width} MHz wide")),
        wifi.rate_mbps.map(|rate| format!("{rate} Mb/s")),
        wifi.signal_dbm.map(|signal| format!("{signal} dBm")),
        Some(format!(
            "{} bytes sent, {} received",
            wifi.sent_bytes, wifi.received_bytes
        )),
    ]))
}

/// Who is missing, and since when.
pub fn lost(status: &Status) -> impl Iterator<Item = String> {
    status.lost.iter().map(|it| {
        let who = it.node_id.with(it.name.as_ref());
        format!("{who}, {} ago", time(it.ago_ms))
    })
}

fn fallback(link: &Link) -> Option<String> {
    let order = list(link.fallback_mhz.iter().map(|at| Some(at.to_string())));
    let moves = (link.moves > 0).then(|| format!("{} so far", count(link.moves, "move")));
    (!order.is_empty()).then(|| list([Some(order), moves]))
}

fn peer(peer: &Peer) -> String {
    list([
        Some(peer.node_id.with(peer.name.as_ref())),
        peer.signal_dbm.map(|signal| format!("{signal} dBm")),
        Some(format!("heard {} ago", time(peer.last_heard_ms))),
        peer.address.map(|address| address.to_string()),
        peer.ipv4.map(|address| address.to_string()),
    ])
}

fn worst_case(status: &Status) -> Vec<String> {
    let worst = &status.worst_case;
    let bounds = [
        (worst.equal_sets_slots, "if the peer has the same channels"),
        (worst.any_sets_slots, "if it shares at least one"),
        (worst.with_sensing_slots, "while sensing changes the sets"),
    ];
    let line = |(bound, condition): (Option<u64>, &str)| {
        bound.map(|n| format!("{} {condition}", slots(n, n.saturating_mul(status.slot_ms))))
    };
    let estimate = worst.estimated_p99_ms.map(|ms| {
        format!(
            "estimate: 99% of searches end within {}, if the peer has the same channels",
            time(ms)
        )
    });
    bounds
        .into_iter()
        .filter_map(line)
        .chain(estimate)
        .chain([worst.note.clone()])
        .collect()
}

fn hops(hops: &Hops) -> String {
    let (median, longest) = (short_time(hops.median_us), short_time(hops.max_us));
    list([
        (hops.count > 0).then(|| {
            format!(
                "{}, median {median}, longest {longest} in the driver",
                hops.count
            )
        }),
        unless_zero(hops.failed, "failed"),
        (hops.skipped_slots > 0).then(|| count(hops.skipped_slots, "skipped slot")),
    ])
}

fn frames(frames: &Frames) -> String {
    list([
        Some(format!(
            "{} sent, {} received",
            frames.sent, frames.received
        )),
        frames
            .last_received_ms
            .map(|ms| format!("last heard {} ago", time(ms))),
        unless_zero(frames.send_failed, "not sent"),
        unless_zero(frames.retransmitted, "sent again"),
        unless_zero(frames.malformed, "malformed"),
        unless_zero(frames.rejected, "rejected"),
        unless_zero(frames.wrong_key, "with another key"),
        unless_zero(frames.other_version, "of another version"),
        unless_zero(frames.other_network, "of another network"),
        unless_zero(frames.other_slot_length, "with another slot length"),
        unless_zero(frames.other_channel, "from another channel"),
        (frames.packets_dropped > 0).then(|| count(frames.packets_dropped, "dropped IP packet")),
    ])
}

fn unless_zero(number: u64, what: &str) -> Option<String> {
    (number > 0).then(|| format!("{number} {what}"))
}
