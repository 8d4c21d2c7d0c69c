//! Handing a linked pair over to ordinary Wi-Fi, and back. `docs/handover.md` gives the overview.
//!
//! Both nodes send an offer. The one with the lower id leads: it chooses the network and its secret,
//! and sends `Start`. The node's own messages then cross the kernel's link, so the session lives on.
//!
//! Monitor mode is the safe state, and each side finds its own way back there: every other state ends
//! by itself unless the peer is heard over Wi-Fi. After any call that takes a [`View`], carry out all
//! of [`Handover::poll_output`].

mod choice;
mod failures;
mod message;
mod negotiation;
mod reason;
#[cfg(test)]
mod tests;
mod view;

use std::collections::VecDeque;
use std::time::Duration;

pub use reason::NoHandover;
pub use view::View;

use self::failures::{Failures, SETUP, Situation};
use self::message::{Message, Offer};
use self::view::Link;
use crate::logic::frame::NodeId;
use crate::logic::phy::{BssConfig, BssError, Security};
use crate::logic::time::Time;

/// How long after a refusal or no answer we make another offer.
const OFFER_AGAIN: Duration = Duration::from_secs(30);
/// How often we look whether a reason of our own has gone.
const RECHECK: Duration = Duration::from_secs(1);
/// How long a peer that has given up may take to be a monitor again.
const RETURN: Duration = Duration::from_secs(2);

/// What the handover's owner must do, in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    Send(NodeId, Vec<u8>),
    /// Keep the group on its channel.
    Hold,
    /// Make the radio part of this network.
    Join(Box<BssConfig>),
    /// Make it a monitor again. The peer may take until `back_by` to be one too.
    Release {
        back_by: Time,
    },
    Report(Event),
}

/// A change of the path that IP takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Wifi(Network),
    Frames(NoHandover),
}

/// What may be told of the agreed network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network {
    pub access_point: bool,
    pub width_mhz: u16,
    pub security: Security,
    /// It has WPA2 because WPA3 failed.
    pub stepped_down: bool,
}

/// One node's side of the agreement.
#[derive(Debug, Default)]
pub struct Handover {
    link: Option<Link>,
    state: State,
    failures: Failures,
    situation: Situation,
    outputs: VecDeque<Output>,
}

#[derive(Debug)]
enum State {
    /// With no `offer_at`, an offer is made as soon as there is a link and `handover` is on.
    Idle {
        why: NoHandover,
        offer_at: Option<Time>,
    },
    Offered {
        ours: Offer,
        until: Time,
    },
    Agreed(Agreement),
}

#[derive(Debug)]
struct Agreement {
    id: u64,
    network: Network,
    /// From leaving monitor mode until IP must be flowing.
    patience: Duration,
    /// When we leave monitor mode, or left it.
    switch_at: Time,
    stage: Stage,
}

#[derive(Debug, PartialEq, Eq)]
enum Stage {
    Waiting(Box<BssConfig>),
    Joining,
    Up,
}

impl Default for State {
    fn default() -> Self {
        Self::Idle {
            why: NoHandover::Off,
            offer_at: None,
        }
    }
}

impl Network {
    /// As status spells it.
    pub fn role(self) -> &'static str {
        match self.access_point {
            true => "access-point",
            false => "station",
        }
    }
}

impl Handover {
    /// Does whatever is due. Call it after anything has happened to the node or the phy.
    pub fn advance(&mut self, view: &mut View<'_>) {
        let Some(link) = self.follow_link(view) else {
            return;
        };
        let (now, ruled_out) = (view.now, view.ruled_out());
        match (&self.state, ruled_out) {
            (State::Idle { .. }, Some(NoHandover::Off)) => self.rest(NoHandover::Off, None),
            (State::Idle { offer_at, .. }, _) if offer_at.is_some_and(|at| now < at) => {}
            (State::Idle { .. }, _) => self.offer(view, link),
            (_, Some(why)) => self.end(view, why),
            (State::Offered { until, .. }, None) if now < *until => {}
            (State::Offered { .. }, None) => {
                self.rest(NoHandover::NoAnswer, Some(now + OFFER_AGAIN));
            }
            (State::Agreed(_), None) => self.supervise(view, link),
        }
    }

    /// Takes a neighbour's message.
    pub fn handle_message(&mut self, view: &mut View<'_>, from: NodeId, bytes: &[u8]) {
        if let Some((link, message)) = self.follow_link(view).zip(Message::decode(bytes)) {
            self.answer(view, link, from, message);
        }
    }

    /// The radio has left the network, though we did not ask it to.
    pub fn handle_failure(&mut self, view: &View<'_>, why: BssError) {
        self.end(view, NoHandover::Failed(why));
    }

    /// Something of ours has changed, so the next handover is tried at once, and as the first was.
    pub fn reconsider(&mut self) {
        self.situation.ours = None;
        self.forget_failures();
    }

