//! The keys of one link: its sessions, and the neighbour's key for broadcasts.

use std::collections::VecDeque;
use std::time::Duration;

use rand::RngExt;

use crate::logic::frame::{Confirm, Record};
use crate::logic::node::arrival::Arrival;
use crate::logic::node::context::Context;
use crate::logic::node::crypto::{Listener, REKEY_AFTER, Session};
use crate::logic::node::handshake::Established;
use crate::logic::time::Time;

/// Both sides may finish a handshake at once, in the middle of a rekey.
const MAX_SESSIONS: usize = 3;

pub struct Sessions {
    /// Newest first, each with whether the neighbour is known to have adopted it too.
    sessions: VecDeque<(Session, bool)>,
    listener: Listener,
    rekey_at: Time,
    /// No handshake is begun before this, while one may be under way.
    greet_at: Time,
}

impl Sessions {
    pub fn new(keyed: bool, confirm: &Confirm) -> Self {
        Self {
            sessions: VecDeque::new(),
            listener: Listener::new(keyed, confirm),
            rekey_at: Time::ZERO,
            greet_at: Time::ZERO,
        }
    }

    /// Takes the session of a new handshake, and tells the neighbour so. An initiator whose last
    /// message is lost gives up, so a responder does not switch until it hears more.
    pub fn adopt(&mut self, cx: &mut Context, now: Time, new: Established) {
        let token = new.session.token;
        self.sessions.push_front((new.session, new.confirm.reply));
        self.sessions.truncate(MAX_SESSIONS);
        // The lower id goes first, and the links of a group do not all rekey at once.
        let early = REKEY_AFTER / 4 * u32::from(cx.params.id < new.peer);
        let jitter = cx.rng.random_range(Duration::ZERO..REKEY_AFTER / 8);
        self.rekey_at = now + REKEY_AFTER - early - jitter;
        self.confirm(cx, token);
    }

    /// Notes that the neighbour is using the session `token`.
    pub fn prove(&mut self, token: Option<u32>) {
        for (session, proven) in &mut self.sessions {
            *proven |= Some(session.token) == token;
        }
    }

    pub fn is_proven(&self) -> bool {
        self.sessions.iter().any(|&(_, proven)| proven)
    }

    /// Whether to begin a handshake now, as the session is old or the neighbour has `lost` it.
    pub fn wants_rekey(&mut self, cx: &Context, now: Time, lost: bool) -> bool {
        let wanted = (lost || now >= self.rekey_at) && now >= self.greet_at;
        if wanted {
            self.greet_at = now + cx.timing.beat * 2;
        }
        wanted
    }

    /// Says, in the session `token`, that we have adopted it.
    pub fn confirm(&mut self, cx: &mut Context, token: u32) {
        if let Some(session) = self.find(token) {
            let records = cx.confirmation(true);
            session.send(&mut cx.egress, &records);
        }
    }

    pub fn contains(&self, token: u32) -> bool {
        (self.sessions.iter()).any(|(session, _)| session.token == token)
    }

    /// The bytes of the records in a unicast or a broadcast.
    pub fn open(&mut self, arrival: &Arrival<'_>) -> Option<Vec<u8>> {
        let (channel, sealed) = (arrival.header.frequency, arrival.sealed()?);
        match arrival.token() {
            Some(token) => self.find(token)?.open(channel, sealed),
            None => self.listener.open(channel, sealed),
        }
    }

    pub fn listener(&self) -> &Listener {
        &self.listener
    }

    /// Sends in the newest session that is proven, or else in the newest.
    pub fn send(&mut self, cx: &mut Context, records: &[Record<'_>]) {
        let proven = self.sessions.iter().position(|&(_, proven)| proven);
        (self.sessions[proven.unwrap_or(0)].0).send(&mut cx.egress, records);
    }

    fn find(&mut self, token: u32) -> Option<&mut Session> {
        let mut sessions = self.sessions.iter_mut().map(|(session, _)| session);
        sessions.find(|session| session.token == token)
    }
}
