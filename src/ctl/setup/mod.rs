//! `isacctl setup`: from an installed package to a running node, and back.

mod adapter;
mod arrival;
mod choice;
mod file;
mod gains;
mod join;
mod key;
mod name;
mod network_manager;
mod prompt;
mod service;
mod settings_file;
mod shared;

use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use super::{Outcome, join_command, output};
use crate::config::{Flags, SERVICE_SETTINGS, Settings};
use crate::logic::hopping::{Algorithm, Role};
use crate::logic::radio::RadioMode;
use crate::socket::{Client, State, Status};
pub use join::refuse_words_in;
use key::KeyPlan;
pub use key::read_offered;
use settings_file::SettingsFile;

/// Time for our last lines to reach a terminal at the far end of the link that is about to go.
const LAST_LINES: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    /// The Wi-Fi interface to give to the service, by name or MAC address [default: the one that it has, or else ask]
    #[arg(value_name = "IF")]
    interface: Option<String>,
    /// Take the adapter, or share it with its Wi-Fi connection [default: monitor, at first]
    #[arg(
        long,
        value_name = "monitor|managed",
        ignore_case = true,
        hide_possible_values = true,
        conflicts_with = "undo"
    )]
    mode: Option<RadioMode>,
    /// What other nodes call this one [default: the host name, with a suffix if others may have it too]
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
    /// Join a network by the words that `isacctl invite` prints there. Asks for them, or reads standard input
    #[arg(long, conflicts_with_all = ["key_file", "undo"])]
    join: bool,
    /// Join the network of this key: a copy of the first node's /etc/isac/network.key
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// Put a new key in place of this node's: that of --join or --key-file, or else a fresh one. Asks first
    #[arg(long, conflicts_with = "undo")]
    replace_key: bool,
    /// Replace the key without asking
    #[arg(long, requires = "replace_key")]
    yes: bool,
    /// The country that this machine is in, as in DE. In monitor mode, it applies to all of its radios
    #[arg(long, value_name = "CODE")]
    country: Option<String>,
    /// How many nodes you expect. A group of that size stops searching [default: none, or 2 with --handover]
    #[arg(long, value_name = "N")]
    group_size: Option<String>,
    /// How to search: sweep links in tenths of a second, where isac takes seconds [default: isac, at first]
    #[arg(
        long,
        value_name = "NAME",
        ignore_case = true,
        hide_possible_values = true
    )]
    schedule: Option<Algorithm>,
    /// A sender and a receiver have a proven worst case, even with one common channel [default: auto, at first]
    #[arg(
        long,
        value_name = "auto|sender|receiver",
        ignore_case = true,
        hide_possible_values = true
    )]
    role: Option<Role>,
    /// Hand a linked pair over to ordinary Wi-Fi, for the adapter's full speed. Both nodes need it
    #[arg(long, conflicts_with = "undo")]
    handover: bool,
    #[command(flatten)]
    shared: shared::Shared,
    /// Stop the service and give the adapter back. The key and the other settings stay
    #[arg(long, conflicts_with_all = ["interface", "name", "key_file", "country", "group_size", "schedule", "role"])]
    undo: bool,
}

pub fn run(args: Args) -> Outcome {
    if !rustix::process::geteuid().is_root() {
        return Err("setup changes this machine's settings; run it with sudo".into());
    }
    service::is_installed()?;
    if args.undo { undo() } else { set_up(args) }
}

