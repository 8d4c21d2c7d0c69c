//! Which channel the radio is really on.
//!
//! There are three witnesses. A hop that succeeds proves least. The driver's report is better, but
//! some drivers always report one channel, or none. A captured frame outranks both, unless it may
//! have been captured before the hop.

use std::time::Duration;

use crate::logic::backoff::Backoff;
use crate::logic::hopping::Mhz;
use crate::logic::time::Time;

/// Nothing announces that another program has tuned the radio, so a frame is sent only this soon
/// after the last evidence of where it is.
const FRESH: Duration = Duration::from_millis(20);
/// A searcher beacons without pause, and asking as often would double its cost. So in the first
/// moments of a stay, which the next hop soon ends anyway, evidence lasts longer.
const FRESH_AFTER_HOP: Duration = Duration::from_millis(100);
const AFTER_HOP: Duration = Duration::from_millis(300);
/// How often we ask even if we have nothing to send.
const ROUTINE: Duration = Duration::from_secs(1);

/// For how long a driver may still hand over frames from the way here, and from the last channel.
const LATE_FROM_ANYWHERE: Duration = Duration::from_millis(20);
const LATE_FROM_LAST: Duration = Duration::from_millis(250);

/// So many frames from one wrong channel prove that the radio is there, if none from the right
/// channel comes between them. A burst counts once.
const STRIKES: u8 = 3;
const BURST: Duration = Duration::from_millis(100);
/// How long a suspicion, and a proof, outlast the last frame that speaks for them.
const SUSPICION_LIFE: Duration = Duration::from_secs(5);
const PROOF_LIFE: Duration = Duration::from_secs(20);
/// For how long a frame from the right channel outranks the driver's report.
const CONFIRMATION_LIFE: Duration = Duration::from_secs(60);

/// While the radio seems to be elsewhere we tune it again, ever less often.
const RETUNE: Backoff = Backoff {
    first: Duration::from_secs(1),
    factor: 2,
    longest: Duration::from_secs(64),
};

/// Why we think that the radio is on another channel than the one we sent it to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Astray {
    /// The driver reported the right channel, and now reports this one.
    Moved(Mhz),
    /// The driver reports this one even just after a hop, and no frame says otherwise.
    Reported(Mhz),
    /// Frames prove it.
    Heard(Mhz),
}

/// How the driver's report compares with where we sent the radio.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Report {
    #[default]
    Missing,
    Agrees,
    Moved(Mhz),
    Disputes(Mhz),
}

#[derive(Clone, Copy, Debug)]
struct Suspect {
    channel: Mhz,
    strikes: u8,
    last_strike: Time,
}

#[derive(Debug, Default)]
pub struct Position {
    /// Where we sent the radio; `None` during a hop.
    channel: Option<Mhz>,
    previous: Option<Mhz>,
    arrived_at: Time,
    /// The frames that were captured before the arrival have all been read.
    caught_up: bool,
    report: Report,
    /// When a witness last spoke.
    checked_at: Time,
    confirmed_at: Option<Time>,
    suspect: Option<Suspect>,
    /// How often in a row we have tuned again, and the radio still seemed to be elsewhere.
    retunes: u32,
}

impl Position {
    pub fn channel(&self) -> Option<Mhz> {
        self.channel
    }

    pub fn leave(&mut self) {
        self.previous = self.channel.take().or(self.previous);
    }

    /// A hop to `channel` has succeeded, and the driver has `reported` where it is. Returns
    /// whether its reports have just ceased.
    pub fn arrive(&mut self, now: Time, channel: Mhz, reported: Option<Mhz>) -> bool {
        let retuned = self.previous == Some(channel);
        if let Report::Moved(elsewhere) = self.report {
            self.previous = Some(elsewhere);
        }
        (self.channel, self.arrived_at, self.caught_up) = (Some(channel), now, false);
        let ceased = self.handle_report(now, reported);
        if let Report::Moved(elsewhere) = self.report {
            self.report = Report::Disputes(elsewhere);
        }
        self.retunes = match retuned && self.astray(now).is_some() {
            true => self.retunes.saturating_add(1),
            false => 0,
        };
        ceased
    }

