//! The logic's time, which is always handed to it.

use std::time::Duration;

/// A moment: the time since an origin that the caller chooses, on a clock that never steps.
pub type Time = Duration;

/// The first of some deadlines.
pub fn earliest(deadlines: impl IntoIterator<Item = Option<Time>>) -> Option<Time> {
    deadlines.into_iter().flatten().min()
}
