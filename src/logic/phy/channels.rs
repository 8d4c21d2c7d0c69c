//! The channels that this radio can and may use: sensing's verdict, less those that it refuses.

use std::time::Duration;

use super::{BlockReason, RadioWarning};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::radio::Channels;
use crate::logic::sensing::{Exclusion, Policy, Regulatory, Sensor, Stay};
use crate::logic::time::Time;

/// For how long we leave out a channel to which the driver would not hop.
const REFUSAL: Duration = Duration::from_secs(60);

#[derive(Debug, Default)]
pub struct ChannelPlan {
    sensor: Sensor,
    /// Each with the end of its refusal.
    refused: Vec<(Mhz, Time)>,
    /// What the rules deny the user, worked out when they change.
    warnings: Vec<RadioWarning>,
    #[cfg(test)]
    pub assumed_busy: Vec<Mhz>,
}

impl ChannelPlan {
    pub fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    pub fn set_policy(&mut self, policy: Policy) {
        self.sensor.set_policy(policy);
        self.explain_rules();
    }

    pub fn set_rules(&mut self, rules: Regulatory) {
        self.sensor.set_rules(rules);
        self.explain_rules();
    }

    /// Returns the share of the stay that others used, if the survey tells.
    pub fn observe(&mut self, stay: &Stay) -> Option<f64> {
        self.sensor.observe(stay)
    }

    /// Leaves a channel out for a while, or one that always fails would end every search.
    pub fn refuse(&mut self, now: Time, channel: Mhz) {
        self.refused.push((channel, now + REFUSAL));
    }

    pub fn is_refused(&self, channel: Mhz) -> bool {
        self.refused.iter().any(|&(refused, _)| refused == channel)
    }

    /// What a node may and should use now.
    pub fn review(&mut self, now: Time) -> Channels {
        self.refused.retain(|&(_, until)| now < until);
        let permitted = self.sensor.allowed();
        // With nowhere else to go, there is nothing to gain by waiting.
        if permitted.iter().all(|channel| self.is_refused(channel)) {
            self.refused.clear();
        }
        let usable = |channel: &Mhz| !self.is_refused(*channel);
        let allowed: ChannelSet = permitted.iter().filter(usable).collect();
        let mut busy = Vec::from_iter(self.sensor.busy().into_iter().filter(usable));
        #[cfg(test)]
        busy.extend(self.assumed_busy.iter().filter(|&&it| allowed.contains(it)));
        if !busy.is_empty() && busy.len() == allowed.len() {
            busy.remove(0);
        }
        Channels {
            allowed,
            busy,
            ..Channels::default()
        }
    }

    pub fn warnings(&self) -> &[RadioWarning] {
        &self.warnings
    }

    /// Why no channel is allowed.
    pub fn block_reason(&self) -> BlockReason {
        let (rules, report) = (self.sensor.rules(), self.sensor.report());
        let too_strong = (report.iter()).any(|channel| channel.exclusion == Some(Exclusion::Power));
        BlockReason::of_rules(rules)
            .or(BlockReason::of_own_rules(rules).filter(|_| too_strong))
            .unwrap_or(BlockReason::NoChannel)
    }

    fn explain_rules(&mut self) {
        let warnings = [
            RadioWarning::of_domain(self.sensor.rules()),
            self.missed_channels(),
        ];
        self.warnings = warnings.into_iter().flatten().collect();
    }

    /// The channels that are missing though the user asked for them, or could have with a country.
    fn missed_channels(&self) -> Option<RadioWarning> {
        // Until the rules have been read, every listed channel would seem to be missing.
        let known = !self.sensor.rules().channels.is_empty();
        let listed = known && self.sensor.policy().listed.is_some();
        let missed =
            (self.sensor.report().into_iter()).filter_map(|channel| match channel.exclusion? {
                Exclusion::Unlisted | Exclusion::Busy | Exclusion::Noisy => None,
                why => (listed || why == Exclusion::NoCountry).then_some((channel.frequency, why)),
            });
        let (channels, reasons): (Vec<Mhz>, Vec<Exclusion>) = missed.unzip();
        let explain = match reasons.contains(&Exclusion::NoCountry) {
            true => RadioWarning::NoCountry,
            false => RadioWarning::Forbidden,
        };
        (!channels.is_empty()).then(|| explain(channels.into()))
    }
}
