//! Finding out who needs [turns](super::turns), and when to give way out of turn.

use std::time::Duration;

use super::turns::{Access, Contenders, Turn, tag};
use super::{Group, Neighbour};
use crate::logic::frame::{NodeId, Record};
use crate::logic::node::context::Context;
use crate::logic::time::Time;
use crate::logic::token_bucket::TokenBucket;

/// A node is busy if it sends for more than one part in so many of the time, beyond a burst.
const LIGHT_SHARE: u32 = 12;
const LIGHT_BURST: Duration = Duration::from_millis(8);
/// It is also busy if so much waits, as a busy node with many rivals sends little.
const LIGHT_BACKLOG: Duration = Duration::from_millis(4);
/// Or if its frames keep dying in the gaps.
const LIGHT_TIMEOUTS: u32 = 3;
/// A claim outlasts its cause by this, which bridges TCP's pauses.
const CLAIM_LINGERS: Duration = Duration::from_millis(150);
/// So many fit in a frame beside a pulse and a page of members.
const MAX_CLAIMS: usize = 32;
/// Up to this many nodes whose claims cannot reach us are given turns unasked.
const MAX_UNASKED: usize = 3;

/// This node's part in sharing the air.
pub struct Sharing {
    contenders: Contenders,
    /// Who claims turns among us and our neighbours.
    claims: Vec<u32>,
    /// When what we have sent will be paid off, at a light node's rate.
    paid_at: Time,
    busy_until: Time,
    /// A neighbour is waiting to hear a node that we cannot hear.
    hushed_until: Time,
    /// Anyone can forge a hello.
    hushes: TokenBucket,
}

impl Sharing {
    pub fn new(beat: Duration) -> Self {
        Self {
            contenders: Contenders::default(),
            claims: Vec::new(),
            paid_at: Time::ZERO,
            busy_until: Time::ZERO,
            hushed_until: Time::ZERO,
            hushes: TokenBucket::new(beat, 8),
        }
    }

    pub fn has_hidden(&self) -> bool {
        !self.contenders.hidden.is_empty()
    }

    /// Whether a node that we cannot hear may be filling the air. Where anyone near us claims turns,
    /// others' claims may be on their way.
    pub fn is_contested(&self) -> bool {
        !self.contenders.rivals.is_empty() || self.has_hidden() && !self.claims.is_empty()
    }

    /// Notes that we have sent data for `airtime`.
    pub fn charge(&mut self, now: Time, airtime: Duration) {
        let limit = now + LIGHT_BURST * LIGHT_SHARE;
        self.paid_at = self.paid_at.max(now) + airtime * LIGHT_SHARE;
        if self.paid_at > limit {
            (self.paid_at, self.busy_until) = (limit, now + CLAIM_LINGERS);
        }
    }

    /// What rides on each pulse. Without it, a pulse says that nobody claims turns.
    pub fn record(&self) -> Option<Record<'static>> {
        (!self.claims.is_empty()).then(|| Record::Claims(self.claims.clone()))
    }
}

impl Group {
    /// Gives way while a neighbour probes a node that is hidden from us. The first answer meets the
    /// frames that our driver already has, so this lasts until the second.
    pub(super) fn overhear_probe(&mut self, cx: &Context, now: Time, probed: NodeId) {
        if self.is_hidden(cx, probed) {
            self.hush(now + cx.timing.tick * 3 / 2);
        }
    }

    /// The same for a handshake, whose messages are repeated more slowly.
    pub fn overhear_handshake(&mut self, cx: &Context, now: Time, from: NodeId, to: NodeId) {
        if self.sharing.contenders.busy
            && self.find(from).is_ok()
            && self.is_hidden(cx, to)
            && self.sharing.hushes.take(now)
        {
            self.hush(now + cx.timing.tick * 4);
        }
    }

    pub(super) fn turn(&self, cx: &Context, now: Time) -> Turn {
        let (me, clock) = (tag(cx.params.id), self.clock.as_heard(now));
        (self.sharing.contenders).turn(me, now, clock, cx.timing.beat)
    }

