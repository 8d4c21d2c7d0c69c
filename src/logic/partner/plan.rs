//! Which paths there are between two radios, and on which channel each is tried.
//!
//! Both machines work this out alike from what they have told each other.

use super::path::{Band, Form, Path, Place, Spot};
use super::side::Side;
use crate::logic::hopping::{ChannelSet, Mhz};

/// Channels 9 and 153, which few networks use, and then those that the most countries allow.
const PREFERRED: [u16; 7] = [2452, 2437, 2412, 2462, 5765, 5180, 5220];

/// One machine sends while the other listens, and says nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub sender: Spot,
    pub receiver: Spot,
    pub form: Form,
}

impl Step {
    pub fn path(&self) -> Path {
        Path {
            from: self.sender.place,
            form: self.form,
            to: self.receiver.place,
            band: Band::of(self.sender.channel),
        }
    }
}

/// The steps of one direction, on channels where both may transmit.
pub fn steps(sender: &Side, receiver: &Side) -> Vec<Step> {
    let common = sender.allowed.intersection(&receiver.allowed);
    let open_home = |side: &Side| side.at_home().filter(|home| common.contains(home.channel));
    let mut steps = Vec::new();
    let mut add = |from: Spot, to: Spot, form| {
        let is_refused =
            |side: &Side, spot: Spot| spot.place != Place::Home && side.stays.are_refused();
        let step = Step {
            sender: from,
            receiver: to,
            form,
        };
        if !is_refused(sender, from) && !is_refused(receiver, to) && !steps.contains(&step) {
            steps.push(step);
        }
    };
    if let Some(home) = open_home(sender) {
        // On one network, only a stay there tells a mute sender from a deaf receiver.
        let visitor = receiver.visiting(home.channel);
        if receiver.home == sender.home {
            add(home, home, Form::Action);
        }
        add(home, visitor, Form::Action);
        if sender.waits {
            add(home, visitor, Form::ActionWithoutWait);
        }
    }
    if let Some(home) = open_home(receiver) {
        add(sender.visiting(home.channel), home, Form::Action);
    }
    let channels = meeting_channels(&common, &[sender.home, receiver.home]);
    for &channel in &channels {
        let (from, to) = (sender.visiting(channel), receiver.visiting(channel));
        add(from, to, Form::Action);
        if sender.firmware.is_some() && sender.home.is_none() && channel == channels[0] {
            add(from, to, Form::ActionWithoutWaking);
        }
        if sender.is_monitor && receiver.is_monitor && channel == channels[0] {
            add(from, to, Form::Beacon);
            add(from, to, Form::Data);
        }
    }
    steps
}

/// One of `allowed` in each band. It is one of the `homes` only if the band has no other.
pub fn meeting_channels(allowed: &ChannelSet, homes: &[Option<Mhz>]) -> Vec<Mhz> {
    let rank = |channel: &Mhz| {
        let preference = PREFERRED.iter().position(|&mhz| mhz == channel.0);
        let is_a_home = homes.contains(&Some(*channel));
        (is_a_home, preference.unwrap_or(PREFERRED.len()))
    };
    let best = |band| {
        let of_band = allowed.iter().filter(|&channel| Band::of(channel) == band);
        of_band.min_by_key(rank)
    };
    Band::ALL.into_iter().filter_map(best).collect()
}
