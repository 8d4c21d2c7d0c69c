//! Files of trial records: one JSON object a line, only ever added to.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::words::count;
use crate::trial::{RECORD_VERSION, Record};

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// Far more than any record takes.
const LINE_BYTES: u64 = 1 << 20;
/// The most lines of one file that get a warning each.
const WARNINGS: u64 = 5;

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
        if !metadata.is_file() || metadata.len() > 0 && !holds_records(path) {
            return Err(format!(
                "{shown} is not a file of trial records; give --out another file"
            ));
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
    pub fn append(&mut self, record: &Record) -> Result<(), String> {
        self.write(record).map_err(|error| {
            let path = self.path.display();
            format!("cannot write {path}: {error}; the earlier records are safe, so make room and start again")
        })
    }

    fn write(&mut self, record: &Record) -> io::Result<()> {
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

/// Whether a file begins as records do. After a power cut, that may be with zeros.
pub fn holds_records(path: &Path) -> bool {
    let mut head = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut head));
    }
    let head = head.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&head);
    let first = head.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let torn = !first.is_empty() && br#"{"version":"#.starts_with(first);
    let ours = first.starts_with(b"{") && first.windows(9).any(|word| word == br#""version""#);
    torn || ours || !first.is_empty() && first.iter().all(|&byte| byte == 0)
}

/// Every record of these files, once each, with a warning for whatever is skipped.
pub fn read(paths: &[PathBuf]) -> Result<Vec<Record>, String> {
    let mut records = Vec::new();
    for path in paths {
        read_file(path, &mut records).map_err(|error| {
            let path = path.display();
            format!("cannot read {path}: {error}; name a file that `isacctl trial` wrote")
        })?;
    }
    let (all, mut seen) = (records.len(), HashSet::new());
    records.retain(|record| seen.insert(record.id));
    if records.len() < all {
        let copies = count((all - records.len()) as u64, "run");
        note!("warning: skipped {copies} given more than once");
    }
    Ok(records)
}

fn read_file(path: &Path, records: &mut Vec<Record>) -> io::Result<()> {
    let mut reader = BufReader::new(File::open(path)?);
    let (mut line, mut skipped) = (Vec::new(), 0);
    for number in 1.. {
        line.clear();
        match reader
            .by_ref()
            .take(LINE_BYTES)
            .read_until(b'\n', &mut line)? as u64
        {
            0 => break,
            LINE_BYTES if !line.ends_with(b"\n") => drop(reader.skip_until(b'\n')?),
            _ => {}
        }
        let text = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&line);
        match parse(text) {
            Ok(record) => records.push(record),
            Err(_) if text.trim_ascii().is_empty() => {}
            Err(why) => {
                skipped += 1;
                if skipped <= WARNINGS {
                    note!("warning: skipped {}:{number}: {why}", path.display());
                }
            }
        }
    }
    if skipped > WARNINGS {
        let more = count(skipped - WARNINGS, "more line");
        note!("warning: skipped {more} of {}", path.display());
    }
    Ok(())
}

fn parse(line: &[u8]) -> Result<Record, String> {
    #[derive(Deserialize)]
    struct Head {
        version: u32,
    }
    let explain = |error: serde_json::Error| match error.is_data() {
        true => format!("not a trial record ({error})"),
        false => "the line is torn, as after a power cut, or is not JSON".to_owned(),
    };
    let Head { version } = serde_json::from_slice(line).map_err(explain)?;
    if version != RECORD_VERSION {
        return Err(format!(
            "it has format version {version}, and we read {RECORD_VERSION}; use a newer isacctl"
        ));
    }
    let record: Record = serde_json::from_slice(line).map_err(explain)?;
    match record.impossible_field() {
        Some(field) => Err(format!("its {field} is impossible")),
        None => Ok(record),
    }
}
