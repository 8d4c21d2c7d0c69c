//! `isacctl keygen`.

use std::io;
use std::path::PathBuf;

use zeroize::Zeroizing;

use super::Outcome;
use crate::config;
use crate::host::sys;
use crate::logic::frame::Key;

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

/// A new key from the kernel's generator, which `isacctl invite` can give as 12 words.
pub fn generate() -> io::Result<Key> {
    Ok(Key::from_seed(&Zeroizing::new(sys::random()?)))
}
