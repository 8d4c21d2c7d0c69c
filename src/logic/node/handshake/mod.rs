//! Handshakes under way: hello, welcome, and a confirm each way. The initiator repeats its latest
//! message until the next arrives; the responder only ever answers. With a managed end, a handshake
//! goes on from trip to trip, as a slow machine may need longer than one.

mod admission;
mod pending;
mod unanswered;

use std::collections::VecDeque;
use std::time::Duration;

use rand::RngExt;

pub use self::admission::Verdict;
use self::pending::{Agreement, Pending, Stage, TRIES};
use self::unanswered::Unanswered;
use super::action::{Event, Ignored};
use super::arrival::Arrival;
use super::context::Context;
use super::crypto::{Initiator, Responder, Session, Transcript};
use crate::logic::frame::{Body, Confirm, Header, NodeId, NodeName, Sealed, Summary};
use crate::logic::hopping::Mhz;
use crate::logic::time::Time;
use crate::logic::token_bucket::TokenBucket;

/// Anyone can send a beacon, so this limits what strangers can make us transmit.
const MAX_INITIATED: usize = 4;
const MAX_PENDING: usize = 24;
const MAX_SHUNNED: usize = 64;
/// A responder waits this many beats, which outlasts the slowest initiator's tries.
const ANSWER_BEATS: u32 = 4;
/// With a managed end, both wait for this much longer, which is a few trips.
const MANAGED_LIFE: Duration = Duration::from_secs(3);
/// Handshakes that fail keep a searcher from its schedule for one part in this many of its time.
const HOLD_SHARE: u32 = 5;

type Step<T> = Result<T, Ignored>;

/// The unfinished handshakes.
pub struct Handshakes {
    /// Those on the present channel, and a managed radio's on the channels that it has left.
    pending: Vec<Pending>,
    elsewhere: Vec<Pending>,
    /// Nodes that we do not approach until the given time.
    shunned: VecDeque<(NodeId, Time)>,
    unanswered: Unanswered,
    hold_until: Time,
    holds: TokenBucket,
    /// Limit the airtime and the key exchanges that replayed hellos, and forged welcomes, can cost.
    welcomes: TokenBucket,
    exchanges: TokenBucket,
}

/// A node to greet.
#[derive(Clone, Copy)]
pub struct Addressee {
    pub id: NodeId,
    /// It may be a managed node.
    pub managed: bool,
}

/// A finished handshake.
pub enum Outcome {
    Link(Box<Established>),
    /// The peer is genuine, but there is no link here and now.
    Parted(NodeId, Verdict),
}

/// All that a new link starts from.
pub struct Established {
    pub peer: NodeId,
    pub name: Option<NodeName>,
    pub session: Session,
    pub summary: Summary,
    pub confirm: Confirm,
    pub took: Duration,
    pub signal_dbm: Option<i8>,
}

impl Handshakes {
    pub fn new(beat: Duration) -> Self {
        Self {
            pending: Vec::new(),
            elsewhere: Vec::new(),
            shunned: VecDeque::new(),
            unanswered: Unanswered::default(),
            hold_until: Time::ZERO,
            holds: TokenBucket::new(beat / 2 * HOLD_SHARE, 2),
            welcomes: TokenBucket::new(Duration::from_millis(5), 64),
            exchanges: TokenBucket::new(Duration::from_millis(5), 64),
        }
    }

    /// Whether a searcher should stay on its channel.
    pub fn holding(&self, now: Time) -> bool {
        now < self.hold_until && !self.pending.is_empty()
    }

    pub fn is_pending(&self, peer: NodeId, token: u32) -> bool {
        self.find(peer, token).is_some()
    }

    /// Whether `peer` has sent a hello or a welcome that only the key can make.
    pub fn has_shown_key(&self, peer: NodeId) -> bool {
        let mut theirs = self.pending.iter().filter(|pending| pending.peer == peer);
        theirs.any(|pending| !matches!(pending.stage, Stage::Greeting { .. }))
    }

    /// Whether one with `peer` has begun within `span`.
    pub fn is_fresh(&self, now: Time, peer: NodeId, span: Duration) -> bool {
        (self.pending.iter()).any(|pending| pending.peer == peer && now < pending.began + span)
    }

    pub fn clear(&mut self) {
        self.pending.clear();
        self.clear_elsewhere();
    }

    /// What they say of us has become untrue.
    pub fn clear_elsewhere(&mut self) {
        self.elsewhere.clear();
    }

