//! Finding the partner, which may be deaf or mute at home, in stays, or on a whole band.
//!
//! Two stations that are both deaf at home meet only while both are away, and on the same channel. So
//! most visits go to a channel that the other is likely to choose as well, and the rest go round all.

use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::plan::meeting_channels;
use super::side::Side;
use super::visit::{Task, Visit};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::time::Time;

/// For a given time away, many short trips meet another's more often than few long ones.
const TRIP: Duration = Duration::from_millis(45);
/// Each trip is put off by up to this, so that two machines cannot always miss each other.
const JITTER: Duration = Duration::from_millis(80);
/// For a radio with no connection to go back to.
const DWELL: std::ops::Range<Duration> = Duration::from_millis(80)..Duration::from_millis(320);

#[derive(Debug, Default)]
pub struct Search {
    /// The channels that are left of this sweep, the next one last.
    sweep: Vec<Mhz>,
}

impl Search {
    /// Where to look for anybody. The system has seen `networks` on some channels.
    pub fn channel(&mut self, own: &Side, networks: &ChannelSet, rng: &mut StdRng) -> Option<Mhz> {
        let likely = meeting_channels(&own.allowed, &[own.home]);
        match rng.random_range(0..8) {
            0..4 => likely.first().copied(),
            4 => likely.get(1).or(likely.first()).copied(),
            _ => {
                if self.sweep.is_empty() {
                    self.sweep = own.allowed.iter().collect();
                    self.sweep.shuffle(rng);
                    self.sweep
                        .sort_by_key(|&channel| networks.contains(channel));
                }
                self.sweep.pop()
            }
        }
    }
}

/// Where a partner that has not heard us is likely to listen. We last heard it on `heard_on`.
pub fn channel_to_call(own: &Side, partner: &Side, heard_on: Mhz, rng: &mut StdRng) -> Option<Mhz> {
    let mut channels = meeting_channels(&partner.allowed, &[partner.home]);
    channels.extend(channels.first().copied().into_iter().chain(partner.home));
    channels.push(heard_on);
    channels.retain(|&channel| own.allowed.contains(channel));
    channels.choose(rng).copied()
}

/// A visit of the search, which can be afforded from `rested_at` on.
pub fn visit(own: &Side, channel: Mhz, rested_at: Time, rng: &mut StdRng) -> Visit {
    let (pause, length) = match own.home {
        Some(_) => (rng.random_range(Duration::ZERO..JITTER), TRIP),
        // A slow radio would otherwise spend most of its time hopping.
        None => (Duration::ZERO, rng.random_range(DWELL) + own.stays.median),
    };
    Visit {
        spot: own.visiting(channel),
        ask_at: rested_at + pause,
        length,
        until: Time::ZERO,
        task: Task::Search,
    }
}
