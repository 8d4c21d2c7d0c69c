//! The verdict on every channel.

use std::collections::BTreeMap;
use std::time::Duration;

use super::gauge::Gauge;
use super::stay::Counting;
use super::{Exclusion, Flags, Regulatory, Source, Stay};
use crate::logic::hopping::{ChannelSet, Mhz};

/// A busy channel returns once its share is this part of the limit below the limit.
const BUSY_MARGIN: f64 = 0.25;
const NOISE_MARGIN_DB: f64 = 3.0;
/// Surveys are given up once bad ones outweigh good ones by this much time, and trusted again
/// once good ones have made up for it. One stay counts for a third at most.
const PATIENCE: Duration = Duration::from_millis(600);

/// The user's say in which channels are available.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Policy {
    /// The channels to choose from; `None` for all that the radio has.
    pub listed: Option<ChannelSet>,
    pub indoor: bool,
    /// Whether load and noise exclude channels. The rules always do.
    pub enabled: bool,
    pub busy_percent: u8,
    pub noise_dbm: i8,
}

/// What is known of one channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ChannelReport {
    pub frequency: Mhz,
    pub exclusion: Option<Exclusion>,
    /// The smoothed share of time that others use, from 0 to 1.
    pub busy: Option<f64>,
    pub noise_dbm: Option<i8>,
    pub source: Option<Source>,
    /// Its readings are past a limit, whether or not that has excluded it yet.
    pub over_limit: Option<Exclusion>,
}

/// Keeps the rules and the measurements of one radio.
#[derive(Clone, Debug)]
pub struct Sensor {
    policy: Policy,
    rules: Regulatory,
    loads: BTreeMap<Mhz, Load>,
    counting: Counting,
    doubt: Duration,
    surveys_unusable: bool,
}

impl Default for Sensor {
    fn default() -> Self {
        Self::new(Policy::default())
    }
}

impl Sensor {
    /// Allows nothing until it is given the rules.
    pub fn new(policy: Policy) -> Self {
        Self {
            policy,
            rules: Regulatory::default(),
            loads: BTreeMap::new(),
            counting: Counting::Onward,
            doubt: Duration::ZERO,
            surveys_unusable: false,
        }
    }

    /// Keeps the measurements, and judges them by the new limits.
    pub fn set_policy(&mut self, policy: Policy) {
        for load in self.loads.values_mut() {
            if policy.busy_percent != self.policy.busy_percent {
                load.busy.acquit();
            }
            if policy.noise_dbm != self.policy.noise_dbm {
                load.noise.acquit();
            }
            load.judge(&policy);
        }
        self.policy = policy;
    }

