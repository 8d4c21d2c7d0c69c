//! A real radio: nl80211 for control, and a packet socket for frames.

mod adapter;
mod changes;
mod domain;
mod ethernet;
mod generic;
mod kernel;
mod lock;
mod managed;
mod nl80211;
mod original;
mod port;
mod regdb;
mod reply;
mod supplicant;
mod wifi_link;

use std::path::PathBuf;

pub use kernel::{Kernel, is_privileged};
pub use lock::Lock;
pub use managed::ManagedRadio;
pub use regdb::rules_of;
pub use reply::Interface;
pub use supplicant::rehearse;
pub use wifi_link::lack as handover_lack;
pub use wl_nl80211::Nl80211InterfaceType as Mode;

use super::{Claim, Port, Radio};
use crate::logic::hopping::Mhz;
use crate::logic::phy::{Association, BssConfig, BssError, Dump, RadioError, Station};
use crate::logic::sensing::Regulatory;
use adapter::Adapter;

/// Which interface to take, and on what config.
#[derive(Clone, Debug)]
pub struct Options {
    /// Its name, or its MAC address.
    pub interface: String,
    /// Take it even if it is connected, or a port of a bridge.
    pub force: bool,
    /// The user's country. We ask the kernel for it, once for each adapter that we claim.
    pub country: Option<String>,
    /// Where the interface's original mode is kept, in case we are killed.
    pub state_dir: PathBuf,
}

/// Whichever adapter has the named interface, as adapters come and go. Dropping it restores.
pub struct LinuxRadio {
    interface: String,
    force: bool,
    country: Option<String>,
    /// `None` for a radio on loan.
    state_dir: Option<PathBuf>,
    adapter: Option<Adapter>,
}

impl LinuxRadio {
    /// Touches nothing until [`Radio::claim`].
    pub fn new(options: Options) -> Self {
        Self {
            interface: options.interface,
            force: options.force,
            country: options.country,
            state_dir: Some(options.state_dir),
            adapter: None,
        }
    }

    /// A radio for a short test, which forces nothing, sets no country and writes no file.
    pub fn on_loan(interface: &str, country: Option<&str>) -> Self {
        Self {
            interface: interface.into(),
            force: false,
            country: country.map(str::to_owned),
            state_dir: None,
            adapter: None,
        }
    }

    fn adapter(&mut self) -> Result<&mut Adapter, RadioError> {
        (self.adapter.as_mut()).ok_or_else(|| RadioError::Missing(self.interface.clone()))
    }
}

impl Radio for LinuxRadio {
    fn claim(&mut self) -> Result<Claim, RadioError> {
        if let Some(Err(RadioError::Missing(_))) = self.adapter.as_ref().map(Adapter::look) {
            // An adapter that was only renamed is still there to be restored.
            if let Err(fault) = self.restore() {
                tracing::warn!("{fault}; {}", fault.cure());
            }
            self.adapter = None;
        }
        let adapter = match self.adapter.take() {
            Some(adapter) => adapter,
            None => Adapter::lock(&self.interface, self.state_dir.as_deref())?,
        };
        let country = self.country.as_deref().filter(|_| self.state_dir.is_some());
        (self.adapter.insert(adapter)).claim(self.force, country)
    }

    fn probe(&mut self) -> Result<(), RadioError> {
        let force = self.force;
        self.adapter()?.probe(force)
    }

    fn check(&mut self) -> Result<Option<Station>, RadioError> {
        self.adapter()?.check().map(|()| None)
    }

    fn regulatory(&mut self) -> Result<Regulatory, RadioError> {
        let country = self.country.clone();
        self.adapter()?.regulatory(country.as_deref())
    }

    fn tune(&mut self, channel: Mhz) -> Result<(), RadioError> {
        self.adapter()?.tune(channel)
    }

    fn tuned(&mut self) -> Result<Option<Mhz>, RadioError> {
        self.adapter()?.tuned()
    }

    fn survey(&mut self) -> Result<Dump, RadioError> {
        self.adapter()?.survey()
    }

    fn bss_lack(&self) -> Option<String> {
        wifi_link::lack()
    }

    fn hand_over(&mut self, config: &BssConfig) -> Result<Box<dyn Port>, BssError> {
        self.adapter()?.hand_over(config)
    }

    fn watch(&mut self, route: bool) -> Result<Option<Association>, BssError> {
        self.adapter()?.watch(route)
    }

    fn restore(&mut self) -> Result<(), RadioError> {
        self.adapter.as_mut().map_or(Ok(()), Adapter::restore)?;
        self.adapter = None;
        Ok(())
    }
}

impl Drop for LinuxRadio {
    fn drop(&mut self) {
        let _ = self.restore();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_or_wired_interface_is_refused_by_name() {
        let fault = |name| LinuxRadio::on_loan(name, None).claim().err();
        assert_eq!(
            fault("isac-absent"),
            Some(RadioError::Missing("isac-absent".into()))
        );
        assert_eq!(fault("lo"), Some(RadioError::NotWireless("lo".into())));
    }
}
