//! The group beyond the neighbours: members, routes, flooding, names and addresses.
//!
//! A handshake refuses a merger that would pass the limit of members, but nodes that join at the same
//! time can overshoot it together. Then links are cut, the youngest first, until the group fits.

mod addressing;
mod distances;
mod early;
mod forwarding;
mod names;
mod roster;

use std::net::Ipv4Addr;
use std::time::Duration;

use rand::RngExt;

use self::early::Early;
pub use self::forwarding::Forwarder;
use self::roster::Roster;
use super::action::Action;
use super::context::Context;
use super::link::{Link, Links, Traffic};
use super::memory::directory::Namesakes;
use super::params::MAX_MEMBERS;
use super::timers::Timer;
use crate::logic::frame::NodeId;
use crate::logic::time::Time;
use crate::logic::token_bucket::TokenBucket;

/// After an overshoot each node stays closed for a random number of beats up to this, so that
/// those who were cut off come back one at a time.
const CLOSED_BEATS: u32 = 200;
/// A team tends to start together, so for this many beats after a stranger has joined, more may come.
const YOUNG_BEATS: u32 = 150;
/// A group is forming for so many beats after its start, and after more than so many changes in that time.
const FORMING_BEATS: u32 = 30;
const CHANGES: u32 = 3;

/// What this node knows of the whole group.
pub struct Mesh {
    roster: Roster,
    /// A neighbour's list of members has gone into the roster.
    is_informed: bool,
    early: Early,
    changes: TokenBucket,
    over_limit_since: Option<Time>,
    /// A member whose address we or another member have too.
    clash: Option<(NodeId, Ipv4Addr)>,
    /// A member that IP does not reach, and from when that is more than a lag.
    unreached: Option<(NodeId, Time)>,
    namesakes: Option<Namesakes>,
    /// The member whose name we passed on last.
    last_relayed: NodeId,
}

impl Mesh {
    pub fn new(beat: Duration) -> Self {
        Self {
            roster: Roster::default(),
            is_informed: false,
            early: Early::default(),
            changes: TokenBucket::new(beat * FORMING_BEATS / CHANGES, CHANGES),
            over_limit_since: None,
            clash: None,
            unreached: None,
            namesakes: None,
            last_relayed: NodeId(0),
        }
    }

    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    /// Whether we know of more members than the handshakes told us of, or that there are none.
    pub fn is_informed(&self) -> bool {
        self.is_informed
    }

    pub fn forwarder<'a>(
        &'a mut self,
        cx: &'a mut Context,
        now: Time,
        links: &'a mut Links,
        traffic: &'a mut Traffic,
    ) -> Forwarder<'a> {
        let Self { roster, early, .. } = self;
        Forwarder {
            cx,
            now,
            roster,
            early,
            links,
            traffic,
        }
    }

    /// Raises our sequence number, when the group's clock shows `clock`.
    pub fn step(&mut self, clock: Duration) {
        self.roster.step(clock);
    }

    /// Works out the members anew from the neighbours' lists, and returns whether they have changed.
    pub fn rebuild(&mut self, cx: &mut Context, now: Time, links: &Links) -> bool {
        let before = self.roster.members().to_vec();
        let lists = Vec::from_iter(links.iter().map(|link| (link.entry(), link.members())));
        let changed = self.roster.rebuild(cx.params.id, &lists);
        if changed {
            self.review_addresses(cx, now, links);
            cx.egress.push(Action::MembersChanged);
            if before.is_empty() || !self.changes.take(now) {
                (cx.timers).set(Timer::Forming, now + cx.timing.beat * FORMING_BEATS);
            }
            let spread = cx.timing.tick * 2 * self.crowd(cx, now, links);
            cx.timers.hasten(Timer::Members, now + spread);
            if cx.absentees.update(now, &before, self.roster.members()) {
                cx.timers
                    .set(Timer::Young, now + cx.timing.beat * YOUNG_BEATS);
            }
        }
        self.is_informed |= links.iter().any(|link| !link.members().is_empty());
        self.early.release(cx, now, &self.roster);
        self.review_names(cx);
        changed
    }

    /// How many nodes share the air with our news. Anyone can forge a crowd of strangers, so they
    /// count only while the group is forming. Many small groups would else fill the air, and never merge.
    pub fn crowd(&self, cx: &Context, now: Time, links: &Links) -> u32 {
        let members = self.roster.members().len().max(links.len());
        match cx.timers.is_running(Timer::Forming, now) {
            true => links.crowd(cx),
            false => links.crowd(cx).min(members as u32),
        }
    }

    /// Whether the group is as large as the user expects.
    pub fn is_complete(&self, cx: &Context) -> bool {
        self.roster.size() >= cx.params.group_size.map_or(MAX_MEMBERS, usize::from)
    }

    /// The place of a link to cut, if the group is over its limit.
    pub fn excess(&mut self, cx: &mut Context, now: Time, links: &Links) -> Option<usize> {
        if self.roster.size() <= MAX_MEMBERS {
            self.over_limit_since = None;
            return None;
        }
        let closed_beats = cx.rng.random_range(CLOSED_BEATS / 10..CLOSED_BEATS);
        (cx.timers).set(Timer::Closed, now + cx.timing.beat * closed_beats);
        let since = *self.over_limit_since.get_or_insert(now);
        // A link goes once the overshoot has lasted as long as the link had before it.
        let is_young = |link: &Link| since.saturating_sub(link.peer().since) <= now - since;
        links.iter().position(is_young)
    }
}
