//! Where the group is. A move, a scout's trip and a handover each want the radio, and only this
//! file lets one of them have it.

use std::time::Duration;

use super::route::Route;
use crate::logic::hopping::Mhz;
use crate::logic::node::context::Context;
use crate::logic::radio::Reception;
use crate::logic::time::Time;

/// The first keep-alive that gets through shows that a handover's network is up. Soon after that they
/// only keep the link alive, and every wake-up takes processor time from the traffic.
const CALLING_TICK: Duration = Duration::from_millis(60);
const SETTLING: Duration = Duration::from_millis(500);
const RESTING_TICK: Duration = Duration::from_millis(400);

/// The group's channel, and what this node's radio is doing about it.
pub struct Home {
    channel: Mhz,
    moves: u64,
    state: State,
}

/// A move's times run only while the neighbours can be expected to listen.
enum State {
    Settled,
    Scouting {
        channel: Mhz,
        back_at: Time,
    },
    /// Announcing a move to the first of `route`.
    Leaving {
        route: Route,
        left: Duration,
    },
    /// Waiting for the neighbours, with the rest of the route still to try.
    Arriving {
        route: Route,
        left: Duration,
    },
    /// Messages cross ordinary Wi-Fi, and it is the phy that judges whether the peer is still there.
    HandedOver {
        first_heard: Option<Time>,
    },
    /// The handover is over, and the neighbour has until then to be heard on the air again.
    Returning {
        back_by: Time,
    },
}

/// How many of the neighbours have been heard since the last move.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrived {
    Nobody,
    Some,
    Everybody,
}

/// How a move goes on.
pub enum Next {
    Go(Route),
    /// There are neighbours here to tell first.
    Announce(Route),
}

impl Home {
    pub fn new(channel: Mhz) -> Self {
        Self {
            channel,
            moves: 0,
            state: State::Settled,
        }
    }

    pub fn channel(&self) -> Mhz {
        self.channel
    }

    pub fn moves(&self) -> u64 {
        self.moves
    }

    /// Where the radio should be. A trip lasts for as long as it is `held`.
    pub fn wanted(&mut self, now: Time, held: bool) -> Mhz {
        match self.state {
            State::Scouting { channel, back_at } if now < back_at || held => return channel,
            State::Scouting { .. } => self.state = State::Settled,
            State::Returning { back_by } if now >= back_by => self.state = State::Settled,
            _ => {}
        }
        self.channel
    }

    pub fn is_settled(&self) -> bool {
        matches!(self.state, State::Settled)
    }

    pub fn is_moving(&self) -> bool {
        matches!(self.state, State::Leaving { .. } | State::Arriving { .. })
    }

    /// Makes a trip, if nothing else is going on.
    pub fn scout(&mut self, channel: Mhz, back_at: Time) {
        if self.is_settled() {
            self.state = State::Scouting { channel, back_at };
        }
    }

    /// When the trip under way ends.
    pub fn back_at(&self) -> Option<Time> {
        match self.state {
            State::Scouting { back_at, .. } => Some(back_at),
            _ => None,
        }
    }

    /// Ends any trip at once.
    pub fn recall(&mut self) {
        if self.back_at().is_some() {
            self.state = State::Settled;
        }
    }

    /// The channel of the move that we are announcing.
    pub fn destination(&self) -> Option<Mhz> {
        match &self.state {
            State::Leaving { route, .. } => route.next(),
            _ => None,
        }
    }

    /// Announces a move, and returns whether it does. A move ends a trip or a handover, and of two
    /// moves at once, the better-ranked channel wins. It is announced for `more` time than usual.
    pub fn propose(&mut self, cx: &Context, route: Route, more: Duration) -> bool {
        let accepted = route.next().is_some_and(|to| {
            let wins = |rival| cx.ranking.rank(to) < cx.ranking.rank(rival);
            to != self.channel
                && cx.channels.allowed.contains(to)
                && self.destination().is_none_or(wins)
        });
        if accepted {
            let left = cx.timing.beat / 4 + more;
            self.state = State::Leaving { route, left };
        }
        accepted
    }

    /// Drops from the route of a move what is no longer `allowed`.
    pub fn restrict(&mut self, allowed: impl Fn(Mhz) -> bool) {
        if let State::Leaving { route, .. } | State::Arriving { route, .. } = &mut self.state {
            route.stops.retain(|&(channel, _)| allowed(channel));
        }
    }

    /// Lets time pass in a move, and says how it goes on now, if it does.
    pub fn advance(&mut self, elapsed: Duration, arrived: Arrived) -> Option<Next> {
        let next = match &mut self.state {
            State::Arriving { .. } if arrived == Arrived::Everybody => None,
            State::Leaving { left, .. } | State::Arriving { left, .. } if *left > elapsed => {
                *left -= elapsed;
                return None;
            }
            State::Leaving { route, .. } => Some(Next::Go(route.clone())),
            // Even if we hear nobody, they may hear us, and take the move to have worked.
            State::Arriving { route, .. } if route.tentative => {
                Some(Next::Announce(route.onward()))
            }
            State::Arriving { route, .. } => {
                (arrived == Arrived::Nobody).then(|| Next::Go(route.onward()))
            }
            _ => return None,
        };
        self.state = State::Settled;
        next
    }

    /// Makes the first stop of `route` our home, and returns it. The wait there is `more` than usual.
    pub fn move_on(&mut self, mut route: Route, beat: Duration, more: Duration) -> Option<Mhz> {
        let (channel, beats) = route.stops.pop_front()?;
        let left = beat.mul_f64(beats) + more;
        (self.channel, self.state) = (channel, State::Arriving { route, left });
        self.moves += 1;
        Some(channel)
    }

    /// Waits here for at least so much longer, but only once in a move, as the reason may be forged.
    pub fn prolong(&mut self, least: Duration) {
        if let State::Arriving { route, left } = &mut self.state
            && *left < least
            && !std::mem::replace(&mut route.prolonged, true)
        {
            *left = least;
        }
    }

    /// Stays here for a handover, unless a move has been announced.
    pub fn begin_handover(&mut self) {
        if self.destination().is_none() {
            self.state = State::HandedOver { first_heard: None };
        }
    }

    /// The neighbour may take until `back_by` to be a monitor again.
    pub fn end_handover(&mut self, back_by: Time) {
        if matches!(self.state, State::HandedOver { .. }) {
            self.state = State::Returning { back_by };
        }
    }

    /// How often to wake and send a keep-alive, during a handover.
    pub fn handover_tick(&self, now: Time) -> Option<Duration> {
        let State::HandedOver { first_heard } = self.state else {
            return None;
        };
        let settled = first_heard.is_some_and(|at| now >= at + SETTLING);
        Some(if settled { RESTING_TICK } else { CALLING_TICK })
    }

    /// Whether a neighbour's silence means anything.
    pub fn expects_neighbours(&self) -> bool {
        !matches!(
            self.state,
            State::HandedOver { .. } | State::Returning { .. }
        )
    }

    /// Whether the neighbour may still be changing its radio's mode.
    pub fn awaits_neighbour(&self) -> bool {
        matches!(
            self.state,
            State::HandedOver { first_heard: None } | State::Returning { .. }
        )
    }

    /// A neighbour has been heard.
    pub fn hear(&mut self, now: Time, reception: Reception) {
        match (&mut self.state, reception.over_the_air) {
            (State::HandedOver { first_heard }, false) => _ = first_heard.get_or_insert(now),
            (State::Returning { .. }, true) => self.state = State::Settled,
            _ => {}
        }
    }
}
