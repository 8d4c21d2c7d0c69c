//! One adapter, from when we lock it until it is restored or unplugged.

mod power;
mod restore;

use std::os::fd::OwnedFd;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{io, thread};

use super::ethernet::EthernetPort;
use super::kernel::{Kernel, is_privileged, refused};
use super::lock::Lock;
use super::original::{Original, Record};
use super::port::PacketPort;
use super::reply::Wiphy;
use super::wifi_link::{self, WifiLink};
use super::{Interface, Mode, changes};
use crate::host::ip_config::IpConfig;
use crate::host::radio::{Claim, Port};
use crate::host::splice::janitor::Order;
use crate::host::splice::{self, silence};
use crate::logic::frame::MAX_FRAME;
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::phy::{self, Association, BssConfig, BssError, Dump, RadioError};
use crate::logic::sensing::{PowerCap, Regulatory};

/// How long the kernel gets to load a country's rules.
const COUNTRY_PATIENCE: Duration = Duration::from_secs(2);

pub struct Adapter {
    kernel: Kernel,
    /// As it was when we locked it.
    found: Interface,
    wiphy: Wiphy,
    /// The interface is handed over to wpa_supplicant.
    wifi: Option<WifiLink>,
    /// Set once we, or an earlier run that was killed, have changed something.
    original: Option<Original>,
    record: Option<Record>,
    /// Whether it was up and a monitor, by our doing, when we last looked.
    claimed: bool,
    country_set: bool,
    cap: PowerCap,
    /// The channels as `lock` read them, and a watch on the rules since before then. Reading them is
    /// the slowest step of a start, so it is not done twice without need.
    first_reading: Option<(Wiphy, OwnedFd)>,
    _lock: Lock,
}

impl Adapter {
    /// Locks the radio behind a name or a MAC address, and changes nothing.
    pub fn lock(wanted: &str, state_dir: Option<&Path>) -> Result<Self, RadioError> {
        let (kernel, found) = Kernel::find(wanted)?;
        let name = &found.name;
        if !is_privileged() {
            return Err(RadioError::Permission(name.into()));
        }
        let lock = Lock::take(&found)?;
        let rules = changes::watch_rules(kernel.domain.family.regulatory).ok();
        let wiphy = kernel.wiphy(&found)?;
        // A driver that manages its own rules may change them unannounced.
        let first_reading = rules
            .filter(|_| !wiphy.self_managed)
            .map(|rules| (wiphy.clone(), rules));
        let record = state_dir.and_then(|folder| {
            let record = Record::new(folder, &found);
            record
                .inspect_err(|error| warn_unrecorded(name, error))
                .ok()
        });
        // If it is a monitor no more, and was not handed over, someone has set it up anew.
        let inherited = record.as_ref().and_then(Record::load);
        Ok(Self {
            kernel,
            wiphy,
            wifi: None,
            // A cap outlasts any change of mode.
            cap: PowerCap::new(inherited.as_ref().and_then(|it| it.tx_power)),
            original: inherited
                .filter(|it| found.mode == Mode::Monitor || it.before_handover.is_some()),
            record,
            claimed: false,
            country_set: false,
            first_reading,
            found,
            _lock: lock,
        })
    }

    pub fn look(&self) -> Result<Interface, RadioError> {
        self.kernel.again(&self.found)
    }

    /// Takes the interface, and asks the kernel for `country` if one is given.
    pub fn claim(&mut self, force: bool, country: Option<&str>) -> Result<Claim, RadioError> {
        let name = self.found.name.clone();
        if self.wiphy.lacks_monitor {
            return Err(RadioError::NoMonitorMode(name));
        }
        self.cap.move_to(ChannelSet::default());
        self.take_back()
            .map_err(refused(&name, "end the handover"))?;
        let now = self.examine()?;
        if !force {
            now.unused()?;
        }
        self.remember(&now)
            .map_err(refused(&name, "read the addresses and routes"))?;
        self.enter_monitor_mode(&now)
            .map_err(refused(&name, "enter monitor mode"))?;
        self.claimed = true;
        self.raise_mtu();
        if let Some(country) = country.filter(|_| !self.country_set) {
            self.check()?;
            (self.set_country(country)).map_err(refused(&name, "set the country"))?;
        }
        // Any sooner, our own changes would be announced, and keep us silent until we had looked
        // again. This check, and the rules that are read next, cover all that came before.
        let changes = changes::watch(self.kernel.domain.family.regulatory);
        let changes = changes.map_err(refused(&name, "watch for changes"))?;
        self.check()?;
        let port = PacketPort::open(&now).map_err(refused(&name, "open a packet socket"))?;
        Ok(Claim {
            adapter: phy::Adapter {
                name,
                driver: now.driver(),
                silent_rules: self.wiphy.self_managed,
                capabilities: Some(self.wiphy.capabilities(now.mac)),
                bss_lack: wifi_link::lack(),
                station: None,
            },
            mac: now.mac,
            port: Box::new(port),
            changes,
        })
    }

