//! The files that results are written to.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Error;
use crate::exec::Source;

/// A file that keeps what it held until there is something to replace that with.
pub struct Output {
    path: PathBuf,
    file: File,
    is_new: bool,
    is_written: bool,
}

/// The files of those schedules that are programs.
pub fn programs(sources: &[Source]) -> impl Iterator<Item = &Path> {
    (sources.iter().filter_map(Source::program)).map(|program| program.path())
}

/// Opens the files that were asked for. Call it before the runs, so that no wrong name wastes them.
/// None may be another of them, or one of the command's `inputs`.
pub fn open<'a, const N: usize>(
    paths: [&Option<PathBuf>; N],
    inputs: impl Iterator<Item = &'a Path>,
) -> Result<[Option<Output>; N], Error> {
    let identity = |path: &Path| {
        let file = fs::metadata(path).ok().filter(|file| file.is_file())?;
        Some((file.dev(), file.ino()))
    };
    let mut taken = Vec::from_iter(inputs.filter_map(identity));
    let mut outputs = [const { None }; N];
    for (output, path) in outputs.iter_mut().zip(paths) {
        let Some(path) = path else { continue };
        if identity(path).is_some_and(|file| taken.contains(&file)) {
            return Err(Error::Flags(format!(
                "{path:?} is named twice; give each file its own name"
            )));
        }
        *output = Some(Output::open(path).map_err(|error| Error::File(path.clone(), error))?);
        taken.extend(identity(path));
    }
    Ok(outputs)
}

impl Output {
    /// Adds lines of CSV, under a header if they are the first.
    pub fn add_rows(&mut self, rows: impl IntoIterator<Item: Serialize>) -> Result<(), Error> {
        let mut sheet = csv::WriterBuilder::new()
            .has_headers(!self.is_written)
            .from_writer(Vec::new());
        let written = rows.into_iter().try_for_each(|row| sheet.serialize(row));
        let bytes = sheet.into_inner().map_err(|error| error.into_error());
        self.add(written.map_err(io::Error::from).and(bytes))
    }

    pub fn add(&mut self, bytes: io::Result<Vec<u8>>) -> Result<(), Error> {
        let written = bytes.and_then(|bytes| {
            if !std::mem::replace(&mut self.is_written, true) && self.file.metadata()?.is_file() {
                self.file.set_len(0)?;
            }
            self.file.write_all(&bytes)
        });
        written.map_err(|error| Error::File(self.path.clone(), error))
    }

    fn open(path: &Path) -> io::Result<Self> {
        Ok(Self {
            path: path.to_owned(),
            is_new: path.symlink_metadata().is_err(),
            file: File::options().append(true).create(true).open(path)?,
            is_written: false,
        })
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        if self.is_new && !self.is_written {
            let _ = fs::remove_file(&self.path);
        }
    }
}
