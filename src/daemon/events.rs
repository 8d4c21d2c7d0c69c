//! The node's events, put into words for the log and the socket.

use std::time::Duration;

use super::reporter::Reporter;
use crate::control;
use crate::frame::NodeId;
use crate::hopping::Mhz;
use crate::node::{Event, Group, MAX_FRAME, MAX_MEMBERS, Node, Refusal, Rendezvous, Slot, Time};
use crate::phy::Hop;

pub fn report(now: Time, event: Event, node: &Node, reporter: &mut Reporter) {
    if let Event::Linked { peer, .. } | Event::Joined(peer) = event {
        reporter.clear("one-way");
        check_ipv4(now, peer, node, reporter);
    }
    let name = |id| node.name_of(id).cloned();
    let who = |id: NodeId| id.with(node.name_of(id));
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
            let (who, seconds) = (who(peer), took.as_secs_f64());
            reporter.log(
                now,
                format_args!(
                    "linked with {who} on {channel} in slot {slots}, after {seconds:.2} s"
                ),
            );
            control::Event::Linked {
                node_id: peer,
                name: name(peer),
                frequency_mhz: channel,
                ttr_slots: slots,
                ttr_ms: took.as_millis() as u64,
                handshake_us: handshake.as_micros() as u64,
            }
        }
        Event::Joined(node_id) => {
            reporter.log(now, format_args!("linked with {}", who(node_id)));
            control::Event::PeerJoined {
                node_id,
                name: name(node_id),
            }
        }
        Event::Lost(node_id, loss) => {
            reporter.log(now, format_args!("lost {}: {loss}", who(node_id)));
            control::Event::PeerLost {
                node_id,
                name: name(node_id),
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
        Event::Unheard(peer) => {
            let peer = who(peer);
            let message =
                format!("we hear {peer}, but it does not answer, so it seems not to hear us");
            let cure = "move the nodes closer, try `carrier = \"action\"` here, or test both adapters with `isacctl doctor`";
            return reporter.warn(now, "one-way", message, cure);
        }
        Event::Twin { .. } => return warn_of_twin(now, "our node id", reporter),
        Event::Twins(peer) => {
            return warn_of_twin(now, &format!("the node id of {}", who(peer)), reporter);
        }
        Event::Undeliverable { peer, bytes } => {
            let peer = who(peer);
            let message =
                format!("packets of {bytes} bytes do not reach {peer}, so they are dropped");
            let cure = format!(
                "see that the adapter allows an MTU of {MAX_FRAME}; if the signal is weak, lower `rate-mbps`"
            );
            return reporter.warn(now, "large-packets-lost", message, &cure);
        }
        Event::Refused(peer, Refusal::Full) => {
            let peer = who(peer);
            let message = format!("no link with {peer}: the group would pass {MAX_MEMBERS} nodes");
            return reporter.warn(
                now,
                "group-full",
                message,
                "split the nodes into two networks",
            );
        }
        Event::Refused(peer, Refusal::NoCommonChannel) => {
            let peer = who(peer);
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

pub fn warn_of_twin(now: Time, whose: &str, reporter: &mut Reporter) {
    let cure = "a clone takes a new id by itself; if this lasts, remove node-id from its state folder and restart it";
    reporter.warn(
        now,
        "same-node-id",
        format!("another machine uses {whose}"),
        cure,
    );
}

/// A clone takes a new id, but keeps the address in its settings.
fn check_ipv4(now: Time, peer: NodeId, node: &Node, reporter: &mut Reporter) {
    let neighbours = || node.group().into_iter().flat_map(Group::neighbours);
    let others = neighbours().filter(|it| it.id != peer).map(|it| it.ipv4);
    let mut taken = others.chain([node.params().ipv4]);
    if let Some(address) = neighbours().find(|it| it.id == peer).and_then(|it| it.ipv4)
        && taken.any(|other| other == Some(address))
    {
        let peer = peer.with(node.name_of(peer));
        let message = format!("{peer} has the address {address}, and so has another node");
        reporter.warn(
            now,
            "same-ipv4",
            message,
            "give each node an `ip.ipv4` of its own",
        );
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