    pub fn probe(&mut self, force: bool) -> Result<(), RadioError> {
        let now = self.examine()?;
        if !force {
            now.unused()?;
        }
        self.kernel.unshared(&now)
    }

    pub fn check(&mut self) -> Result<(), RadioError> {
        let now = self.examine()?;
        // An access point or a station shares its radio with any device.
        if !self.is_handed_over() {
            self.kernel.unshared(&now)?;
        }
        match self.claimed || self.is_handed_over() {
            true => self.raise_mtu(),
            false => return Err(RadioError::Disturbed(self.found.name.clone())),
        }
        self.cap_power()
    }

    pub fn regulatory(&mut self, country: Option<&str>) -> Result<Regulatory, RadioError> {
        let wiphy = match self.first_reading.take() {
            Some((wiphy, rules)) if changes::is_quiet(&rules) => wiphy,
            _ => self.kernel.wiphy(&self.found)?,
        };
        let mut rules = self.kernel.rules_of(&self.found, wiphy, country);
        self.cap.set_rules(rules.clone());
        self.cap_power()?;
        if let Some(wanted) = &mut rules.wanted {
            wanted.uncapped = self.cap.has_failed();
        }
        Ok(rules)
    }

    pub fn tune(&mut self, channel: Mhz) -> Result<(), RadioError> {
        self.cap.move_to([channel].into_iter().collect());
        self.set_power();
        if let Err(error) = self.kernel.nl80211.tune(self.found.index, channel.into()) {
            self.cap.move_to(ChannelSet::default());
            // EBUSY alone does not tell a rival from rfkill.
            self.check()?;
            return Err(refused(&self.found.name, &format!("tune to {channel}"))(
                error,
            ));
        }
        self.cap_power()
    }

    pub fn tuned(&self) -> Result<Option<Mhz>, RadioError> {
        let now = self.kernel.nl80211.interface(self.found.index);
        let now = now.map_err(refused(&self.found.name, "read the channel"))?;
        Ok(now.tuning.and_then(|now| now.mhz.try_into().ok()).map(Mhz))
    }

    pub fn survey(&mut self) -> Result<Dump, RadioError> {
        let dump = self.kernel.nl80211.survey(self.found.index);
        if dump == Dump::Failed {
            self.check()?;
        }
        Ok(dump)
    }

    pub fn hand_over(&mut self, terms: &BssConfig) -> Result<Box<dyn Port>, BssError> {
        let now = self.look()?;
        (self.cap).move_to(phy::span(terms.channel, terms.width_mhz).unwrap_or_default());
        self.set_power();
        self.cap_power()?;
        let original = self.original.as_mut().ok_or(BssError::Unsupported)?;
        let found = Order {
            interface: now.name.clone(),
            index: now.index,
            added_hooks: splice::add_hooks(&self.kernel.route, now.index)
                .map_err(BssError::of("add tc hooks to the adapter"))?,
            saved: silence::to_change(&now.name),
        };
        original.before_handover = Some(found.saved.clone());
        original.added_hooks = found.added_hooks;
        let dozes = self.kernel.nl80211.power_save(now.index).unwrap_or(false);
        let must_wake = dozes && !terms.access_point;
        original.power_save = must_wake;
        self.save();
        self.claimed = false;
        (self.set_mode(&now, Mode::Station, false)).map_err(BssError::of("leave monitor mode"))?;
        if must_wake && let Err(error) = self.kernel.nl80211.set_power_save(now.index, false) {
            tracing::warn!(
                "{} keeps saving power, which delays packets: {error}",
                now.name
            );
        }
        self.wifi = Some(WifiLink::start(&now, terms, &found)?);
        let port = EthernetPort::open(&now, terms.peer_mac)
            .map_err(BssError::of("open a packet socket"))?;
        Ok(Box::new(port))
    }