    /// Takes the driver's report, and returns whether its reports have just ceased.
    pub fn handle_report(&mut self, now: Time, reported: Option<Mhz>) -> bool {
        let before = self.report;
        self.checked_at = now;
        self.report = match reported {
            None => Report::Missing,
            // A stopped clock is right twice a day.
            Some(channel) if before == Report::Disputes(channel) => before,
            Some(_) if reported == self.channel => Report::Agrees,
            Some(elsewhere) => {
                self.confirmed_at = None;
                Report::Moved(elsewhere)
            }
        };
        before != Report::Missing && self.report == Report::Missing
    }

    pub fn catch_up(&mut self) {
        self.caught_up = true;
    }

    pub fn is_caught_up(&self) -> bool {
        self.caught_up || self.channel.is_none()
    }

    /// Takes a frame that was heard on `actual`. We never visit a channel that is `off_limits`, so
    /// one frame from there is proof enough.
    pub fn handle_frame(&mut self, now: Time, actual: Mhz, off_limits: impl FnOnce() -> bool) {
        let Some(expected) = self.channel else { return };
        let suspect = self
            .suspect(now)
            .filter(|suspect| suspect.channel == actual);
        if actual == expected {
            // Being right on the suspected channel is no defence.
            self.suspect = suspect;
            if self.report != Report::Disputes(actual) {
                (self.checked_at, self.confirmed_at) = (now, Some(now));
            }
            return;
        }
        let lateness = match self.previous == Some(actual) {
            true => LATE_FROM_LAST,
            false => LATE_FROM_ANYWHERE,
        };
        let late = !self.caught_up || now < self.arrived_at + lateness;
        let same_burst =
            |it: Suspect| it.last_strike > self.arrived_at && now < it.last_strike + BURST;
        if late || suspect.is_some_and(same_burst) {
            return;
        }
        let strikes = match off_limits() {
            true => STRIKES,
            false => STRIKES.min(suspect.map_or(0, |suspect| suspect.strikes) + 1),
        };
        // One stray frame does not overturn a proof.
        if strikes == STRIKES || self.proven(now).is_none() {
            self.confirmed_at = None;
            self.suspect = Some(Suspect {
                channel: actual,
                strikes,
                last_strike: now,
            });
        }
    }

    /// Where else the radio seems to be.
    pub fn astray(&self, now: Time) -> Option<Astray> {
        self.doubts(now).next()
    }

    /// Every reason to think that it is elsewhere, the weightiest first.
    pub fn doubts(&self, now: Time) -> impl Iterator<Item = Astray> {
        let confirmed = (self.confirmed_at).is_some_and(|at| now < at + CONFIRMATION_LIFE);
        let heard = self.proven(now).map(Astray::Heard);
        let doubts = match self.report {
            Report::Moved(channel) => [Some(Astray::Moved(channel)), heard],
            Report::Disputes(channel) if !confirmed => [heard, Some(Astray::Reported(channel))],
            _ => [heard, None],
        };
        doubts.into_iter().flatten()
    }

    /// Whether other networks' frames would help to settle where the radio is.
    pub fn wants_frames(&self, now: Time) -> bool {
        self.astray(now).is_some() || self.suspect(now).is_some()
    }

    /// Whether the driver must be asked before a frame is sent. One that lies need not be.
    pub fn is_stale(&self, now: Time) -> bool {
        let life = if now < self.arrived_at + AFTER_HOP {
            FRESH_AFTER_HOP
        } else {
            FRESH
        };
        self.report == Report::Agrees && now > self.checked_at + life
    }

    /// When the driver should be asked in any case.
    pub fn routine_at(&self) -> Option<Time> {
        self.channel.map(|_| self.checked_at + ROUTINE)
    }

    /// When to tune again, and to where.
    pub fn retune(&self, now: Time) -> Option<(Time, Mhz)> {
        let channel = self.channel?;
        match self.astray(now)? {
            Astray::Moved(_) => Some((now, channel)),
            Astray::Reported(there) | Astray::Heard(there) => {
                (there != channel).then_some((self.arrived_at + RETUNE.wait(self.retunes), channel))
            }
        }
    }

    fn suspect(&self, now: Time) -> Option<Suspect> {
        self.suspect.filter(|suspect| {
            let life = if suspect.strikes == STRIKES {
                PROOF_LIFE
            } else {
                SUSPICION_LIFE
            };
            now < suspect.last_strike + life
        })
    }

    fn proven(&self, now: Time) -> Option<Mhz> {
        let proof = self
            .suspect(now)
            .filter(|suspect| suspect.strikes == STRIKES);
        proof.map(|proof| proof.channel)
    }
}
