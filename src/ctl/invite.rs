//! `isacctl invite`.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;

use super::output::Unwritable;
use super::{Outcome, join_command, key_words, setup};
use crate::config::{self, Flags, SERVICE_SETTINGS};

#[derive(clap::Args)]
#[command(
    after_help = "The words go to standard output, and all else to standard error. They are the \
                  network key: whoever has them can join the network and read its traffic."
)]
pub struct Args {
    /// The settings file that names the key
    #[arg(long, value_name = "FILE", default_value = SERVICE_SETTINGS)]
    config: PathBuf,
    /// Print the words of this key instead, which is to replace the network's
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

pub fn run(args: Args) -> Outcome {
    let settings = config::load_without_environment(&Flags {
        config: Some(args.config),
        ..Flags::default()
    })?;
    let keyless = "this node has no key yet; run `sudo isacctl setup`, or set key-file";
    let key = match &args.key_file {
        Some(path) => setup::read_offered(path)?,
        None => config::read_key(settings.key_file.as_deref().ok_or(keyless)?)?,
    };
    let words = key_words::encode(&key);
    if args.key_file.is_some() {
        note!("On each machine, run");
        note!("  {}", join_command::WITH_ANOTHER_KEY);
    } else {
        note!("On the other machine, run");
        note!("  {}", join_command::of(&settings));
    }
    note!(
        "and type these {} words on one line. Whoever has them can join, and read the traffic.",
        key_words::split(&words).count()
    );
    note!("");
    print_unbuffered(&words)?;
    note!("");
    note!(
        "Setup should then show the key id {}.",
        key_words::fingerprint(&key)
    );
    if let Some(size) = settings.group_size {
        note!(
            "This node stops searching once its group has {size} nodes. \
             For more, run `sudo isacctl setup --group-size N` here."
        );
    }
    Ok(())
}

/// The buffer of standard output is never wiped.
fn print_unbuffered(text: &str) -> Result<(), Unwritable> {
    let mut output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    Ok(output.write_all(text.as_bytes())?)
}
