//! One unfinished handshake.

use std::time::Duration;

use super::admission::{Verdict, clone_verdict, verdict};
use crate::logic::frame::{
    Body, Confirm, Handshake, Header, NodeId, NodeName, Record, Sealed, Summary,
};
use crate::logic::hopping::Mhz;
use crate::logic::node::action::Ignored;
use crate::logic::node::context::Context;
use crate::logic::node::crypto::{Initiator, Session};
use crate::logic::time::Time;

pub const TRIES: u32 = 11;
/// A handshake adds nothing to a driver's queue that is this long.
const MAX_BACKLOG: Duration = Duration::from_millis(10);

pub struct Pending {
    pub peer: NodeId,
    pub token: u32,
    pub channel: Mhz,
    pub began: Time,
    /// The initiator falls silent then, until it has reason to think that the peer is there again.
    pub pauses: Time,
    pub expires: Time,
    /// When the initiator repeats itself, and how often.
    pub retry: Option<(Time, Duration)>,
    pub stage: Stage,
}

pub enum Stage {
    Greeting {
        initiator: Initiator,
        hello: Vec<u8>,
        ours: Summary,
        public: bool,
    },
    Confirming(Agreement),
    Welcoming(Agreement, Vec<u8>),
}

pub struct Agreement {
    pub session: Session,
    pub theirs: Summary,
    pub verdict: Verdict,
}

impl Agreement {
    /// What a key exchange with the sender of `header` has come to.
    pub fn new(cx: &Context, header: &Header, mut session: Session, sides: [Summary; 2]) -> Self {
        let [ours, theirs] = sides;
        session.public = theirs.managed;
        let verdict = match header.from == cx.params.id {
            true => clone_verdict(ours, theirs),
            false => verdict(sides, header.frequency, cx.ranking),
        };
        Self {
            session,
            theirs,
            verdict,
        }
    }
}

impl Pending {
    /// Has an initiator repeat itself at once, and as often as at first.
    pub fn resume(&mut self, now: Time) {
        if let Some((at, interval)) = &mut self.retry {
            *at = now;
            self.pauses = now + *interval * TRIES;
        }
    }

    /// When to repeat our latest message.
    pub fn retry_at(&self) -> Option<Time> {
        Some(self.retry?.0).filter(|&at| at < self.pauses)
    }

    /// Sends our latest message.
    pub fn speak(&mut self, cx: &mut Context, now: Time) {
        if let Some((at, interval)) = &mut self.retry {
            *at = now + *interval;
        }
        if !cx.egress.is_on(self.channel) || !cx.egress.pace.has_room(now, MAX_BACKLOG) {
            return;
        }
        let (to, token) = (self.peer, self.token);
        match &mut self.stage {
            Stage::Greeting {
                hello: data,
                public,
                ..
            } => {
                cx.egress
                    .send(Body::Hello(Handshake { to, token, data }), *public);
            }
            Stage::Welcoming(agreement, data) => {
                let welcome = Body::Welcome(Handshake { to, token, data });
                cx.egress.send(welcome, agreement.theirs.managed);
            }
            Stage::Confirming(agreement) => {
                let records = cx.confirmation(false);
                agreement.session.send(&mut cx.egress, &records);
            }
        }
    }
}

impl Stage {
    /// Whether the peer may be managed.
    pub fn is_public(&self) -> bool {
        match self {
            Self::Greeting { public, .. } => *public,
            Self::Confirming(agreement) | Self::Welcoming(agreement, _) => agreement.theirs.managed,
        }
    }

    /// The confirm in a unicast, if there is one, and the name of its sender.
    pub fn confirm(
        &mut self,
        channel: Mhz,
        sealed: Sealed<'_>,
    ) -> Result<Option<(Confirm, Option<NodeName>)>, Ignored> {
        let (Self::Confirming(agreement) | Self::Welcoming(agreement, _)) = self else {
            return Ok(None);
        };
        let plain = agreement
            .session
            .open(channel, sealed)
            .ok_or(Ignored::Rejected)?;
        let records = Record::decode_all(&plain).map_err(|_| Ignored::Rejected)?;
        let (mut confirm, mut name) = (None, None);
        for record in records {
            match record {
                Record::Confirm(found) => confirm = Some(found),
                Record::Name(_, found) => name = Some(found),
                _ => {}
            }
        }
        Ok(confirm.map(|confirm| (confirm, name)))
    }
}
