//! How each neighbour's link has fared, second by second.

use std::collections::{BTreeMap, VecDeque};

use crate::ctl::delivery;
use crate::logic::frame::{NodeId, NodeName};
use crate::logic::node::MAX_MEMBERS;
use crate::socket::Status;

/// More seconds than a terminal can show.
pub const SECONDS: usize = 512;

/// A link in one second.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Sample {
    NoLink,
    /// The delivery in the worse direction.
    Delivery(f64),
    Unmeasured,
}

/// A node that is a neighbour, or has been one.
#[derive(Default)]
pub struct Track {
    pub name: Option<NodeName>,
    /// Newest first, back to when we first saw it.
    pub samples: VecDeque<Sample>,
}

impl Track {
    /// For how many seconds there has been no link.
    pub fn gone_for(&self) -> usize {
        let gone = |sample: &&Sample| **sample == Sample::NoLink;
        self.samples.iter().take_while(gone).count()
    }
}

#[derive(Default)]
pub struct History {
    pub tracks: BTreeMap<NodeId, Track>,
    /// The daemon's uptime at the newest samples.
    second: Option<u64>,
}

impl History {
    pub fn record(&mut self, status: &Status) {
        let second = status.uptime_ms / 1000;
        let passed = match self.second.replace(second) {
            Some(before) if before <= second => (second - before).min(SECONDS as u64),
            // The daemon has restarted, which leaves a gap.
            _ => 2,
        };
        for track in self.tracks.values_mut() {
            // We did not look in the seconds between.
            (0..passed).for_each(|_| track.samples.push_front(Sample::Unmeasured));
            track.samples.truncate(SECONDS);
        }
        for peer in &status.peers {
            let track = self.tracks.entry(peer.node_id).or_default();
            track.name.clone_from(&peer.name);
        }
        for (&id, track) in &mut self.tracks {
            let sample = match status.peers.iter().find(|peer| peer.node_id == id) {
                Some(peer) => delivery::worse(peer).map_or(Sample::Unmeasured, Sample::Delivery),
                None => Sample::NoLink,
            };
            // A second keeps its worst, so that a short dip shows.
            let worse = track.samples.pop_front().filter(|&kept| kept < sample);
            track.samples.push_front(worse.unwrap_or(sample));
        }
        self.forget_the_longest_gone();
    }

    fn forget_the_longest_gone(&mut self) {
        let mut ages = Vec::from_iter(self.tracks.iter().map(|(&id, it)| (it.gone_for(), id)));
        ages.sort_unstable();
        for (_, id) in ages.iter().skip(2 * MAX_MEMBERS) {
            self.tracks.remove(id);
        }
    }
}
