//! Packets that have outrun the news of their sender. A newcomer learns of all members at once, but
//! they learn of it link by link, and until then our kernel could not answer it.

use std::collections::VecDeque;

use super::roster::Roster;
use crate::logic::frame::Ethernet;
use crate::logic::node::action::Action;
use crate::logic::node::context::Context;
use crate::logic::time::Time;

const MAX_PACKETS: usize = 32;
const PATIENCE_BEATS: u32 = 10;

/// Each with the end of its sender's address, and until when it waits. The oldest is first.
#[derive(Default)]
pub struct Early(VecDeque<([u8; 3], Time, Vec<u8>)>);

impl Early {
    /// Keeps a relayed packet for this node, whose sender is no member yet.
    pub fn hold(&mut self, cx: &mut Context, now: Time, source: [u8; 3], packet: &[u8]) {
        if self.0.len() == MAX_PACKETS {
            self.0.pop_front();
            cx.counters.packets_dropped += 1;
        }
        let until = now + cx.timing.beat * PATIENCE_BEATS;
        self.0.push_back((source, until, packet.to_vec()));
    }

    /// Hands up those whose sender is in `roster`, and drops those that have waited in vain.
    pub fn release(&mut self, cx: &mut Context, now: Time, roster: &Roster) {
        self.0.retain(|(source, until, packet)| {
            let sender = roster.with_address_ending(*source);
            match sender.filter(|_| now < *until) {
                Some(from) => {
                    let frame = Ethernet::around(packet, from, cx.params.id);
                    cx.egress.push(Action::Receive(frame.encode()));
                }
                None if now < *until => return true,
                None => cx.counters.packets_dropped += 1,
            }
            false
        });
    }
}
