//! A settings file that is taken up again whenever it is saved.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

use super::Settings;
use crate::config::{self, ConfigError};

/// Why the file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum SettingsError {
    #[error("cannot watch {0} for changes: {1}; name a file that exists")]
    Watch(PathBuf, io::Error),
    #[error(transparent)]
    Content(#[from] ConfigError),
}

/// The file, with a descriptor that is readable once it may have changed.
pub struct SettingsFile {
    path: PathBuf,
    watch: OwnedFd,
    text: String,
}

impl SettingsFile {
    pub fn open(path: &Path) -> Result<(Self, Settings), SettingsError> {
        let watch = watch(path).map_err(|error| SettingsError::Watch(path.into(), error))?;
        let mut file = Self {
            path: path.into(),
            watch,
            text: String::new(),
        };
        let settings = file.reread()?.unwrap_or_default();
        Ok((file, settings))
    }

    /// The new settings, if the text has changed.
    pub(super) fn reread(&mut self) -> Result<Option<Settings>, SettingsError> {
        while rustix::io::read(&self.watch, &mut [0; 4096]).is_ok() {}
        let (text, _) = config::read_text(&self.path, "check the path of the air's settings")?;
        if *text == self.text {
            return Ok(None);
        }
        self.text = text.to_string();
        let cure = "docs/virtual-air.md lists the settings";
        Ok(Some(config::parse_toml(&self.path, &self.text, cure)?))
    }
}

impl AsFd for SettingsFile {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.watch.as_fd()
    }
}

/// Watches the folder, as editors save by putting a new file in the old one's place.
fn watch(path: &Path) -> io::Result<OwnedFd> {
    let path = path.canonicalize()?;
    let watch = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?;
    let saved = WatchFlags::CLOSE_WRITE | WatchFlags::MOVED_TO;
    inotify::add_watch(&watch, path.parent().unwrap_or(&path), saved)?;
    Ok(watch)
}