    /// The radio has come to `channel`. A monitor gives up on all that it had begun before.
    pub fn handle_tuned(&mut self, cx: &Context, now: Time, channel: Mhz) {
        let all = self.pending.drain(..).chain(self.elsewhere.drain(..));
        let kept = all.filter(|pending| cx.channels.managed && now < pending.expires);
        (self.pending, self.elsewhere) = kept
            .take(MAX_PENDING)
            .partition(|pending| pending.channel == channel);
        self.pending
            .iter_mut()
            .for_each(|pending| pending.resume(now));
    }

    /// `peer` is here.
    pub fn hear(&mut self, now: Time, peer: NodeId) {
        let paused = |pending: &&mut Pending| pending.peer == peer && now >= pending.pauses;
        self.pending
            .iter_mut()
            .filter(paused)
            .for_each(|pending| pending.resume(now));
    }

    pub fn shun(&mut self, peer: NodeId, until: Time) {
        self.shunned.retain(|&(other, _)| other != peer);
        if self.shunned.len() == MAX_SHUNNED {
            self.shunned.pop_front();
        }
        self.shunned.push_back((peer, until));
    }

    /// Whether a beacon from `peer` is worth an answer now.
    pub fn may_approach(&self, now: Time, peer: NodeId, crowded: bool) -> bool {
        let initiated = || {
            self.pending
                .iter()
                .filter(|pending| pending.retry.is_some())
        };
        let limit = if crowded { 1 } else { MAX_INITIATED };
        initiated().filter(|pending| now < pending.pauses).count() < limit
            && initiated().all(|pending| pending.peer != peer)
            && !self
                .shunned
                .iter()
                .any(|&(other, until)| other == peer && now < until)
    }

    /// Sends a hello, and repeats it every `interval`.
    pub fn initiate(
        &mut self,
        cx: &mut Context,
        now: Time,
        Addressee { id: peer, managed }: Addressee,
        ours: Summary,
        interval: Duration,
    ) {
        let is_begun = |pending: &Pending| {
            pending.peer == peer && pending.retry.is_some() && pending.pauses != pending.expires
        };
        let Some(frequency) = cx
            .egress
            .channel()
            .filter(|_| !self.pending.iter().any(is_begun))
        else {
            return;
        };
        let header = Header {
            frequency,
            ..*cx.egress.header()
        };
        // In a crowd, hellos are lost for want of air.
        let telling = peer != cx.params.id && cx.crowd.stretch() == 1;
        if telling && self.unanswered.greet(now, peer, cx.timing.beat) {
            cx.egress.report(Event::Unheard(peer));
        }
        let token = cx.rng.random();
        let transcript = Transcript {
            header,
            responder: peer,
            token,
        };
        let started = Initiator::start(cx.params.key.as_ref(), &transcript, &ours, &mut cx.secrets);
        if let Some((initiator, hello)) = started {
            let stage = Stage::Greeting {
                initiator,
                hello,
                ours,
                public: managed,
            };
            let retry = Some((now + interval, interval));
            self.begin(cx, now, peer, token, retry, stage);
        }
    }

    /// Answers a hello with what we say of ourselves.
    pub fn handle_hello(&mut self, cx: &mut Context, arrival: &Arrival, ours: Summary) -> Step<()> {
        let (now, header, Body::Hello(hello)) = (arrival.now, &arrival.header, arrival.body) else {
            return Ok(());
        };
        let (peer, token) = (header.from, hello.token);
        let known = self.find(peer, token);
        if known.is_some_and(|index| !matches!(self.pending[index].stage, Stage::Welcoming(..))) {
            return Ok(());
        }
        let transcript = Transcript {
            header: *header,
            responder: cx.params.id,
            token,
        };
        // To check the key takes only hashes, so forgeries must not use up what genuine hellos need.
        let (theirs, responder) = Responder::read(
            cx.params.key.as_ref(),
            &transcript,
            hello.data,
            &mut cx.secrets,
        )
        .ok_or(Ignored::Rejected)?;
        self.unanswered.answer(peer);
        match known {
            _ if !self.welcomes.take(now) => {}
            Some(index) => self.pending[index].speak(cx, now),
            None => {
                let (session, welcome) = responder.answer(&ours).ok_or(Ignored::Rejected)?;
                let agreed = Agreement::new(cx, header, session, [ours, theirs]);
                self.begin(
                    cx,
                    now,
                    peer,
                    token,
                    None,
                    Stage::Welcoming(agreed, welcome),
                );
            }
        }
        Ok(())
    }

