//! `isacctl keygen`.

use std::io;
use std::path::PathBuf;

use rustix::rand::{GetRandomFlags, getrandom};
use zeroize::Zeroizing;

use super::Outcome;
use crate::config;
use crate::frame::Key;

#[derive(clap::Args)]
pub struct Args {
    /// Where to write the key; an existing file is never overwritten
    file: PathBuf,
}

pub fn run(args: &Args) -> Outcome {
    // The fault is not in any settings, so it does not get their exit code.
    config::write_key(&args.file, &generate()?).map_err(|error| error.to_string())?;
    say!("Wrote a new key to {}.", args.file.display())?;
    Ok(say!(
        "Copy it to every node of the network, and name it there in the key-file setting."
    )?)
}

/// A new key from the kernel's generator.
pub fn generate() -> io::Result<Key> {
    let mut bytes = Zeroizing::new([0; 32]);
    // Up to 256 bytes always come whole: getrandom(2).
    rustix::io::retry_on_intr(|| getrandom(&mut *bytes, GetRandomFlags::empty()))?;
    Ok(Key::new(*bytes))
}
