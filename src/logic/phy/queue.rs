//! The frames that the driver has taken and not yet sent.
//!
//! Most drivers hand each frame back once it has left, as its transmit status. Where one does, that
//! is the measure of its queue. Where one does not, traffic goes by the frames' airtime, and a hop
//! assumes the worst.

use std::collections::VecDeque;
use std::time::Duration;

use crate::logic::frame::{self, Captured, MAX_FRAME};
use crate::logic::phy::recent::Recent;
use crate::logic::radio::CONTENTION;
use crate::logic::time::Time;

/// Whatever a neighbour makes us answer, the queue grows no longer than this.
const MAX_QUEUE: Duration = Duration::from_millis(100);
/// Other nodes' frames lengthen it only up to this, or to three full frames if they take longer.
const MAX_DEFERRAL: Duration = Duration::from_millis(8);
/// A hop waits no longer than this after the last frame, whatever seems to be queued.
pub const HOP_PATIENCE: Duration = Duration::from_millis(250);
/// What we allow for a frame's way over USB, where the driver does not say when it has left.
const BUS_DELAY: Duration = Duration::from_millis(5);
/// A frame with no status after this long, or after so many more, will get none.
const STATUS_PATIENCE: Duration = Duration::from_secs(2);
const MAX_UNREPORTED: usize = 256;
/// Statuses count after so many in a row: a few at first, and many once one was missed, as some
/// drivers report only a sample.
const FIRST_PROBATION: u32 = 4;
const PROBATION: u32 = 64;
/// A frame this small takes little time at any rate, so the rest of its time is the driver's.
const SMALL_FRAME: usize = 200;
/// A full queue or a lost status is routine. This many in a row are not.
const MANY: u32 = 50;

#[derive(Debug)]
struct Unreported {
    sequence: Option<u16>,
    sent_at: Time,
    airtime: Duration,
    /// It is small, and met an empty queue.
    probes_latency: bool,
}

#[derive(Debug)]
pub struct DriverQueue {
    unreported: VecDeque<Unreported>,
    /// How many more statuses must come in a row before they count.
    pub probation: u32,
    /// From a frame's sending to its status, less its airtime.
    latencies: Recent<Duration>,
    latency: Duration,
    last_sent_at: Time,
    /// When the queue should be empty, by the airtime of our frames and of those in their way.
    expected_drained_at: Time,
    /// When it is empty if frames leave at the slowest rate that they might.
    worst_drained_at: Time,
    refused_in_a_row: u32,
    /// Counted once the driver has given any status.
    vanished_in_a_row: Option<u32>,
}

impl Default for DriverQueue {
    fn default() -> Self {
        Self {
            unreported: VecDeque::new(),
            probation: FIRST_PROBATION,
            latencies: Recent::default(),
            latency: Duration::ZERO,
            last_sent_at: Time::ZERO,
            expected_drained_at: Time::ZERO,
            worst_drained_at: Time::ZERO,
            refused_in_a_row: 0,
            vanished_in_a_row: None,
        }
    }
}

impl DriverQueue {
    /// Makes room for a frame, unless the radio is far behind.
    pub fn reserve(&mut self, now: Time, airtime: Duration) -> bool {
        let fits = self.expected_drained_at < now + MAX_QUEUE;
        if fits {
            self.expected_drained_at = self.free_at(now) + CONTENTION + airtime;
        }
        fits
    }

    /// Another node's frame has kept ours, which leave at `rate_mbps`, waiting for `airtime`.
    pub fn defer(&mut self, now: Time, airtime: Duration, rate_mbps: u8) {
        let drained_at = &mut self.expected_drained_at;
        if now < *drained_at {
            let limit = MAX_DEFERRAL.max(frame::airtime(MAX_FRAME.into(), rate_mbps) * 3);
            *drained_at = (*drained_at + airtime + CONTENTION)
                .min(now + limit)
                .max(*drained_at);
        }
    }

