//! Handing captured frames to the phy and the node, and counting what becomes of them.

use super::events::warn_of_twin;
use super::reporter::Reporter;
use crate::control::Frames;
use crate::frame::{Captured, Content, Header, VERSION};
use crate::node::{Ignored, Node, Params, Reception, Time};
use crate::phy::{Origin, Phy};

/// The counts that status shows.
#[derive(Default)]
pub struct FrameCounts {
    totals: Frames,
    last_heard: Option<Time>,
}

impl FrameCounts {
    pub fn totals(&self) -> &Frames {
        &self.totals
    }

    /// When a frame last came that was not our own.
    pub fn last_heard(&self) -> Option<Time> {
        self.last_heard
    }

    pub fn count_sent(&mut self, taken: bool) {
        self.totals.sent += u64::from(taken);
        self.totals.send_failed += u64::from(!taken);
    }

    pub fn count_packet(&mut self, passed_on: bool) {
        self.totals.packets_dropped += u64::from(!passed_on);
    }

    pub fn receive(
        &mut self,
        now: Time,
        bytes: &[u8],
        phy: &mut Phy,
        node: &mut Node,
        reporter: &mut Reporter,
    ) {
        let Ok(frame) = Captured::parse(bytes) else {
            self.totals.malformed += 1;
            return;
        };
        let content = frame.content();
        let origin = match &content {
            _ if frame.radiotap.transmitted => Origin::Echo,
            Ok(Content::Message(message)) if node.is_echo(message) => Origin::Echo,
            Ok(Content::Message(message)) if node.is_of_network(&message.header) => Origin::Network,
            _ => Origin::Foreign,
        };
        let here = phy.handle_frame(now, &frame, origin);
        match origin {
            Origin::Echo => return,
            Origin::Network => {
                self.totals.received += 1;
                reporter.server.publish_frame(bytes);
            }
            Origin::Foreign => {}
        }
        self.last_heard = Some(now);
        match content {
            Ok(Content::Foreign | Content::BadChecksum) => {}
            Ok(Content::Message(_)) if origin == Origin::Network && !here => {
                self.totals.other_channel += 1
            }
            Ok(Content::Message(message)) => {
                let reception = Reception {
                    over_the_air: !phy.is_away(),
                    ..(&frame).into()
                };
                if let Err(why) = node.handle_message(now, &message, reception) {
                    self.count_ignored(now, why, &message.header, node.params(), reporter);
                }
            }
            Ok(Content::OtherVersion(version)) => {
                self.totals.other_version += 1;
                let message = format!(
                    "a node speaks version {version} of the format, and we speak {VERSION}"
                );
                reporter.warn(
                    now,
                    "other-version",
                    message,
                    "run the same release on every node",
                );
            }
            Err(_) => self.totals.malformed += 1,
        }
    }

    fn count_ignored(
        &mut self,
        now: Time,
        why: Ignored,
        header: &Header,
        params: &Params,
        reporter: &mut Reporter,
    ) {
        let counts = &mut self.totals;
        match why {
            Ignored::OtherNetwork => counts.other_network += 1,
            Ignored::OtherChannel => counts.other_channel += 1,
            Ignored::Rejected => counts.rejected += 1,
            Ignored::OwnId => {
                counts.rejected += 1;
                warn_of_twin(now, "our node id", reporter);
            }
            Ignored::WrongKey => {
                counts.wrong_key += 1;
                let message = wrong_key(header, params.key.is_some());
                reporter.warn(
                    now,
                    "wrong-key",
                    message,
                    "give every node the same key file",
                );
            }
            Ignored::OtherSlotLength => {
                counts.other_slot_length += 1;
                let (node, theirs, ours) = (header.from, header.slot_ms, params.slot_ms);
                let message = format!("node {node} has {theirs} ms slots, and we have {ours} ms");
                reporter.warn(
                    now,
                    "other-slot-length",
                    message,
                    "set the same slot-ms on every node",
                );
            }
        }
    }
}

fn wrong_key(header: &Header, keyed: bool) -> String {
    let difference = match (header.key_id, keyed) {
        (0, _) => "has no key, and we have one",
        (_, false) => "has a key, and we have none",
        (_, true) => "has a different key",
    };
    format!("wrong key: node {} {difference}", header.from)
}
