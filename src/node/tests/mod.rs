//! Real nodes in virtual time.

mod groups;
mod keys;
mod links;
mod moves;
mod radios;
mod searches;
mod sweeps;
mod traffic;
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

/// Two keyed nodes on `channels`, linked and at rest.
fn linked_pair(seed: u64, channels: &str) -> World {
    let mut world = World::new(seed);
    world.add(Spec::new(channels).keyed(1));
    world.add(Spec::new(channels).keyed(1));
    world.expect(1000, World::is_one_group);
    world.run(SLOT * 5);
    world
}
