//! Anchored hopping: all nodes of a network rank the channels alike, and each keeps returning to
//! the best that it has, its anchor. Neighbours' sets are nearly equal, so most share an anchor.

pub mod auto;
pub mod fixed;

use super::{ChannelSet, Mhz, mix};

/// A searching node is never off its anchor for this many slots, so a stay this long finds it.
const STAY: u64 = 4;

/// A new search first stays on each of its three best channels.
const LADDER: u64 = 3 * STAY;

/// The channels in the network's order, the anchor first. Nodes must agree on it.
pub fn ranking(available: &ChannelSet, network: u64) -> Vec<Mhz> {
    let mut ranked = available.as_slice().to_vec();
    ranked.sort_by_cached_key(|channel| mix(network, channel.0.into()));
    ranked
}

fn ladder(ranked: &[Mhz], slot: u64) -> Mhz {
    ranked[(slot / STAY) as usize % ranked.len()]
}
