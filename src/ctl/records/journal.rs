//! Writing records: one JSON object a line, only ever added to.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::objects::{BYTE_ORDER_MARK, OBJECT_BYTES, Objects};
use crate::input;

/// A file that one trial is adding to.
pub struct Journal {
    file: File,
    path: PathBuf,
    /// It did not exist before.
    new: bool,
}

impl Journal {
    pub fn open(path: &Path) -> Result<Self, String> {
        let shown = path.display();
        let unusable = |error| format!("cannot write {shown}: {error}; give --out another file");
        let new = path.symlink_metadata().is_err();
        let mut options = File::options();
        let file = options.read(true).append(true).create(true).open(path);
        let file = file.map_err(unusable)?;
        let metadata = file.metadata().map_err(unusable)?;
        if !metadata.is_file() || metadata.len() > 0 && !is_journal(path) {
            return Err(match holds_records(path) {
                true => format!(
                    "{shown} was saved in another form than UTF-8 with one record a line; give --out another file, and name both to `isacctl report`"
                ),
                false => format!("{shown} is not a file of trial records; give --out another file"),
            });
        }
        // Some file systems have no locks, and appending is safe enough there.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(format!(
                "another trial is writing {shown}; give --out another file"
            ));
        }
        // A new name outlives a power cut only once its folder is synced, where that can be done.
        let folder = path.parent().map(|folder| Path::new(".").join(folder));
        let _ = folder.map(|folder| File::open(folder).and_then(|folder| folder.sync_all()));
        let path = path.to_owned();
        Ok(Self { file, path, new })
    }

    /// Returns once the record is on the disk.
    pub fn append(&mut self, record: &impl Serialize) -> Result<(), String> {
        self.write(record).map_err(|error| {
            let path = self.path.display();
            format!("cannot write {path}: {error}; the earlier records are safe, so make room and start again")
        })
    }

    fn write(&mut self, record: &impl Serialize) -> io::Result<()> {
        let mut last = [b'\n'];
        if let Some(offset) = self.file.metadata()?.len().checked_sub(1) {
            self.file.read_exact_at(&mut last, offset)?;
        }
        // A torn line is ended and left as it is, so that it takes no other with it.
        let mut line = Vec::from_iter((last != [b'\n']).then_some(b'\n'));
        serde_json::to_writer(&mut line, record)?;
        line.push(b'\n');
        self.file.write_all(&line)?;
        self.file.sync_data()
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        if self.new && self.file.metadata().is_ok_and(|file| file.len() == 0) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Whether a file begins with records, in any form that we read.
pub fn holds_records(path: &Path) -> bool {
    let has_version = |text: Vec<u8>| text.windows(9).any(|word| word == br#""version""#);
    let first = || Objects::new(&head(path)[..]).ok()?.next().ok()??.text;
    is_journal(path) || first().is_some_and(has_version)
}

/// The start of a regular file, with room for a record in its longest form.
fn head(path: &Path) -> Vec<u8> {
    let mut head = Vec::new();
    if path.is_file() {
        let _ = input::open(path)
            .and_then(|file| file.take(OBJECT_BYTES as u64).read_to_end(&mut head));
    }
    head
}

/// Whether a file begins as a journal does. After a power cut, that may be with zeros.
fn is_journal(path: &Path) -> bool {
    let head = head(path);
    let head = head.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&head);
    let first = head.split(|&byte| byte == b'\n').next().unwrap_or_default();
    // A lone brace is a torn record, unless an indented field follows it.
    let torn = !first.is_empty() && br#"{"version":"#.starts_with(first);
    let indented = head.starts_with(b"{\n ") || head.starts_with(b"{\n\t");
    let ours = first.starts_with(b"{") && first.windows(9).any(|word| word == br#""version""#);
    torn && !indented || ours || !first.is_empty() && first.iter().all(|&byte| byte == 0)
}
