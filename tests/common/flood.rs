//! A stranger who floods a channel with overheard frames.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{Air, Node, Tapped, assert_linked};

/// Where things are in a tapped frame. See docs/wire-format.md.
const RATE: usize = 9;
const THIRD_ADDRESS: usize = 15 + 16;
const BODY: usize = 15 + 24;
const SENDER_IN_MESSAGE: usize = 11;

/// Two keyed nodes, linked on channel 6, and a recording of how they met.
pub fn overheard_pair(air: &Air) -> (Node, Node, Vec<Tapped>) {
    let tap = air.tap();
    let (a, b) = air.pair(&format!("slot-ms = 1000\nchannels = 6\n{}", air.key("key")));
    assert_linked(&a, &b);
    let mut sealed = 0;
    let recording = tap.frames().take_while(|frame| {
        sealed += u32::from(frame.wifi()[0] == 0x08);
        sealed <= 10
    });
    (a, b, recording.collect())
}

/// Sends `count` frames on channel 6, as fast as the air takes them: in equal parts replayed,
/// forged under 10,000 other ids, damaged, cut short, and of a foreign network.
pub fn flood(air: &Air, recording: &[Tapped], count: usize) {
    let mut rng = StdRng::seed_from_u64(1);
    let tap = air.tap();
    tap.tune(2437);
    for round in 0..count {
        let Tapped(mut frame) = recording[rng.random_range(0..recording.len())].clone();
        // A data frame, a public action frame, or a beacon.
        let message = BODY
            + match frame[15] {
                0x08 => 8,
                0xd0 => 6,
                _ => 12 + 5 + 6,
            };
        frame[RATE] = 2 * 54;
        let place = rng.random_range(message..frame.len());
        match round % 5 {
            0 => {}
            1 => {
                let id = 1 + (round / 5 % 10_000) as u64;
                frame[message + SENDER_IN_MESSAGE..][..8].copy_from_slice(&id.to_be_bytes());
            }
            2 => frame[place] ^= rng.random_range(1..=255),
            3 => frame.truncate(place),
            _ => frame[THIRD_ADDRESS] ^= 0x10,
        }
        tap.inject(&frame);
    }
}
