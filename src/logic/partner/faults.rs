//! Naming what is wrong, and with which machine.

use std::time::Duration;

use serde::Serialize;

use super::causes::{self, Cause, Suspect};
use super::path::{Band, Place};
use super::side::Side;
use super::tally::{Measurement, Passage};
use crate::logic::phy::LATE_START;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub who: Who,
    pub flaw: Flaw,
    /// Two machines cannot tell some faults of one from others of the other. Then both are named.
    pub is_certain: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Who {
    This,
    Partner,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Mute,
    MuteAtHome,
    MuteInStays,
    /// In a band other than its connection's.
    MuteOnOtherBand(Band),
    /// The same for a radio with no connection.
    MuteOnBand(Band),
    NeedsWait,
    PowersDown,
    NoP2pDevice,
    /// A firmware hears nothing in a stay, so the daemon listens in the dwells after its own frames.
    NeedsDwells,
    SwallowsBeacons,
    SwallowsData,
    CannotSend,
    /// No larger body of its passes.
    SizeLimit(usize),
    SlowRate {
        kbps: u32,
    },
    /// It sends faster than it is asked to.
    FixedRate {
        kbps: u32,
    },
    Deaf,
    DeafAtHome,
    DeafInStays,
    DeafOnBand(Band),
    DozesAtHome,
    DozesInStays,
    /// Many of its frames are lost on every path.
    WeakLink,
    /// Some of its frames are lost, in a way that fits no cause that we know.
    Unexplained,
    HopsFail,
    LateStart,
    CutsStays(Duration),
    Stuck,
    LostConnection,
}

/// What each radio knows of itself.
pub fn of_radios(this: &Side, partner: Option<&Side>) -> Vec<Fault> {
    let mut faults = Vec::new();
    for (who, side) in [(Who::This, Some(this)), (Who::Partner, partner)] {
        let Some(side) = side else { continue };
        let flaws = [
            side.has_lost_connection.then_some(Flaw::LostConnection),
            side.cannot_send.then_some(Flaw::CannotSend),
            side.is_stuck.then_some(Flaw::Stuck),
            side.lacks_stays().then_some(Flaw::NoP2pDevice),
            side.stays.are_refused().then_some(Flaw::HopsFail),
            (!side.is_monitor && side.stays.usual > LATE_START).then_some(Flaw::LateStart),
            side.stays.cut_after.map(Flaw::CutsStays),
        ];
        faults.extend(flaws.into_iter().flatten().map(|flaw| who.has(flaw)));
    }
    faults
}

/// Why a partner that we hear has heard nothing of us.
pub fn of_silence((this, partner): (&Side, &Side)) -> Vec<Fault> {
    if this.cannot_send {
        Vec::new()
    } else if partner.has_heard {
        vec![Who::This.has(Flaw::Mute)]
    } else {
        let perhaps = |fault| Fault {
            is_certain: false,
            ..fault
        };
        let suspects = [Who::This.has(Flaw::Mute), Who::Partner.has(Flaw::Deaf)];
        suspects.map(perhaps).into()
    }
}

/// What the paths of both directions show.
pub fn of_paths(
    (this, partner): (&Side, &Side),
    outgoing: &[Measurement],
    incoming: &[Measurement],
) -> Vec<Fault> {
    let mut faults = of_direction(Who::This, (this, partner), outgoing, incoming);
    faults.extend(of_direction(
        Who::Partner,
        (partner, this),
        incoming,
        outgoing,
    ));
    faults
}

fn of_direction(
    from: Who,
    (sender, receiver): (&Side, &Side),
    paths: &[Measurement],
    reverse: &[Measurement],
) -> Vec<Fault> {
    // Distance costs frames both ways, and dozing only those to a station that saves power.
    let may_doze = !receiver.is_monitor && (receiver.saves_power || !is_poor(reverse));
    let is_weak = is_poor(paths) && !may_doze;
    let has_failed = |found: &Measurement| match found.passage() {
        Passage::No => true,
        Passage::Few => !is_weak,
        Passage::Yes | Passage::Unknown => false,
    };
    let failed = Vec::from_iter(paths.iter().copied().filter(has_failed));
    let mut faults = match causes::explain((sender, receiver), paths, &failed) {
        Some(suspects) => {
            let name = |suspect| name(from, (sender, receiver), suspect);
            Vec::from_iter(suspects.iter().filter_map(name))
        }
        None => vec![from.has(Flaw::Unexplained)],
    };
    let flaws = [
        is_weak.then_some(Flaw::WeakLink),
        size_limit((sender, receiver), paths),
        wrong_rate(sender, paths),
    ];
    faults.extend(flaws.into_iter().flatten().map(|flaw| from.has(flaw)));
    faults
}

/// Whether frames come over some paths, and over none of them well.
fn is_poor(paths: &[Measurement]) -> bool {
    let is_used = |found: &Measurement| matches!(found.passage(), Passage::Yes | Passage::Few);
    paths.iter().any(is_used) && !paths.iter().any(Measurement::passes_well)
}