    pub fn set_rules(&mut self, mut rules: Regulatory) {
        // Our frames have no name for other frequencies.
        rules
            .channels
            .retain(|(channel, _)| channel.index().is_some());
        self.rules = rules;
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn rules(&self) -> &Regulatory {
        &self.rules
    }

    /// The country whose rules we keep to: the user's, or else the kernel's.
    pub fn country(&self) -> Option<&str> {
        let wanted = self
            .rules
            .wanted
            .as_ref()
            .map(|wanted| wanted.code.as_str());
        wanted.or(self.rules.country.as_deref())
    }

    /// Returns the share of the stay that others used, if the survey tells.
    pub fn observe(&mut self, stay: &Stay) -> Option<f64> {
        if stay.length.is_zero() {
            return None;
        }
        let surveyed = stay.surveyed(self.counting);
        let evidence = stay.length.min(PATIENCE / 3);
        let reading = if let Some((share, counting)) = surveyed {
            self.counting = counting;
            self.doubt = self.doubt.saturating_sub(evidence);
            self.surveys_unusable &= !self.doubt.is_zero();
            Some((share, Source::Survey))
        } else {
            self.doubt = PATIENCE.min(self.doubt + evidence);
            self.surveys_unusable |= self.doubt == PATIENCE;
            stay.captured().map(|share| (share, Source::Frames))
        };
        let (share, source) = reading.unzip();
        let load = self.loads.entry(stay.frequency).or_default();
        (load.busy).record(share.map(|share| stay.load(share)), stay.length);
        load.noise.record(stay.noise_dbm(), stay.length);
        load.source = source.or(load.source);
        load.judge(&self.policy);
        surveyed.map(|(share, _)| share)
    }

    /// Whether surveys have proved unusable, so that every frame should be captured and counted.
    pub fn wants_frames(&self) -> bool {
        self.policy.enabled && self.surveys_unusable
    }

    /// The channels that are both permitted and listed.
    pub fn allowed(&self) -> ChannelSet {
        self.channels().filter(|&c| self.allows(c)).collect()
    }

    /// The allowed channels that load or noise excludes, least busy first. Never all of them.
    pub fn busy(&self) -> Vec<Mhz> {
        if !self.policy.enabled {
            return Vec::new();
        }
        let allowed = self.allowed();
        let excluded = |(channel, load): &(&Mhz, &Load)| {
            allowed.contains(**channel) && load.verdict().is_some()
        };
        let mut busy: Vec<_> = self.loads.iter().filter(excluded).collect();
        busy.sort_by(|(_, a), (_, b)| {
            a.share()
                .unwrap_or(0.0)
                .total_cmp(&b.share().unwrap_or(0.0))
        });
        let spared = usize::from(busy.len() == allowed.len());
        busy.into_iter().skip(spared).map(|(&c, _)| c).collect()
    }

    /// The radio's channels and the listed ones, ascending.
    pub fn report(&self) -> Vec<ChannelReport> {
        let listed = self.policy.listed.iter().flat_map(ChannelSet::iter);
        let channels: ChannelSet = self.channels().chain(listed).collect();
        let busy = self.busy();
        let report = |frequency| {
            let load = self.loads.get(&frequency).copied().unwrap_or_default();
            let verdict = load.verdict().filter(|_| busy.contains(&frequency));
            ChannelReport {
                frequency,
                exclusion: self.bars(frequency).or(verdict),
                busy: load.share(),
                noise_dbm: load.noise.value().map(|dbm| dbm.round() as i8),
                source: load.share().and(load.source),
                over_limit: load.verdict().or(load.over_limit(&self.policy)),
            }
        };
        channels.iter().map(report).collect()
    }

    /// Whether the rules let us transmit on `channel`, listed or not.
    pub fn permits(&self, channel: Mhz) -> bool {
        self.forbids(channel).is_none()
    }

    /// Whether `channel` is both permitted and listed.
    pub fn allows(&self, channel: Mhz) -> bool {
        self.bars(channel).is_none()
    }

    /// Whether `channel` is allowed as a part of one that is `width_mhz` wide.
    pub fn allows_in(&self, channel: Mhz, width_mhz: u16) -> bool {
        let kernel = self
            .rules
            .channels
            .iter()
            .find(|(c, _)| *c == channel)
            .map(|(_, flags)| flags);
        let country = self
            .rules
            .wanted
            .as_ref()
            .and_then(|it| it.rules.as_ref()?.get(&channel));
        let too_wide =
            |it: &Flags| it.no_40mhz && width_mhz >= 40 || it.no_80mhz && width_mhz >= 80;
        self.allows(channel) && !kernel.into_iter().chain(country).any(too_wide)
    }

    fn channels(&self) -> impl Iterator<Item = Mhz> + '_ {
        self.rules.channels.iter().map(|&(channel, _)| channel)
    }

    /// What keeps `channel` out however quiet it is.
    fn bars(&self, channel: Mhz) -> Option<Exclusion> {
        let listed = self.policy.listed.as_ref();
        match self.forbids(channel) {
            Some(Exclusion::Unsupported) => Some(Exclusion::Unsupported),
            _ if listed.is_some_and(|listed| !listed.contains(channel)) => {
                Some(Exclusion::Unlisted)
            }
            verdict => verdict,
        }
    }

    /// What the rules have against `channel`.
    fn forbids(&self, channel: Mhz) -> Option<Exclusion> {
        let Some((_, flags)) = self.rules.channels.iter().find(|(c, _)| *c == channel) else {
            return Some(Exclusion::Unsupported);
        };
        let indoor = self.policy.indoor;
        let at_home = || self.rules.wanted.as_ref()?.forbids(channel, indoor);
        let uncapped = self.rules.wanted.as_ref().is_some_and(|it| it.uncapped);
        match flags.forbids(indoor).or_else(at_home) {
            Some(Exclusion::NoIr) if self.country().is_none() => Some(Exclusion::NoCountry),
            None if channel.number() == Some(14) => Some(Exclusion::NoOfdm),
            None if uncapped && self.rules.excess_power(channel).is_some() => {
                Some(Exclusion::Power)
            }
            other => other,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Load {
    busy: Gauge,
    noise: Gauge,
    source: Option<Source>,
}

impl Load {
    fn judge(&mut self, policy: &Policy) {
        let limit = match policy.busy_percent {
            // Rounding can lift the average past 1.
            100.. => f64::MAX,
            percent => f64::from(percent) / 100.0,
        };
        self.busy.judge(limit, limit * BUSY_MARGIN);
        self.noise.judge(policy.noise_dbm.into(), NOISE_MARGIN_DB);
    }

    fn over_limit(&self, policy: &Policy) -> Option<Exclusion> {
        let busy = self.share() > Some(f64::from(policy.busy_percent) / 100.0);
        let noisy = self.noise.value() > Some(policy.noise_dbm.into());
        busy.then_some(Exclusion::Busy)
            .or(noisy.then_some(Exclusion::Noisy))
    }

    fn verdict(&self) -> Option<Exclusion> {
        let busy = self.busy.is_high().then_some(Exclusion::Busy);
        busy.or(self.noise.is_high().then_some(Exclusion::Noisy))
    }

    fn share(&self) -> Option<f64> {
        self.busy.value().map(|share| share.clamp(0.0, 1.0))
    }
}
