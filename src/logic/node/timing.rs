//! The intervals that do not follow from the slot length.

use std::time::Duration;

pub use crate::logic::hopping::{DRIFT_PPM, Timing, slot_for};

/// Sessions and broadcast keys are replaced at this age, as WireGuard's are.
pub const REKEY_AFTER: Duration = Duration::from_secs(120);
