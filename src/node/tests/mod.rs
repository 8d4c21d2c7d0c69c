//! Real nodes in virtual time.

mod groups;
mod guards;
mod keys;
mod links;
mod load;
mod moves;
mod names;
mod radios;
mod searches;
mod sweeps;
mod testbed;
mod traffic;
mod twins;
mod world;

use std::time::Duration;

use self::world::{Spec, World};
use super::*;
use crate::frame::{Body, Captured, Content, Key, Message};

const SLOT: Duration = Duration::from_millis(300);

fn set(text: &str) -> ChannelSet {
    text.parse().unwrap()
}

fn message(frame: &[u8]) -> Message<'_> {
    match Captured::parse(frame).unwrap().content() {
        Ok(Content::Message(message)) => message,
        other => panic!("a node sent {other:?}"),
    }
}

/// The default settings, with `id`.
pub fn params(id: NodeId) -> Params {
    Spec::new("6").with(|params| params.id = id).params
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
fn linked_pair(seed: u64, channels: &str) -> World {
    let mut world = World::new(seed);
    world.add(Spec::new(channels).keyed(1));
    world.add(Spec::new(channels).keyed(1));
    world.expect(1000, World::is_one_group);
    world.run(SLOT * 5);
    world
}
