//! The one way from the protocol to the radio. It knows where the radio is and until when, and sends
//! nothing anywhere else than on an allowed channel.

use std::collections::VecDeque;
use std::time::Duration;

use super::purpose::Purpose;
use crate::logic::frame::wifi::DATA_HEADER_BYTES;
use crate::logic::frame::{Body, Header, Message};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::node::action::{Action, Event};
use crate::logic::radio::{CONTENTION, Pace, Slot, Tuned};
use crate::logic::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Tuning {
    Unknown,
    Hopping { to: Mhz },
    On { channel: Mhz, until: Option<Time> },
}

/// The queue of actions, and what we were last told of the radio.
#[derive(Debug)]
pub struct Egress {
    pub pace: Pace,
    actions: VecDeque<Action>,
    /// Its frequency is filled in for each message.
    header: Header,
    allowed: ChannelSet,
    tuning: Tuning,
    /// The latest hop was for a window or a loan.
    needs_stay: bool,
    hop_time: Duration,
    /// The size of the latest message.
    latest_bytes: usize,
}

impl Egress {
    pub fn new(header: Header) -> Self {
        Self {
            pace: Pace::idle(6),
            actions: VecDeque::new(),
            header,
            allowed: ChannelSet::default(),
            tuning: Tuning::Unknown,
            needs_stay: false,
            hop_time: Duration::ZERO,
            latest_bytes: 0,
        }
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn allow(&mut self, allowed: ChannelSet) {
        self.allowed = allowed;
    }

    /// Takes over the radio of an earlier node.
    pub fn inherit(&mut self, old: Self) {
        self.tuning = old.tuning;
        self.hop_time = old.hop_time;
        self.pace = old.pace;
    }

    /// The channel of the hop under way.
    pub fn destination(&self) -> Option<Mhz> {
        match self.tuning {
            Tuning::Hopping { to } => Some(to),
            _ => None,
        }
    }

    /// The channel on which we can send and hear right now.
    pub fn channel(&self) -> Option<Mhz> {
        match self.tuning {
            Tuning::On { channel, .. } if self.allowed.contains(channel) => Some(channel),
            _ => None,
        }
    }

    /// Whether the radio is on `channel`, which need not be allowed.
    pub fn is_on(&self, wanted: Mhz) -> bool {
        matches!(self.tuning, Tuning::On { channel, .. } if channel == wanted)
    }

    /// Asks for `channel`, unless the radio is there or is hopping. Returns whether a hop began.
    pub(super) fn steer(&mut self, to: Mhz, slot: Option<Slot>, purpose: Option<Purpose>) -> bool {
        let is_loan = purpose == Some(Purpose::Loan);
        let needs_stay = is_loan || purpose == Some(Purpose::Window);
        let hop = match self.tuning {
            Tuning::Unknown => true,
            Tuning::Hopping { .. } => false,
            Tuning::On { channel, .. } => channel != to || needs_stay != self.needs_stay,
        };
        if hop {
            self.tuning = Tuning::Hopping { to };
            self.needs_stay = needs_stay;
            self.actions.push_back(Action::Tune {
                channel: to,
                slot,
                is_loan,
                needs_stay,
            });
        }
        hop
    }

    /// Takes the word on where the radio is, and returns whether that ends a hop.
    pub fn arrive(&mut self, tuned: Tuned) -> bool {
        let (Tuned { channel, until, .. }, hopping) = (tuned, self.destination().is_some());
        self.hop_time = tuned.hop_time;
        self.tuning = Tuning::On { channel, until };
        hopping
    }

    /// When the radio leaves its channel by itself.
    pub fn deadline(&self) -> Option<Time> {
        match self.tuning {
            Tuning::On { until, .. } => until,
            _ => None,
        }
    }

    pub fn advance(&mut self, now: Time) {
        if self.deadline().is_some_and(|until| now >= until) {
            self.tuning = Tuning::Unknown;
        }
    }

    /// The radio is no longer where it was, and is not on its way anywhere.
    pub fn lose_place(&mut self) {
        self.tuning = Tuning::Unknown;
    }

    /// Forgets where the radio is, and all that was asked of it.
    pub fn lose_radio(&mut self) {
        self.lose_place();
        self.actions
            .retain(|action| !matches!(action, Action::Tune { .. } | Action::Send(_)));
    }

    /// How long a hop has taken of late.
    pub fn hop_time(&self) -> Duration {
        self.hop_time
    }

    /// For how long the latest message, which was a sealed one, takes up the radio.
    pub fn latest_cost(&self) -> Duration {
        CONTENTION + self.pace.airtime(DATA_HEADER_BYTES + self.latest_bytes)
    }

    /// Sends `body`, unless the radio is hopping, or on a channel that is not allowed.
    /// A managed node hears it only if it is `public`.
    pub fn send(&mut self, body: Body<'_>, public: bool) {
        if let Some(frequency) = self.channel() {
            let header = Header {
                frequency,
                ..self.header
            };
            let mut message = Message { header, body }.encode();
            message.public = public;
            self.latest_bytes = message.bytes.len();
            self.actions.push_back(Action::Send(message));
        }
    }

    pub fn push(&mut self, action: Action) {
        self.actions.push_back(action);
    }

    pub fn report(&mut self, event: Event) {
        self.push(Action::Report(event));
    }

    pub fn pop(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }
}
