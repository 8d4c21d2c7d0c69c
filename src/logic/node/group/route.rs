//! The channels that a move tries in turn, and how long it waits for the neighbours on each.

use std::collections::VecDeque;

use crate::logic::hopping::Mhz;
use crate::logic::node::MoveCause;

/// So many beats cover the neighbours' noticing, their announcing and their hop.
const WAIT: f64 = 4.0;
/// So many are enough where they have noticed the same silence, or have heard us announce the move.
const SHORT_WAIT: f64 = 2.5;
/// A look at the old channel, in case it was we who faded. The first is in time to keep the links.
const LOOK: f64 = 1.25;

#[derive(Clone, Debug)]
pub struct Route {
    /// Each with its wait in beats.
    pub stops: VecDeque<(Mhz, f64)>,
    pub cause: MoveCause,
    /// Nothing is wrong where we are, so the group comes back unless all arrive.
    pub tentative: bool,
    /// A wait has been made longer.
    pub prolonged: bool,
}

impl Route {
    /// A move to `to`, which goes on to the `fallbacks` if nobody is there.
    pub fn to(to: Mhz, fallbacks: &[Mhz], cause: MoveCause) -> Self {
        let later = fallbacks.iter().copied().filter(|&it| it != to);
        Self {
            stops: [to].into_iter().chain(later).map(|it| (it, WAIT)).collect(),
            cause,
            tentative: false,
            prolonged: false,
        }
    }

    /// The same, but soon back to `home`. The slowest radio needs so many beats `more` than most.
    /// A `released` neighbour knows no way back, so beside one the fallbacks still come first.
    pub fn tentative(mut self, home: Mhz, more: f64, released: bool) -> Self {
        self.stops[0].1 = SHORT_WAIT + more;
        let place = if released { self.stops.len() } else { 1 };
        self.stops.insert(place, (home, WAIT));
        self.tentative = true;
        self
    }

    /// For a node on `home` that no longer hears a neighbour. It ends where the group was.
    pub fn after_silence(home: Mhz, fallbacks: &[Mhz]) -> Option<Self> {
        let (&first, &last) = fallbacks.first().zip(fallbacks.last())?;
        Some(Self {
            stops: [
                (first, SHORT_WAIT),
                (home, LOOK),
                (last, SHORT_WAIT),
                (home, LOOK),
            ]
            .into(),
            cause: MoveCause::Silence,
            tentative: false,
            prolonged: false,
        })
    }

    /// For a node that may not even announce its move. The neighbours will try first those of the
    /// `channels` that it must skip.
    pub fn in_silence(channels: &[Mhz], allowed: impl Fn(Mhz) -> bool) -> Self {
        let skipped = channels.iter().take_while(|&&it| !allowed(it)).count() as f64;
        let kept = channels.iter().copied().filter(|&it| allowed(it));
        let mut stops = VecDeque::from_iter(kept.map(|it| (it, WAIT)));
        if let Some((_, wait)) = stops.front_mut() {
            *wait += skipped * (WAIT + 1.0);
        }
        Self {
            stops,
            cause: MoveCause::Forbidden,
            tentative: false,
            prolonged: false,
        }
    }

    pub fn next(&self) -> Option<Mhz> {
        self.stops.front().map(|&(channel, _)| channel)
    }

    /// What is left of it, once a stop has failed.
    pub fn onward(&self) -> Self {
        Self {
            stops: self.stops.clone(),
            cause: MoveCause::Silence,
            tentative: false,
            prolonged: self.prolonged,
        }
    }
}
