//! A radio that we have borrowed, and the timing of its hops.

use std::time::{Duration, Instant};

use super::report::{Finding, RadioReport};
use super::{checks, rules};
use crate::config::Settings;
use crate::ctl::words;
use crate::host::radio::linux::LinuxRadio;
use crate::host::radio::{Port, Radio};
use crate::host::sys::HeldSignals;
use crate::logic::hopping::{ChannelSet, Mhz, slot_for};
use crate::logic::phy::{Dump, RadioError, RadioWarning};

const TIMED_HOPS: usize = 12;

/// A claimed radio. Dropping it restores the interface, too.
pub struct Loan<'a> {
    pub name: String,
    pub port: Box<dyn Port>,
    radio: LinuxRadio,
    signals: &'a HeldSignals,
    /// The channel that the driver reported when we had asked for another.
    misreported: Option<Mhz>,
}

impl<'a> Loan<'a> {
    pub fn claim(
        name: &str,
        country: Option<&str>,
        signals: &'a HeldSignals,
    ) -> Result<Self, RadioError> {
        let mut radio = LinuxRadio::on_loan(name, country);
        Ok(Self {
            name: name.into(),
            port: radio.claim()?.port,
            radio,
            signals,
            misreported: None,
        })
    }

    pub fn restore(mut self) -> Result<(), RadioError> {
        self.radio.restore()
    }

    /// Where the rules let it transmit at this moment.
    pub fn usable(&mut self, indoor: bool) -> Result<ChannelSet, RadioError> {
        Ok(rules::usable(&self.radio.regulatory()?, indoor))
    }

    /// Hops, and returns how long it took. Only frames can prove the driver's report wrong, but
    /// none is sent to find out if it names a forbidden channel.
    pub fn hop(&mut self, channel: Mhz) -> Result<Duration, RadioError> {
        let interface = self.name.clone();
        let failed = |cause| RadioError::Driver {
            interface,
            action: format!("tune to {channel}"),
            cause,
        };
        if self.signals.arrived() {
            return Err(failed("interrupted".into()));
        }
        let start = Instant::now();
        self.radio.tune(channel)?;
        let took = start.elapsed();
        match self.radio.tuned()? {
            Some(reported) if reported == channel => {}
            Some(reported) if self.usable(true)?.contains(reported) => {
                self.misreported = Some(reported)
            }
            Some(reported) => return Err(failed(format!("it is stuck on {reported}"))),
            None => drop(self.radio.check()?),
        }
        Ok(took)
    }

    /// Finds out whether the driver can be kept to the power of the user's country, if it must be.
    fn try_power_cap(&mut self, report: &mut RadioReport) -> Result<(), RadioError> {
        let rules = self.radio.regulatory()?;
        let usable = rules::usable(&rules, true);
        let excesses = (usable.iter()).filter_map(|it| Some((rules.excess_power(it)?.1, it)));
        let Some(Err(error)) = excesses.min().map(|(_, channel)| self.hop(channel)) else {
            return Ok(());
        };
        let left = self.usable(true)?;
        if left == usable || left.is_empty() {
            return Err(error);
        }
        report.usable_mhz = self.usable(false)?;
        report.findings.push(Finding::warning(
            "power",
            format!("{error}, so only channels {left} are used"),
            "none is needed if those are enough; or use an adapter with no country of its own",
        ));
        Ok(())
    }

    /// Times hops and tries the survey. Nothing is transmitted.
    pub fn measure(&mut self, report: &mut RadioReport) -> Result<(), RadioError> {
        self.try_power_cap(report)?;
        // Low and high channels in turn, as a change of band is the slowest kind of hop.
        let channels = self.usable(true)?.spread(TIMED_HOPS);
        let there_and_back = channels.iter().zip(channels.iter().rev());
        let order = there_and_back.flat_map(|(&low, &high)| [low, high]).cycle();
        let mut slowest = Duration::ZERO;
        for (number, channel) in order.take(TIMED_HOPS + 1).enumerate() {
            let took = self.hop(channel)?;
            // The first hop may wait for the adapter to wake.
            if number > 0 {
                slowest = slowest.max(took);
            }
        }
        checks::try_survey(report, || self.radio.survey().unwrap_or(Dump::Failed));
        report.findings.push(advice(slowest));
        let misreport = self.misreported.map(RadioWarning::Misreported);
        (report.findings).extend(misreport.map(|it| Finding::trouble("channel-report", &it)));
        report.hop_us = Some(slowest.as_micros() as u64);
        report.min_slot_ms = Some(slot_for(slowest).as_millis() as u64);
        Ok(())
    }
}

fn advice(slowest: Duration) -> Finding {
    let (needed, default) = (slot_for(slowest).as_millis(), Settings::default().slot_ms);
    let time = words::short_time(slowest.as_micros() as u64);
    let message =
        format!("the slowest of {TIMED_HOPS} took {time}, which needs a slot of {needed} ms");
    if needed <= default.into() {
        Finding::ok(
            "hop",
            format!("{message}; the default of {default} ms will do"),
        )
    } else {
        Finding::warning(
            "hop",
            message,
            &format!(
                "set `slot-ms = {needed}` on every node, or use the schedule `sweep` with the role `auto`"
            ),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_adapter_is_told_its_slot() {
        let hop = Duration::from_millis;
        assert_eq!(advice(hop(60)).cure, None);
        let slot = slot_for(hop(600)).as_millis();
        assert!(slot > 1200);
        let cure = advice(hop(600)).cure.unwrap();
        assert!(cure.starts_with(&format!("set `slot-ms = {slot}` on every node, or")));
    }

    #[test]
    fn a_spread_reaches_both_ends() {
        let spread = |text: &str| text.parse::<ChannelSet>().unwrap_or_default().spread(3);
        assert_eq!(spread("1-11"), [2412, 2437, 2462].map(Mhz));
        assert_eq!(spread("1,36"), [2412, 5180].map(Mhz));
        assert_eq!(spread("6"), [Mhz(2437)]);
        assert_eq!(spread(""), []);
    }
}
