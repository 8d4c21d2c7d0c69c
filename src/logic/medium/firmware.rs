//! A firmware that sends a station's frames itself, one at a time, as a Raspberry Pi's does.

use std::collections::VecDeque;
use std::time::Duration;

use super::adapter::Adapter;
use super::packet::Packet;
use crate::logic::phy::Notice;

/// After this its driver gives up on a call.
const TIMEOUT: Duration = Duration::from_millis(2500);
/// What a frame may wait for a quiet channel.
const CONTENTION: Duration = Duration::from_millis(1);
const MAX_ANSWERS: usize = 64;

#[derive(Debug, Default)]
pub struct Firmware {
    busy_until: Duration,
    dwell_until: Duration,
    /// Each with when it reaches the caller.
    answers: VecDeque<(Duration, Notice)>,
}

impl Firmware {
    /// Whether it gets round to a call at all.
    pub fn hears_call(&mut self, now: Duration, adapter: &Adapter) -> bool {
        if adapter.times_out {
            self.answer(now + TIMEOUT, Notice::TimedOut);
        }
        !adapter.times_out
    }

    /// Answers for a frame that can leave after `hop`, or not at all. If it takes that, returns until
    /// when it keeps the radio on the frame's channel.
    pub fn take(
        &mut self,
        now: Duration,
        adapter: &Adapter,
        packet: &Packet,
        hop: Option<Duration>,
    ) -> Option<Duration> {
        if !self.hears_call(now, adapter) {
            return None;
        }
        let hop = hop.filter(|_| now >= self.busy_until && adapter.fits(packet));
        let answer = hop.map_or(Notice::Declined, |_| Notice::Taken);
        self.answer(now + adapter.delay() * 2, answer);
        let done_at = now + hop? + packet.airtime + packet.dwell();
        self.busy_until = done_at + Duration::from_millis(adapter.busy_ms.into());
        let until = done_at + adapter.delay() + CONTENTION;
        if !packet.dwell().is_zero() {
            self.dwell_until = until;
        }
        Some(until)
    }

    pub fn is_dwelling(&self, now: Duration) -> bool {
        now < self.dwell_until
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.answers.front().map(|&(at, _)| at)
    }

    pub fn pop_answer(&mut self, now: Duration) -> Option<Notice> {
        let due = self.answers.pop_front_if(|(at, _)| now >= *at);
        due.map(|(_, answer)| answer)
    }

    fn answer(&mut self, at: Duration, answer: Notice) {
        if self.answers.len() < MAX_ANSWERS {
            self.answers.push_back((at, answer));
        }
    }
}