    /// The failure after which this link is still waiting.
    pub fn waiting(&self, now: Time) -> Option<NoHandover> {
        let cause = self.link.and(self.failures.waiting(now))?;
        Some(NoHandover::Failed(cause.clone()))
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub fn deadline(&self) -> Option<Time> {
        match &self.state {
            State::Idle { offer_at, .. } => *offer_at,
            State::Offered { until, .. } => Some(*until),
            State::Agreed(it) => match it.stage {
                Stage::Waiting(_) => Some(it.switch_at),
                Stage::Joining => Some(it.switch_at + it.patience),
                Stage::Up => None,
            },
        }
    }

    /// The network that carries IP, or why there is none.
    pub fn path(&self) -> Result<Network, &NoHandover> {
        match &self.state {
            State::Agreed(it) if it.stage == Stage::Up => Ok(it.network),
            State::Idle { why, .. } => Err(why),
            _ => Err(&NoHandover::UnderWay),
        }
    }

    /// Starts afresh if the link is another one, and returns it.
    fn follow_link(&mut self, view: &View<'_>) -> Option<Link> {
        let link = view.link();
        if link != self.link {
            self.end(view, NoHandover::LinkEnded);
            self.rest(NoHandover::LinkEnded, None);
            self.link = link;
        }
        let adapter = view.phy.adapter().and_then(|it| Some(it.capabilities?.mac));
        if is_news(&mut self.situation.adapter, adapter) {
            self.reconsider();
        }
        if is_news(&mut self.situation.peer, link.map(|it| it.peer)) {
            self.forget_failures();
        }
        link
    }

    fn forget_failures(&mut self) {
        self.failures = Failures::default();
        if let State::Idle { offer_at, .. } = &mut self.state {
            *offer_at = None;
        }
    }

    /// Takes an agreement from one stage to the next, or ends it.
    fn supervise(&mut self, view: &View<'_>, link: Link) {
        let (State::Agreed(it), now) = (&mut self.state, view.now) else {
            return;
        };
        let why = match &it.stage {
            Stage::Waiting(_) if now < it.switch_at => return,
            Stage::Waiting(config) => {
                self.outputs.push_back(Output::Join(config.clone()));
                it.switch_at = now;
                it.stage = Stage::Joining;
                return;
            }
            Stage::Joining if now >= it.switch_at + it.patience => {
                self.failures.slow = true;
                let seconds = it.patience.as_secs();
                NoHandover::Failed(BssError::TimedOut { seconds })
            }
            _ if !view.phy.allows_width(link.channel, it.network.width_mhz) => NoHandover::Rules,
            _ if !view.phy.is_handed_over() => NoHandover::LinkEnded,
            Stage::Joining if view.phy.association().is_some() => {
                it.stage = Stage::Up;
                self.failures.judge_setup(it.network.security, true);
                self.failures.slow = now >= it.switch_at + SETUP / 2;
                let event = Event::Wifi(it.network);
                return self.outputs.push_back(Output::Report(event));
            }
            Stage::Joining | Stage::Up => return,
        };
        self.end(view, why);
    }

    /// Goes back to monitor mode, if we had agreed to leave it.
    fn end(&mut self, view: &View<'_>, why: NoHandover) {
        let now = view.now;
        if let (State::Agreed(it), Some(link)) = (std::mem::take(&mut self.state), self.link) {
            let (id, lasted) = (it.id, now.saturating_sub(it.switch_at));
            self.failures.forgive(lasted);
            let (reason, failed) = match &why {
                NoHandover::Failed(cause) => {
                    let wasted = (it.stage == Stage::Joining).then_some(lasted.min(it.patience));
                    if wasted.is_some() {
                        self.failures.judge_setup(it.network.security, false);
                    }
                    self.failures.record(now, cause.clone(), wasted);
                    (cause.to_string(), true)
                }
                why => (why.to_string(), false),
            };
            if view.link().is_some_and(|now| now.peer == link.peer) {
                self.send(link.peer, &Message::Leave { id, reason, failed });
            }
            let back_by = now + it.patience + RETURN;
            let report = Output::Report(Event::Frames(why.clone()));
            self.outputs.extend([Output::Release { back_by }, report]);
        }
        self.rest(why, Some(now + RECHECK));
    }

    fn rest(&mut self, why: NoHandover, offer_at: Option<Time>) {
        self.state = State::Idle { why, offer_at };
    }

    fn send(&mut self, to: NodeId, message: &Message) {
        self.outputs.push_back(Output::Send(to, message.encode()));
    }
}

/// Remembers the `latest` value, if there is one, and returns whether it replaces another.
fn is_news<T: Copy + PartialEq>(known: &mut Option<T>, latest: Option<T>) -> bool {
    latest.is_some_and(|latest| known.replace(latest).is_some_and(|old| old != latest))
}
