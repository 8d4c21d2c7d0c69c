//! A pair whose frames cross ordinary Wi-Fi. The radio is not the node's to steer meanwhile, and it
//! is the phy that judges whether the peer is still there.

use super::Group;
use crate::node::{Reception, Time};

impl Group {
    /// Stays on this channel, and takes no silence for trouble.
    pub fn begin_handover(&mut self) {
        self.handed_over = true;
        self.scouting.cancel();
    }

    /// The neighbour may take until `back_by` to be a monitor again.
    pub fn end_handover(&mut self, back_by: Time) {
        if std::mem::take(&mut self.handed_over) {
            self.awaiting_return = back_by;
        }
    }

    /// A neighbour has been heard, and by our own radio if that is a monitor again.
    pub(super) fn handle_return(&mut self, reception: Reception) {
        if reception.over_the_air {
            self.awaiting_return = Time::ZERO;
        }
    }

    /// Whether silence means nothing, and the node must not leave its channel of its own accord.
    pub(super) fn is_held(&self, now: Time) -> bool {
        self.handed_over || now < self.awaiting_return
    }
}
