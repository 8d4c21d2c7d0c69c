//! The timetable of a pair. The lower id leads, and each round of its clock has one step of the plan.
//!
//! The two need not agree on it. Where they do not, they miss each other, and the ledger counts nothing.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::path::{Place, Spot};
use super::side::{Side, Stays};
use super::tally::Measurement;
use super::visit::{Task, Visit};
use crate::logic::hopping::mix;
use crate::logic::time::Time;

/// The length of a round is a multiple of this, and lies in the range.
const GRAIN: Duration = Duration::from_millis(50);
pub const ROUND: RangeInclusive<Duration> = Duration::from_millis(200)..=Duration::from_secs(15);
/// For how long the two are together. The phy allows a trip no more.
const MEETING: Duration = Duration::from_millis(110);
/// A radio that is not on a trip comes sooner and stays longer: by the first of these, and by the
/// partner's jitter up to the second.
const MARGIN: Duration = Duration::from_millis(10);
const MAX_JITTER: Duration = Duration::from_millis(150);
/// For getting from one round to the next.
const SLACK: Duration = Duration::from_millis(50);
/// Of so many turns that settled steps give up, one carries the news each way.
const NEWS_EVERY: u64 = 5;

/// Our part in one step.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub spot: Spot,
    pub task: Task,
    pub leader_sends: bool,
    /// What its receiver has found so far, as far as we know.
    pub found: Measurement,
}

/// What the timetable is made from.
pub struct Rounds<'a> {
    pub own: &'a Side,
    pub partner: &'a Side,
    /// The two send by turns, the leader first.
    pub parts: Vec<Part>,
}

impl Rounds<'_> {
    /// The first visit that can be asked for at `now` or later. Both times are the leader's.
    pub fn next_visit(&self, now: Time) -> Option<Visit> {
        let lead = self.own.stays.median;
        let margin = margin(&self.partner.stays);
        let period = self.period();
        let first = now.as_millis() / period.as_millis();
        let visit = |round: u32| {
            let part = self.part_in(round.into())?;
            let (early, late) = match part.spot.place {
                Place::Stay | Place::StayAtHome if self.own.home.is_some() => {
                    (lead, Duration::ZERO)
                }
                _ => (lead + margin, margin),
            };
            Some(Visit {
                spot: part.spot,
                ask_at: (period * round).saturating_sub(early),
                length: MEETING,
                until: period * round + MEETING + late,
                task: part.task,
            })
        };
        let mut visits = (u32::try_from(first).ok()?..).map_while(visit);
        visits.find(|visit| visit.ask_at >= now)
    }

    /// For how long it takes to try every step.
    pub fn cycle(&self) -> Duration {
        self.period() * self.parts.len() as u32
    }

    fn period(&self) -> Duration {
        self.own.round.max(self.partner.round)
    }

    /// The steps take turns. One that is settled gives its turn to one that is not, or now and then to
    /// one that can carry the news, as all the rest may be dead. The choice is by a hash, so that the two
    /// mostly agree on it even while one knows what the other does not.
    fn part_in(&self, round: u64) -> Option<Part> {
        let in_turn = self.parts[round.checked_rem(self.parts.len() as u64)? as usize];
        let draw = |is_eligible: &dyn Fn(&Part) -> bool| {
            let eligible = (0..).zip(&self.parts).filter(|(_, part)| is_eligible(part));
            let drawn = eligible.min_by_key(|&(index, _)| mix(round, index));
            drawn.map(|(_, &part)| part)
        };
        let carrier = |leader_sends: bool| {
            let goes_that_way = |part: &Part| part.leader_sends == leader_sends;
            draw(&|part| goes_that_way(part) && part.found.passes_well())
                .or_else(|| draw(&|part| goes_that_way(part) && part.found.heard > 0))
        };
        let instead = match draw(&|part| !part.found.is_settled) {
            _ if !in_turn.found.is_settled => None,
            None => carrier(in_turn.leader_sends),
            open => match mix(round, u64::MAX) % NEWS_EVERY {
                0 => carrier(true),
                1 => carrier(false),
                _ => open,
            },
        };
        Some(instead.unwrap_or(in_turn))
    }
}

/// The shortest round for a radio whose trips each take `paid_in` to pay for. The two miss each other
/// until the partner has heard of a change, so we keep to the `present` one for as long as it will do.
pub fn shortest(present: Duration, stays: &Stays, paid_in: Duration) -> Duration {
    let needed = paid_in.max(stays.usual + MEETING + margin(stays) * 2 + SLACK);
    if (needed..needed * 3 / 2).contains(&present) {
        return present;
    }
    let grains = (needed * 11 / 10).as_millis().div_ceil(GRAIN.as_millis());
    (GRAIN * grains as u32).clamp(*ROUND.start(), *ROUND.end())
}

fn margin(stays: &Stays) -> Duration {
    MARGIN + stays.jitter().min(MAX_JITTER)
}
