//! `isacctl`: its commands, and their output.

#[macro_use]
mod output;

mod address;
mod air;
mod capture;
mod channels;
mod check_config;
mod decode;
mod delivery;
mod demo;
mod doctor;
mod events;
mod headline;
mod invite;
mod join_command;
mod key_words;
mod keygen;
mod manuals;
mod metrics;
mod nodes;
mod pcap;
mod records;
mod report;
mod setup;
mod status;
#[cfg(test)]
mod tests;
mod trial;
mod wait;
mod watch;
mod words;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::output::Outcome;
use crate::config::{ConfigError, DEFAULT_SOCKET, EXIT_CONFIG};
use crate::logic::text::one_line;
use crate::socket::{Client, Request};

/// Watch and steer isacd, which finds other machines over Wi-Fi with no access point
#[derive(Parser)]
#[command(name = "isacctl", version, max_term_width = 100)]
struct Arguments {
    /// The daemon's control socket [default: $ISAC_SOCKET, or /run/isac/isacd.sock]
    #[arg(long, global = true, value_name = "PATH", display_order = 100)]
    socket: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show the daemon's state, link and peers
    Status(status::Args),
    /// Wait for a link: exit with 0 once there is one, or with 1 on time-out
    Wait(wait::Args),
    /// Print the IP address of the node with a name
    Address(address::Args),
    /// Show the search, each link's quality, the routes and the events, live
    Watch,
    /// Follow the daemon's events
    Events(events::Args),
    /// Show each channel's load, and why it is in or out of the available set
    Channels(channels::Args),
    /// Search as the sender
    Connect,
    /// Drop the link, and search again
    Disconnect,
    /// List the radios, and check whether an adapter will work
    Doctor(doctor::Args),
    /// Check a settings file and its key as the daemon would
    CheckConfig(check_config::Args),
    /// Give an adapter and a key to the installed service, and start it
    Setup(setup::Args),
    /// Print the words with which another machine joins this node's network
    Invite(invite::Args),
    /// Write a new network key, readable by its owner alone
    Keygen(keygen::Args),
    /// Record our network's frames as pcapng
    Capture(capture::Args),
    /// List the frames of a pcap or pcapng file
    Decode(decode::Args),
    /// Write the man pages and shell completions of all three programs
    #[command(hide = true)]
    Manuals(manuals::Args),
    /// Part from the linked peer and meet it blind, again and again, and record each run
    Trial(trial::Args),
    /// Sum up trials in the terminal, as a web page or as CSV
    Report(report::Args),
    /// Watch two nodes hop and meet on a virtual air; needs no adapter and no root
    Demo(demo::Args),
    /// Serve a virtual air, on which daemons meet with no adapter and no root
    Air(air::Args),
}

impl Command {
    fn run(self, client: &Client) -> Outcome {
        match self {
            Self::Status(args) => status::run(&args, client),
            Self::Wait(args) => wait::run(&args, client),
            Self::Address(args) => address::run(&args, client),
            Self::Watch => watch::run(client),
            Self::Events(args) => events::run(&args, client),
            Self::Channels(args) => channels::run(&args, client),
            Self::Connect => steer(client, &Request::Connect),
            Self::Disconnect => steer(client, &Request::Disconnect),
            Self::Doctor(args) => doctor::run(&args),
            Self::CheckConfig(args) => check_config::run(args),
            Self::Setup(args) => setup::run(args),
            Self::Invite(args) => invite::run(args),
            Self::Keygen(args) => keygen::run(&args),
            Self::Capture(args) => capture::run(&args, client),
            Self::Decode(args) => decode::run(&args),
            Self::Manuals(args) => manuals::run(&args, command()),
            Self::Trial(args) => trial::run(&args, client),
            Self::Report(args) => report::run(&args),
            Self::Demo(args) => demo::run(&args),
            Self::Air(args) => air::run(&args),
        }
    }
}

/// Runs `isacctl` with this process's arguments.
pub fn main() -> ExitCode {
    if let Err(error) = setup::refuse_words_in(&Vec::from_iter(std::env::args_os().skip(1))) {
        note!("isacctl: {error}");
        return ExitCode::from(2);
    }
    let Arguments { socket, command } = Arguments::parse();
    let from_environment = || std::env::var_os("ISAC_SOCKET").filter(|path| !path.is_empty());
    let socket = socket.or_else(|| from_environment().map(PathBuf::from));
    let Err(error) = command.run(&Client::new(socket.unwrap_or(DEFAULT_SOCKET.into()))) else {
        return ExitCode::SUCCESS;
    };
    // A reader such as `head` has all that it wants.
    if error
        .downcast_ref()
        .is_some_and(output::Unwritable::is_closed_pipe)
    {
        return ExitCode::SUCCESS;
    }
    note!("isacctl: {}", one_line(&error));
    ExitCode::from(if error.is::<ConfigError>() {
        EXIT_CONFIG
    } else {
        1
    })
}

/// The command line, for manuals and completions.
pub fn command() -> clap::Command {
    Arguments::command()
}

fn steer(client: &Client, request: &Request) -> Outcome {
    client.request(request)?;
    Ok(say!("Done. `isacctl wait` returns once there is a link.")?)
}
