//! Whether a node gives up its id when another machine turns out to have it too.

use crate::logic::hopping::Timing;
use crate::logic::node::Params;
use crate::logic::time::Time;

/// The junior of the two waits so long, and for so many proofs, as the other may be about to give way.
const GRACE_BEATS: u32 = 15;
const PROOFS: u32 = 3;
const MEMORY_BEATS: u32 = 200;

/// Where a node's id was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IdOrigin {
    ThisMachine,
    /// It came with a copy of another machine's disk.
    Elsewhere,
}

/// The evidence that a node must give up its id.
#[derive(Debug)]
pub struct IdConflict {
    origin: IdOrigin,
    /// The first and the latest proof that we came later, and how many there were.
    junior: Option<(Time, Time, u32)>,
    lost: bool,
}

impl IdConflict {
    pub fn new(origin: IdOrigin) -> Self {
        Self {
            origin,
            junior: None,
            lost: false,
        }
    }

    /// Takes the proof that another machine has our id, and whether we came later.
    pub fn record(&mut self, now: Time, junior: bool, params: &Params) {
        self.lost |= self.origin == IdOrigin::Elsewhere;
        // Without a key, anyone could have made up the proof.
        if junior && params.key.is_some() {
            let beat = Timing::new(params.slot()).beat;
            let recent = (self.junior).filter(|&(_, latest, _)| now < latest + beat * MEMORY_BEATS);
            let (first, _, count) = recent.unwrap_or((now, now, 0));
            self.junior = Some((first, now, count + 1));
            self.lost |= count + 1 >= PROOFS && now >= first + beat * GRACE_BEATS;
        }
    }

    pub fn is_lost(&self) -> bool {
        self.lost
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::engine::tests::Spec;

    /// Whether a keyed node gives way after a proof that it is the junior in each of `beats`.
    fn gives_way(beats: &[u32]) -> bool {
        let params = Spec::new("6").keyed(1).params;
        let mut conflict = IdConflict::new(IdOrigin::ThisMachine);
        for &beat in beats {
            conflict.record(params.slot() * beat, true, &params);
        }
        conflict.is_lost()
    }

    #[test]
    fn a_junior_gives_way_after_three_recent_proofs_over_15_beats() {
        assert!(gives_way(&[0, 1, 15]));
        assert!(!gives_way(&[0, 15]));
        assert!(!gives_way(&[0, 1, 2, 14]));
        assert!(!gives_way(&[0, 1, 201]));
    }
}
