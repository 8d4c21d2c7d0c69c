//! Who the partner is, among all that run the test nearby, and all that it has told us.

use std::time::Duration;

use super::ledger::{Arrival, Ledger};
use super::listening::Listening;
use super::path::Path;
use super::plan;
use super::probe::{Attachment, Probe, Results, Stage};
use super::side::{Side, Software, Stays};
use super::tally::Measurement;
use crate::logic::frame::NodeId;
use crate::logic::hopping::Mhz;
use crate::logic::time::Time;

/// A machine that has not heard us in this time may be deaf, so another gets its turn.
const TURN: Duration = Duration::from_secs(4);
/// A partner that never said that it knows us to have heard it may have gone with another since.
const UNCONFIRMED: Duration = Duration::from_secs(10);
/// Probes this far apart come from different visits.
const APART: Duration = Duration::from_millis(300);
/// A partner that was answered on so many occasions, and heard none of that, cannot hear us.
const UNANSWERED: u32 = 12;
/// One clock gains a second on another in no less than so many.
const DRIFT: u32 = 10_000;

#[derive(Debug)]
pub struct Partner {
    pub id: NodeId,
    pub side: Side,
    pub stage: Stage,
    pub software: Option<Software>,
    /// What it has heard of us.
    pub results: Results,
    /// What we have heard of it, and the same once that is final.
    pub ledger: Ledger,
    pub our_final_results: Option<Results>,
    /// How our stays had gone by then.
    pub our_final_stays: Option<Stays>,
    pub heard_at: Time,
    pub heard_on: Mhz,
    /// When it stops at the latest, on our clock.
    pub ends_at: Time,
    /// On how many occasions in a row we have answered it, and it had heard nobody.
    unanswered: u32,
    answered_at: Time,
    chosen_at: Time,
    names_us: bool,
    /// A reading of its clock, and of ours when that came: the one that came the quickest.
    clocks: (Time, Time),
}

/// What a probe means for the choice of partner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    Keep,
    /// Its sender is to be our partner.
    Adopt,
    /// Our partner has paired with another.
    Drop,
    Ignore,
}

/// Two machines are a pair once each names the other. Until then, one that names us comes first.
pub fn choose(
    now: Time,
    us: NodeId,
    ours: Option<&Partner>,
    from: NodeId,
    probe: &Probe,
) -> Choice {
    let names_us = probe.to == Some(us);
    let is_taken = !names_us && probe.stage >= Stage::Measuring;
    match ours {
        Some(partner) if partner.id == from && is_taken => Choice::Drop,
        Some(partner) if partner.id == from => Choice::Keep,
        _ if is_taken => Choice::Ignore,
        Some(partner) if partner.is_mutual(now) => Choice::Ignore,
        Some(partner) if !names_us && now < partner.chosen_at + TURN => Choice::Ignore,
        _ => Choice::Adopt,
    }
}

impl Partner {
    /// The probe has yet to be handled.
    pub fn new(now: Time, id: NodeId, channel: Mhz, probe: &Probe) -> Self {
        Self {
            id,
            side: probe.side.clone(),
            stage: probe.stage,
            software: None,
            results: Results::default(),
            ledger: Ledger::new(now),
            our_final_results: None,
            our_final_stays: None,
            heard_at: now,
            heard_on: channel,
            ends_at: Time::MAX,
            unanswered: 0,
            answered_at: now,
            chosen_at: now,
            names_us: false,
            clocks: (probe.clock, now),
        }
    }

    pub fn handle_probe(
        &mut self,
        us: NodeId,
        channel: Mhz,
        arrival: Arrival,
        probe: Probe,
        listening: &Listening,
    ) {
        let now = arrival.at;
        self.heard_at = now;
        self.heard_on = channel;
        self.ends_at = now + probe.ends_in;
        self.side = probe.side;
        self.stage = probe.stage;
        self.names_us = probe.to == Some(us);
        if probe.to.is_some() {
            self.unanswered = 0;
        } else if now >= self.answered_at + APART {
            self.answered_at = now;
            self.unanswered += 1;
        }
        if now <= self.on_our_clock(probe.clock) + (now - self.clocks.1) / DRIFT {
            self.clocks = (probe.clock, now);
        }
        self.ledger.record_arrival(probe.number, arrival);
        match probe.attachment {
            Some(Attachment::Page(page)) => {
                for (number, entry) in (page.first..=u32::MAX).zip(page.entries) {
                    if let Some(mut entry) = entry {
                        entry.at = self.on_our_clock(entry.at);
                        self.ledger.count(number, entry, listening);
                    }
                }
            }
            Some(Attachment::Results(results)) if self.names_us => self.results = results,
            Some(Attachment::Software(software)) => self.software = Some(software),
            _ => {}
        }
    }

    /// Whether each has heard the other.
    pub fn is_mutual(&self, now: Time) -> bool {
        self.names_us && (self.stage >= Stage::Measuring || now < self.heard_at + UNCONFIRMED)
    }

    pub fn cannot_hear_us(&self) -> bool {
        self.unanswered >= UNANSWERED
    }