/// Whatever can refuse comes first, so that a refusal leaves the machine as it was.
fn set_up(args: Args) -> Outcome {
    if args.replace_key && !args.yes && !prompt::is_possible() {
        let cure = "run it in one, as `ssh -t` does, or add --yes";
        return Err(format!("--replace-key asks first, and there is no terminal; {cure}").into());
    }
    let mut file = SettingsFile::open(Path::new(SERVICE_SETTINGS))?;
    let old = file.settings_with(Flags::default())?;
    // A changed setting would restart the service, and so cost `isac0` what the user has added to it.
    let keeps_adapter = args.replace_key
        && args.interface.is_none()
        && args.mode.is_none()
        && old.interface.is_some();
    let mut flags = Flags {
        interface: args.interface.or(old.interface),
        mode: args.mode,
        name: args.name,
        country: args.country,
        handover: args.handover,
        group_size: args.group_size,
        schedule: args.schedule,
        role: args.role,
        ..args.shared.flags()
    };
    let key_path = old.key_file.unwrap_or(key::DEFAULT_PATH.into());
    let mut offered_key = args.key_file;
    let mut joins = args.join;
    if flags.interface.is_none() {
        flags.interface = Some(choice::adapter(args.mode.unwrap_or(old.mode))?);
        if flags.country.is_none() && old.country.is_none() {
            flags.country = prompt::ask("Country code, as in DE [leave it as it is]")?;
        }
        if offered_key.is_none() && !joins && !key_path.exists() {
            let question =
                "`join` to type a network's words, or its key file [this is the first node]";
            offered_key = prompt::ask(question)?.map(PathBuf::from);
            joins =
                (offered_key.take_if(|it| it.as_os_str().eq_ignore_ascii_case("join"))).is_some();
        }
    }
    let mut new = file.settings_with(flags)?;
    new.group_size = new.group_size.or(args.handover.then_some(2));
    let adapter = adapter::identify(new.interface.as_deref().unwrap_or_default());
    if args.mode.is_none() && !keeps_adapter && choice::wants_to_share(&adapter.name, &new)? {
        new.mode = RadioMode::Managed;
    }
    let offered_key = match joins {
        true => Some(join::read_key()?),
        false => offered_key.as_deref().map(key::read_offered).transpose()?,
    };
    let has_others = offered_key.is_some();
    let key = KeyPlan::new(&key_path, service::group()?, offered_key, args.replace_key)?;
    if !args.yes {
        key.confirm()?;
    }
    if new.name.is_none() && new.key_file.is_none() {
        new.name = name::for_new_node()?;
    }

    if !keeps_adapter {
        file.set("interface", adapter.setting())?;
        if new.mode != old.mode {
            file.set("mode", new.mode.to_string())?;
        }
        if new.mode == RadioMode::Managed && new.idle_away_percent.is_none() {
            file.set("idle-away-percent", choice::IDLE_AWAY_PERCENT)?;
        }
    }
    if let Some(name) = &new.name {
        file.set("name", name.as_str())?;
    }
    if let Some(country) = &new.country {
        file.set("country", country.as_str())?;
    }
    if let Some(size) = new.group_size {
        file.set("group-size", size)?;
    }
    if let Some(schedule) = args.schedule {
        file.set("schedule", schedule.to_string())?;
    }
    if let Some(role) = args.role {
        file.set("role", role.to_string())?;
    }
    args.shared.write(&new, &mut file)?;
    if new.handover {
        file.set("handover", true)?;
    }
    if new.key_file.is_none() {
        file.set("key-file", key::DEFAULT_PATH)?;
        // Only for a new installation: an older one keeps the addresses that it has.
        if new.ip.ipv4.is_none() {
            file.set("ip.ipv4", "auto")?;
        }
    }

    // The user may be logged in over the very link that this is about to end.
    output::outlive_the_reader();
    let client = Client::new(&new.socket);
    let was_at_work = adapter::take(&adapter, &new, &client)?;
    // Before the key is stored, so that Ctrl-C in this pause leaves the old one.
    if key.replaces() {
        let tunnel = &new.ip.interface;
        say!("Any login over {tunnel} stops answering now, and setup finishes without it.")?;
        thread::sleep(LAST_LINES);
    }
    let changed = store(&key, file)?;
    let new_key = key.writes().then(|| key.id());
    let mut status = service::start(&client, changed || !was_at_work, new_key.as_deref())?;
    if has_others {
        status = arrival::confirm(&client, status, &key, joins)?;
    }
    if new.name.is_none() {
        status = name::settle_clash(&client, status)?;
    }
    conclude(&new, &status, &key)
}

/// Writes the key and the settings, and returns whether the settings changed. A first key comes before
/// the settings that name it, and an old one stays until nothing else can fail.
fn store(key: &KeyPlan, file: SettingsFile) -> Outcome<bool> {
    if key.replaces() {
        let changed = file.save()?;
        key.carry_out().map(|()| changed)
    } else {
        key.carry_out()?;
        file.save()
    }
}

fn conclude(settings: &Settings, status: &Status, key: &KeyPlan) -> Outcome {
    if let (State::Blocked, Some(reason), Some(cure)) = (status.state, &status.reason, &status.cure)
    {
        return Err(format!("the service is set up, but blocked: {reason}; {cure}").into());
    }
    say!(
        "The service is running as node {}, and starts at boot.",
        status.node_id.with(status.name.as_ref())
    )?;
    for warning in &status.warnings {
        let label = super::status::label(status, warning);
        say!("{label}: {}; {}", warning.message, warning.cure)?;
    }
    for line in gains::lines(settings, status) {
        say!("{line}")?;
    }
    say!("")?;
    if key.is_new() {
        say!("On each other machine, run")?;
        match key.replaces() {
            true => say!("  {}", join_command::WITH_ANOTHER_KEY)?,
            false => say!("  {}", join_command::of(settings))?,
        }
        say!("and type the words that `sudo isacctl invite` prints here.")?;
    }
    Ok(say!(
        "`isacctl wait` returns once there is a link, and `isacctl status` shows the addresses."
    )?)
}

/// The settings come last, so that the adapter is given back even if they are broken.
fn undo() -> Outcome {
    output::outlive_the_reader();
    service::disable()?;
    say!("The service is stopped, and no longer starts at boot.")?;
    if network_manager::put_back(None)? {
        say!("NetworkManager is no longer told to leave the adapter alone.")?;
    }
    let mut file = SettingsFile::open(Path::new(SERVICE_SETTINGS))?;
    let interface = file.settings_with(Flags::default())?.interface;
    if let Some(name) = interface.map(|wanted| adapter::identify(&wanted).name) {
        network_manager::mention_if_unmanaged(&name)?;
    }
    file.unset("interface")?;
    file.save()?;
    Ok(say!(
        "The key, the node id and the other settings are kept."
    )?)
}
