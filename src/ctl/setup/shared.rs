//! The settings without which a node cannot meet the others. `isacctl invite` names their flags.

use super::settings_file::SettingsFile;
use crate::config::{Flags, Settings};
use crate::ctl::Outcome;

#[derive(clap::Args)]
pub struct Shared {
    /// The network's name, the same on all nodes [default: isac, at first]
    #[arg(long, value_name = "NAME", conflicts_with = "undo")]
    network: Option<String>,
    /// Milliseconds on each channel, the same on all nodes [default: 300, at first]
    #[arg(long, value_name = "N", conflicts_with = "undo")]
    slot_ms: Option<String>,
    /// The channels that all nodes share, for schedules that need such a list
    #[arg(long, value_name = "LIST", conflicts_with = "undo")]
    shared_channels: Option<String>,
}

impl Shared {
    pub fn flags(&self) -> Flags {
        Flags {
            network: self.network.clone(),
            slot_ms: self.slot_ms.clone(),
            shared_channels: self.shared_channels.clone(),
            ..Flags::default()
        }
    }

    /// Writes those that were given, in the form that `checked` has them in.
    pub fn write(&self, checked: &Settings, file: &mut SettingsFile) -> Outcome {
        if self.network.is_some() {
            file.set("network", checked.network.as_str())?;
        }
        if self.slot_ms.is_some() {
            file.set("slot-ms", i64::from(checked.slot_ms))?;
        }
        if let (Some(_), Some(channels)) = (&self.shared_channels, &checked.shared_channels) {
            file.set("shared-channels", channels.to_string())?;
        }
        Ok(())
    }
}