    /// The driver has taken a frame. It should leave at `rate_mbps`, and might at `slowest_mbps`.
    pub fn push(&mut self, now: Time, sent: &Captured<'_>, rate_mbps: u8, slowest_mbps: u8) {
        let bytes = sent.wifi.len();
        (self.refused_in_a_row, self.last_sent_at) = (0, now);
        let drained_at = self.worst_drained_at.max(now) + frame::airtime(bytes, slowest_mbps);
        self.worst_drained_at = drained_at.min(now + HOP_PATIENCE);
        self.unreported.push_back(Unreported {
            sequence: sent.sequence(),
            sent_at: now,
            airtime: frame::airtime(bytes, rate_mbps),
            probes_latency: bytes <= SMALL_FRAME && self.unreported.is_empty(),
        });
    }

    /// The driver had no room for a frame.
    pub fn refuse(&mut self) {
        self.refused_in_a_row = self.refused_in_a_row.saturating_add(1);
    }

    /// Takes one of our own frames that the driver has handed back.
    pub fn handle_status(&mut self, now: Time, echo: &Captured<'_>) {
        let sequence = echo.sequence();
        let Some(place) = self
            .unreported
            .iter()
            .position(|it| it.sequence == sequence)
        else {
            return;
        };
        // Frames leave in order.
        let Some(left) = self.unreported.drain(..=place).next_back() else {
            return;
        };
        self.probation = if place == 0 {
            self.probation.saturating_sub(1)
        } else {
            PROBATION
        };
        self.vanished_in_a_row = Some(0);
        if left.probes_latency {
            self.latencies
                .record(now.saturating_sub(left.sent_at + left.airtime));
            self.latency = self.latencies.usual(|&latency| latency);
        }
    }

    /// A neighbour hears us, whatever the driver says.
    pub fn handle_heard(&mut self) {
        self.vanished_in_a_row.take_if(|count| *count > 0);
    }

    /// Gives up on the statuses that are overdue.
    pub fn expire(&mut self, now: Time) {
        while let Some(oldest) = self.unreported.front()
            && (now >= oldest.sent_at + STATUS_PATIENCE || self.unreported.len() > MAX_UNREPORTED)
        {
            self.unreported.pop_front();
            self.probation = PROBATION;
            self.vanished_in_a_row = self.vanished_in_a_row.map(|count| count.saturating_add(1));
        }
    }

    /// When a frame that is sent now should begin to leave.
    pub fn free_at(&self, now: Time) -> Time {
        self.expected_drained_at.max(now)
    }

    /// The airtime of what the driver says it holds, and of what is `pending`. As much as a status
    /// takes has probably left already.
    pub fn held(&self, pending: Duration) -> Duration {
        let unreported = self.unreported.iter().map(|frame| frame.airtime);
        match self.probation {
            0 => (unreported.sum::<Duration>() + pending).saturating_sub(self.latency),
            _ => Duration::ZERO,
        }
    }

    /// A frame's way to the air, and another's way back.
    pub fn round_trip(&self) -> Duration {
        if self.probation == 0 {
            self.latency
        } else {
            BUS_DELAY * 2
        }
    }

    /// When a hop can begin. A frame that is still queued would leave on the next channel, or on
    /// channel 1, through which some kernels pass on the way.
    pub fn drained_at(&self) -> Time {
        match (self.unreported.is_empty(), self.vanished_in_a_row) {
            (true, _) => Time::ZERO,
            // A status is on its way, unless the driver has lately withheld some.
            (false, Some(_)) if self.probation <= FIRST_PROBATION => {
                self.last_sent_at + HOP_PATIENCE
            }
            (false, _) => self
                .expected_drained_at
                .max(self.worst_drained_at + BUS_DELAY.max(self.latency)),
        }
    }

    pub fn refuses_all(&self) -> bool {
        self.refused_in_a_row >= MANY
    }

    /// Whether a driver that used to report our frames has stopped.
    pub fn loses_all(&self) -> bool {
        self.vanished_in_a_row >= Some(MANY)
    }
}
