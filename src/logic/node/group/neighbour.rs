//! A node with which we have a link.

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::time::Duration;

use rand::RngExt;

use super::challenge::Challenge;
use super::distances::MAX_LISTED;
use super::presence::Lease;
use super::stream::{Incoming, Outgoing};
use super::traffic::MTU;
use super::turns::{Access, tag};
use crate::logic::frame::{
    ChannelMask, Distance, MemberEntry, Members, NodeId, Record, Relayed, Sealed,
};
use crate::logic::hopping::Mhz;
use crate::logic::node::context::Context;
use crate::logic::node::crypto::{Listener, Session};
use crate::logic::node::handshake::Established;
use crate::logic::node::timing::REKEY_AFTER;
use crate::logic::node::{Event, Ignored};
use crate::logic::time::Time;

/// Both sides may finish a handshake at once, in the middle of a rekey.
const MAX_SESSIONS: usize = 3;
/// The most bytes in a segment that shares its frame with an ack.
const BESIDE_AN_ACK: usize = MTU as usize + Relayed::HEADER_BYTES;

/// One link, and what we know of its other end.
pub struct Neighbour {
    pub id: NodeId,
    pub ipv4: Option<Ipv4Addr>,
    pub available: ChannelMask,
    pub signal_dbm: Option<i8>,
    pub heard_at: Time,
    /// It passes on what is meant for others.
    pub forwards: bool,
    pub managed: bool,
    pub(super) lease: Lease,
    pub(super) has_pulsed: bool,
    pub(super) epoch: u32,
    pub since: Time,
    pub(super) challenge: Option<Box<Challenge>>,
    /// The epoch of another machine with its id, and until when we leave that alone.
    pub(super) twin: Option<(u32, Time)>,
    /// How long we have listened for it in vain.
    pub(super) silence: Duration,
    /// It has not been heard since the group last moved.
    pub(super) missing: bool,
    /// Since when its list of members has lacked us.
    pub(super) unlisted_since: Option<Time>,
    /// It named us as its buddy.
    pub(super) relies_on_us: bool,
    pub(super) search_percent: u8,
    /// How long after a search beat it comes home. A node of release 0.1 does not say.
    pub(super) overrun: Option<Duration>,
    /// For how long it is away in a search beat. Released nodes take all of it, and do not say.
    pub(super) trip: Option<Duration>,
    /// It is not expected home before this.
    pub(super) away_until: Time,
    /// The rate of its latest frame.
    pub(super) rate_kbps: Option<u32>,
    pub(super) sequence: u32,
    /// Its latest list of members.
    pub(super) members: Vec<MemberEntry>,
    /// Who claims turns, of it and its neighbours.
    pub(super) claims: Vec<u32>,
    rekey_at: Time,
    pub(super) listener: Listener,
    pub(super) outgoing: Outgoing,
    pub(super) incoming: Incoming,
    /// Newest first, each with whether the neighbour is known to have adopted it too.
    sessions: VecDeque<(Session, bool)>,
    /// No handshake is begun before this, while one may be under way.
    greet_at: Time,
}

impl Neighbour {
    pub(super) fn new(cx: &mut Context, now: Time, mut link: Established) -> Self {
        cx.learn_name(link.peer, link.name.take());
        let mut neighbour = Self {
            id: link.peer,
            ipv4: link.summary.ipv4,
            available: link.summary.available,
            signal_dbm: link.signal_dbm,
            heard_at: now,
            forwards: link.summary.forwards,
            managed: link.summary.managed,
            lease: Lease::default(),
            has_pulsed: false,
            epoch: link.summary.epoch,
            since: now,
            challenge: None,
            twin: None,
            silence: Duration::ZERO,
            missing: false,
            unlisted_since: None,
            relies_on_us: false,
            search_percent: 0,
            overrun: None,
            trip: None,
            away_until: Time::ZERO,
            rate_kbps: None,
            sequence: 0,
            members: Vec::new(),
            claims: Vec::new(),
            rekey_at: now,
            listener: Listener::new(cx.params.key.is_some(), &link.confirm),
            outgoing: Outgoing::new(cx.rng.random()),
            incoming: Incoming::default(),
            sessions: VecDeque::new(),
            greet_at: now,
        };
        neighbour.adopt(cx, now, link);
        neighbour
    }

    /// Takes the session of a new handshake, and tells the neighbour so. An initiator whose last
    /// message is lost gives up, so a responder does not switch until it hears more.
    pub(super) fn adopt(&mut self, cx: &mut Context, now: Time, link: Established) {
        let token = link.session.token;
        self.sessions.push_front((link.session, link.confirm.reply));
        self.sessions.truncate(MAX_SESSIONS);
        // The lower id goes first, and the links of a group do not all rekey at once.
        let early = if cx.params.id < self.id {
            REKEY_AFTER / 4
        } else {
            Duration::ZERO
        };
        self.rekey_at =
            now + REKEY_AFTER - early - cx.rng.random_range(Duration::ZERO..REKEY_AFTER / 8);
        self.outgoing.restart_timer();
        self.confirm(cx, token);
    }

    /// Notes that the neighbour is using the session `token`.
    pub(super) fn prove(&mut self, token: u32) {
        for (session, proven) in &mut self.sessions {
            *proven |= session.token == token;
        }
    }

