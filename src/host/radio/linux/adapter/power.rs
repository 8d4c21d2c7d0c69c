//! Setting an adapter's transmit power, and reading it back.

use super::Adapter;
use crate::host::radio::linux::Mode;
use crate::host::radio::linux::kernel::refused;
use crate::logic::phy::RadioError;
use crate::logic::sensing::PowerVerdict;

impl Adapter {
    /// Fails unless the driver reports no more power than the user's country allows.
    pub(super) fn cap_power(&mut self) -> Result<(), RadioError> {
        while self.cap.needs_report() {
            let now = self.kernel.nl80211.interface(self.found.index);
            let now = now.map_err(refused(&self.found.name, "read the transmit power"))?;
            // Until an access point or a station has a channel, its report says nothing of that.
            if now.mode != Mode::Monitor && now.tuning.is_none() {
                break;
            }
            match self.cap.judge(now.power_dbm) {
                PowerVerdict::Lawful => break,
                PowerVerdict::Lower => self.save(),
                PowerVerdict::Unlawful(limit) => {
                    let reported = now.power_dbm.map(|dbm| format!("{dbm} dBm"));
                    return Err(RadioError::Driver {
                        interface: now.name,
                        action: format!("keep to the {limit} dBm that `country` allows"),
                        cause: format!(
                            "the driver reports {}",
                            reported.unwrap_or("no power".into())
                        ),
                    });
                }
            }
            self.set_power();
            // On Linux 6.1, a monitor's new limit waits for a change of channel or of its type.
            if let Some(tuning) = now.tuning.filter(|_| now.mode == Mode::Monitor) {
                for tuning in tuning.with_and_without_ht() {
                    let _ = self.kernel.nl80211.tune(now.index, tuning);
                }
            }
        }
        Ok(())
    }

    /// The driver's next report shows whether this has worked.
    pub(super) fn set_power(&mut self) {
        if let Some(power) = self.cap.next_setting()
            && let Err(error) = self.kernel.nl80211.set_tx_power(self.found.wiphy, power)
        {
            tracing::debug!("cannot set the power of {}: {error}", self.found.name);
        }
    }
}
