//! Frames to and from the radio, and the counting of those that come to nothing.

use super::{BATCH, Station};
use crate::daemon::reporter::Reporter;
use crate::frame::{Captured, Content, Header, Message, VERSION};
use crate::node::{Ignored, Time};

/// A full queue now and then is routine. This many in a row are not.
const SENDS_BEFORE_WARNING: u32 = 50;

impl Station {
    pub(super) fn transmit(&mut self, now: Time, frame: &[u8], reporter: &mut Reporter) {
        // A stuck radio sends where it is stuck, whatever the frame says.
        if self
            .stuck
            .stuck_on()
            .is_some_and(|channel| !self.sensor.permits(channel))
        {
            return;
        }
        match self.on_rig(now, reporter, |rig| rig.send(frame)).flatten() {
            None => {}
            Some(true) => {
                self.tally.frames.sent += 1;
                self.tally.failed_sends_in_a_row = 0;
                self.sampler.own += Captured::parse(frame)
                    .map(|frame| frame.airtime())
                    .unwrap_or_default();
                reporter.server.publish_frame(frame);
            }
            Some(false) => {
                self.tally.frames.send_failed += 1;
                self.tally.failed_sends_in_a_row =
                    self.tally.failed_sends_in_a_row.saturating_add(1);
                if self.tally.failed_sends_in_a_row >= SENDS_BEFORE_WARNING {
                    let cure = "test injection with `isacctl doctor`, or replug the adapter";
                    reporter.warn(
                        now,
                        "cannot-send",
                        "the driver takes none of our frames".into(),
                        cure,
                    );
                }
            }
        }
    }

    /// Returns whether frames may be left.
    pub(super) fn receive_frames(&mut self, reporter: &mut Reporter) -> bool {
        let mut frame = Vec::new();
        for _ in 0..BATCH {
            let now = self.clock.now();
            if self.on_rig(now, reporter, |rig| rig.receive(&mut frame)) != Some(true) {
                return false;
            }
            self.receive(now, &frame, reporter);
            self.act(now, reporter);
        }
        true
    }

    fn receive(&mut self, now: Time, bytes: &[u8], reporter: &mut Reporter) {
        let Ok(frame) = Captured::parse(bytes) else {
            self.tally.frames.malformed += 1;
            return;
        };
        let content = frame.content();
        let ours = match &content {
            Ok(Content::Message(message)) => self.node.is_of_network(&message.header),
            _ => false,
        };
        let echo = matches!(&content, Ok(Content::Message(message)) if self.node.is_echo(message));
        if frame.radiotap.transmitted || echo {
            return;
        }
        self.tally.last_frame = Some(now);
        let mut misplaced = false;
        if let (Some(expected), Some(actual)) = (self.sampler.channel(), frame.radiotap.frequency) {
            self.check_position(now, expected, actual, reporter);
            misplaced = expected != actual;
        }
        if ours {
            self.sampler.own += frame.airtime();
            self.tally.frames.received += 1;
            reporter.server.publish_frame(bytes);
        } else if !misplaced {
            self.sampler.foreign += frame.airtime();
        }
        match content {
            Ok(Content::Foreign | Content::BadChecksum) => {}
            Ok(Content::Message(_)) if ours && misplaced => self.tally.frames.other_channel += 1,
            Ok(Content::Message(message)) => self.handle_message(now, &message, &frame, reporter),
            Ok(Content::OtherVersion(version)) => {
                self.tally.frames.other_version += 1;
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
            Err(_) => self.tally.frames.malformed += 1,
        }
    }

    fn handle_message(
        &mut self,
        now: Time,
        message: &Message<'_>,
        frame: &Captured<'_>,
        reporter: &mut Reporter,
    ) {
        let result =
            self.node
                .handle_message(now, message, frame.radiotap.signal_dbm, frame.airtime());
        let Err(why) = result else { return };
        let (counts, header) = (&mut self.tally.frames, &message.header);
        match why {
            Ignored::OtherNetwork => counts.other_network += 1,
            Ignored::OtherChannel => counts.other_channel += 1,
            Ignored::Rejected => counts.rejected += 1,
            Ignored::OwnId => {
                counts.rejected += 1;
                let cure =
                    "if the disk was cloned, remove node-id from the state folder on one machine";
                reporter.warn(
                    now,
                    "same-node-id",
                    "another node uses our node id".into(),
                    cure,
                );
            }
            Ignored::WrongKey => {
                counts.wrong_key += 1;
                let message = wrong_key(header, self.setup.key.is_some());
                reporter.warn(
                    now,
                    "wrong-key",
                    message,
                    "give every node the same key file",
                );
            }
            Ignored::OtherSlotLength => {
                counts.other_slot_length += 1;
                let (node, theirs, ours) =
                    (header.from, header.slot_ms, self.node.params().slot_ms);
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
