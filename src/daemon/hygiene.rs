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

#[cfg(test)]
mod tests {
    use std::fs::File;
    use std::os::unix::fs::FileExt;

    use super::*;
    use crate::frame::{Beacon, Body, Header, Message, NodeId, key_id, network_id};
    use crate::hopping::Mhz;
    use crate::node::{Action, Channels, Reception};

    fn node() -> Node {
        let mut params = crate::node::tests::params(NodeId(1));
        params.key = Some(Key::new([1; 32]));
        Node::new(params, [2; 32])
    }

    /// All that a node does up to its first hello, which shows a key that it has drawn.
    fn greeting(mut node: Node) -> Vec<Action> {
        let (now, params) = (Time::ZERO, node.params());
        let header = Header {
            network: network_id(&params.network),
            key_id: key_id(params.key.as_ref().unwrap()),
            slot_ms: params.slot_ms,
            from: NodeId(2),
            frequency: Mhz(2437),
        };
        let (allowed, busy) = ("6".parse().unwrap(), Vec::new());
        node.handle_channels(now, Channels { allowed, busy });
        node.handle_tuned(now, Duration::ZERO);
        let body = Body::Beacon(Beacon { epoch: 1, slot: 0 });
        node.handle_message(now, &Message { header, body }, Reception::default())
            .unwrap();
        std::iter::from_fn(|| node.poll_action()).collect()
    }

    /// Fills some of the stack with sevens, and returns the address of the deepest.
    #[inline(never)]
    fn litter() -> u64 {
        let mut sevens = [7_u8; STACK_BYTES / 2];
        std::hint::black_box(&mut sevens).as_ptr() as u64
    }

    #[test]
    fn the_node_is_reseeded_at_once_and_then_every_10_s() {
        let mut hygiene = Hygiene::default();
        let reseeded = [0, 9, 10, 19, 20].map(|second| {
            let mut tended = node();
            hygiene.advance(Time::from_secs(second), &mut tended);
            greeting(tended) != greeting(node())
        });
        assert_eq!(reseeded, [true, false, true, false, true]);
    }

    #[test]
    fn what_a_call_has_left_on_the_stack_is_wiped() {
        let (memory, mut node) = (File::open("/proc/self/mem").unwrap(), node());
        let (address, mut before, mut after) = (litter(), [1; 32], [1; 32]);
        memory.read_exact_at(&mut before, address).unwrap();
        Hygiene::default().advance(Time::ZERO, &mut node);
        memory.read_exact_at(&mut after, address).unwrap();
        assert_eq!((before, after), ([7; 32], [0; 32]));
    }
}
