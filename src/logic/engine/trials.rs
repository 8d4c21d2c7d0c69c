//! What a field trial does to the node's channels and events.

use crate::logic::hopping::{ChannelSet, Mhz, ScheduleName};
use crate::logic::node;
use crate::logic::radio::Channels;
use crate::logic::trial::Trial;

/// The trial, and what it has done to the node.
#[derive(Default)]
pub struct Trials {
    pub trial: Trial,
    /// The run's channels, which are none while it is paused. `None` on the usual settings.
    pub only: Option<ChannelSet>,
    /// The run's schedule.
    pub schedule: Option<ScheduleName>,
    /// All that the client has been told.
    #[cfg(test)]
    pub told: Vec<crate::logic::trial::Progress>,
}

impl Trials {
    /// Whether `event` is only the old node winding down, which would mislead a reader.
    pub fn hides(&self, event: &node::Event) -> bool {
        use node::Event::{Available, Searching};
        self.trial.is_paused() && matches!(event, Searching { .. } | Available(_))
    }

    pub fn leaves_out(&self, channel: Mhz) -> bool {
        self.only
            .as_ref()
            .is_some_and(|only| !only.contains(channel))
    }

    /// What the node may have of `channels`. A run only ever takes channels away, and keeps its set
    /// still whatever sensing finds.
    pub fn narrow(&self, channels: &Channels) -> Channels {
        match &self.only {
            Some(only) => Channels {
                allowed: channels.allowed.intersection(only),
                busy: Vec::new(),
                ..channels.clone()
            },
            None => channels.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_gets_only_those_of_its_channels_that_are_still_allowed() {
        let set = |text: &str| text.parse::<ChannelSet>().unwrap();
        let trials = Trials {
            only: Some(set("1,6")),
            ..Trials::default()
        };
        let channels = Channels {
            allowed: set("6,11"),
            ..Channels::default()
        };
        assert_eq!(trials.narrow(&channels).allowed, set("6"));
    }
}
