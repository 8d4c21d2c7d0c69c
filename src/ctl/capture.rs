//! `isacctl capture`.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::time::Duration;

use rustix::event::Timespec;

use super::output::loses_its_reader;
use super::words::count;
use super::{Outcome, pcap};
use crate::host::sys::HeldSignals;
use crate::socket::{CapturedFrame, Client, Feed, Request};

/// How soon a signal is noticed.
const TICK: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// The pcapng file to write
    file: PathBuf,
    /// Stop before the file passes this size: bytes, or a number with k, M or G
    #[arg(long, value_name = "SIZE", default_value = "100M", value_parser = size)]
    max_size: u64,
    /// Overwrite the file if it exists
    #[arg(long)]
    force: bool,
}

fn size(text: &str) -> Result<u64, &'static str> {
    let text = text.to_lowercase();
    let (number, unit) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let unit = ["", "k", "m", "g"]
        .iter()
        .position(|&u| u == unit.trim().trim_end_matches('b'));
    let bytes = || {
        number
            .parse::<u64>()
            .ok()?
            .checked_mul(1000_u64.pow(unit? as u32))
    };
    bytes()
        .filter(|&bytes| bytes >= 1000)
        .ok_or("use a whole size of at least 1k, as in 500k or 20M")
}

pub fn run(args: &Args, client: &Client) -> Outcome {
    // The daemon comes first, so that a refusal costs no file.
    let feed = client.follow(&Request::Capture)?;
    let path = args.file.display();
    let mut options = File::options();
    options
        .write(true)
        .create(true)
        .truncate(true)
        .create_new(!args.force);
    let file = options
        .open(&args.file)
        .map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => {
                format!("{path} exists; choose another name, or add --force")
            }
            _ => format!("cannot write {path}: {error}; choose a folder that you may write to"),
        })?;

    // Never released: a signal is the normal end of a capture, and must not end the process.
    let signals = ManuallyDrop::new(HeldSignals::hold());
    let mut recording = Recording {
        file,
        limit: args.max_size,
        bytes: 0,
        frames: 0,
        missed: 0,
    };
    note!("Capturing to {path}. Press Ctrl-C to stop.");
    let result = recording.record(feed, &signals);
    note!(
        "Saved {} in {}.",
        count(recording.frames, "frame"),
        count(recording.bytes, "byte")
    );
    if recording.missed > 0 {
        note!(
            "Missed {} that came too fast.",
            count(recording.missed, "frame")
        );
    }
    if recording.is_unread() {
        Ok(())
    } else {
        result
    }
}

struct Recording {
    file: File,
    limit: u64,
    bytes: u64,
    frames: u64,
    missed: u64,
}

impl Recording {
    fn record(&mut self, mut feed: Feed, signals: &HeldSignals) -> Outcome {
        let mut encoder = pcap::Encoder::new()?;
        self.append(&encoder.take())?;
        while !signals.arrived() && !self.is_unread() {
            let Some(captured) = feed.next::<CapturedFrame>(TICK)? else {
                continue;
            };
            encoder.add(Duration::from_micros(captured.unix_us), &captured.frame)?;
            let block = encoder.take();
            if self.bytes + block.len() as u64 > self.limit {
                note!("Reached the size limit; --max-size raises it.");
                break;
            }
            self.append(&block)?;
            self.frames += 1;
            self.missed = self.missed.saturating_add(captured.missed);
        }
        Ok(())
    }

    /// Whether the file is a pipe whose reader, such as tshark, has all that it wants.
    fn is_unread(&self) -> bool {
        loses_its_reader(&self.file, Some(&Timespec::default()))
    }

    /// Writes a whole block or none of it, so that the file is readable however the capture ends.
    fn append(&mut self, block: &[u8]) -> Result<(), String> {
        self.file.write_all(block).map_err(|error: io::Error| {
            let _ = self.file.set_len(self.bytes);
            format!("cannot write the capture: {error}; make room, or choose another disk")
        })?;
        self.bytes += block.len() as u64;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_take_decimal_units() {
        assert_eq!(
            ["1500", "2k", "3 MB", "4G"].map(size),
            [1500, 2000, 3_000_000, 4_000_000_000].map(Ok)
        );
        for text in ["", "999", "1.5M", "-1k", "2T", "99999999999999G"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
