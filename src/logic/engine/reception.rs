//! Handing captured frames to the phy, and the messages in them to the node.

use super::{Engine, Warning};
use crate::logic::frame::{Captured, Content, Header, Message};
use crate::logic::node::{Arrival, Ignored};
use crate::logic::phy::Origin;
use crate::logic::time::Time;

/// What became of a captured frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Receipt {
    /// It is our own, or holds no message that we can read.
    NoMessage,
    Accepted,
    Ignored(Ignored),
}

impl Receipt {
    /// Whether another node of our network sent it.
    pub fn is_of_network(self) -> bool {
        !matches!(self, Self::NoMessage | Self::Ignored(Ignored::OtherNetwork))
    }
}

impl Engine {
    /// Takes a captured frame, radiotap header first.
    pub fn handle_frame(&mut self, now: Time, bytes: &[u8]) -> Receipt {
        let Ok(frame) = Captured::parse(bytes) else {
            self.frames.totals.malformed += 1;
            return Receipt::NoMessage;
        };
        let content = frame.content();
        let origin = match &content {
            _ if frame.radiotap.transmitted => Origin::Echo,
            Ok(Content::Message(it)) if self.node.is_echo(it) => Origin::Echo,
            Ok(Content::Message(it)) if self.node.is_compatible(&it.header) => Origin::Network,
            _ => Origin::Foreign,
        };
        let reception = self.phy.handle_frame(now, &frame, origin);
        if origin == Origin::Echo {
            return Receipt::NoMessage;
        }
        self.frames.last_heard = Some(now);
        match content {
            Ok(Content::Message(Message { header, body })) => {
                let is_of_network = self.node.is_of_network(&header);
                self.frames.totals.received += u64::from(is_of_network);
                let result = match reception {
                    Some(reception) => self.node.handle_message(&Arrival {
                        now,
                        header,
                        body,
                        reception,
                    }),
                    None if is_of_network => Err(Ignored::OtherChannel),
                    None => Err(Ignored::OtherNetwork),
                };
                let Err(why) = result else {
                    return Receipt::Accepted;
                };
                self.count_ignored(now, why, &header);
                return Receipt::Ignored(why);
            }
            Ok(Content::OtherVersion(version)) => {
                self.frames.totals.other_version += 1;
                self.warnings.notice(now, Warning::OtherVersion(version));
            }
            Ok(Content::Foreign | Content::BadChecksum) => {}
            Err(_) => self.frames.totals.malformed += 1,
        }
        Receipt::NoMessage
    }

    fn count_ignored(&mut self, now: Time, why: Ignored, header: &Header) {
        let (totals, params, node) = (&mut self.frames.totals, self.node.params(), header.from);
        let (count, warning) = match why {
            Ignored::OtherNetwork => {
                let theirs = (self.spellings).find(&self.config.params.network, header.network);
                let named = |theirs| Warning::OtherNetwork { node, theirs };
                (
                    &mut totals.other_network,
                    theirs.map(str::to_owned).map(named),
                )
            }
            Ignored::OtherChannel => {
                let channel = header.frequency;
                let apart = self
                    .node
                    .group()
                    .is_some_and(|group| group.channel() != channel)
                    && !self.node.would_find(node);
                let warning = apart.then_some(Warning::NotLooking { node, channel });
                (&mut totals.other_channel, warning)
            }
            Ignored::Rejected => (&mut totals.rejected, None),
            Ignored::OwnId => (&mut totals.rejected, Some(Warning::OwnId)),
            Ignored::WrongKey => {
                let warning = Warning::WrongKey {
                    node,
                    theirs: header.key_id,
                    is_keyed: params.key.is_some(),
                };
                (&mut totals.wrong_key, Some(warning))
            }
            Ignored::OtherSlotLength => {
                let (theirs, ours) = (header.slot_ms, params.slot_ms);
                let warning = Warning::OtherSlotLength { node, theirs, ours };
                (&mut totals.other_slot_length, Some(warning))
            }
        };
        *count += 1;
        if let Some(warning) = warning {
            self.warnings.notice(now, warning);
        }
    }
}
