//! Frames that wait until we are sure where the radio is, and what the rules are.

use std::collections::VecDeque;
use std::time::Duration;

use crate::logic::time::Time;

/// The protocol has sent a frame again, or moved on, by then.
const LIFE: Duration = Duration::from_millis(100);
const LIMIT: usize = 128;
/// Frames that are lost here for this long, with none sent, are a trouble.
const PERSISTENT: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub struct PendingFrames {
    /// Each with the end of its life, and its airtime.
    frames: VecDeque<(Time, Duration, Vec<u8>)>,
    /// The first and the last loss since a frame was sent.
    losing: Option<(Time, Time)>,
}

impl PendingFrames {
    pub fn push(&mut self, now: Time, frame: Vec<u8>, airtime: Duration) {
        if self.frames.len() < LIMIT {
            self.frames.push_back((now + LIFE, airtime, frame));
        }
    }

    pub fn pop(&mut self) -> Option<Vec<u8>> {
        let (.., frame) = self.frames.pop_front()?;
        self.losing = None;
        Some(frame)
    }

    pub fn clear(&mut self) {
        self.frames.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn contains(&self, frame: &[u8]) -> bool {
        self.frames.iter().any(|(.., waiting)| waiting == frame)
    }

    pub fn airtime(&self) -> Duration {
        self.frames.iter().map(|(_, airtime, _)| airtime).sum()
    }

    /// Drops the frames that have waited too long.
    pub fn expire(&mut self, now: Time) {
        let expired = self.frames.partition_point(|(end, ..)| now >= *end);
        self.frames.drain(..expired);
        if expired > 0 {
            let run = self.losing.filter(|&(_, last)| now < last + PERSISTENT);
            self.losing = Some((run.map_or(now, |(first, _)| first), now));
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.frames.front().map(|&(end, ..)| end)
    }

    /// Whether every frame has been lost here for some time.
    pub fn is_stalled(&self, now: Time) -> bool {
        (self.losing)
            .is_some_and(|(first, last)| last >= first + PERSISTENT && now < last + PERSISTENT)
    }
}
