//! `isacctl check-config`.

use std::path::PathBuf;

use serde_json::Value;

use super::{Outcome, output};
use crate::config::{self, Flags, Settings};

#[derive(clap::Args)]
pub struct Args {
    /// The settings file
    file: PathBuf,
    /// Print every setting in effect as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    let settings = config::load(&Flags {
        config: Some(args.file),
        ..Flags::default()
    })?;
    settings
        .key_file
        .as_deref()
        .map(config::read_key)
        .transpose()?;
    for warning in warnings(&settings) {
        note!("isacctl: warning: {warning}");
    }
    if args.json {
        return Ok(output::json(&settings)?);
    }
    let changes = changes("", &as_typed(&settings)?, &as_typed(&Settings::default())?);
    if changes.is_empty() {
        return Ok(say!("The settings are valid, and all at their defaults.")?);
    }
    say!("The settings are valid. These differ from the defaults:")?;
    Ok(changes.iter().try_for_each(|change| say!("  {change}"))?)
}

/// What is allowed, but probably not meant.
fn warnings(settings: &Settings) -> Vec<String> {
    let mut warnings = config::misspelt_variables();
    if settings.interface.is_none() && settings.air.is_none() {
        warnings.push("no interface is set, so the daemon will touch no radio".into());
    }
    if settings.ip.ipv4.is_some() && settings.key_file.is_none() {
        warnings.push("ip.ipv4 has no effect without key-file; see `isacctl keygen`".into());
    }
    warnings
}

/// The settings with their channel lists as people write them.
fn as_typed(settings: &Settings) -> serde_json::Result<Value> {
    let mut value = serde_json::to_value(settings)?;
    for (name, set) in [
        ("channels", &settings.channels),
        ("shared-channels", &settings.shared_channels),
    ] {
        value[name] = set.as_ref().map(ToString::to_string).into();
    }
    Ok(value)
}

fn changes(name: &str, value: &Value, default: &Value) -> Vec<String> {
    match value {
        Value::Object(section) => section
            .iter()
            .flat_map(|(key, value)| changes(&format!("{name}.{key}"), value, &default[key]))
            .collect(),
        value if value == default => Vec::new(),
        value => vec![format!("{} = {value}", name.trim_start_matches('.'))],
    }
}
