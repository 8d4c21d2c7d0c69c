//! Whether a node gives up its id when another machine turns out to have it too.

use super::{Params, Time, Timing};

/// A junior twin waits so long, and for so many proofs, as the other may be about to give way.
const GRACE_BEATS: u32 = 15;
const PROOFS: u32 = 3;
const MEMORY_BEATS: u32 = 200;

/// A node's hold on its id.
#[derive(Debug, Default)]
pub struct Tenure {
    /// The id was made on other hardware.
    copied: bool,
    /// The first and the latest proof that we are the junior twin, and how many there were.
    junior: Option<(Time, Time, u32)>,
}

impl Tenure {
    pub fn new(copied: bool) -> Self {
        Self {
            copied,
            junior: None,
        }
    }

    /// Takes an [`Event::Twin`](super::Event::Twin), and returns whether to take a new id.
    pub fn gives_way(&mut self, now: Time, junior: bool, params: &Params) -> bool {
        // Without a key, anyone could have made up the proof.
        if self.copied || !junior || params.key.is_none() {
            return self.copied;
        }
        let beat = Timing::new(params.slot()).beat;
        let recent = (self.junior).filter(|&(_, latest, _)| now < latest + beat * MEMORY_BEATS);
        let (first, _, count) = recent.unwrap_or((now, now, 0));
        self.junior = Some((first, now, count + 1));
        count + 1 >= PROOFS && now >= first + beat * GRACE_BEATS
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{Key, NodeId};

    /// Whether a keyed node gives way after a proof that it is the junior in each of `beats`.
    fn gives_way(beats: &[u32]) -> bool {
        let mut params = crate::node::tests::params(NodeId(1));
        params.key = Some(Key::new([1; 32]));
        let mut tenure = Tenure::default();
        (beats.iter()).any(|&beat| tenure.gives_way(params.slot() * beat, true, &params))
    }

    #[test]
    fn a_junior_gives_way_after_three_recent_proofs_over_15_beats() {
        assert!(gives_way(&[0, 1, 15]));
        assert!(!gives_way(&[0, 15]));
        assert!(!gives_way(&[0, 1, 2, 14]));
        assert!(!gives_way(&[0, 1, 201]));
    }
}
