//! `isacctl status --prometheus`: the text exposition format, in base units.

use std::collections::BTreeMap;

use super::Outcome;
use crate::logic::hopping::Mhz;
use crate::socket::{Channel, Client, Path, State, Status};

pub fn run(client: &Client) -> Outcome {
    let answers = client
        .status()
        .and_then(|status| Ok((status, client.channels()?)));
    let mut page = Page::default();
    page.one("up", "Whether the daemon answered", flag(answers.is_ok()));
    if let Ok((status, channels)) = &answers {
        page.node(status);
        page.link(status);
        page.counters(status);
        page.channels(channels);
    }
    page.0.iter().try_for_each(|line| say!("{line}"))?;
    answers?;
    Ok(())
}

#[derive(Default)]
struct Page(Vec<String>);

impl Page {
    fn node(&mut self, status: &Status) {
        let info = [
            label("node_id", status.node_id),
            label("version", &status.version),
            label("network", &status.network),
            label("interface", status.interface.as_deref().unwrap_or_default()),
            label("role", &status.role),
            label("schedule", &status.schedule),
        ];
        self.family(
            "info",
            "The node and its settings",
            [(info.join(","), Some(1.0))],
        );
        let states = [
            ("starting", State::Starting),
            ("blocked", State::Blocked),
            ("searching", State::Searching),
            ("linked", State::Linked),
            ("moving", State::Moving),
            ("paused", State::Paused),
        ];
        let states =
            states.map(|(name, state)| (label("state", name), flag(state == status.state)));
        self.family("state", "1 for the state that the daemon is in", states);
        self.one(
            "uptime_seconds",
            "Time since the daemon started",
            seconds(status.uptime_ms),
        );
        self.one(
            "slot_seconds",
            "The length of a slot",
            seconds(status.slot_ms),
        );
        self.one(
            "frequency_hertz",
            "Where the radio is tuned",
            status.frequency_mhz.map(hertz),
        );
        self.one(
            "available_channels",
            "The size of the available set",
            Some(status.available_mhz.len() as f64),
        );
        self.one(
            "away_ratio",
            "In managed mode, the share of the last 20 s spent away from the connection",
            status.away_share,
        );
        let hop = |us| (status.hops.count > 0).then_some(us as f64 / 1e6);
        self.one(
            "hop_median_seconds",
            "The median of recent hops",
            hop(status.hops.median_us),
        );
        self.one(
            "hop_max_seconds",
            "The longest recent hop",
            hop(status.hops.max_us),
        );
        self.one(
            "last_frame_age_seconds",
            "Time since a frame was heard",
            status.frames.last_received_ms.and_then(seconds),
        );
        let codes = BTreeMap::from_iter(
            (status.warnings.iter()).map(|warning| (&warning.code, status.is_fault(warning))),
        );
        self.family(
            "warning",
            "1 for each warning in force, or 0 if it is no fault of this group",
            (codes.into_iter()).map(|(code, is_fault)| (label("code", code), flag(is_fault))),
        );
    }

    fn link(&mut self, status: &Status) {
        self.one(
            "peers",
            "Direct neighbours",
            Some(status.peers.len() as f64),
        );
        self.one(
            "members",
            "Other nodes of the group",
            Some(status.members.len() as f64),
        );
        let lost =
            (status.lost.iter()).map(|it| (label("node_id", it.node_id), seconds(it.ago_ms)));
        self.family("member_lost_seconds", "Time since a member was lost", lost);
        let signals = status.peers.iter().map(|peer| {
            (
                label("node_id", peer.node_id),
                peer.signal_dbm.map(f64::from),
            )
        });
        self.family("peer_signal_dbm", "A neighbour's signal", signals);
        let deliveries = status.peers.iter().flat_map(|peer| {
            [("in", peer.delivery_in), ("out", peer.delivery_out)].map(|(way, share)| {
                let labels = [label("node_id", peer.node_id), label("direction", way)];
                (labels.join(","), share)
            })
        });
        self.family(
            "peer_delivery_ratio",
            "The share of frames that arrive from a neighbour, or at it",
            deliveries,
        );
        let routes = status.members.iter().filter_map(|member| {
            let labels = [label("node_id", member.node_id), label("via", member.via?)];
            Some((labels.join(","), Some(1.0)))
        });
        self.family(
            "member_via",
            "1 for the next node on the way to a member",
            routes,
        );
        let bytes = |mbps: f64| mbps * 1e6 / 8.0;
        self.one(
            "heard_rate_bytes_per_second",
            "The rate at which neighbours hear our frames",
            status.heard_rate_mbps.map(bytes),
        );
        if let Some(link) = &status.link {
            let paths = [("frames", Path::Frames), ("wifi", Path::Wifi)];
            let paths = paths.map(|(name, path)| (label("path", name), flag(path == link.path)));
            self.family("link_path", "1 for what carries the link's packets", paths);
            let wifi = link.wifi.clone().unwrap_or_default();
            self.one(
                "wifi_rate_bytes_per_second",
                "The kernel's rate to the peer",
                wifi.rate_mbps.map(bytes),
            );
            self.one(
                "wifi_signal_dbm",
                "The peer's signal, by the kernel",
                wifi.signal_dbm.map(f64::from),
            );
            let carried = link
                .wifi
                .iter()
                .flat_map(|it| [("sent", it.sent_bytes), ("received", it.received_bytes)]);
            self.family(
                "wifi_bytes_total",
                "Bytes that the kernel has carried since the handover",
                carried.map(|(way, bytes)| (label("direction", way), Some(bytes as f64))),
            );
            self.one(
                "link_age_seconds",
                "The age of the link",
                seconds(link.age_ms),
            );
            self.one(
                "link_ttr_seconds",
                "The link's time to rendezvous",
                seconds(link.ttr_ms),
            );
            self.one(
                "link_ttr_slots",
                "The link's time to rendezvous in slots",
                Some(link.ttr_slots as f64),
            );
            self.one(
                "link_moves_total",
                "The link's changes of channel",
                Some(link.moves as f64),
            );
        }
    }

