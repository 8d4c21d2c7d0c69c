//! File, environment and flags into validated settings.
//!
//! The `config` crate layers the sources, but it rounds numbers silently and forgets lines. So
//! every value is first checked on its own, while its origin is still known.

mod error;
mod file;
mod flags;
mod ipv4;
mod key;
mod layer;
mod rules;
mod settings;
#[cfg(test)]
mod tests;
mod text;

use std::path::PathBuf;

pub use error::{ConfigError, resembles_key};
pub use file::parse as parse_toml;
pub use flags::Flags;
pub use ipv4::Ipv4Net;
pub use key::{key_file_text, read_key, write_key};
use layer::Environment;
pub use rules::spelling;
pub use settings::{DEFAULT_SOCKET, IDLE_AWAY_PERCENT, Settings};
pub use text::{read as read_text, text_of};

use error::Origin;
use layer::Layer;

/// The exit code for bad settings: `EX_CONFIG` of sysexits.h.
pub const EXIT_CONFIG: u8 = 78;

/// The file that the systemd unit names.
pub const SERVICE_SETTINGS: &str = "/etc/isac/isacd.toml";

/// The settings in effect: the defaults, then the file, the environment and the flags.
pub fn load(flags: &Flags) -> Result<Settings, ConfigError> {
    load_with(flags, &std::env::vars_os().collect())
}

/// The settings as a service would see them, which has none of this process's variables.
pub fn load_without_environment(flags: &Flags) -> Result<Settings, ConfigError> {
    load_with(flags, &Environment::new())
}

/// A warning for each environment variable that is ignored, but nearly names a setting.
pub fn misspelt_variables() -> Vec<String> {
    layer::misspelt(&std::env::vars_os().collect())
}

fn load_with(flags: &Flags, environment: &Environment) -> Result<Settings, ConfigError> {
    let named = || layer::variable(environment, "ISAC_CONFIG").map(PathBuf::from);
    let file = flags.config.clone().or_else(named);
    let layers = [
        file.as_deref()
            .map(file::read)
            .transpose()?
            .unwrap_or_default(),
        Layer::from_environment(environment)?,
        Layer::from_flags(flags)?,
    ];
    let settings = merge(&layers).map_err(|error| ConfigError::new(Origin::Merged, error))?;
    match settings.conflict() {
        None => Ok(settings),
        Some((names, message)) => {
            let origin = |name| layers.iter().rev().find_map(|layer| layer.origin(name));
            let origin = names.iter().copied().find_map(origin);
            Err(ConfigError::new(origin.unwrap_or(Origin::Merged), message))
        }
    }
}

fn merge(layers: &[Layer]) -> Result<Settings, config::ConfigError> {
    let mut builder = config::Config::builder();
    for layer in layers {
        builder = builder.add_source(layer.source()?);
    }
    builder.build()?.try_deserialize()
}
