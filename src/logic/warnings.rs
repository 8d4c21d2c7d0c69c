//! The one lifetime of a warning: it stands for as long as its cause does.
//!
//! Most causes are conditions, which are either there or not. An incident, such as a frame with the
//! wrong key, is over at once, and so counts as a cause for a minute.

use std::time::Duration;

use crate::logic::time::Time;

const INCIDENT: Duration = Duration::from_secs(60);

/// Something that is wrong. It prints as the cause.
pub trait Diagnosis: std::fmt::Display + Clone {
    /// A lasting name for scripts. Warnings with one code are one warning.
    fn code(&self) -> &'static str;

    /// What the user should do.
    fn cure(&self) -> String;
}

/// The warnings that stand.
#[derive(Debug)]
pub struct Warnings<W> {
    /// The latest of each code, with when it happened.
    incidents: Vec<(W, Time)>,
    standing: Vec<W>,
}

impl<W> Default for Warnings<W> {
    fn default() -> Self {
        Self {
            incidents: Vec::new(),
            standing: Vec::new(),
        }
    }
}

impl<W: Diagnosis> Warnings<W> {
    pub fn notice(&mut self, now: Time, incident: W) {
        self.dismiss(incident.code());
        self.incidents.push((incident, now));
    }

    /// Forgets an incident whose cause is known to have gone.
    pub fn dismiss(&mut self, code: &str) {
        self.dismiss_if(|incident| incident.code() == code);
    }

    /// The same for each that `is_over`.
    pub fn dismiss_if(&mut self, is_over: impl Fn(&W) -> bool) {
        self.incidents.retain(|(incident, _)| !is_over(incident));
    }

    /// Takes the `conditions` that hold now, and returns the warnings that did not stand before.
    pub fn review(&mut self, now: Time, conditions: Vec<W>) -> Vec<W> {
        self.incidents.retain(|(_, at)| now < *at + INCIDENT);
        let before = std::mem::replace(&mut self.standing, conditions);
        (self.standing).extend(self.incidents.iter().map(|(it, _)| it.clone()));
        self.standing.sort_by_key(W::code);
        self.standing.dedup_by_key(|it| it.code());
        let is_new = |it: &&W| before.iter().all(|old| old.code() != it.code());
        self.standing.iter().filter(is_new).cloned().collect()
    }

    /// As of the last review, by code.
    pub fn standing(&self) -> &[W] {
        &self.standing
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::phy::RadioWarning::{CannotSend, HopHangs};

    #[test]
    fn a_condition_stands_while_it_holds_and_an_incident_for_a_minute() {
        let (mut warnings, at) = (Warnings::default(), Time::from_secs);
        warnings.notice(at(0), HopHangs);
        let new = warnings.review(at(0), vec![CannotSend]);
        assert_eq!(new, [CannotSend, HopHangs]);
        assert_eq!(warnings.review(at(59), vec![CannotSend]), []);
        assert_eq!(warnings.standing(), new);
        warnings.review(at(60), vec![CannotSend]);
        assert_eq!(warnings.standing(), [CannotSend]);
        warnings.review(at(61), vec![]);
        assert_eq!(warnings.standing(), []);
    }
}