    /// What the stream may send now, if a full frame takes `airtime`.
    pub(super) fn access(&self, cx: &Context, now: Time, airtime: Duration) -> Access {
        let (turn, free_at) = (self.turn(cx, now), cx.egress.pace.free_at.max(now));
        // A relay's frames will come between ours, so our backlog may take twice as long.
        let access = turn.access(free_at, airtime + (free_at - now));
        if self.sharing.contenders.busy && now < self.sharing.hushed_until {
            return access.min(Access::Small);
        }
        access
    }

    /// When [`Group::access`] may allow more.
    pub(super) fn next_opening(&self, cx: &Context, now: Time) -> Time {
        let opening = self.turn(cx, now).next_opening(now);
        let hush = Some(self.sharing.hushed_until).filter(|&until| until > now);
        hush.map_or(opening, |until| until.min(opening))
    }

    /// Whether a pulse or a beacon would get through now.
    pub(super) fn is_clear(&self, cx: &Context, now: Time) -> bool {
        !self.sharing.is_contested() || self.turn(cx, now).is_gap(now)
    }

    /// Takes up a new roster.
    pub(super) fn find_hidden(&mut self, cx: &Context) {
        let hidden = self.members().iter().filter(|member| member.hops == 2);
        self.sharing.contenders.hidden = hidden.map(|member| tag(member.id)).collect();
        self.sharing.contenders.open = !self.is_complete(cx);
    }

    /// Works out whether we are busy, who our rivals are, and what to tell the neighbours.
    pub(super) fn review_claims(&mut self, cx: &Context, now: Time) {
        let waiting = self.neighbours.iter().map(|it| it.outgoing.queue.bytes());
        let waiting = waiting.chain([self.traffic.bytes()]);
        let crowded_out = self.sharing.is_contested()
            && (self.neighbours.iter()).any(|it| it.outgoing.timeouts() >= LIGHT_TIMEOUTS);
        if crowded_out || cx.egress.pace.airtime(waiting.sum()) > LIGHT_BACKLOG {
            self.sharing.busy_until = now + CLAIM_LINGERS;
        }
        self.sharing.contenders.busy = now < self.sharing.busy_until;
        let around = self.neighbours.iter().any(|it| it.own_claim().is_some());
        self.sharing.contenders.around = if around { self.neighbours.len() } else { 0 };
        self.sharing.contenders.rivals = self.rivals(cx);
        let claims = self.claims(cx, now);
        if claims != self.sharing.claims {
            self.sharing.claims = claims;
            self.pulses.hurry();
        }
    }

    fn rivals(&self, cx: &Context) -> Vec<u32> {
        let Contenders { hidden, busy, .. } = &self.sharing.contenders;
        let claimed = self.neighbours.iter().flat_map(|it| &it.claims);
        let claimed = claimed.filter(|tag| hidden.contains(tag)).copied();
        // Until a relay repeats our claim, others' may not have got through to it either. One of
        // release 0.1 never does.
        let relays = self.neighbours.iter();
        let unasked = relays
            .filter(|relay| *busy && !relay.claims.contains(&tag(cx.params.id)))
            .flat_map(|relay| &relay.members)
            .filter(|member| member.hops == 1 && hidden.contains(&tag(member.id)))
            .map(|member| tag(member.id));
        claimed.chain(unasked.take(MAX_UNASKED)).collect()
    }

    fn claims(&self, cx: &Context, now: Time) -> Vec<u32> {
        let Contenders { hidden, busy, .. } = &self.sharing.contenders;
        let own = (*busy && !hidden.is_empty()).then_some(tag(cx.params.id));
        let theirs = self.neighbours.iter().filter_map(Neighbour::own_claim);
        let mut claims = Vec::from_iter(own.into_iter().chain(theirs));
        if !claims.is_empty() {
            // Nodes of release 0.1 know nothing of turns, so we claim some for them.
            let settled = |it: &&Neighbour| now >= it.since + cx.timing.beat * 3;
            let released = self
                .neighbours
                .iter()
                .filter(settled)
                .filter(|it| it.overrun.is_none());
            let unasked = released.take(MAX_UNASKED);
            claims.extend(unasked.map(|neighbour| tag(neighbour.id)));
        }
        claims.truncate(MAX_CLAIMS);
        claims
    }

    fn is_hidden(&self, cx: &Context, id: NodeId) -> bool {
        id != cx.params.id && self.find(id).is_err()
    }

    fn hush(&mut self, until: Time) {
        self.sharing.hushed_until = self.sharing.hushed_until.max(until);
    }
}
