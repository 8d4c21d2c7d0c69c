//! Events for the socket's followers, and the warnings that status shows.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use crate::control::{Event, Server, Stamped, Warning};
use crate::node::{Budget, Namesakes, Time};
use crate::phy::{Obstacle, Trouble};

/// How long a warning stands after the trouble was last seen.
const LINGER: Duration = Duration::from_secs(60);

/// The daemon's voice.
pub struct Reporter {
    pub server: Server,
    /// By code, each with its end. So each kind of trouble is logged once, however often it occurs.
    warnings: BTreeMap<&'static str, (Warning, Time)>,
    /// Without a key, anyone can make a link come and go hundreds of times a second.
    lines: Budget,
    lines_left_out: u64,
    /// What was last shown of the radio.
    obstacle: Option<Obstacle>,
    troubles: Vec<Trouble>,
    namesakes: Option<Namesakes>,
}

impl Reporter {
    pub fn new(server: Server) -> Self {
        Self {
            server,
            warnings: BTreeMap::new(),
            lines: Budget::new(Duration::from_millis(500), 500),
            lines_left_out: 0,
            obstacle: None,
            troubles: Vec::new(),
            namesakes: None,
        }
    }

    pub fn publish(&self, now: Time, event: Event) {
        self.server.publish(Stamped {
            uptime_ms: now.as_millis() as u64,
            event,
        });
    }

    /// Logs what other nodes can cause, up to two lines a second in the long run.
    pub fn log(&mut self, now: Time, line: fmt::Arguments<'_>) {
        if !self.lines.take(now) {
            self.lines_left_out += 1;
            return;
        }
        match std::mem::take(&mut self.lines_left_out) {
            0 => tracing::info!("{line}"),
            count => tracing::info!("{line} (and {count} lines were left out)"),
        }
    }

    /// Raises a warning that goes away by itself.
    pub fn warn(&mut self, now: Time, code: &'static str, message: String, cure: &str) {
        self.raise(now, now + LINGER, code, message, cure);
    }

    /// Raises a warning that stands until it is cleared.
    pub fn warn_until_cleared(
        &mut self,
        now: Time,
        code: &'static str,
        message: String,
        cure: &str,
    ) {
        self.raise(now, Time::MAX, code, message, cure);
    }

    pub fn clear(&mut self, code: &str) {
        self.warnings.remove(code);
    }

    pub fn clear_all(&mut self) {
        self.warnings.clear();
        self.troubles.clear();
        self.namesakes = None;
    }

    /// Tells of any change in what is wrong with the radio.
    pub fn show_radio(&mut self, now: Time, obstacle: Option<Obstacle>, troubles: Vec<Trouble>) {
        if troubles != self.troubles {
            for old in std::mem::take(&mut self.troubles) {
                if troubles.iter().all(|new| new.code() != old.code()) {
                    self.clear(old.code());
                }
            }
            for trouble in &troubles {
                self.warn_until_cleared(now, trouble.code(), trouble.to_string(), &trouble.cure());
            }
            self.troubles = troubles;
        }
        if let Some(new) = obstacle.as_ref().filter(|_| obstacle != self.obstacle) {
            let (reason, cure) = (new.to_string(), new.cure());
            tracing::warn!("blocked: {reason}; {cure}");
            self.publish(now, Event::Blocked { reason, cure });
        }
        self.obstacle = obstacle;
    }

    /// Tells of any change in which nodes share a name.
    pub fn show_namesakes(&mut self, now: Time, namesakes: Option<&Namesakes>) {
        const CODE: &str = "same-name";
        if namesakes == self.namesakes.as_ref() {
            return;
        }
        self.namesakes = namesakes.cloned();
        let Some(Namesakes { name, ids: [a, b] }) = namesakes else {
            return self.clear(CODE);
        };
        let message = format!("{a} and {b} are both named \"{name}\"");
        let cure = "run `sudo isacctl setup --name NAME` on one of them, or set its `name`";
        self.warn_until_cleared(now, CODE, message, cure);
    }

    pub fn warnings(&self, now: Time) -> Vec<Warning> {
        let standing = self.warnings.values().filter(|(_, until)| now < *until);
        standing.map(|(warning, _)| warning.clone()).collect()
    }

    fn raise(&mut self, now: Time, until: Time, code: &'static str, message: String, cure: &str) {
        let warning = Warning {
            code: code.to_owned(),
            message,
            cure: cure.to_owned(),
        };
        if self
            .warnings
            .get(code)
            .is_none_or(|(_, until)| now >= *until)
        {
            tracing::warn!("{}; {cure}", warning.message);
            self.publish(now, Event::Warning(warning.clone()));
        }
        self.warnings.insert(code, (warning, until));
    }
}