fn name(from: Who, (sender, receiver): (&Side, &Side), suspect: &Suspect) -> Option<Fault> {
    let to = from.other();
    let fault = match (suspect.cause, suspect.is_partial) {
        (Cause::NeedsWait, _) => from.has(Flaw::NeedsWait),
        (Cause::PowersDown, _) => from.has(Flaw::PowersDown),
        (Cause::MuteAtHome, _) => from.has(Flaw::MuteAtHome),
        (Cause::MuteInStays, _) => from.has(Flaw::MuteInStays),
        (Cause::MuteOn(band), _) if sender.home.is_some() => from.has(Flaw::MuteOnOtherBand(band)),
        (Cause::MuteOn(band), _) => from.has(Flaw::MuteOnBand(band)),
        (Cause::SwallowsBeacons, _) => from.has(Flaw::SwallowsBeacons),
        (Cause::SwallowsData, _) => from.has(Flaw::SwallowsData),
        (Cause::DeafAtHome, false) => to.has(Flaw::DeafAtHome),
        (Cause::DeafAtHome, true) => to.has(Flaw::DozesAtHome),
        (Cause::DeafInStays, _) if receiver.lacks_stays() => return None,
        (Cause::DeafInStays, _) if receiver.firmware.is_some() => to.has(Flaw::NeedsDwells),
        (Cause::DeafInStays, false) => to.has(Flaw::DeafInStays),
        (Cause::DeafInStays, true) => to.has(Flaw::DozesInStays),
        (Cause::DeafOn(band), _) => to.has(Flaw::DeafOnBand(band)),
    };
    Some(Fault {
        is_certain: suspect.is_certain,
        ..fault
    })
}

fn size_limit((sender, receiver): (&Side, &Side), paths: &[Measurement]) -> Option<Flaw> {
    if let Some(bytes) = sender.firmware.and_then(|firmware| firmware.size_limit) {
        return Some(Flaw::SizeLimit(bytes));
    }
    // A large frame seldom fits into a dwell.
    let is_fair = |found: &Measurement| found.path.to == Place::Home || !receiver.lacks_stays();
    let limited = (paths.iter()).filter(|found| found.is_limited && is_fair(found));
    let largest = limited.filter_map(|found| found.largest).max()?;
    Some(Flaw::SizeLimit(largest.body_bytes()))
}

fn wrong_rate(sender: &Side, paths: &[Measurement]) -> Option<Flaw> {
    let asked_kbps = u32::from(sender.rate_mbps) * 1000;
    let rates = || paths.iter().filter_map(|found| Some(found.rate?.kbps));
    let slowest = rates().min().filter(|&kbps| kbps < asked_kbps);
    let fastest = rates().max().filter(|&kbps| kbps > asked_kbps);
    (slowest.map(|kbps| Flaw::SlowRate { kbps })).or(fastest.map(|kbps| Flaw::FixedRate { kbps }))
}

impl Who {
    pub fn other(self) -> Self {
        match self {
            Self::This => Self::Partner,
            Self::Partner => Self::This,
        }
    }

    fn has(self, flaw: Flaw) -> Fault {
        Fault {
            who: self,
            flaw,
            is_certain: true,
        }
    }
}

impl Flaw {
    /// A lasting name for scripts.
    pub fn code(self) -> &'static str {
        match self {
            Self::Mute => "mute",
            Self::MuteAtHome => "mute-at-home",
            Self::MuteInStays => "mute-in-stays",
            Self::MuteOnOtherBand(_) => "mute-on-other-band",
            Self::MuteOnBand(_) => "mute-on-band",
            Self::NeedsWait => "needs-wait",
            Self::PowersDown => "powers-down",
            Self::NoP2pDevice => "no-p2p-device",
            Self::SwallowsBeacons => "swallows-beacons",
            Self::SwallowsData => "swallows-data",
            Self::CannotSend => "cannot-send",
            Self::SizeLimit(_) => "size-limit",
            Self::SlowRate { .. } => "slow-rate",
            Self::FixedRate { .. } => "fixed-rate",
            Self::Deaf => "deaf",
            Self::DeafAtHome => "deaf-at-home",
            Self::DeafInStays | Self::NeedsDwells => "deaf-in-stays",
            Self::DeafOnBand(_) => "deaf-on-band",
            Self::DozesAtHome => "dozes-at-home",
            Self::DozesInStays => "dozes-in-stays",
            Self::WeakLink => "weak-link",
            Self::Unexplained => "unexplained-loss",
            Self::HopsFail => "hops-fail",
            Self::LateStart => "late-start",
            Self::CutsStays(_) => "cuts-stays",
            Self::Stuck => "stuck-radio",
            Self::LostConnection => "lost-connection",
        }
    }
}
