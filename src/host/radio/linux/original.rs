//! How an interface was before we changed it, kept on disk in case we are killed.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::reply::Tuning;
use super::{Interface, Mode};
use crate::host::ip_config::IpConfig;
use crate::input;
use crate::logic::sensing::TxPower;

const VERSION: u32 = 1;

/// What `restore` puts back.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Original {
    /// nl80211's number for the interface type.
    mode: u32,
    pub up: bool,
    /// The channel, if it was a monitor.
    pub tuning: Option<Tuning>,
    #[serde(default)]
    pub four_address: bool,
    /// The index of the bridge or bond of which it was a port.
    pub master: Option<u32>,
    /// Its MTU, if we have raised that.
    pub mtu: Option<u32>,
    /// Its radio's setting, if we have capped that.
    pub tx_power: Option<TxPower>,
    #[serde(default)]
    pub ip: IpConfig,
    /// While it is handed over to wpa_supplicant: the IP settings that we changed for that.
    pub before_handover: Option<Vec<(String, String)>>,
    /// And that we gave it the qdisc that holds our filters.
    #[serde(default)]
    pub added_hooks: bool,
    /// While it is a station: it saved power before, and we have turned that off.
    #[serde(default)]
    pub power_save: bool,
}

/// The file that holds one interface's [`Original`].
pub struct Record {
    path: PathBuf,
    boot_id: String,
    wdev: u64,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    boot_id: String,
    wdev: u64,
    original: Original,
}

impl Original {
    pub fn of(interface: &Interface, ip: IpConfig) -> Self {
        Self {
            mode: interface.mode.into(),
            up: interface.up,
            tuning: (interface.tuning).filter(|_| interface.mode == Mode::Monitor),
            four_address: interface.four_address,
            master: interface.master,
            mtu: None,
            tx_power: None,
            ip,
            before_handover: None,
            added_hooks: false,
            power_save: false,
        }
    }

    pub fn end_handover(&mut self) {
        self.before_handover = None;
        self.added_hooks = false;
        self.power_save = false;
    }

    pub fn mode(&self) -> Mode {
        self.mode.into()
    }
}

impl Record {
    pub fn new(state_dir: &Path, interface: &Interface) -> io::Result<Self> {
        let boot_id = fs::read_to_string("/proc/sys/kernel/random/boot_id")?;
        Ok(Self {
            path: state_dir.join(format!("interface-{}.json", interface.name)),
            boot_id: boot_id.trim().into(),
            wdev: interface.wdev,
        })
    }

    /// What an earlier run saved about this very interface, since the machine booted.
    pub fn load(&self) -> Option<Original> {
        let stored: Stored = serde_json::from_slice(&input::read(&self.path).ok()?).ok()?;
        (stored.version == VERSION && stored.boot_id == self.boot_id && stored.wdev == self.wdev)
            .then_some(stored.original)
    }

    /// There is no sync, as a power cut voids the record anyway.
    pub fn save(&self, original: Original) -> io::Result<()> {
        let stored = Stored {
            version: VERSION,
            boot_id: self.boot_id.clone(),
            wdev: self.wdev,
            original,
        };
        self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let draft = self.path.with_extension("new");
        fs::write(&draft, serde_json::to_vec(&stored)?)?;
        fs::rename(draft, &self.path)
    }

    pub fn remove(&self) {
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn managed() -> Original {
        Original {
            mode: 2,
            up: true,
            ..Original::default()
        }
    }

    fn record(folder: &Path, boot_id: &str, wdev: u64) -> Record {
        Record {
            path: folder.join("state/interface-wlan0.json"),
            boot_id: boot_id.into(),
            wdev,
        }
    }

    #[test]
    fn a_record_holds_for_one_boot_and_one_adapter() {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        record(folder, "first", 1).save(managed()).unwrap();
        assert_eq!(record(folder, "first", 1).load(), Some(managed()));
        assert_eq!(record(folder, "second", 1).load(), None);
        assert_eq!(record(folder, "first", 1 << 32 | 1).load(), None);
    }

    #[test]
    fn unknown_fields_are_skipped_but_other_versions_and_torn_files_are_not_used() {
        let folder = tempfile::tempdir().unwrap();
        let record = record(folder.path(), "b", 1);
        record.save(managed()).unwrap();
        let load = |text: &str| {
            fs::write(&record.path, text).unwrap();
            record.load()
        };
        let text = r#"{"version":1,"boot_id":"b","wdev":1,"original":{"mode":2,"up":true},"x":0}"#;
        assert_eq!(load(text), Some(managed()));
        assert_eq!(load(&text.replace(r#"n":1"#, r#"n":2"#)), None);
        assert_eq!(load(&text[..30]), None);
    }
}
