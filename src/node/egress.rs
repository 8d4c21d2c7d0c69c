//! The one way from the protocol to the radio. It knows where the radio is, and sends nothing
//! anywhere else than on an allowed channel.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Action, Event, MAX_FRAME, Pace, Slot, Time};
use crate::frame::{self, Body, Carrier, Header, Message};
use crate::hopping::{ChannelSet, Mhz};

/// DIFS and the mean backoff, which the radio spends before each frame.
const CONTENTION: Duration = Duration::from_micros(100);
/// Other nodes' frames lengthen our estimate of the driver's queue only up to this, or to three full
/// frames if they take longer.
const MAX_DEFERRAL: Duration = Duration::from_millis(8);
/// Whatever a neighbour makes us answer, a hop or an exit waits no longer than this.
const MAX_QUEUE: Duration = Duration::from_millis(100);
/// Stands for "until the driver reports a frame as sent".
const UNTIL_REPORTED: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Tuning {
    Unknown,
    Hopping { to: Mhz },
    On(Mhz),
}

/// The queue of actions, and our picture of the radio.
#[derive(Debug)]
pub struct Egress {
    actions: VecDeque<Action>,
    /// Its frequency is filled in for each frame.
    header: Header,
    carrier: Carrier,
    rate_mbps: u8,
    sequence: u16,
    allowed: ChannelSet,
    tuning: Tuning,
    /// When the driver's queue should be empty. A frame still in it would leave on the next channel.
    drained_at: Time,
    /// A hop is waiting for that.
    hop_waiting: bool,
    hop_time: Duration,
    /// Its backlog also counts what we have sent since we were told of it.
    pace: Pace,
}

impl Egress {
    pub fn new(header: Header, carrier: Carrier, rate_mbps: u8) -> Self {
        Self {
            actions: VecDeque::new(),
            header,
            carrier,
            rate_mbps,
            sequence: 0,
            allowed: ChannelSet::default(),
            tuning: Tuning::Unknown,
            drained_at: Time::ZERO,
            hop_waiting: false,
            hop_time: Duration::ZERO,
            pace: Pace::default(),
        }
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn allow(&mut self, allowed: ChannelSet) {
        self.hop_waiting &= !allowed.is_empty();
        self.allowed = allowed;
    }

    /// Takes over the radio of an earlier node.
    pub fn inherit(&mut self, old: Self) {
        (self.tuning, self.drained_at, self.hop_time) = (old.tuning, old.drained_at, old.hop_time);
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
            Tuning::On(channel) if !self.hop_waiting && self.allowed.contains(channel) => {
                Some(channel)
            }
            _ => None,
        }
    }

    /// Brings the radio to `channel` as soon as it is free. Returns whether a hop began.
    pub fn steer(&mut self, now: Time, channel: Mhz, slot: Option<Slot>) -> bool {
        let elsewhere = match self.tuning {
            Tuning::Unknown => true,
            Tuning::Hopping { .. } => false,
            Tuning::On(current) => current != channel,
        };
        self.hop_waiting = elsewhere && now < self.drained_at;
        let hop = elsewhere && !self.hop_waiting;
        if hop {
            self.tuning = Tuning::Hopping { to: channel };
            self.actions.push_back(Action::Tune { channel, slot });
        }
        hop
    }

    /// When `steer` must be called again.
    pub fn deadline(&self) -> Option<Time> {
        self.hop_waiting.then_some(self.drained_at)
    }

    /// Ends the hop under way, and returns whether there was one.
    pub fn arrive(&mut self, hop_time: Duration) -> bool {
        self.hop_time = hop_time;
        let Tuning::Hopping { to } = self.tuning else {
            return false;
        };
        self.tuning = Tuning::On(to);
        true
    }

    /// Forgets where the radio is.
    pub fn lose_radio(&mut self) {
        (self.tuning, self.hop_waiting) = (Tuning::Unknown, false);
        self.pace = Pace::default();
        self.actions
            .retain(|action| !matches!(action, Action::Tune { .. } | Action::Send(_)));
    }

    /// How long a hop has taken of late.
    pub fn hop_time(&self) -> Duration {
        self.hop_time
    }

    /// When a frame that is sent now should begin to leave.
    pub fn free_at(&self, now: Time) -> Time {
        self.drained_at.max(now)
    }

    pub fn round_trip(&self) -> Duration {
        self.pace.round_trip
    }

    /// When the driver's queue should be down to `backlog`.
    pub fn clear_at(&self, backlog: Duration) -> Time {
        match self.pace.backlog {
            Some(real) if real.airtime > backlog + real.latency => self.drained_at + UNTIL_REPORTED,
            _ => self.drained_at.saturating_sub(backlog),
        }
    }

    /// Returns whether frames may have been waiting for this word.
    pub fn set_pace(&mut self, pace: Pace) -> bool {
        let old = std::mem::replace(&mut self.pace, pace);
        old.backlog.is_some_and(|real| real.airtime > real.latency)
    }

    /// The airtime of an 802.11 frame of `bytes`, at the rate at which it will really leave.
    pub fn airtime(&self, bytes: usize) -> Duration {
        frame::airtime(bytes, self.pace.rate_mbps.unwrap_or(self.rate_mbps))
    }

    /// Notes that another node's frame kept ours waiting.
    pub fn defer(&mut self, now: Time, airtime: Duration) {
        if now < self.drained_at && !self.hop_waiting {
            let limit = MAX_DEFERRAL.max(self.airtime(MAX_FRAME.into()) * 3);
            let deferred = (self.drained_at + airtime + CONTENTION).min(now + limit);
            self.drained_at = self.drained_at.max(deferred);
        }
    }

    /// Sends `body`, unless the radio is hopping, far behind, or on a channel that is not allowed.
    pub fn send(&mut self, now: Time, body: Body<'_>) {
        let Some(frequency) = self.channel().filter(|_| self.drained_at < now + MAX_QUEUE) else {
            return;
        };
        let message = Message {
            header: Header {
                frequency,
                ..self.header
            },
            body,
        };
        self.sequence = self.sequence.wrapping_add(1);
        let bytes = frame::build(&message, self.carrier, self.rate_mbps, self.sequence);
        let airtime = self.airtime(bytes.len() - frame::radiotap::INJECTION_BYTES);
        if let Some(backlog) = &mut self.pace.backlog {
            backlog.airtime += airtime;
        }
        self.drained_at = self.drained_at.max(now) + CONTENTION + airtime;
        self.actions.push_back(Action::Send(bytes));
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
