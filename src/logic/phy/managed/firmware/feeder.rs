//! Handing frames to a firmware that takes one at a time, and answers for each.

use std::time::Duration;

use crate::logic::frame::{self, Captured, wifi};
use crate::logic::time::Time;

/// After this we offer a frame again that was declined.
const RETRY: Duration = Duration::from_millis(1);
/// For how long we do so if the firmware has taken frames of that size, and if it has not.
const WHILE_BUSY: Duration = Duration::from_millis(100);
const WHILE_UNTRIED: Duration = Duration::from_millis(25);
/// The driver itself gives up on each half of a call after 2.5 s.
const ANSWER_PATIENCE: Duration = Duration::from_secs(6);
/// So many frames given up, with none taken, are a trouble.
const MANY: u32 = 20;

#[derive(Debug, Default)]
pub struct Feeder {
    offer: Option<Offer>,
    /// The call that has yet to be answered.
    call: Option<Call>,
    /// When the latest frame and its dwell should be over.
    free_at: Time,
    /// The size of the largest body that was taken, and of the smallest above it that never was.
    largest: usize,
    too_large: Option<usize>,
    taken: u32,
    /// How many of those had been declined first.
    taken_late: u32,
    given_up_in_a_row: u32,
}

#[derive(Debug)]
struct Offer {
    frame: Vec<u8>,
    body_bytes: usize,
    airtime: Duration,
    since: Time,
    /// For how long the latest try would take up the radio.
    occupies: Duration,
    was_declined: bool,
}

#[derive(Clone, Copy, Debug)]
struct Call {
    at: Time,
    occupies: Duration,
}

impl Feeder {
    /// When the firmware should be done with all that it was given.
    pub fn free_at(&self) -> Time {
        (self.call).map_or(self.free_at, |call| call.at + ANSWER_PATIENCE)
    }

    /// The same, if it answers as it should.
    pub fn expected_free_at(&self) -> Time {
        (self.call).map_or(self.free_at, |call| call.at + call.occupies)
    }

    /// The airtime of the frame that is still to be taken.
    pub fn airtime(&self) -> Option<Duration> {
        Some(self.offer.as_ref()?.airtime)
    }

    pub fn load(&mut self, now: Time, frame: Vec<u8>, rate_mbps: u8) {
        let bytes = Captured::parse(&frame).map_or(0, |it| it.wifi.len());
        let airtime = frame::airtime(bytes, rate_mbps);
        self.offer = Some(Offer {
            frame,
            body_bytes: bytes.saturating_sub(wifi::HEADER_BYTES),
            airtime,
            since: now,
            occupies: airtime,
            was_declined: false,
        });
    }

    pub fn unload(&mut self) {
        self.offer = None;
    }

    /// The frame to send now. The radio is taken up for `extra` too, besides the frame and its `dwell`.
    pub fn offer(&mut self, now: Time, dwell: Duration, extra: Duration) -> Option<Vec<u8>> {
        self.offer.take_if(|offer| now >= offer.since + WHILE_BUSY);
        let offer = self.offer.as_mut()?;
        offer.occupies = offer.airtime + dwell + extra;
        // In case it does not get as far as the kernel.
        self.free_at = now + RETRY;
        Some(frame::with_dwell(&offer.frame, dwell))
    }

    pub fn handle_sent(&mut self, now: Time) {
        let occupies = self.offer.as_ref().map_or(Duration::ZERO, |it| it.occupies);
        self.call = Some(Call { at: now, occupies });
    }

    pub fn handle_taken(&mut self) {
        let Some(call) = self.call.take() else {
            return;
        };
        // The next call takes as long to reach the firmware as this one did.
        self.free_at = call.at + call.occupies;
        self.given_up_in_a_row = 0;
        if let Some(offer) = self.offer.take() {
            self.largest = self.largest.max(offer.body_bytes);
            self.too_large.take_if(|size| *size <= self.largest);
            self.taken = self.taken.saturating_add(1);
            self.taken_late = self.taken_late.saturating_add(offer.was_declined.into());
        }
    }

    /// A frame that is too long must not hold up the others, and only its size tells it from them.
    pub fn handle_declined(&mut self, now: Time) {
        self.call = None;
        self.free_at = now + RETRY;
        let Some(offer) = &mut self.offer else {
            return;
        };
        offer.was_declined = true;
        let size = offer.body_bytes;
        let patience = match self.too_large {
            _ if size <= self.largest => WHILE_BUSY,
            Some(too_large) if size >= too_large => Duration::ZERO,
            _ => WHILE_UNTRIED,
        };
        if self.free_at >= offer.since + patience {
            self.offer = None;
            self.given_up_in_a_row = self.given_up_in_a_row.saturating_add(1);
            if size > self.largest && self.taken > 0 {
                self.too_large = Some(self.too_large.map_or(size, |other| other.min(size)));
            }
        }
    }

    /// No answer will come.
    pub fn abandon(&mut self) {
        (self.call, self.offer) = (None, None);
    }

    pub fn is_overdue(&self, now: Time) -> bool {
        self.call.is_some() && now >= self.free_at()
    }

    pub fn too_large(&self) -> Option<usize> {
        self.too_large
    }

    /// The largest body that it has taken, if it has refused a larger.
    pub fn size_limit(&self) -> Option<usize> {
        self.too_large.map(|_| self.largest)
    }

    pub fn takes_none(&self) -> bool {
        self.given_up_in_a_row >= MANY
    }

    /// How many of the frames that were taken found the firmware busy at first.
    pub fn busy_percent(&self) -> u8 {
        (u64::from(self.taken_late) * 100 / u64::from(self.taken.max(1))) as u8
    }
}
