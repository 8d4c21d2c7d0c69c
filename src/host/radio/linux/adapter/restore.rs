//! Putting an adapter back as it was: after a handover, and when we let go of it.

use std::io;

use super::Adapter;
use crate::host::radio::linux::kernel::refused;
use crate::host::radio::linux::original::{Original, Record};
use crate::host::radio::linux::{Interface, Mode};
use crate::host::splice::{self, silence};
use crate::logic::phy::RadioError;
use crate::logic::sensing::PowerCap;

impl Adapter {
    /// Ends a handover, ours or a killed run's, and leaves the interface down. What was saved is
    /// kept until all of it is back, so this can be tried again.
    pub(super) fn take_back(&mut self) -> io::Result<()> {
        let is_ours = self.wifi.take().is_some();
        let Some(original) = &self.original else {
            return Ok(());
        };
        let Some(saved) = &original.before_handover else {
            return Ok(());
        };
        if let Some(mut now) = self.find_again()? {
            splice::clear(&self.kernel.route, now.index, original.added_hooks)?;
            let is_free = is_ours || !now.connected;
            if is_free {
                self.kernel.route.set_up(now.index, false)?;
            }
            if original.power_save && (is_free || now.mode == Mode::Station) {
                self.set_mode(&now, Mode::Station, false)?;
                now.mode = Mode::Station;
                self.kernel.nl80211.set_power_save(now.index, true)?;
            }
            if is_free {
                // The record counts only while it is a monitor, or marked as handed over.
                self.set_mode(&now, Mode::Monitor, false)?;
            }
            silence::lift(&now.name, saved)?;
        }
        self.original.iter_mut().for_each(Original::end_handover);
        self.save();
        Ok(())
    }

    /// The interface, under whatever name it has now.
    fn find_again(&self) -> io::Result<Option<Interface>> {
        let all = self.kernel.interfaces(Some(self.found.wiphy))?;
        Ok(all.into_iter().find(|now| now.wdev == self.found.wdev))
    }

    pub fn restore(&mut self) -> Result<(), RadioError> {
        let interface = self.found.name.clone();
        let taken_back = self.take_back().or_else(|_| self.take_back());
        let lifted = self.lift_cap();
        let restored = self
            .original
            .as_ref()
            .map(|original| self.put_back(original));
        let mut lost = match restored
            .transpose()
            .map_err(refused(&interface, "restore the mode"))
        {
            Ok(lost) => lost.unwrap_or_default(),
            Err(RadioError::Missing(_)) => Vec::new(),
            Err(fault) => return Err(fault),
        };
        let unsettled = [
            (taken_back, "its settings from before the handover"),
            (lifted, "its transmit power"),
        ];
        if unsettled.iter().all(|(result, _)| result.is_ok()) {
            self.original = None;
            self.record.iter().for_each(Record::remove);
        }
        lost.extend(unsettled.into_iter().filter_map(|(result, what)| {
            let retry = self.record.as_ref().map(|_| "; the next run tries again");
            Some(format!(
                "{what} ({}{})",
                result.err()?,
                retry.unwrap_or_default()
            ))
        }));
        match lost.is_empty() {
            true => Ok(()),
            false => Err(RadioError::Lost {
                interface,
                lost: lost.join(", "),
            }),
        }
    }

    /// Puts the radio's own setting back. A driver that has gone, or takes none, has none of ours.
    fn lift_cap(&mut self) -> io::Result<()> {
        let (nl80211, wiphy) = (&self.kernel.nl80211, self.found.wiphy);
        if let Some(Err(error)) = self.cap.found().map(|it| nl80211.set_tx_power(wiphy, it))
            && !matches!(error.raw_os_error(), Some(libc::ENODEV | libc::EOPNOTSUPP))
        {
            return Err(error);
        }
        self.cap = PowerCap::default();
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
