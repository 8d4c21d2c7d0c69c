//! Keeping a radio to the transmit power of the user's country, where the kernel would allow more.

use serde::{Deserialize, Serialize};

use super::Regulatory;
use crate::logic::hopping::{ChannelSet, Mhz};

/// A driver that does not know its power reports a constant below this, such as 0.
const LOWEST_CREDIBLE_DBM: u8 = 4;

/// A radio's setting, as in `iw phy PHY set txpower`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TxPower {
    Automatic,
    LimitDbm(u8),
}

/// What follows from the power that the driver reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerVerdict {
    Lawful,
    /// A setting is due, and then another report.
    Lower,
    /// The driver cannot be kept to this many dBm, so nothing may be sent until it has moved.
    Unlawful(u8),
}

/// Decides on a radio's setting. It leaves that alone until the radio has been seen above a limit.
#[derive(Debug, Default)]
pub struct PowerCap {
    rules: Regulatory,
    /// What the radio's channel takes up.
    span: ChannelSet,
    /// The user's own setting, once we have had to change it.
    found: Option<TxPower>,
    asked: Option<TxPower>,
    /// The last verdict was `Lower`.
    lowering: bool,
    failed: bool,
}

impl Regulatory {
    /// The kernel's limit and the country's, in dBm, if the kernel's is too high or unknown.
    pub fn excess_power(&self, channel: Mhz) -> Option<(u8, u8)> {
        let country = (self.wanted.as_ref()?.rules.as_ref()?.get(&channel)?).max_dbm?;
        let (_, flags) = self.channels.iter().find(|(it, _)| *it == channel)?;
        let kernel = flags.max_dbm.unwrap_or(u8::MAX);
        (kernel > country).then_some((kernel, country))
    }

    /// The radio's power is a connection's too, so we leave it, and keep off where it is too high.
    ///
    /// A radio that keeps its own rules may tell the kernel any limit: Intel's all say 22 dBm. Its
    /// firmware applies the true one, which will do if it is for the user's country or for the world.
    pub fn leave_the_power(&mut self) {
        if let Some(wanted) = &mut self.wanted {
            let is_elsewhere = wanted.instead.as_ref().is_some_and(|own| !own.is_world());
            wanted.uncapped = !self.self_managed || is_elsewhere;
        }
    }
}

impl PowerCap {
    /// `found` is what an earlier run, which was killed, had to put back.
    pub fn new(found: Option<TxPower>) -> Self {
        Self {
            found,
            ..Self::default()
        }
    }

    pub fn found(&self) -> Option<TxPower> {
        self.found
    }

    /// Whether a verdict has been `Unlawful`.
    pub fn has_failed(&self) -> bool {
        self.failed
    }

    pub fn set_rules(&mut self, rules: Regulatory) {
        self.rules = rules;
    }

    pub fn move_to(&mut self, span: ChannelSet) {
        self.span = span;
    }

    pub fn needs_report(&self) -> bool {
        self.limits().is_some()
    }

    /// The setting to make now: the user's own, unless the country's limit is lower.
    pub fn next_setting(&mut self) -> Option<TxPower> {
        let wanted = match (self.found?, self.limits()) {
            (found, None) => found,
            (TxPower::Automatic, Some((_, limit))) => TxPower::LimitDbm(limit),
            (TxPower::LimitDbm(own), Some((_, limit))) => TxPower::LimitDbm(own.min(limit)),
        };
        (self.asked.replace(wanted) != Some(wanted)).then_some(wanted)
    }

    pub fn judge(&mut self, reported_dbm: Option<u8>) -> PowerVerdict {
        let lowered = std::mem::take(&mut self.lowering);
        let Some((kernel, limit)) = self.limits() else {
            return PowerVerdict::Lawful;
        };
        match reported_dbm.filter(|&dbm| dbm >= LOWEST_CREDIBLE_DBM) {
            Some(dbm) if dbm <= limit => PowerVerdict::Lawful,
            Some(dbm) if !lowered => {
                // The kernel tells only the power that results from a setting.
                self.found.get_or_insert(match dbm < kernel {
                    true => TxPower::LimitDbm(dbm),
                    false => TxPower::Automatic,
                });
                self.asked = None;
                self.lowering = true;
                PowerVerdict::Lower
            }
            _ => {
                self.failed = true;
                self.span = ChannelSet::default();
                PowerVerdict::Unlawful(limit)
            }
        }
    }

    fn limits(&self) -> Option<(u8, u8)> {
        let excesses = self
            .span
            .iter()
            .filter_map(|it| self.rules.excess_power(it));
        excesses.min_by_key(|&(_, country)| country)
    }
}