    /// Takes a welcome, or a confirm in a unicast that belongs to no link.
    pub fn handle_answer(&mut self, cx: &mut Context, arrival: &Arrival) -> Step<Option<Outcome>> {
        let (now, header) = (arrival.now, &arrival.header);
        let (token, data) = match arrival.body {
            Body::Welcome(welcome) if welcome.to == cx.params.id => (welcome.token, welcome.data),
            Body::Unicast { token, sealed } => return self.confirm(arrival, token, sealed),
            _ => return Ok(None),
        };
        self.unanswered.answer(header.from);
        let Some(index) = self.find(header.from, token) else {
            return Ok(None);
        };
        let theirs = match &mut self.pending[index].stage {
            Stage::Greeting { initiator, .. } if self.exchanges.take(now) => {
                initiator.read(data).ok_or(Ignored::Rejected)?
            }
            _ => return Ok(None),
        };
        let mut pending = self.pending.remove(index);
        let Stage::Greeting {
            initiator, ours, ..
        } = pending.stage
        else {
            return Ok(None);
        };
        let session = initiator.finish().ok_or(Ignored::Rejected)?;
        let agreed = Agreement::new(cx, header, session, [ours, theirs]);
        let verdict = agreed.verdict;
        pending.stage = Stage::Confirming(agreed);
        pending.speak(cx, now);
        if verdict == Verdict::Link {
            self.pending.push(pending);
            return Ok(None);
        }
        // No reply will come to say whether that arrived, so say it twice more.
        pending.speak(cx, now);
        pending.speak(cx, now);
        Ok(Some(Outcome::Parted(pending.peer, verdict)))
    }

    fn confirm(&mut self, arrival: &Arrival, token: u32, sealed: Sealed) -> Step<Option<Outcome>> {
        let (peer, channel) = (arrival.header.from, arrival.header.frequency);
        let Some(index) = self.find(peer, token) else {
            return Ok(None);
        };
        let Some((confirm, name)) = self.pending[index].stage.confirm(channel, sealed)? else {
            return Ok(None);
        };
        let Pending { began, stage, .. } = self.pending.remove(index);
        let (Stage::Confirming(agreed) | Stage::Welcoming(agreed, _)) = stage else {
            return Ok(None);
        };
        Ok(Some(match agreed.verdict {
            Verdict::Link => Outcome::Link(Box::new(Established {
                peer,
                name,
                session: agreed.session,
                summary: agreed.theirs,
                confirm,
                took: arrival.now - began,
                signal_dbm: arrival.reception.signal_dbm,
            })),
            verdict => Outcome::Parted(peer, verdict),
        }))
    }

    /// Repeats and expires.
    pub fn advance(&mut self, cx: &mut Context, now: Time) {
        self.pending.retain(|pending| now < pending.expires);
        for pending in &mut self.pending {
            if pending.retry_at().is_some_and(|at| now >= at) {
                pending.speak(cx, now);
            }
        }
    }

    pub fn deadline(&self, now: Time) -> Option<Time> {
        let retries = self.pending.iter().filter_map(Pending::retry_at);
        let expiries = self.pending.iter().map(|pending| pending.expires);
        retries
            .chain(expiries)
            .chain(self.holding(now).then_some(self.hold_until))
            .min()
    }

    fn find(&self, peer: NodeId, token: u32) -> Option<usize> {
        self.pending
            .iter()
            .position(|pending| (pending.peer, pending.token) == (peer, token))
    }

    fn begin(
        &mut self,
        cx: &mut Context,
        now: Time,
        peer: NodeId,
        token: u32,
        retry: Option<(Time, Duration)>,
        stage: Stage,
    ) {
        let Some(channel) = cx.egress.channel() else {
            return;
        };
        let beat = cx.timing.beat;
        let pauses = now + retry.map_or(beat * ANSWER_BEATS, |(_, interval)| interval * TRIES);
        let expires = match cx.channels.managed || stage.is_public() {
            true => pauses + MANAGED_LIFE,
            false => pauses,
        };
        if now >= self.hold_until && self.holds.take(now) {
            self.hold_until = now + beat / 2;
        }
        let is_initiated = |pending: &&Pending| pending.retry.is_some();
        if retry.is_some() && self.pending.iter().filter(is_initiated).count() >= MAX_INITIATED {
            // One that has fallen silent gives up its place.
            let is_paused = |pending: &Pending| is_initiated(&pending) && now >= pending.pauses;
            let paused = self.pending.iter().position(is_paused);
            paused.map(|index| self.pending.remove(index));
        }
        if self.pending.len() == MAX_PENDING {
            let oldest_answered = self
                .pending
                .iter()
                .position(|pending| pending.retry.is_none());
            self.pending.remove(oldest_answered.unwrap_or(0));
        }
        let mut pending = Pending {
            peer,
            token,
            channel,
            began: now,
            pauses,
            expires,
            retry,
            stage,
        };
        pending.speak(cx, now);
        self.pending.push(pending);
    }
}