    /// Whether there is nothing more that we need from it.
    pub fn has_all(&self) -> bool {
        self.our_final_results.is_some() && self.results.are_final && self.software.is_some()
    }

    /// What we have heard of it on one path.
    pub fn incoming(&self, path: Path) -> Measurement {
        let results = self.our_final_results.as_ref();
        results.map_or_else(|| self.ledger.measurement(path), |results| results.on(path))
    }

    /// What it has heard of us on one path.
    pub fn outgoing(&self, path: Path) -> Measurement {
        self.results.on(path)
    }

    /// What we have heard of it on every path of the plan.
    pub fn our_results(&self, own: &Side) -> Results {
        self.our_final_results.clone().unwrap_or_else(|| {
            let steps = plan::steps(&self.side, own);
            Results {
                are_final: false,
                paths: Vec::from_iter(steps.iter().map(|step| self.incoming(step.path()))),
            }
        })
    }

    /// What it has heard of us on every path of the plan.
    pub fn its_results(&self, own: &Side) -> Vec<Measurement> {
        if self.results.are_final {
            return self.results.paths.clone();
        }
        let steps = plan::steps(own, &self.side);
        Vec::from_iter(steps.iter().map(|step| self.outgoing(step.path())))
    }

    pub fn on_our_clock(&self, theirs: Time) -> Time {
        (theirs + self.clocks.1).saturating_sub(self.clocks.0)
    }

    pub fn on_its_clock(&self, ours: Time) -> Time {
        (ours + self.clocks.0).saturating_sub(self.clocks.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const US: NodeId = NodeId(1);
    const FIRST: NodeId = NodeId(2);
    const SECOND: NodeId = NodeId(3);
    const THIRD: NodeId = NodeId(4);

    fn probe(to: Option<NodeId>, stage: Stage) -> Probe {
        Probe {
            to,
            number: 0,
            clock: Time::ZERO,
            ends_in: Duration::ZERO,
            stage,
            side: Side::default(),
            attachment: None,
        }
    }

    fn hear(partner: &mut Partner, at: Time, probe: Probe) {
        let arrival = Arrival {
            at,
            rate_kbps: None,
        };
        partner.handle_probe(US, Mhz(2412), arrival, probe, &Listening::default());
    }

    /// `FIRST`, which has said this at time zero.
    fn partner(probe: Probe) -> Partner {
        let mut partner = Partner::new(Time::ZERO, FIRST, Mhz(2412), &probe);
        hear(&mut partner, Time::ZERO, probe);
        partner
    }

    #[test]
    fn a_machine_that_has_paired_with_another_is_neither_taken_nor_kept() {
        let taken = probe(Some(THIRD), Stage::Measuring);
        assert_eq!(choose(Time::ZERO, US, None, FIRST, &taken), Choice::Ignore);
        let ours = partner(probe(Some(US), Stage::Calling));
        assert_eq!(
            choose(Time::ZERO, US, Some(&ours), FIRST, &taken),
            Choice::Drop
        );
    }

    #[test]
    fn a_machine_that_has_not_heard_us_has_its_turn_unless_another_has() {
        let searching = probe(None, Stage::Searching);
        let ours = partner(searching.clone());
        let choice = |now, probe| choose(now, US, Some(&ours), SECOND, probe);
        assert_eq!(choice(TURN / 2, &searching), Choice::Ignore);
        assert_eq!(choice(TURN, &searching), Choice::Adopt);
        assert_eq!(
            choice(TURN / 2, &probe(Some(US), Stage::Calling)),
            Choice::Adopt
        );
    }

    #[test]
    fn only_a_partner_that_knows_us_to_have_heard_it_is_waited_for() {
        assert!(partner(probe(Some(US), Stage::Measuring)).is_mutual(UNCONFIRMED));
        let calling = partner(probe(Some(US), Stage::Calling));
        assert!(calling.is_mutual(UNCONFIRMED / 2) && !calling.is_mutual(UNCONFIRMED));
    }

    #[test]
    fn what_it_has_heard_of_another_is_not_taken_for_our_results() {
        for (to, are_ours) in [(US, true), (THIRD, false)] {
            let results = Results {
                are_final: true,
                paths: Vec::new(),
            };
            let partner = partner(Probe {
                attachment: Some(Attachment::Results(results)),
                ..probe(Some(to), Stage::Calling)
            });
            assert_eq!(partner.results.are_final, are_ours);
        }
    }

    #[test]
    fn its_clock_is_followed_as_it_drifts_but_not_by_a_probe_that_was_held_up() {
        let mut partner = partner(probe(None, Stage::Searching));
        for (its_ms, our_ms, expected_ms) in [(1000, 1050, 1000), (100_000, 100_008, 100_008)] {
            let clock = Time::from_millis(its_ms);
            let probe = Probe {
                clock,
                ..probe(None, Stage::Searching)
            };
            hear(&mut partner, Time::from_millis(our_ms), probe);
            assert_eq!(partner.on_our_clock(clock).as_millis(), expected_ms);
        }
    }
}
