//! What one stretch on one channel says about its load.

use std::fmt;
use std::time::Duration;

use super::Survey;
use crate::logic::hopping::Mhz;

/// Survey counters count whole milliseconds.
const TICK: Duration = Duration::from_millis(1);
/// Carrier sense shares a full channel about evenly. Others that send at least this part of what we do
/// are taken to be waiting for us.
const CONTENDING: f64 = 0.75;

/// One stretch on one channel, with the survey's entry for it at either end.
#[derive(Clone, Copy, Debug)]
pub struct Stay {
    pub frequency: Mhz,
    pub length: Duration,
    pub before: Option<Survey>,
    pub after: Option<Survey>,
    /// The airtime of our network's frames, sent and heard.
    pub own_airtime: Duration,
    /// The airtime of all other frames, if everything was captured.
    pub foreign_airtime: Option<Duration>,
}

/// Where a busy share comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Survey,
    Frames,
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Survey => "survey",
            Self::Frames => "frames",
        })
    }
}

/// How a driver's counters relate to a stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Counting {
    /// They ran on from the first reading.
    Onward,
    /// They started from zero: the first reading cleared them, or the driver reset them.
    Afresh,
}

impl Counting {
    fn gain(self, before: Option<Duration>, after: Option<Duration>) -> Option<Duration> {
        match self {
            Self::Onward => after?.checked_sub(before?),
            Self::Afresh => after,
        }
    }
}

impl Stay {
    /// The share of time that others used by the survey, and how it was read. `usual` is how the
    /// last good one was read. Rounding may put the share a little outside 0 to 1; it is left
    /// there, so that it cancels over many short stays.
    pub(super) fn surveyed(&self, usual: Counting) -> Option<(f64, Counting)> {
        let (before, after) = (self.ours(self.before)?, self.ours(self.after)?);
        let (counting, active) = self.counting(&before, &after, usual)?;
        let busy = counting.gain(before.busy, after.busy)?;
        // A counter that stays at zero through our own traffic is not counting.
        let dead =
            after.busy?.is_zero() && (after.active.is_none() || self.own_airtime > 10 * TICK);
        if dead || busy > longest(active) {
            return None;
        }
        let sending = counting.gain(before.transmit, after.transmit);
        let sending = sending.filter(|&sending| sending <= busy);
        let own = self.own_airtime.max(sending.unwrap_or_default());
        let others = busy.as_secs_f64() - own.as_secs_f64();
        let rounding = TICK.div_duration_f64(active);
        let share = (others / active.as_secs_f64()).clamp(-rounding, 1.0 + rounding);
        Some((share, counting))
    }

    /// The share of time that others used, by the frames that were captured.
    pub(super) fn captured(&self) -> Option<f64> {
        Some(self.foreign_airtime?.div_duration_f64(self.length).min(1.0))
    }

    /// The load, if others used this `share`. Those that contend with us would also have used the time
    /// that we took, so then it is their share of the rest. Else two senders could fill a channel,
    /// and neither find it more than half busy.
    pub(super) fn load(&self, share: f64) -> f64 {
        let own = self.own_airtime.div_duration_f64(self.length);
        match share > own * CONTENDING {
            true => share / (1.0 - own).max(share.min(1.0)),
            false => share,
        }
    }

    pub(super) fn noise_dbm(&self) -> Option<f64> {
        // Drivers with no measurement report 0 or -128.
        let noise = self.ours(self.after)?.noise_dbm?;
        (-127..0).contains(&noise).then_some(noise.into())
    }

    fn ours(&self, reading: Option<Survey>) -> Option<Survey> {
        reading.filter(|reading| reading.frequency == self.frequency)
    }

    /// No driver says how it counts, so take the way whose active time best fits our own clock.
    fn counting(
        &self,
        before: &Survey,
        after: &Survey,
        usual: Counting,
    ) -> Option<(Counting, Duration)> {
        if before.active.is_none() && after.active.is_none() {
            return Some((Counting::Onward, self.length));
        }
        let frozen = (before.active, before.busy) == (after.active, after.busy);
        if frozen && usual == Counting::Onward {
            return None;
        }
        [Counting::Onward, Counting::Afresh]
            .into_iter()
            .filter_map(|way| Some((way, way.gain(before.active, after.active)?)))
            .filter(|(_, active)| {
                (TICK.max(self.length / 4)..=longest(self.length)).contains(active)
            })
            .min_by_key(|(_, active)| active.abs_diff(self.length))
    }
}

/// The most that a counter can plausibly gain in `time`, given that reading it takes time too.
fn longest(time: Duration) -> Duration {
    time.saturating_add(time / 2).saturating_add(5 * TICK)
}