    pub fn watch(&mut self, route: bool) -> Result<Option<Association>, BssError> {
        self.cap_power()?;
        let wifi = self.wifi.as_mut().ok_or(BssError::Unsupported)?;
        wifi.watch(&self.kernel, route)
    }

    fn is_handed_over(&self) -> bool {
        (self.original.as_ref()).is_some_and(|original| original.before_handover.is_some())
    }

    /// Looks for what keeps us off the radio, and notices if the interface was taken from us.
    fn examine(&mut self) -> Result<Interface, RadioError> {
        let now = self.look()?;
        let disturbed = self.claimed && !(now.up && now.mode == Mode::Monitor);
        self.claimed &= !disturbed;
        now.unblocked()?;
        if disturbed {
            return Err(RadioError::Disturbed(now.name));
        }
        self.kernel.unrivalled(&now)?;
        Ok(now)
    }

    fn remember(&mut self, now: &Interface) -> io::Result<()> {
        if self.original.is_none() {
            self.original = Some(Original::of(
                now,
                IpConfig::read(&self.kernel.route, now.index)?,
            ));
            self.save();
        }
        Ok(())
    }

    fn save(&self) {
        let mut original = self.original.clone();
        (original.iter_mut()).for_each(|it| it.tx_power = self.cap.found());
        if let Some((record, original)) = self.record.as_ref().zip(original)
            && let Err(error) = record.save(original)
        {
            warn_unrecorded(&self.found.name, &error);
        }
    }

    /// The kernel holds injected frames to the MTU. If the driver refuses, the node warns of the
    /// packets that it must drop.
    fn raise_mtu(&mut self) {
        let link = self.kernel.route.link_named(&self.found.name).ok();
        let small = link.filter(|link| link.mtu < MAX_FRAME.into());
        let Some((link, original)) = small.zip(self.original.as_mut()) else {
            return;
        };
        original.mtu = Some(link.mtu);
        self.save();
        let (name, old) = (&self.found.name, link.mtu);
        match self.kernel.route.set_mtu(link.index, MAX_FRAME.into()) {
            Ok(()) => {
                tracing::info!("raised the MTU of {name} from {old} to {MAX_FRAME} while we use it")
            }
            Err(error) => tracing::debug!("cannot raise the MTU of {name}: {error}"),
        }
    }

    fn enter_monitor_mode(&self, now: &Interface) -> io::Result<()> {
        self.set_mode(now, Mode::Monitor, false)?;
        self.kernel.route.set_up(now.index, true)
    }

    fn set_mode(&self, now: &Interface, mode: Mode, four_address: bool) -> io::Result<()> {
        if now.mode == mode {
            return Ok(());
        }
        // A bridge would feed its traffic to a monitor, and bars the way back to managed mode.
        if now.master.is_some() {
            self.kernel.route.set_master(now.index, None)?;
        }
        self.kernel.route.set_up(now.index, false)?;
        self.kernel.nl80211.set_mode(now.index, mode, four_address)
    }

    /// Waits for the new rules, so that the first search has all its channels. The kernel may also
    /// ignore the request, or settle on a mixture.
    fn set_country(&mut self, country: &str) -> io::Result<()> {
        let before = self.kernel.domain.get(None)?;
        self.kernel.domain.request_country(country)?;
        self.country_set = true;
        let deadline = Instant::now() + COUNTRY_PATIENCE;
        while before.country() != Some(country)
            && self.kernel.domain.get(None)? == before
            && Instant::now() < deadline
        {
            thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }
}

fn warn_unrecorded(name: &str, error: &io::Error) {
    tracing::warn!(
        "cannot record the mode of {name}, so it stays a monitor if we are killed: {error}"
    );
}
