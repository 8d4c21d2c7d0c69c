//! Keeping one look at our memory from opening more than the sessions of that moment.

use std::time::Duration;

use crate::frame::Key;
use crate::node::{Node, Time};
use crate::sys;

const INTERVAL: Duration = Duration::from_secs(10);
/// Deeper than a handshake goes.
const STACK_BYTES: usize = 64 * 1024;

/// When the node is next reseeded. It sets no timer, as a node with no timers makes no keys.
#[derive(Default)]
pub struct Hygiene {
    due: Time,
}

impl Hygiene {
    /// Reseeds the node, and wipes the copies of keys that calls have left on the stack.
    pub fn advance(&mut self, now: Time, node: &mut Node) {
        if now >= self.due {
            self.due = now + INTERVAL;
            if let Ok(fresh) = sys::random() {
                node.reseed(&Key::new(fresh));
            }
            zeroize::zeroize_stack::<STACK_BYTES>();
        }
    }
}
