//! Which side is to blame for the paths that fail.
//!
//! A lost frame does not say whether it was never sent or never heard. But a cause breaks every path
//! that has it, so each path that passes rules some out. Of the rest, the fewest that explain all the
//! failures are named. If several sets do that equally well, only what they share is certain.

use super::path::{Band, Form, Path, Place};
use super::side::Side;
use super::tally::{Measurement, Passage};

/// Something about one radio that breaks some of the paths in one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    NeedsWait,
    PowersDown,
    MuteAtHome,
    MuteInStays,
    MuteOn(Band),
    SwallowsBeacons,
    SwallowsData,
    DeafAtHome,
    DeafInStays,
    DeafOn(Band),
}

/// A cause that is part of a best explanation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Suspect {
    pub cause: Cause,
    /// It is part of them all.
    pub is_certain: bool,
    /// A few frames get through in spite of it.
    pub is_partial: bool,
}

impl Cause {
    fn is_the_receivers(self) -> bool {
        matches!(self, Self::DeafAtHome | Self::DeafInStays | Self::DeafOn(_))
    }

    /// Whether no frame can pass on `path` with this cause.
    fn breaks(self, path: Path) -> bool {
        match self {
            Self::NeedsWait => path.form == Form::ActionWithoutWait,
            Self::PowersDown => path.form == Form::ActionWithoutWaking,
            Self::MuteAtHome => path.from == Place::Home,
            Self::MuteInStays => path.from == Place::Stay,
            Self::MuteOn(band) | Self::DeafOn(band) => path.band == band,
            Self::SwallowsBeacons => path.form == Form::Beacon,
            Self::SwallowsData => path.form == Form::Data,
            Self::DeafAtHome => path.to == Place::Home,
            Self::DeafInStays => path.to == Place::Stay,
        }
    }

    /// Some drivers treat a stay on the home channel as a stay, and some as being at home.
    fn may_break(self, path: Path) -> bool {
        match self {
            Self::MuteAtHome | Self::MuteInStays => path.from == Place::StayAtHome,
            Self::DeafAtHome | Self::DeafInStays => path.to == Place::StayAtHome,
            _ => false,
        }
    }

    /// Whether it accounts for the failure of `path`, given what all `paths` show.
    fn explains(self, path: Path, paths: &[Measurement]) -> bool {
        let mut at_risk = paths.iter().filter(|found| self.may_break(found.path));
        self.breaks(path) || self.may_break(path) && at_risk.all(|found| self.allows(found))
    }

    /// A receiver that dozes hears a few frames, but a mute sender sends none.
    fn allows(self, found: &Measurement) -> bool {
        match self.is_the_receivers() {
            true => found.passage() != Passage::Yes,
            false => found.heard == 0,
        }
    }
}

/// Explains the `failed` among the `paths` of one direction. `None` if no causes can.
pub fn explain(
    (sender, receiver): (&Side, &Side),
    paths: &[Measurement],
    failed: &[Measurement],
) -> Option<Vec<Suspect>> {
    let broken_by = |cause: Cause| paths.iter().filter(move |found| cause.breaks(found.path));
    let mut causes = candidates(sender, receiver);
    causes.retain(|&cause| {
        broken_by(cause).all(|found| cause.allows(found))
            && failed.iter().any(|found| cause.explains(found.path, paths))
    });
    let members = |set: u32| {
        let numbered = causes.iter().enumerate();
        numbered.filter_map(move |(bit, &cause)| (set >> bit & 1 == 1).then_some(cause))
    };
    let explains_all = |&set: &u32| {
        (failed.iter()).all(|found| members(set).any(|cause| cause.explains(found.path, paths)))
    };
    let mut best = Vec::from_iter((0..1 << causes.len()).filter(explains_all));
    let fewest = best.iter().map(|set| set.count_ones()).min()?;
    best.retain(|set| set.count_ones() == fewest);
    let suspect = |cause| Suspect {
        cause,
        is_certain: (best.iter()).all(|&set| members(set).any(|member| member == cause)),
        is_partial: broken_by(cause).any(|found| found.heard > 0),
    };
    let in_any = best.iter().fold(0, |all, set| all | set);
    Some(members(in_any).map(suspect).collect())
}

/// A radio is taken to work in the band of its own connection.
fn candidates(sender: &Side, receiver: &Side) -> Vec<Cause> {
    use Cause::*;
    let mut causes = vec![NeedsWait, PowersDown, MuteAtHome, MuteInStays];
    causes.extend([SwallowsBeacons, SwallowsData, DeafAtHome, DeafInStays]);
    // What it has heard in dwells can have come from nowhere else than the sender's stays.
    if sender.home.is_none() && receiver.firmware.is_some_and(|it| it.hears_in_dwells) {
        causes.retain(|&cause| cause != MuteInStays);
    }
    for band in Band::ALL {
        causes.extend((sender.home_band() != Some(band)).then_some(MuteOn(band)));
        causes.extend((receiver.home_band() != Some(band)).then_some(DeafOn(band)));
    }
    causes
}
