//! A settings file that is taken up again whenever it is saved.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::{fs, io};

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

use super::Settings;

/// Why the file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum SettingsError {
    #[error("cannot read {0}: {1}")]
    Read(PathBuf, io::Error),
    #[error("{0}: {1}")]
    Parse(PathBuf, Box<toml::de::Error>),
}

/// The file, with a descriptor that is readable once it may have changed.
pub struct SettingsFile {
    path: PathBuf,
    watch: OwnedFd,
    text: String,
}

impl SettingsFile {
    pub fn open(path: &Path) -> Result<(Self, Settings), SettingsError> {
        let watch = watch(path).map_err(|error| SettingsError::Read(path.into(), error))?;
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
        let text = fs::read_to_string(&self.path)
            .map_err(|error| SettingsError::Read(self.path.clone(), error))?;
        if text == self.text {
            return Ok(None);
        }
        self.text = text;
        toml::from_str(&self.text)
            .map(Some)
            .map_err(|error| SettingsError::Parse(self.path.clone(), error.into()))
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
