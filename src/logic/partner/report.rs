//! All that a test has found.

use std::time::Duration;

use serde::Serialize;

use super::faults::{self, Fault};
use super::pairing::Partner;
use super::side::{Side, Software};
use super::tally::{Measurement, Passage};
use crate::logic::phy::BlockReason;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    pub ending: Ending,
    pub took: Duration,
    pub this: Machine,
    pub partner: Option<Machine>,
    /// The paths from this machine to the partner, and those back.
    pub outgoing: Vec<Measurement>,
    pub incoming: Vec<Measurement>,
    pub faults: Vec<Fault>,
    /// A third machine ran the test nearby.
    pub has_company: bool,
    /// What blocked the radio. It alone may hold a name, and so is only for the user's own eyes.
    pub obstacle: Option<BlockReason>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Machine {
    pub side: Side,
    pub software: Option<Software>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ending {
    /// Every path has been judged.
    Complete,
    /// Time ran out before that, or the partner went.
    Partial,
    /// We heard the partner, and it never heard us.
    OneWay,
    /// We heard no partner.
    Alone,
    /// The radio could not be used.
    Blocked,
    Interrupted,
}

impl Report {
    /// `cause` is what ended the test before its time, if anything did.
    pub fn new(
        took: Duration,
        this: Machine,
        partner: Option<&Partner>,
        has_company: bool,
        cause: Option<Ending>,
    ) -> Self {
        let incoming = partner.map(|partner| partner.our_results(&this.side).paths);
        let outgoing = partner.map(|partner| partner.its_results(&this.side));
        let (incoming, outgoing) = (incoming.unwrap_or_default(), outgoing.unwrap_or_default());
        let is_judged = |paths: &[Measurement]| {
            !paths.is_empty() && (paths.iter()).all(|found| found.passage() != Passage::Unknown)
        };
        let ending = cause.unwrap_or(match partner {
            None => Ending::Alone,
            Some(partner) if partner.cannot_hear_us() => Ending::OneWay,
            Some(_) if is_judged(&incoming) && is_judged(&outgoing) => Ending::Complete,
            Some(_) => Ending::Partial,
        });
        let mut faults = faults::of_radios(&this.side, partner.map(|partner| &partner.side));
        if let Some(partner) = partner {
            let sides = (&this.side, &partner.side);
            if ending == Ending::OneWay {
                faults.extend(faults::of_silence(sides));
            }
            faults.extend(faults::of_paths(sides, &outgoing, &incoming));
        }
        Self {
            ending,
            took,
            this,
            partner: partner.map(|partner| Machine {
                side: partner.side.clone(),
                software: partner.software.clone(),
            }),
            outgoing,
            incoming,
            faults,
            has_company,
            obstacle: None,
        }
    }
}
