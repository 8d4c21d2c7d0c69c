//! A radio whose capture has stopped with no error, as some USB adapters' does.
//!
//! Silence alone proves nothing. The evidence is traffic that the survey counts, and of which no
//! frame is captured though the filter passes all.

use std::time::Duration;

use crate::logic::backoff::Backoff;
use crate::logic::sensing::Stay;
use crate::logic::time::Time;

/// A counter that finds less than this in a stay may be counting noise, or rounding.
const LEAST_SHARE: f64 = 0.03;
const LEAST_TRAFFIC: Duration = Duration::from_millis(2);
/// Our own frames may take this many times longer than we think: 1 Mb/s in place of 6.
const SLOWEST: u32 = 6;
/// After so much traffic with no frame we capture all frames, and after so much more we are sure.
const SUSPICION: Duration = Duration::from_millis(200);
const PROOF: Duration = Duration::from_millis(700);
/// For how long a frame clears the radio, and a proof stands against it.
const CLEARED: Duration = Duration::from_secs(10);
const PROOF_LIFE: Duration = Duration::from_secs(120);
/// Something other than Wi-Fi may be what the survey counts, and each claim restarts the search.
const RECLAIM: Backoff = Backoff {
    first: Duration::from_secs(30),
    factor: 2,
    longest: Duration::from_secs(900),
};

/// All that has happened since a frame was last captured.
#[derive(Debug, Default)]
pub struct Deafness {
    cleared_until: Time,
    unheard: Duration,
    proved_at: Option<Time>,
    claims: u32,
    next_claim: Time,
}

impl Deafness {
    /// Another radio's frame has been captured.
    pub fn hear(&mut self, now: Time) {
        *self = Self {
            cleared_until: now + CLEARED,
            ..Self::default()
        };
    }

    /// Takes a stay, with the `share` of it that others used by the survey.
    pub fn observe(&mut self, now: Time, stay: &Stay, share: f64) {
        let others = stay.length.mul_f64(share.max(0.0));
        let traffic = others.saturating_sub(stay.own_airtime * (SLOWEST - 1));
        let filtered = self.wants_frames() && stay.foreign_airtime.is_none();
        if now >= self.cleared_until
            && traffic >= LEAST_TRAFFIC.max(stay.length.mul_f64(LEAST_SHARE))
            && !filtered
        {
            let most = if self.wants_frames() {
                PROOF
            } else {
                SUSPICION
            };
            self.unheard = most.min(self.unheard + traffic);
        }
        if self.unheard == PROOF {
            (self.unheard, self.proved_at) = (SUSPICION, Some(now));
        }
    }

    /// Whether other networks' frames must be captured, to settle it.
    pub fn wants_frames(&self) -> bool {
        self.unheard >= SUSPICION
    }

    pub fn is_proved(&self, now: Time) -> bool {
        self.proved_at.is_some_and(|at| now < at + PROOF_LIFE)
    }

    /// Whether to take the radio afresh now. That needs a proof from after the last wait.
    pub fn take_claim(&mut self, now: Time) -> bool {
        let due = self.proved_at >= Some(self.next_claim);
        if due {
            self.next_claim = now + RECLAIM.wait(self.claims);
            self.claims = self.claims.saturating_add(1);
        }
        due
    }
}
