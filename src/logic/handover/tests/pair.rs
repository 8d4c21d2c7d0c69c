//! Two engines that may be handed over, and what a test asks of them.

use super::*;
use crate::logic::engine::tests::message;
use crate::logic::frame::{Body, PayloadType};
use crate::logic::hopping::Algorithm;
use crate::logic::node;

pub fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The machine whose id and address end in `number`.
pub fn machine(number: u8) -> Spec {
    let spec = Spec::new("36-48").keyed(1).with(|params| {
        params.id = NodeId(number.into());
        (params.algorithm, params.group_size) = (Algorithm::Anchored, Some(2));
    });
    let capabilities = Capabilities {
        mac: [2, 0, 0, 0, 0, number],
        access_point: true,
        security: Security::Wpa3,
        width_mhz: 80,
    };
    Spec {
        handover: true,
        capabilities: Some(capabilities),
        hop: Duration::from_micros(200),
        call: Duration::from_micros(200),
        change_of_mode: ms(80),
        ..spec
    }
}

/// The first leads.
pub fn pair(seed: u64, set_up: impl FnOnce(&mut [Spec; 2])) -> World {
    let (mut world, mut specs) = (World::new(seed), [1, 2].map(machine));
    set_up(&mut specs);
    specs.into_iter().for_each(|spec| world.add(spec));
    world
}

pub fn handed_over(seed: u64, set_up: impl FnOnce(&mut [Spec; 2])) -> World {
    let mut pair = pair(seed, set_up);
    within(&mut pair, 30, is_on_wifi);
    pair
}

pub fn adapter(spec: &mut Spec) -> &mut Capabilities {
    spec.capabilities.as_mut().unwrap()
}

/// Gives a side a reason of its own against a handover, or takes it away.
pub fn veto(pair: &mut World, index: usize, vetoed: bool) {
    pair.drive(index, |engine, now| {
        engine.set_tunnel(now, if vetoed { Err(NoHandover::NoIp) } else { Ok(1) })
    });
}

/// As a release with no handover does.
pub fn ignore_messages(pair: &mut World, index: usize) {
    pair.courier = Box::new(move |to| Vec::from_iter((to != index).then_some(Duration::ZERO)));
}

/// Counts the handover's messages from now on. `delays` says how late each copy of one arrives.
pub fn count_messages(
    world: &mut World,
    mut delays: impl FnMut() -> Vec<Duration> + 'static,
) -> Rc<Cell<u32>> {
    let count = Rc::new(Cell::new(0));
    let shared = count.clone();
    world.courier = Box::new(move |_| {
        shared.set(shared.get() + 1);
        delays()
    });
    count
}

/// Whether the pair's session is replaced in time. A packet shows which one is in use.
pub fn renews_its_keys(pair: &mut World) -> bool {
    let session = |pair: &mut World| {
        pair.tape = Some(Vec::new());
        let to = Some(pair.hosts[1].id());
        pair.send(0, to, vec![0; 100]);
        pair.run(ms(1000));
        let tape = pair.tape.take().unwrap();
        let token = tape
            .iter()
            .find_map(|sent| match message(&sent.frame).body {
                Body::Unicast { token, .. } if sent.from == 0 => Some(token),
                _ => None,
            });
        token.unwrap()
    };
    let (before, lost) = (session(pair), links_lost(pair));
    pair.run(ms(130_000));
    session(pair) != before && links_lost(pair) == lost
}

/// Puts words into a host's mouth.
pub fn say(world: &mut World, from: usize, to: usize, message: &Message) {
    let (to, bytes) = (world.hosts[to].id(), message.encode());
    world.call(from, |node, now| {
        node.send(now, to, PayloadType::HANDOVER, bytes)
    });
}

pub fn failures(side: &Host) -> u32 {
    side.engine.handover().failures.count
}

pub fn links_lost(pair: &World) -> usize {
    let lost = |side: &Host| side.count(|event| matches!(event, node::Event::Lost(..)));
    pair.hosts.iter().map(lost).sum()
}

pub fn is_on_wifi(pair: &World) -> bool {
    (pair.hosts[..2].iter()).all(|side| side.engine.handover().path().is_ok())
}

pub fn is_linked_as_monitors(pair: &World) -> bool {
    pair.hosts.iter().all(|side| {
        let heard = side.node().group().map(|group| group.links[0].hearing().at);
        side.tuned.is_some() && heard > Some(side.local(pair.now).saturating_sub(ms(200)))
    })
}

/// Runs until `done`, and returns how long that took. Panics after `seconds`.
#[track_caller]
pub fn within(pair: &mut World, seconds: u64, done: impl Fn(&World) -> bool) -> Duration {
    let start = pair.now;
    while !done(pair) {
        let states = pair
            .hosts
            .iter()
            .map(|it| (it.engine.handover(), &it.handovers));
        let in_time = pair.now < start + ms(1000 * seconds);
        assert!(in_time, "not in time: {:#?}", Vec::from_iter(states));
        pair.run(ms(10));
    }
    pair.now - start
}
