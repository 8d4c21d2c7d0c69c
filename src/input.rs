//! Reading a file that is not the kernel's. Its path may lead to a pipe, a terminal or a device, so
//! nothing here waits in silence, or holds more than it was told to.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::logic::text::one_line;

/// Far more than any file that is read whole should have. The air's settings are the largest.
const LIMIT: u64 = 1 << 20;
/// How long a pipe's writer may take to come, as in `cat key >fifo &`.
const PATIENCE: Duration = Duration::from_secs(2);

/// Opens a file of any length, to be read piece by piece. It waits for a pipe's writer, and says so.
pub fn open(path: &Path) -> io::Result<File> {
    let file = open_at_once(path)?;
    if !is_ready(&file, Some(PATIENCE))? {
        announce_wait(path);
        is_ready(&file, None)?;
    }
    rustix::io::ioctl_fionbio(&file, false)?;
    Ok(file)
}

/// The whole of a small file.
pub fn read(path: impl AsRef<Path>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    read_into(path.as_ref(), &mut bytes)?;
    Ok(bytes)
}

/// The same as text.
pub fn read_to_string(path: impl AsRef<Path>) -> io::Result<String> {
    String::from_utf8(read(path)?).map_err(io::Error::other)
}

/// The same into an empty buffer of the caller's, who may have to wipe it.
pub fn read_into(path: &Path, bytes: &mut Vec<u8>) -> io::Result<Metadata> {
    let file = open_at_once(path)?;
    let mut rest = (&file).take(LIMIT + 1);
    let mut patience = Some(PATIENCE);
    loop {
        let was_ready = is_ready(&file, patience)?;
        match rest.read_to_end(bytes) {
            Ok(_) if rest.limit() == 0 => {
                let message = format!("it is larger than {} MiB", LIMIT >> 20);
                return Err(io::Error::new(ErrorKind::FileTooLarge, message));
            }
            // A pipe that has never had a writer is not ready, and yet reads as empty.
            Ok(_) if !was_ready && bytes.is_empty() => {
                return Err(io::Error::other("it is a pipe that no program writes to"));
            }
            Ok(_) => return file.metadata(),
            Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
            Err(_) if was_ready => {}
            Err(_) => {
                announce_wait(path);
                patience = None;
            }
        }
    }
}

/// A plain open of a pipe would wait for a writer.
fn open_at_once(path: &Path) -> io::Result<File> {
    let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
    File::options().read(true).custom_flags(flags).open(path)
}

fn is_ready(file: &File, patience: Option<Duration>) -> io::Result<bool> {
    let limit = patience.and_then(|span| Timespec::try_from(span).ok());
    let mut watched = [PollFd::new(file, PollFlags::IN)];
    Ok(rustix::io::retry_on_intr(|| poll(&mut watched, limit.as_ref()))? > 0)
}

fn announce_wait(path: &Path) {
    let path = one_line(path.display());
    let line = format!("waiting for input from {path}, which is a pipe or a terminal\n");
    let _ = io::stderr().write_all(line.as_bytes());
}