    /// Whether to begin a handshake now: the session is old, or the neighbour must have lost it, as it
    /// does not list us, or is heard and yet answers no segment.
    pub(super) fn wants_rekey(&mut self, cx: &Context, now: Time) -> bool {
        let stalled =
            self.outgoing.is_stalled() && self.is_heard(cx) || self.unlisted_since.is_some();
        let wanted = (stalled || now >= self.rekey_at) && now >= self.greet_at;
        if wanted {
            self.greet_at = now + cx.timing.beat * 2;
        }
        wanted
    }

    /// Says, in the session `token`, that we have adopted it.
    pub(super) fn confirm(&mut self, cx: &mut Context, token: u32) {
        if let Some(session) = self.session(token) {
            let records = cx.confirmation(true);
            session.send(&mut cx.egress, &records);
        }
    }

    pub(super) fn has_session(&self, token: u32) -> bool {
        self.sessions
            .iter()
            .any(|(session, _)| session.token == token)
    }

    pub(super) fn open(
        &mut self,
        channel: Mhz,
        token: Option<u32>,
        sealed: Sealed<'_>,
    ) -> Result<Vec<u8>, Ignored> {
        let plain = match token {
            Some(token) => self
                .session(token)
                .and_then(|session| session.open(channel, sealed)),
            None => self.listener.open(channel, sealed),
        };
        plain.ok_or(Ignored::Rejected)
    }

    /// Replaces a part of its list of members.
    pub(super) fn update_members(&mut self, page: Members) {
        self.members
            .retain(|member| !page.range.contains(&member.id));
        self.members
            .extend(page.entries.into_iter().map(|it| MemberEntry {
                route: it.route.filter(|_| self.forwards),
                ..it
            }));
        self.members.truncate(MAX_LISTED);
    }

    /// What it would say of itself.
    pub(super) fn entry(&self) -> MemberEntry {
        let (sequence, hops) = (self.sequence, 0);
        MemberEntry {
            id: self.id,
            sequence,
            hops,
            available: self.available,
            ipv4: self.ipv4,
            route: self.forwards.then_some(Distance { sequence, hops }),
        }
    }

    /// The length of its route to `id`.
    pub(super) fn route_hops(&self, id: NodeId) -> Option<u8> {
        let listed = || Some(self.members.iter().find(|it| it.id == id)?.route?.hops);
        (id == self.id).then_some(0).or_else(listed)
    }

    pub(super) fn own_claim(&self) -> Option<u32> {
        Some(tag(self.id)).filter(|tag| self.claims.contains(tag))
    }

    /// When its streams next have something to send that `access` allows.
    pub(super) fn due(&self, access: Access) -> Option<Time> {
        let data = match access {
            Access::Nothing => return None,
            Access::Small => self.outgoing.next_is_small().then_some(Time::ZERO),
            Access::All => self.outgoing.due(),
        };
        let due = data.into_iter().chain(self.incoming.due()).min();
        due.map(|due| due.max(self.away_until))
    }

    /// Sends one frame with an ack, and perhaps the next segment. Returns whether it had one.
    pub(super) fn transmit(&mut self, cx: &mut Context, now: Time, with_data: bool) -> bool {
        cx.counters.packets_dropped += self.outgoing.queue.take_dropped();
        if self.is_heard(cx)
            && let Some((bytes, count)) = self.outgoing.abandon_stuck()
        {
            cx.counters.packets_dropped += count;
            cx.egress.report(Event::Undeliverable {
                peer: self.id,
                bytes,
            });
        }
        let next = with_data.then(|| self.outgoing.next(now)).flatten();
        let fills_a_frame = next.is_some_and(|(it, _)| it.data.len() > BESIDE_AN_ACK);
        let mut records = Vec::new();
        if !fills_a_frame {
            records.extend(self.incoming.ack().map(Record::Ack));
        } else if self.incoming.due().is_some_and(|due| now >= due) {
            let ack = self.incoming.ack().map(Record::Ack);
            current(&mut self.sessions).send(&mut cx.egress, ack.as_slice());
        }
        if let Some((segment, repeat)) = next {
            cx.counters.retransmitted += u64::from(repeat);
            records.push(Record::Segment(segment));
        }
        current(&mut self.sessions).send(&mut cx.egress, &records);
        next.is_some()
    }

    pub(super) fn send(&mut self, cx: &mut Context, records: &[Record<'_>]) {
        current(&mut self.sessions).send(&mut cx.egress, records);
    }

    /// Asks for a confirm, with which any release answers.
    pub(super) fn ask(&mut self, cx: &mut Context) {
        self.send(cx, &[cx.broadcaster.confirm(false)]);
    }

    fn is_heard(&self, cx: &Context) -> bool {
        self.silence < cx.timing.beat / 2
    }

    fn session(&mut self, token: u32) -> Option<&mut Session> {
        let mut sessions = self.sessions.iter_mut().map(|(session, _)| session);
        sessions.find(|session| session.token == token)
    }
}

/// The session to send with: the newest that is proven, or else the newest.
fn current(sessions: &mut VecDeque<(Session, bool)>) -> &mut Session {
    let index = sessions.iter().position(|&(_, proven)| proven);
    &mut sessions[index.unwrap_or(0)].0
}
