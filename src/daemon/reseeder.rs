//! Keeping one look at our memory from opening more than the sessions of that moment.

use std::time::Duration;

use crate::host::sys;
use crate::logic::engine::Engine;
use crate::logic::frame::Key;
use crate::logic::time::Time;

const INTERVAL: Duration = Duration::from_secs(10);
/// Deeper than a handshake goes.
const STACK_BYTES: usize = 64 * 1024;

/// When the engine is next reseeded. It sets no timer, as a node with no timers makes no keys.
#[derive(Default)]
pub struct Reseeder {
    due: Time,
}

impl Reseeder {
    /// Reseeds the engine, and wipes the copies of keys that calls have left on the stack.
    pub fn advance(&mut self, now: Time, engine: &mut Engine) {
        if now >= self.due {
            self.due = now + INTERVAL;
            if let Ok(fresh) = sys::random() {
                engine.reseed(&Key::new(fresh));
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
    use crate::logic::engine::tests::{Spec, World};
    use crate::logic::frame::{Body, Captured, Content};

    /// Two keyed nodes that are about to meet.
    fn pair() -> World {
        let mut world = World::new(1);
        (0..2).for_each(|_| world.add(Spec::new("6").keyed(1)));
        world.tape = Some(Vec::new());
        world
    }

    /// The first node's half of the handshake, which shows a key that it has drawn.
    fn greeting(mut world: World) -> Vec<u8> {
        world.expect(100, World::is_one_group);
        let own = world.tape.iter().flatten().filter(|sent| sent.from == 0);
        let mut halves =
            own.filter_map(|sent| match Captured::parse(&sent.frame).ok()?.content() {
                Ok(Content::Message(message)) => match message.body {
                    Body::Hello(half) | Body::Welcome(half) => Some(half.data.to_vec()),
                    _ => None,
                },
                _ => None,
            });
        halves.next().unwrap()
    }

    /// Fills some of the stack with sevens, and returns the address of the deepest.
    #[inline(never)]
    fn litter() -> u64 {
        let mut sevens = [7_u8; STACK_BYTES / 2];
        std::hint::black_box(&mut sevens).as_ptr() as u64
    }

    #[test]
    fn the_node_is_reseeded_at_once_and_then_every_10_s() {
        let mut reseeder = Reseeder::default();
        let reseeded = [0, 9, 10, 19, 20].map(|second| {
            let mut tended = pair();
            reseeder.advance(Time::from_secs(second), &mut tended.hosts[0].engine);
            greeting(tended) != greeting(pair())
        });
        assert_eq!(reseeded, [true, false, true, false, true]);
    }

    #[test]
    fn what_a_call_has_left_on_the_stack_is_wiped() {
        let (memory, mut world) = (File::open("/proc/self/mem").unwrap(), pair());
        let (address, mut before, mut after) = (litter(), [1; 32], [1; 32]);
        memory.read_exact_at(&mut before, address).unwrap();
        Reseeder::default().advance(Time::ZERO, &mut world.hosts[0].engine);
        memory.read_exact_at(&mut after, address).unwrap();
        assert_eq!((before, after), ([7; 32], [0; 32]));
    }
}
