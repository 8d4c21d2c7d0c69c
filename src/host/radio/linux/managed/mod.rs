//! An interface that stays a station, and stays with whichever program manages it. We change nothing,
//! so there is nothing to restore: a registration ends with its socket, and a stay by itself.

mod messages;
mod port;

use std::io;
use std::time::Duration;

use neli::consts::nl::NlmF;
use neli::consts::socket::NlFamily;

use self::messages::Subject;
use self::port::{ActionPort, SharedLink};
use super::generic::Message;
use super::kernel::{Kernel, is_privileged, refused};
use super::{Interface, Lock, changes};
use crate::host::netlink::Netlink;
use crate::host::radio::{Claim, Radio};
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::phy::{Adapter, Dump, RadioError, Station, check_manageable, home_among};
use crate::logic::sensing::Regulatory;

/// Whichever station has the named interface, as adapters come and go.
pub struct ManagedRadio {
    interface: String,
    country: Option<String>,
    held: Option<Held>,
}

struct Held {
    kernel: Kernel,
    found: Interface,
    longest_stay: Duration,
    multicast: bool,
    link: SharedLink,
    _lock: Lock,
}

impl ManagedRadio {
    /// We keep to the rules of `country`, but do not tell the kernel of it.
    pub fn new(interface: String, country: Option<String>) -> Self {
        Self {
            interface,
            country,
            held: None,
        }
    }

    fn held(&self) -> Result<&Held, RadioError> {
        (self.held.as_ref()).ok_or_else(|| RadioError::Missing(self.interface.clone()))
    }
}

impl Held {
    fn station(&self) -> Result<Station, RadioError> {
        let now = self.kernel.again(&self.found)?;
        now.unblocked()?;
        now.is_a_station()?;
        let channel = now.tuning.and_then(|tuning| tuning.mhz.try_into().ok());
        let replies = match now.connected && channel.is_none() {
            true => self.ask(NlmF::empty(), Subject::interface),
            false => Vec::new(),
        };
        let (ids, channels): (Vec<_>, Vec<_>) = replies.iter().flat_map(messages::links).unzip();
        self.link.set(ids.first().copied());
        let home = || channel.map_or_else(|| home_among(&channels), Mhz);
        Ok(Station {
            mac: now.mac,
            up: now.up,
            home: now.connected.then(home),
            dozes: self.kernel.nl80211.power_save(now.index).unwrap_or(false),
            longest_stay: self.longest_stay,
            multicast: self.multicast,
            beacons: (now.connected)
                .then(|| self.kernel.nl80211.beacons(now.index))
                .flatten(),
        })
    }

    /// The replies to a question without whose answer we can do.
    fn ask(&self, flags: NlmF, request: fn(Subject) -> io::Result<Message>) -> Vec<Message> {
        let replies = Netlink::open(NlFamily::Generic).and_then(|socket| {
            let request = request(Subject::new(&self.found))?;
            socket.exchange(self.kernel.domain.family.id, flags, request)
        });
        replies.unwrap_or_default()
    }
}

impl Radio for ManagedRadio {
    fn claim(&mut self) -> Result<Claim, RadioError> {
        self.held = None;
        let (kernel, found) = Kernel::find(&self.interface)?;
        let (name, driver, wiphy) = (found.name.clone(), found.driver(), kernel.wiphy(&found)?);
        let longest_stay = check_manageable(&name, driver.as_deref(), wiphy.longest_stay)?;
        if !is_privileged() {
            return Err(RadioError::Permission(name));
        }
        let (family, subject) = (kernel.domain.family, Subject::new(&found));
        let held = self.held.insert(Held {
            _lock: Lock::take(&found)?,
            kernel,
            found,
            longest_stay,
            multicast: false,
            link: SharedLink::default(),
        });
        held.station()?;
        let changes = changes::watch(family.regulatory);
        let changes = changes.map_err(refused(&name, "watch for changes"))?;
        let port = ActionPort::open(subject, family, held.link.clone());
        let port = port.map_err(refused(&name, "register for public action frames"))?;
        held.multicast = port.has_multicast();
        // Whatever changes after this look is announced.
        let station = held.station()?;
        Ok(Claim {
            adapter: Adapter {
                name,
                driver,
                silent_rules: wiphy.self_managed,
                capabilities: None,
                bss_lack: None,
                station: Some(station),
            },
            mac: station.mac,
            port: Box::new(port),
            changes,
        })
    }

    fn probe(&mut self) -> Result<(), RadioError> {
        Kernel::find(&self.interface).map(drop)
    }

    fn check(&mut self) -> Result<Option<Station>, RadioError> {
        self.held()?.station().map(Some)
    }

    fn regulatory(&mut self) -> Result<Regulatory, RadioError> {
        let Held { kernel, found, .. } = self.held()?;
        let mut rules = kernel.rules_of(found, kernel.wiphy(found)?, self.country.as_deref());
        rules.leave_the_power();
        Ok(rules)
    }

    fn networks(&mut self) -> Result<ChannelSet, RadioError> {
        let list = self.held()?.ask(NlmF::DUMP, Subject::scan_list);
        Ok(list.iter().filter_map(messages::network_channel).collect())
    }

    fn tune(&mut self, _: Mhz) -> Result<(), RadioError> {
        Err(RadioError::Connected(self.interface.clone()))
    }

    fn tuned(&mut self) -> Result<Option<Mhz>, RadioError> {
        Ok(self.held()?.station()?.home)
    }

    fn survey(&mut self) -> Result<Dump, RadioError> {
        Ok(Dump::Unsupported)
    }

    fn restore(&mut self) -> Result<(), RadioError> {
        self.held = None;
        Ok(())
    }
}
