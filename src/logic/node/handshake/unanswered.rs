//! Noticing a node that we hear, and that does not hear us.

use std::collections::VecDeque;
use std::time::Duration;

use crate::logic::frame::NodeId;
use crate::logic::time::Time;

const MAX_TRACKED: usize = 8;
/// So many handshakes in a row, over so many beats, are more than loss or a hop explains.
const ATTEMPTS: u32 = 5;
const PATIENCE_BEATS: u32 = 10;
const MEMORY_BEATS: u32 = 200;

/// The nodes that we have greeted since they last showed that they hear us, the latest last.
#[derive(Default)]
pub struct Unanswered(VecDeque<Greeted>);

struct Greeted {
    peer: NodeId,
    first: Time,
    latest: Time,
    attempts: u32,
}

impl Unanswered {
    /// Notes one more attempt, and returns whether the earlier ones show that `peer` is deaf to us.
    pub fn greet(&mut self, now: Time, peer: NodeId, beat: Duration) -> bool {
        let earlier = self
            .forget(peer)
            .filter(|greeted| now < greeted.latest + beat * MEMORY_BEATS);
        let (first, attempts) =
            earlier.map_or((now, 0), |greeted| (greeted.first, greeted.attempts));
        let deaf = attempts >= ATTEMPTS && now >= first + beat * PATIENCE_BEATS;
        if self.0.len() == MAX_TRACKED {
            self.0.pop_front();
        }
        let (first, attempts) = if deaf {
            (now, 1)
        } else {
            (first, attempts + 1)
        };
        self.0.push_back(Greeted {
            peer,
            first,
            latest: now,
            attempts,
        });
        deaf
    }

    /// `peer` has addressed us, so it hears us.
    pub fn answer(&mut self, peer: NodeId) {
        self.forget(peer);
    }

    fn forget(&mut self, peer: NodeId) -> Option<Greeted> {
        self.0
            .remove(self.0.iter().position(|greeted| greeted.peer == peer)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latest_nodes_are_tracked() {
        let mut unanswered = Unanswered::default();
        for id in 0..100 {
            unanswered.greet(Time::ZERO, NodeId(id), Duration::from_secs(1));
        }
        assert!(
            unanswered
                .0
                .iter()
                .map(|greeted| greeted.peer.0)
                .eq(92..100)
        );
    }
}
