//! `isacctl manuals`: man pages and shell completions for the packages, from the clap definitions.

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap_complete::Shell;

use super::Outcome;

#[derive(clap::Args)]
pub struct Args {
    /// Where to make the folders man1, man8, bash, zsh and fish
    dir: PathBuf,
}

pub fn run(args: &Args, isacctl: clap::Command) -> Outcome {
    let programs = [
        (crate::daemon::command(), "8"),
        (isacctl, "1"),
        (crate::sim::command(), "1"),
    ];
    for (command, section) in programs {
        write(&args.dir, command, section)
            .map_err(|error| format!("cannot write in {}: {error}", args.dir.display()))?;
    }
    Ok(())
}

fn write(dir: &Path, command: clap::Command, section: &str) -> io::Result<()> {
    let folder = |name: &str| {
        let folder = dir.join(name);
        fs::create_dir_all(&folder).map(|()| folder)
    };
    let name = command.get_name().to_owned();
    for (shell, file) in [
        (Shell::Bash, name.clone()),
        (Shell::Zsh, format!("_{name}")),
        (Shell::Fish, format!("{name}.fish")),
    ] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command.clone(), &name, &mut script);
        fs::write(folder(&shell.to_string())?.join(file), script)?;
    }
    let mut command = command.disable_help_subcommand(true);
    command.build();
    pages(&folder(&format!("man{section}"))?, &command, section)
}

fn pages(folder: &Path, command: &clap::Command, section: &str) -> io::Result<()> {
    let source = concat!("isac ", env!("CARGO_PKG_VERSION"));
    clap_mangen::Man::new(command.clone())
        .section(section)
        .source(source)
        .generate_to(folder)?;
    let mut shown = command
        .get_subcommands()
        .filter(|inner| !inner.is_hide_set());
    shown.try_for_each(|inner| pages(folder, inner, section))
}
