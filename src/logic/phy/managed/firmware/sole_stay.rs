//! Whose the one stay is that a firmware has for all programs.
//!
//! A request during a stay gets that stay's cookie, and changes nothing. A cancel ends whichever stay
//! there is, whatever its cookie.

use std::time::Duration;

use crate::logic::phy::station::Cookie;
use crate::logic::time::Time;

/// The driver takes no stay of over 5 s. One that seems to last longer has lost its end.
const LONGEST: Duration = Duration::from_millis(5500);

#[derive(Debug, Default)]
pub struct SoleStay {
    latest: Option<Begun>,
    /// No stay can be under way whose start we have missed.
    has_seen_all: bool,
}

#[derive(Clone, Copy, Debug)]
struct Begun {
    cookie: Cookie,
    at: Time,
    is_ours_alone: bool,
}

impl SoleStay {
    /// The kernel says this for every request, even one that only joins a stay.
    pub fn handle_began(&mut self, now: Time, cookie: Cookie, we_asked: bool) {
        match &mut self.latest {
            Some(begun) if begun.cookie == cookie => begun.is_ours_alone = false,
            latest => {
                *latest = Some(Begun {
                    cookie,
                    at: now,
                    is_ours_alone: we_asked,
                });
            }
        }
    }

    /// Returns whether the stay may have been another program's.
    pub fn handle_ended(&mut self) -> bool {
        let was_ours = self.latest.take().is_some_and(|begun| begun.is_ours_alone);
        let had_seen_all = std::mem::replace(&mut self.has_seen_all, true);
        !(was_ours && had_seen_all)
    }

    pub fn has_seen_all(&self) -> bool {
        self.has_seen_all
    }

    /// Until when another program has the radio at the latest.
    pub fn taken_until(&self) -> Time {
        let others = self.latest.filter(|begun| !begun.is_ours_alone);
        others.map_or(Time::ZERO, |begun| begun.at + LONGEST)
    }

    pub fn may_cancel(&self, now: Time) -> bool {
        (self.latest).is_some_and(|begun| {
            begun.is_ours_alone && self.has_seen_all || now >= begun.at + LONGEST
        })
    }
}
