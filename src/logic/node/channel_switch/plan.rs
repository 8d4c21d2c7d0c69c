//! The channels that a move tries in turn, and how long it waits for the neighbours on each.

use std::collections::VecDeque;

use crate::logic::hopping::Mhz;
use crate::logic::node::action::MoveCause;

/// So many beats cover the neighbours' noticing, their announcing and their hop.
const WAIT: f64 = 4.0;
/// So many are enough where they have noticed the same silence, or have heard us announce the move.
const SHORT_WAIT: f64 = 2.5;
/// A look at the old channel, in case it was we who faded. The first is in time to keep the links.
const LOOK: f64 = 1.25;

pub struct Plan {
    /// Each with its wait in beats.
    pub stops: VecDeque<(Mhz, f64)>,
    pub cause: MoveCause,
    /// Nothing is wrong where we are, so the group comes back unless all arrive.
    pub tentative: bool,
    /// A wait has been made longer.
    pub prolonged: bool,
}

impl Plan {
    /// A move to `to`, which goes on to the `fallbacks` if nobody is there.
    pub fn to(to: Mhz, fallbacks: &[Mhz], cause: MoveCause) -> Self {
        let later = fallbacks.iter().copied().filter(|&later| later != to);
        Self::new(
            [to].into_iter().chain(later).map(|stop| (stop, WAIT)),
            cause,
        )
    }

    /// The same, but soon back to `from`. The slowest radio needs so many beats `more` than most.
    /// Unless `all_return`, as older releases do not, the fallbacks still come first.
    pub fn tentative(mut self, from: Mhz, more: f64, all_return: bool) -> Self {
        self.stops[0].1 = SHORT_WAIT + more;
        let place = if all_return { 1 } else { self.stops.len() };
        self.stops.insert(place, (from, WAIT));
        self.tentative = true;
        self
    }

    /// For a node that no longer hears a neighbour. It ends where the group came `from`.
    pub fn after_silence(from: Mhz, fallbacks: &[Mhz]) -> Option<Self> {
        let tries = [fallbacks.first()?, fallbacks.last()?];
        let stops = tries.map(|&fallback| [(fallback, SHORT_WAIT), (from, LOOK)]);
        Some(Self::new(stops.concat(), MoveCause::Silence))
    }

    /// For a node that may not even announce its move. The neighbours will try first those of the
    /// `channels` that it must skip.
    pub fn in_silence(channels: &[Mhz], allowed: impl Fn(Mhz) -> bool) -> Self {
        let skipped = channels.iter().take_while(|&&stop| !allowed(stop)).count() as f64;
        let kept = channels.iter().copied().filter(|&stop| allowed(stop));
        let mut plan = Self::new(kept.map(|stop| (stop, WAIT)), MoveCause::Forbidden);
        if let Some((_, wait)) = plan.stops.front_mut() {
            *wait += skipped * (WAIT + 1.0);
        }
        plan
    }

    pub fn next(&self) -> Option<Mhz> {
        self.stops.front().map(|&(channel, _)| channel)
    }

    /// What is left of it, once a stop has failed.
    pub fn onward(self) -> Self {
        Self {
            cause: MoveCause::Silence,
            tentative: false,
            ..self
        }
    }

    fn new(stops: impl IntoIterator<Item = (Mhz, f64)>, cause: MoveCause) -> Self {
        Self {
            stops: stops.into_iter().collect(),
            cause,
            tentative: false,
            prolonged: false,
        }
    }
}
