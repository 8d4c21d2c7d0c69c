//! The one retry policy: each failure in a row makes the wait longer, up to a limit.

use std::time::Duration;

/// How long to wait before trying again.
#[derive(Clone, Copy, Debug)]
pub struct Backoff {
    pub first: Duration,
    pub factor: u32,
    pub longest: Duration,
}

impl Backoff {
    /// The wait after a failure that followed so many `earlier` ones.
    pub fn wait(self, earlier: u32) -> Duration {
        let growth = self.factor.saturating_pow(earlier);
        self.first.saturating_mul(growth).min(self.longest)
    }
}
