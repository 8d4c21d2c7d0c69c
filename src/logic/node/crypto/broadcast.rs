//! One node's messages to all its neighbours. As in an 802.11s mesh, each node has a key of its own
//! for them, and hands it to each neighbour inside their session.

use std::time::Duration;

use super::Secrets;
use super::ratchet::Generation;
use super::window::ReplayWindow;
use crate::logic::frame::{Body, Confirm, Key, Record, Sealed};
use crate::logic::hopping::Mhz;
use crate::logic::node::timeline::Egress;
use crate::logic::time::Time;

/// Sessions and broadcast keys are replaced at this age, as WireGuard's are.
pub const REKEY_AFTER: Duration = Duration::from_secs(120);
/// The counter's upper bits number the key's generations.
const GENERATION_SHIFT: u32 = 32;

/// The sending end.
pub struct Broadcaster {
    key: Option<Generation>,
    counter: u64,
    rekey_at: Option<Time>,
}

/// The receiving end. Broadcasts travel in both action frames and data frames, and a driver may let
/// the one kind pass the other.
pub struct Listener {
    key: Option<Generation>,
    window: ReplayWindow,
}

impl Broadcaster {
    pub fn new(keyed: bool, secrets: &mut Secrets) -> Self {
        let key = keyed.then(|| Generation::new(secrets.draw()));
        Self {
            key,
            counter: 0,
            rekey_at: None,
        }
    }

    /// What a neighbour needs to read our broadcasts from now on.
    pub fn confirm(&self, reply: bool) -> Record<'static> {
        let broadcast_key = self
            .key
            .as_ref()
            .map_or(Key::new([0; 32]), |key| key.key.clone());
        Record::Confirm(Confirm {
            reply,
            broadcast_key,
            broadcast_counter: self.counter,
        })
    }

    /// The counter of our latest broadcast.
    pub fn counter(&self) -> u64 {
        self.counter
    }

    /// Sends to the monitors among the neighbours.
    pub fn send(&mut self, egress: &mut Egress, now: Time, records: &[Record<'_>]) {
        self.send_as(egress, now, records, false);
    }

    /// The same, or if `public` to all but those of releases 0.1 and 0.2.
    pub fn send_as(&mut self, egress: &mut Egress, now: Time, records: &[Record], public: bool) {
        let Some(channel) = egress.channel() else {
            return;
        };
        if now >= *self.rekey_at.get_or_insert(now + REKEY_AFTER) {
            self.key = self.key.as_ref().map(Generation::next);
            self.counter = ((self.counter >> GENERATION_SHIFT) + 1) << GENERATION_SHIFT;
            self.rekey_at = None;
        }
        self.counter += 1;
        let mut data = Record::encode_all(records);
        if let Some(key) = &self.key {
            data = key.encrypt(self.counter, &channel.0.to_be_bytes(), &data);
        }
        let (counter, data) = (self.counter, data.as_slice());
        egress.send(Body::Broadcast(Sealed { counter, data }), public);
    }
}

impl Listener {
    pub fn new(keyed: bool, confirm: &Confirm) -> Self {
        let key = keyed.then(|| Generation::new(confirm.broadcast_key.clone()));
        Self {
            key,
            window: ReplayWindow::after(confirm.broadcast_counter),
        }
    }

    /// The records' bytes, if the message is authentic, new, and was sent on `channel`.
    pub fn open(&mut self, channel: Mhz, sealed: Sealed<'_>) -> Option<Vec<u8>> {
        if !self.window.is_new(sealed.counter) {
            return None;
        }
        let generation = self.window.highest() >> GENERATION_SHIFT;
        let ahead = (sealed.counter >> GENERATION_SHIFT).checked_sub(generation)?;
        let plain = match (&mut self.key, ahead) {
            (None, _) => sealed.data.to_vec(),
            (Some(key), 0) => key.decrypt(channel, sealed)?,
            (Some(key), 1) => {
                let next = key.next();
                let plain = next.decrypt(channel, sealed)?;
                *key = next;
                plain
            }
            // No link outlasts a whole generation of silence.
            (Some(_), _) => return None,
        };
        self.window.mark(sealed.counter);
        Some(plain)
    }

    /// The counter of the latest broadcast, and a bit for it and each before it that has come.
    pub fn heard(&self) -> (u64, u64) {
        (self.window.highest(), self.window.used())
    }

    /// How many broadcasts lie between the latest and `counter`, unless that is an earlier one.
    pub fn gap_before(&self, counter: u64) -> Option<u32> {
        let gap = counter.checked_sub(self.window.highest())?.checked_sub(1)?;
        // A new generation counts from the start.
        let is_same = counter >> GENERATION_SHIFT == self.window.highest() >> GENERATION_SHIFT;
        Some(if is_same { gap as u32 } else { 0 })
    }
}
