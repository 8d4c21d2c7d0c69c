//! The node's events, put into words for the log and the socket.

use std::time::Duration;

use super::reporter::Reporter;
use crate::control;
use crate::hopping::Mhz;
use crate::node::{Event, MAX_FRAME, MAX_MEMBERS, Node, Refusal, Rendezvous, Slot, Time};
use crate::phy::Hop;

pub fn report(now: Time, event: Event, node: &Node, reporter: &mut Reporter) {
    let event = match event {
        Event::Searching { role, .. } => {
            let available_mhz = node.available().clone();
            reporter.log(
                now,
                format_args!("searching as {role} on channels {available_mhz}"),
            );
            control::Event::Searching {
                role: role.to_string(),
                available_mhz,
            }
        }
        Event::Stayed { channel, slot } => hop(channel, slot, now, Duration::ZERO),
        // Status and the other events say why a node has no channel.
        Event::Available(available) if available.is_empty() => return,
        Event::Available(available_mhz) => {
            reporter.log(
                now,
                format_args!("the available channels are {available_mhz}"),
            );
            control::Event::Channels { available_mhz }
        }
        Event::Linked {
            peer,
            rendezvous:
                Rendezvous {
                    channel,
                    slots,
                    took,
                    ..
                },
            handshake,
        } => {
            let seconds = took.as_secs_f64();
            reporter.log(
                now,
                format_args!(
                    "linked with {peer} on {channel} in slot {slots}, after {seconds:.2} s"
                ),
            );
            control::Event::Linked {
                node_id: peer,
                frequency_mhz: channel,
                ttr_slots: slots,
                ttr_ms: took.as_millis() as u64,
                handshake_us: handshake.as_micros() as u64,
            }
        }
        Event::Joined(node_id) => {
            reporter.log(now, format_args!("linked with {node_id}"));
            control::Event::PeerJoined { node_id }
        }
        Event::Lost(node_id, loss) => {
            reporter.log(now, format_args!("lost {node_id}: {loss}"));
            control::Event::PeerLost {
                node_id,
                reason: loss.to_string(),
            }
        }
        Event::Moved { from, to, cause } => {
            reporter.log(now, format_args!("moving from {from} to {to}: {cause}"));
            control::Event::Moved {
                from_mhz: from,
                to_mhz: to,
                reason: cause.to_string(),
            }
        }
        Event::Undeliverable { peer, bytes } => {
            let message =
                format!("packets of {bytes} bytes do not reach {peer}, so they are dropped");
            let cure = format!(
                "see that the adapter allows an MTU of {MAX_FRAME}; if the signal is weak, lower `rate-mbps`"
            );
            return reporter.warn(now, "large-packets-lost", message, &cure);
        }
        Event::Refused(peer, Refusal::Full) => {
            let message = format!("no link with {peer}: the group would pass {MAX_MEMBERS} nodes");
            return reporter.warn(
                now,
                "group-full",
                message,
                "split the nodes into two networks",
            );
        }
        Event::Refused(peer, Refusal::NoCommonChannel) => {
            let message =
                format!("{peer} is in range, but no channel is common to its group and ours");
            let cure = "make one channel available on every node";
            return reporter.warn(now, "no-common-channel", message, cure);
        }
    };
    reporter.publish(now, event);
}

pub fn report_hop(now: Time, done: &Hop, node: &Node, reporter: &mut Reporter) {
    if let Some(slot) = done.slot {
        reporter.publish(now, hop(done.channel, slot, done.began, done.took));
    }
    if let Some(slot) = node.needs_slot() {
        let (hop, now_ms) = (node.hop_time().as_millis(), node.params().slot_ms);
        let message =
            format!("a hop takes {hop} ms, too long for a guarantee with {now_ms} ms slots");
        let cure = format!("set slot-ms = {} on every node", slot.as_millis());
        reporter.warn(now, "slot-too-short", message, &cure);
    }
}

fn hop(channel: Mhz, slot: Slot, began: Time, took: Duration) -> control::Event {
    control::Event::Hop {
        slot: slot.number,
        frequency_mhz: channel,
        late_us: began.saturating_sub(slot.edge).as_micros() as u64,
        hop_us: took.as_micros() as u64,
    }
}
