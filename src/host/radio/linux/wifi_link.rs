//! The interface as an access point or a station: its supplicant, and its splice with the tunnel.

use super::Interface;
use super::kernel::Kernel;
use super::supplicant::{self, Supplicant};
use crate::host::splice::janitor::Order;
use crate::host::splice::{Adapters, Spliced, silence};
use crate::logic::frame::MacAddress;
use crate::logic::hopping::Mhz;
use crate::logic::phy::{Association, BssConfig, BssError};

const SPLICE: &str = "join the adapter to the tunnel";

/// Dropping it ends the splice, and then the supplicant.
pub struct WifiLink {
    spliced: Spliced,
    supplicant: Supplicant,
    terms: BssConfig,
    index: u32,
}

/// What keeps this machine from handing a link over, with the cure.
pub fn lack() -> Option<String> {
    if supplicant::find().is_none() {
        return Some("wpa_supplicant is not installed; install the package wpasupplicant".into());
    }
    silence::lack()
}

impl WifiLink {
    /// The interface must be managed, and down.
    pub fn start(
        interface: &Interface,
        terms: &BssConfig,
        found: &Order,
    ) -> Result<Self, BssError> {
        let adapters = Adapters {
            index: interface.index,
            ours: MacAddress(interface.mac),
            theirs: MacAddress(terms.peer_mac),
        };
        let splice = terms.splice.as_ref().ok_or(BssError::Unsupported)?;
        let spliced = Spliced::new(splice, &adapters, found).map_err(BssError::of(SPLICE))?;
        let supplicant = Supplicant::start(&interface.name, terms);
        Ok(Self {
            spliced,
            supplicant: supplicant.map_err(BssError::of("start wpa_supplicant"))?,
            terms: terms.clone(),
            index: interface.index,
        })
    }

    /// Looks at the association, and sends the traffic over it if there is one and `route` is set.
    pub fn watch(&mut self, kernel: &Kernel, route: bool) -> Result<Option<Association>, BssError> {
        self.supplicant.check().map_err(BssError::Supplicant)?;
        let unreadable = |error| BssError::of("read the association")(error);
        let found = kernel.nl80211.association(self.index, self.terms.peer_mac);
        let Some(association) = found.map_err(unreadable)? else {
            if !self.terms.access_point {
                self.supplicant.scan();
            }
            return Ok(None);
        };
        let tuning = kernel
            .nl80211
            .interface(self.index)
            .map_err(unreadable)?
            .tuning;
        let counts = route.then(|| self.spliced.keep()).transpose();
        let (sent_bytes, received_bytes) =
            counts.map_err(BssError::of(SPLICE))?.unwrap_or_default();
        Ok(Some(Association {
            primary: tuning.map(|it| Mhz(it.mhz.try_into().unwrap_or(u16::MAX))),
            width_mhz: tuning.map(|it| it.width_mhz()),
            sent_bytes,
            received_bytes,
            ..association
        }))
    }
}