    fn counters(&mut self, status: &Status) {
        let Status { hops, frames, .. } = status;
        for (name, help, count) in [
            ("hops", "Hops made", hops.count),
            ("hops_failed", "Hops that the driver refused", hops.failed),
            (
                "slots_skipped",
                "Slots lost to slow hops",
                hops.skipped_slots,
            ),
            ("frames_sent", "Frames sent", frames.sent),
            (
                "frames_send_failed",
                "Frames that found no room",
                frames.send_failed,
            ),
            (
                "frames_retransmitted",
                "Frames sent again",
                frames.retransmitted,
            ),
            (
                "frames_received",
                "Frames of our network heard",
                frames.received,
            ),
            (
                "packets_dropped",
                "IP packets dropped",
                frames.packets_dropped,
            ),
            (
                "log_lines_lost",
                "Log lines not read",
                status.log_lines_lost,
            ),
        ] {
            self.one(&format!("{name}_total"), help, Some(count as f64));
        }
        let ignored = [
            ("malformed", frames.malformed),
            ("rejected", frames.rejected),
            ("wrong_key", frames.wrong_key),
            ("other_version", frames.other_version),
            ("other_network", frames.other_network),
            ("other_slot_length", frames.other_slot_length),
            ("other_channel", frames.other_channel),
        ];
        let ignored = ignored.map(|(reason, count)| (label("reason", reason), Some(count as f64)));
        self.family("frames_ignored_total", "Frames heard and ignored", ignored);
    }

    fn channels(&mut self, channels: &[Channel]) {
        let each = |value: fn(&Channel) -> Option<f64>| {
            channels
                .iter()
                .map(move |c| (label("frequency_mhz", c.frequency_mhz.0), value(c)))
        };
        self.family(
            "channel_available",
            "1 for a channel in the available set",
            each(|c| flag(c.available)),
        );
        self.family(
            "channel_busy_ratio",
            "The share of time that others use",
            each(|c| c.busy),
        );
        self.family(
            "channel_noise_dbm",
            "The noise level",
            each(|c| c.noise_dbm.map(f64::from)),
        );
    }

    fn one(&mut self, name: &str, help: &str, value: Option<f64>) {
        self.family(name, help, [(String::new(), value)]);
    }

    /// Adds the samples that have a value. A name that ends in `_total` is a counter's.
    fn family(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (String, Option<f64>)>,
    ) {
        let sample = |(labels, value): (String, Option<f64>)| match labels.is_empty() {
            true => Some(format!("isac_{name} {}", value?)),
            false => Some(format!("isac_{name}{{{labels}}} {}", value?)),
        };
        let samples = Vec::from_iter(samples.into_iter().filter_map(sample));
        if !samples.is_empty() {
            let kind = if name.ends_with("_total") {
                "counter"
            } else {
                "gauge"
            };
            self.0.push(format!("# HELP isac_{name} {help}."));
            self.0.push(format!("# TYPE isac_{name} {kind}"));
            self.0.extend(samples);
        }
    }
}

fn label(name: &str, value: impl ToString) -> String {
    let value = value.to_string().replace('\\', r"\\").replace('"', "\\\"");
    format!("{name}=\"{value}\"")
}

fn flag(on: bool) -> Option<f64> {
    Some(on.into())
}

fn seconds(ms: u64) -> Option<f64> {
    Some(ms as f64 / 1000.0)
}

fn hertz(channel: Mhz) -> f64 {
    f64::from(channel.0) * 1e6
}
