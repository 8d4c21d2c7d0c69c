//! Timing stays, by the calls that ask for them and the kernel's answers.

use std::time::Duration;

use super::side::Stays;
use crate::logic::phy::{Call, Notice};
use crate::logic::time::Time;

/// A request that is cancelled later than this was given up, and not merely withdrawn.
const GIVEN_UP: Duration = Duration::from_secs(1);
/// A stay was cut if it ended so much sooner than we asked.
const EARLY: Duration = Duration::from_millis(10);
/// A busy machine reads the news of a start late, which makes a single stay look short.
const CUTS: usize = 3;

#[derive(Debug, Default)]
pub struct StayTimer {
    request: Option<Request>,
    /// For how long each request waited, sorted.
    delays: Vec<Duration>,
    refused: u16,
    never_began: u16,
    /// The lengths of the stays that the driver ended early, and of those that we ended, sorted.
    cut: Vec<Duration>,
    cancelled: Vec<Duration>,
}

#[derive(Clone, Copy, Debug)]
struct Request {
    asked_at: Time,
    duration: Duration,
    cookie: Option<u64>,
    began_at: Option<Time>,
}

impl StayTimer {
    pub fn handle_call(&mut self, now: Time, call: Call) {
        match call {
            Call::Remain { duration, .. } => {
                self.request = Some(Request {
                    asked_at: now,
                    duration,
                    cookie: None,
                    began_at: None,
                });
            }
            Call::Cancel(_) => match self
                .request
                .take()
                .map(|ours| (ours.asked_at, ours.began_at))
            {
                Some((_, Some(began_at))) => insert(&mut self.cancelled, now - began_at),
                Some((asked_at, None)) if now >= asked_at + GIVEN_UP => {
                    self.never_began = self.never_began.saturating_add(1);
                    insert(&mut self.delays, now - asked_at);
                }
                _ => {}
            },
            Call::Configure(_) => {}
        }
    }

    pub fn handle_notice(&mut self, now: Time, notice: &Notice) {
        let Some(request) = &mut self.request else {
            return;
        };
        match *notice {
            Notice::Granted(cookie) => request.cookie = Some(cookie),
            Notice::Refused(_) => self.handle_refusal(),
            Notice::Ended(cookie) if request.cookie == Some(cookie) => {
                let length = request.began_at.map(|began_at| now - began_at);
                if let Some(length) = length.filter(|&length| length + EARLY < request.duration) {
                    insert(&mut self.cut, length);
                }
                self.request = None;
            }
            // What becomes of the request is the system's doing, and not the driver's.
            Notice::ScanBegan
            | Notice::ScanEnded
            | Notice::Connecting
            | Notice::ConnectionChanged
            | Notice::Disconnected
            | Notice::Overrun => self.request = None,
            _ => {}
        }
    }

    /// The stay that was asked for has begun.
    pub fn handle_arrival(&mut self, now: Time) {
        if let Some(request) = &mut self.request {
            request.began_at = Some(now);
            insert(&mut self.delays, now - request.asked_at);
        }
    }

    /// A monitor has hopped.
    pub fn handle_hop(&mut self, took: Duration) {
        insert(&mut self.delays, took);
    }

    pub fn handle_refusal(&mut self) {
        self.request = None;
        self.refused = self.refused.saturating_add(1);
    }

    pub fn summary(&self) -> Stays {
        let timed = u16::try_from(self.delays.len()).unwrap_or(u16::MAX);
        let delay = |quarters| quartile(&self.delays, quarters).unwrap_or_default();
        Stays {
            began: timed - self.never_began,
            refused: self.refused,
            never_began: self.never_began,
            median: delay(2),
            usual: delay(3),
            longest: delay(4),
            cut_after: quartile(&self.cut, 2).filter(|&cut| {
                let longer = self.cancelled.iter().filter(|&&held| held > cut + EARLY);
                self.cut.len() >= CUTS.max(longer.count())
            }),
        }
    }
}

fn insert(sorted: &mut Vec<Duration>, time: Duration) {
    sorted.insert(sorted.partition_point(|&other| other < time), time);
}

/// To the millisecond, as the partner is told it.
fn quartile(sorted: &[Duration], quarters: usize) -> Option<Duration> {
    let time = sorted.get(sorted.len().checked_sub(1)? * quarters / 4)?;
    Some(Duration::from_millis(time.as_millis() as u64))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::hopping::Mhz;

    const ASK: Call = Call::Remain {
        channel: Mhz(2412),
        duration: Duration::from_millis(125),
    };

    /// What is made of so many stays that seem to end after 50 ms, and so many that we end after 100.
    fn cut_after(short: usize, whole: usize) -> Option<Duration> {
        let mut timer = StayTimer::default();
        for index in 0..short + whole {
            timer.handle_call(Time::ZERO, ASK);
            timer.handle_notice(Time::ZERO, &Notice::Granted(1));
            timer.handle_arrival(Time::ZERO);
            match index < short {
                true => timer.handle_notice(Time::from_millis(50), &Notice::Ended(1)),
                false => timer.handle_call(Time::from_millis(100), Call::Cancel(1)),
            }
        }
        timer.summary().cut_after
    }

    #[test]
    fn a_few_stays_that_seem_short_are_not_held_against_the_driver() {
        assert_eq!(cut_after(3, 0), Some(Duration::from_millis(50)));
        assert_eq!([cut_after(2, 0), cut_after(3, 4)], [None, None]);
    }

    #[test]
    fn a_request_that_meets_a_scan_is_not_counted() {
        for (notice, count) in [
            (Notice::Granted(1), 1),
            (Notice::ScanBegan, 0),
            (Notice::ScanEnded, 0),
        ] {
            let mut timer = StayTimer::default();
            timer.handle_call(Time::ZERO, ASK);
            timer.handle_notice(GIVEN_UP, &notice);
            timer.handle_call(GIVEN_UP, Call::Cancel(1));
            assert_eq!(timer.summary().never_began, count);
        }
    }
}
