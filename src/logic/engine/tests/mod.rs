//! Whole engines in virtual time. The tests of the node and of the handover run in this world too.

mod air;
mod drivers;
mod fading;
mod flows;
mod host;
mod idle;
mod lan;
mod laptops;
mod lending;
mod load;
mod managed;
mod mixed;
mod neighbours;
mod pis;
mod reports;
mod rig;
mod spec;
mod teams;
mod topology;
mod trials;
mod twins;
mod wandering;
mod world;

use std::time::Duration;

pub use self::host::Host;
pub use self::rig::Sent;
pub use self::spec::Flaw;
pub use self::world::World;
use crate::logic::frame::{Captured, Content, Message, NodeId, PayloadType};
use crate::logic::hopping::ChannelSet;
use crate::logic::node::Event;
pub use crate::logic::simulation::Spec;

pub type Delivery = (NodeId, PayloadType, Vec<u8>);

pub const SLOT: Duration = Duration::from_millis(300);

pub fn set(text: &str) -> ChannelSet {
    text.parse().unwrap()
}

pub fn message(frame: &[u8]) -> Message<'_> {
    match Captured::parse(frame).unwrap().content() {
        Ok(Content::Message(message)) => message,
        other => panic!("a node sent {other:?}"),
    }
}

/// An IPv4 datagram of `bytes` from `port`, which holds `number`.
pub fn udp(port: u16, number: u64, bytes: usize) -> Vec<u8> {
    let mut packet = vec![0; bytes];
    (packet[0], packet[9]) = (0x45, 17);
    packet[20..22].copy_from_slice(&port.to_be_bytes());
    packet[28..36].copy_from_slice(&number.to_be_bytes());
    packet
}

/// Two keyed nodes on `channels`, linked and at rest.
pub fn linked_pair(seed: u64, channels: &str) -> World {
    let mut world = World::new(seed);
    world.add(Spec::new(channels).keyed(1));
    world.add(Spec::new(channels).keyed(1));
    world.expect(1000, World::is_one_group);
    settle(&mut world);
    world
}

/// Lets a new group go to its best channel, and forgets that move.
pub fn settle(world: &mut World) {
    world.run(SLOT * 7);
    for host in &mut world.hosts {
        host.events
            .retain(|(_, it)| !matches!(it, Event::Moved { .. }));
    }
}
