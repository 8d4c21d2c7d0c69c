//! A pair whose frames cross ordinary Wi-Fi. The radio is not the node's to steer meanwhile, and it
//! is the phy that judges whether the peer is still there.

use std::time::Duration;

use super::Group;
use crate::node::{Reception, Time};

/// The first pulse that gets through shows that the network is up. Soon after that they are only
/// keep-alives, and every wake-up takes processor time from the traffic.
const CALLING_TICK: Duration = Duration::from_millis(60);
const SETTLING: Duration = Duration::from_millis(500);
const RESTING_TICK: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, Debug, Default)]
pub enum Handover {
    #[default]
    None,
    /// With when the neighbour was first heard through the kernel.
    UnderWay(Option<Time>),
    /// The neighbour has until then to be heard on the air again.
    Over(Time),
}

impl Handover {
    /// How often to wake and pulse, if that is not as usual.
    pub fn tick(self, now: Time) -> Option<Duration> {
        match self {
            Self::UnderWay(Some(heard_at)) if now >= heard_at + SETTLING => Some(RESTING_TICK),
            Self::UnderWay(_) => Some(CALLING_TICK),
            _ => None,
        }
    }

    /// Whether silence means nothing, and the node must not leave its channel of its own accord.
    pub fn holds(self, now: Time) -> bool {
        match self {
            Self::None => false,
            Self::UnderWay(_) => true,
            Self::Over(back_by) => now < back_by,
        }
    }

    /// The neighbour has been heard.
    pub fn hear(&mut self, now: Time, reception: Reception) {
        match (*self, reception.over_the_air) {
            (Self::UnderWay(None), false) => *self = Self::UnderWay(Some(now)),
            (Self::Over(_), true) => *self = Self::None,
            _ => {}
        }
    }
}

impl Group {
    pub fn begin_handover(&mut self) {
        self.handover = Handover::UnderWay(None);
        self.scouting.cancel();
    }

    /// The neighbour may take until `back_by` to be a monitor again.
    pub fn end_handover(&mut self, back_by: Time) {
        if matches!(self.handover, Handover::UnderWay(_)) {
            (self.handover, self.next_tick) = (Handover::Over(back_by), Time::ZERO);
        }
    }
}
