//! Telling the node which channels it may use, and the user which it may not.

use super::Station;
use crate::daemon::reporter::Reporter;
use crate::hopping::{ChannelSet, Mhz};
use crate::node::{Channels, Time};
use crate::sensing::{Exclusion, Regulatory};

impl Station {
    pub(super) fn take_rules(&mut self, now: Time, rules: Regulatory, reporter: &mut Reporter) {
        self.sensor.set_rules(rules);
        self.update_channels(now);
        self.explain_rules(now, reporter);
    }

    /// Tells the node of any change in the channels that it may or should use.
    pub(super) fn update_channels(&mut self, now: Time) {
        self.refused.retain(|&(_, until)| now < until);
        let permitted = self.sensor.allowed();
        // With nowhere else to go, there is nothing to gain by waiting.
        if permitted.iter().all(|channel| self.is_refused(channel)) {
            self.refused.clear();
        }
        let claimed = self.rig.as_ref().is_some_and(|rig| rig.driver().is_some());
        let usable = |channel: &Mhz| claimed && !self.is_refused(*channel);
        let allowed: ChannelSet = permitted.iter().filter(usable).collect();
        let mut busy = Vec::from_iter(self.sensor.busy().into_iter().filter(usable));
        if !busy.is_empty() && busy.len() == allowed.len() {
            busy.remove(0);
        }
        let channels = Channels { allowed, busy };
        if channels != self.channels {
            self.channels = channels.clone();
            self.node.handle_channels(now, self.trials.narrow(channels));
        }
    }

    pub(super) fn is_refused(&self, channel: Mhz) -> bool {
        self.refused.iter().any(|&(refused, _)| refused == channel)
    }

    /// Says why channels are missing that the user asked for, or could have with a country.
    pub(super) fn explain_rules(&self, now: Time, reporter: &mut Reporter) {
        let listed = self.setup.settings.channels.is_some();
        let report = self.sensor.report();
        let missed = report
            .iter()
            .filter_map(|channel| match channel.exclusion? {
                Exclusion::Unlisted | Exclusion::Busy | Exclusion::Noisy => None,
                why => (listed || why == Exclusion::NoCountry).then_some((channel.frequency, why)),
            });
        let (channels, reasons): (Vec<Mhz>, Vec<Exclusion>) = missed.unzip();
        let channels = ChannelSet::from(channels);
        let (message, cure) = if reasons.contains(&Exclusion::NoCountry) {
            (
                "no country is set, so we may not transmit on channels",
                "set `country` to where this machine is",
            )
        } else {
            (
                "the rules or the radio leave out channels",
                "`isacctl channels` says why",
            )
        };
        if channels.is_empty() {
            reporter.clear("channels-forbidden");
        } else {
            reporter.warn_until_cleared(
                now,
                "channels-forbidden",
                format!("{message} {channels}"),
                cure,
            );
        }
    }
}
