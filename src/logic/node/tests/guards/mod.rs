//! One check at a time. Checks back each other up, so a whole scenario can pass with one missing.

mod challenges;
mod channels;
mod ciphers;
mod egress;
mod forwarding;
mod handshakes;
mod meetings;
mod puppet;
mod sessions;
mod trips;

use self::puppet::Puppet;
pub use self::trips::station;
use super::*;
use crate::logic::frame::{self, ChannelMask, Handshake, Header, Record, Sealed, Summary};
use crate::logic::node::timeline::Egress;

pub const ONE: Mhz = Mhz(2412);
pub const SIX: Mhz = Mhz(2437);
pub const TICK: Duration = Duration::from_millis(14);

/// The parts of a node whose radio is on `channel`.
fn context(params: Params, channel: Mhz) -> Context {
    let seed = Key::new([params.id.0 as u8; 32]);
    let mut cx = Context::new(params, seed);
    tune(&mut cx.egress, channel);
    cx
}

pub fn keyed_context(id: u64) -> Context {
    let spec = Spec::new("6").keyed(1);
    context(spec.with(|params| params.id = NodeId(id)).params, SIX)
}

pub fn tune(egress: &mut Egress, channel: Mhz) {
    egress.allow(set("1,6,11"));
    egress.arrive(tuned(channel, None));
}

pub fn tuned(channel: Mhz, until: Option<Time>) -> Tuned {
    let hop_time = Duration::ZERO;
    Tuned {
        budget: Default::default(),
        channel,
        until,
        hop_time,
    }
}

/// Takes the frames that wait in `egress`.
pub fn frames(egress: &mut Egress) -> Vec<Vec<u8>> {
    let frame = |action| match action {
        Action::Send(message) => Some(message.to_frame(frame::Carrier::Beacon, 6, 0)),
        _ => None,
    };
    Vec::from_iter(std::iter::from_fn(|| egress.pop()).filter_map(frame))
}

pub fn mask(channels: &str) -> ChannelMask {
    (&set(channels)).into()
}

/// What a node without a link says of itself.
pub fn alone() -> Summary {
    Summary {
        epoch: 1,
        channel: None,
        members: 1,
        knows_peer: false,
        forwards: false,
        reassembles: false,
        measures: false,
        managed: false,
        common: mask("1,6,11"),
        available: mask("1,6,11"),
        ipv4: None,
    }
}

/// One node, just arrived on its first channel, with the tape running.
fn lone(spec: Spec) -> World {
    let mut world = World::new(1);
    world.add(spec);
    world.expect(1, |world| world.hosts[0].tuned.is_some());
    world.tape = Some(Vec::new());
    world
}

/// What `pick` finds in the messages of host 0 since the last look.
fn overhear<T>(world: &mut World, pick: impl Fn(Body<'_>) -> Option<T>) -> Vec<T> {
    let tape = world.tape.replace(Vec::new()).unwrap();
    let own = tape.iter().filter(|sent| sent.from == 0);
    Vec::from_iter(own.filter_map(|sent| pick(message(&sent.frame).body)))
}

/// The tokens of the handshakes in which host 0 has said hello since the last look.
fn greetings(world: &mut World) -> Vec<u32> {
    let mut tokens = overhear(world, |body| match body {
        Body::Hello(hello) => Some(hello.token),
        _ => None,
    });
    tokens.sort_unstable();
    tokens.dedup();
    tokens
}
