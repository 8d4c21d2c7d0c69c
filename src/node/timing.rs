//! The protocol's clock, and the intervals that do not follow from the slot length.

use std::time::Duration;

pub use crate::hopping::{DRIFT_PPM, Timing, slot_for};

/// A moment: the time since an origin that the caller chooses, on a clock that never steps.
pub type Time = Duration;

/// Sessions and broadcast keys are replaced at this age, as WireGuard's are.
pub const REKEY_AFTER: Duration = Duration::from_secs(120);
