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
