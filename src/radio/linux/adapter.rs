//! One adapter, from when we lock it until it is restored or unplugged.

use std::os::fd::OwnedFd;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{io, thread};

use super::backoff::Backoff;
use super::ethernet::EthernetPort;
use super::ip_config::IpConfig;
use super::kernel::{Kernel, is_privileged, refused};
use super::lock::Lock;
use super::original::{Original, Record};
use super::port::PacketPort;
use super::reply::Wiphy;
use super::wifi_link::{self, WifiLink};
use super::{Interface, Mode, changes};
use crate::hopping::Mhz;
use crate::node::MAX_FRAME;
use crate::phy::{self, Association, Dump, Fault, Terms};
use crate::radio::{Claim, Port};
use crate::sensing::Regulatory;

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
    backoff: Backoff,
    /// Why we back off, if it is the driver that refused.
    refusal: Option<Fault>,
    /// The channels as `lock` read them, and a watch on the rules since before then. Reading them is
    /// the slowest step of a start, so it is not done twice without need.
    first_reading: Option<(Wiphy, OwnedFd)>,
    _lock: Lock,
}

impl Adapter {
    /// Locks the radio behind a name or a MAC address, and changes nothing.
    pub fn lock(wanted: &str, state_dir: Option<&Path>) -> Result<Self, Fault> {
        let (kernel, found) = Kernel::find(wanted)?;
        let name = &found.name;
        if !is_privileged() {
            return Err(Fault::Permission(name.into()));
        }
        let lock = Lock::take(&found)?;
        let rules = changes::watch_rules(kernel.domain.events).ok();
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
            original: inherited
                .filter(|it| found.mode == Mode::Monitor || it.before_handover.is_some()),
            record,
            claimed: false,
            country_set: false,
            backoff: Backoff::default(),
            refusal: None,
            first_reading,
            found,
            _lock: lock,
        })
    }

    /// The interface now. It is missing if its name has passed to another adapter.
    pub fn look(&self) -> Result<Interface, Fault> {
        match self.kernel.interface(&self.found.name) {
            Ok(now) if now.wdev == self.found.wdev => Ok(now),
            Ok(_) | Err(Fault::NotWireless(_)) => Err(Fault::Missing(self.found.name.clone())),
            Err(fault) => Err(fault),
        }
    }

    /// Takes the interface, and asks the kernel for `country` if one is given.
    pub fn claim(&mut self, force: bool, country: Option<&str>) -> Result<Claim, Fault> {
        let name = self.found.name.clone();
        if self.wiphy.lacks_monitor {
            return Err(Fault::NoMonitorMode(name));
        }
        self.take_back()
            .map_err(refused(&name, "end the handover"))?;
        let now = self.examine()?;
        if !force {
            now.unused()?;
        }
        if self.backoff.lasts(Instant::now()) {
            self.kernel.unshared(&now)?;
            return Err(self.refusal.clone().unwrap_or(Fault::Disturbed(name)));
        }
        self.remember(&now)
            .map_err(refused(&name, "read the addresses and routes"))?;
        let entered = self.enter_monitor_mode(&now);
        self.refusal = entered.err().map(refused(&name, "enter monitor mode"));
        if let Some(fault) = &self.refusal {
            // Trying again at once would make the interface flap.
            self.backoff.begin(Instant::now());
            return Err(fault.clone());
        }
        self.claimed = true;
        self.raise_mtu();
        if let Some(country) = country.filter(|_| !self.country_set) {
            self.check()?;
            (self.set_country(country)).map_err(refused(&name, "set the country"))?;
        }
        // Any sooner, our own changes would be announced, and keep us silent until we had looked
        // again. This check, and the rules that are read next, cover all that came before.
        let changes = changes::watch(self.kernel.domain.events);
        let changes = changes.map_err(refused(&name, "watch for changes"))?;
        self.check()?;
        let port = PacketPort::open(&now).map_err(refused(&name, "open a packet socket"))?;
        Ok(Claim {
            adapter: phy::Adapter {
                name,
                driver: now.driver(),
                silent_rules: self.wiphy.self_managed,
                abilities: Some(self.wiphy.abilities(now.mac)),
            },
            mac: now.mac,
            port: Box::new(port),
            changes,
        })
    }

    pub fn check(&mut self) -> Result<(), Fault> {
        let now = self.examine()?;
        self.kernel.unshared(&now)?;
        match self.claimed || self.is_handed_over() {
            true => self.raise_mtu(),
            false => return Err(Fault::Disturbed(self.found.name.clone())),
        }
        Ok(())
    }

    pub fn regulatory(&mut self, country: Option<&str>) -> Result<Regulatory, Fault> {
        let wiphy = match self.first_reading.take() {
            Some((wiphy, rules)) if changes::is_quiet(&rules) => wiphy,
            _ => self.kernel.wiphy(&self.found)?,
        };
        Ok(self.kernel.rules_of(&self.found, wiphy, country))
    }

    pub fn tune(&mut self, channel: Mhz) -> Result<(), Fault> {
        let tuned = self.kernel.nl80211.tune(self.found.index, channel.into());
        tuned.or_else(|error| {
            // EBUSY alone does not tell a rival from rfkill.
            self.check()?;
            Err(refused(&self.found.name, &format!("tune to {channel}"))(
                error,
            ))
        })
    }

    pub fn tuned(&self) -> Result<Option<Mhz>, Fault> {
        let now = self.kernel.nl80211.interface(self.found.index);
        let now = now.map_err(refused(&self.found.name, "read the channel"))?;
        Ok(now.tuning.and_then(|now| now.mhz.try_into().ok()).map(Mhz))
    }

    pub fn survey(&mut self) -> Result<Dump, Fault> {
        let dump = self.kernel.nl80211.survey(self.found.index);
        if dump == Dump::Failed {
            self.check()?;
        }
        Ok(dump)
    }

    pub fn hand_over(&mut self, terms: &Terms) -> Result<Box<dyn Port>, String> {
        let now = self.look().map_err(|fault| fault.to_string())?;
        let original = self.original.as_mut().ok_or("the radio is not ours")?;
        original.before_handover = Some(wifi_link::ipv6_settings_to_change(&now.name));
        self.save();
        self.claimed = false;
        let failed = |action| move |error| format!("could not {action}: {error}");
        (self.set_mode(&now, Mode::Station, false)).map_err(failed("leave monitor mode"))?;
        self.wifi = Some(WifiLink::start(&now, terms)?);
        let port =
            EthernetPort::open(&now, terms.peer_mac).map_err(failed("open a packet socket"))?;
        Ok(Box::new(port))
    }

    pub fn watch(&mut self, route: bool) -> Result<Option<Association>, String> {
        let wifi = self.wifi.as_mut().ok_or("the radio is not handed over")?;
        wifi.watch(&self.kernel, route)
    }

    fn is_handed_over(&self) -> bool {
        (self.original.as_ref()).is_some_and(|original| original.before_handover.is_some())
    }

    /// Ends a handover, ours or a killed run's, and leaves the interface down.
    fn take_back(&mut self) -> io::Result<()> {
        let is_ours = self.wifi.take().is_some();
        let Some(saved) = (self.original.as_mut()).and_then(|it| it.before_handover.take()) else {
            return Ok(());
        };
        let Some(now) = self.find_again()? else {
            return Ok(());
        };
        if is_ours || !now.connected {
            self.kernel.route.set_up(now.index, false)?;
            // The record counts only while it is a monitor, or marked as handed over.
            self.set_mode(&now, Mode::Monitor, false)?;
        }
        wifi_link::restore_ipv6_settings(&now.name, &saved)?;
        self.save();
        Ok(())
    }

    /// The interface, under whatever name it has now.
    fn find_again(&self) -> io::Result<Option<Interface>> {
        let all = self.kernel.interfaces(Some(self.found.wiphy))?;
        Ok(all.into_iter().find(|now| now.wdev == self.found.wdev))
    }

    pub fn restore(&mut self) -> Result<(), Fault> {
        let interface = self.found.name.clone();
        if let Err(error) = self.take_back() {
            tracing::warn!("could not end the handover on {interface}: {error}");
        }
        let restored = self
            .original
            .as_ref()
            .map(|original| self.put_back(original));
        let lost = match restored
            .transpose()
            .map_err(refused(&interface, "restore the mode"))
        {
            Ok(lost) => lost.unwrap_or_default(),
            Err(Fault::Missing(_)) => Vec::new(),
            Err(fault) => return Err(fault),
        };
        self.original = None;
        self.record.iter().for_each(Record::remove);
        match lost.is_empty() {
            true => Ok(()),
            false => Err(Fault::Lost {
                interface,
                lost: lost.join(", "),
            }),
        }
    }

    /// Looks for what keeps us off the radio, and notices if the interface was taken from us.
    fn examine(&mut self) -> Result<Interface, Fault> {
        let now = self.look()?;
        let unblocked = now.unblocked();
        if self.claimed && !(now.up && now.mode == Mode::Monitor) {
            self.claimed = false;
            if unblocked.is_ok() {
                self.backoff.begin(Instant::now());
            }
        }
        unblocked?;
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
        if let Some((record, original)) = self.record.as_ref().zip(self.original.clone())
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

    /// Returns what could not be put back.
    fn put_back(&self, original: &Original) -> io::Result<Vec<String>> {
        // A connection that someone has made since is theirs.
        let Some(now) = &self.find_again()?.filter(|now| !now.connected) else {
            return Ok(Vec::new());
        };
        let route = &self.kernel.route;
        if let Some(tuning) = original.tuning {
            // The rules may have changed since, or a rival may hold the channel.
            let _ = self.kernel.nl80211.tune(now.index, tuning);
        }
        self.set_mode(now, original.mode(), original.four_address)?;
        let rejoined =
            original.master.is_none() || route.set_master(now.index, original.master).is_ok();
        match route.set_up(now.index, original.up) {
            // rfkill would have taken it down without us.
            Err(error) if error.raw_os_error() != Some(libc::ERFKILL) => return Err(error),
            _ => {}
        }
        let mut lost = original.ip.put_back(route, now.index);
        let unset = |&mtu: &u32| route.set_mtu(now.index, mtu).is_err();
        lost.extend(
            original
                .mtu
                .filter(unset)
                .map(|mtu| format!("its MTU of {mtu}")),
        );
        lost.extend((!rejoined).then(|| "its place in its bridge".into()));
        Ok(lost)
    }
}

fn warn_unrecorded(name: &str, error: &io::Error) {
    tracing::warn!(
        "cannot record the mode of {name}, so it stays a monitor if we are killed: {error}"
    );
}
