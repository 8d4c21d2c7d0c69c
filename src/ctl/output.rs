//! Writing to the terminal. Text from the daemon, the air or a file stays text, and a closed pipe
//! is an error to return, where `println!` would panic.

use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{process, thread};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde::Serialize;

use crate::host::sys;
use crate::logic::text::{plain, steers};

/// How a command ends. An error's text gives the cause and the cure.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Prints one line on standard output, and returns `Result<(), Unwritable>`.
macro_rules! say {
    ($($format:tt)*) => { $crate::ctl::output::line(&format!($($format)*)) };
}

/// Prints one line on standard error, if it can.
macro_rules! note {
    ($($format:tt)*) => { $crate::ctl::output::error_line(&format!($($format)*)) };
}

static OUTLIVES_THE_READER: AtomicBool = AtomicBool::new(false);

/// Standard output failed.
#[derive(Debug, thiserror::Error)]
#[error("cannot write the output: {0}")]
pub struct Unwritable(#[from] io::Error);

impl Unwritable {
    pub fn is_closed_pipe(&self) -> bool {
        self.0.kind() == io::ErrorKind::BrokenPipe
    }
}

pub fn line(text: &str) -> Result<(), Unwritable> {
    match writeln!(io::stdout(), "{}", plain(text).trim_end()) {
        Err(error) if !OUTLIVES_THE_READER.load(Relaxed) => Err(error.into()),
        _ => Ok(()),
    }
}

pub fn error_line(text: &str) {
    let _ = writeln!(io::stderr(), "{}", plain(text));
}

/// Lets a command finish work that must not be left half done. From now on, neither a terminal that
/// hangs up nor a pipe that closes ends it, and lines that cannot be written are dropped.
pub fn outlive_the_reader() {
    sys::ignore_hangups();
    OUTLIVES_THE_READER.store(true, Relaxed);
}

/// Ends the process once nothing reads its standard output. A command that waits for something to
/// print would otherwise learn of that only at its next line, which may never come.
pub fn end_with_the_reader() {
    thread::spawn(|| {
        if loses_its_reader(io::stdout(), None) {
            process::exit(0);
        }
    });
}

/// Whether the other end of a pipe, a socket or a terminal is closed, or closes within `limit`.
pub fn loses_its_reader(output: impl AsFd, limit: Option<&Timespec>) -> bool {
    // With no event asked for, only an error or a hang-up is reported.
    let mut watched = [PollFd::new(&output, PollFlags::empty())];
    rustix::io::retry_on_intr(|| poll(&mut watched, limit)) == Ok(1)
}

/// Prints a value as one line of JSON.
pub fn json(value: &impl Serialize) -> Result<(), Unwritable> {
    line(&escaped(
        &serde_json::to_string(value).map_err(io::Error::from)?,
    ))
}

/// JSON leaves the controls above U+001F as they are. Escaping them keeps the value whole.
fn escaped(json: &str) -> String {
    let mut out = String::with_capacity(json.len());
    for c in json.chars() {
        match steers(c) {
            true => out += &format!("\\u{:04x}", u32::from(c)),
            false => out.push(c),
        }
    }
    out
}
