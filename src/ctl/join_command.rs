//! The command with which another machine joins this node's network.

use crate::config::Settings;

/// For a node that has the network's other settings already.
pub const WITH_ANOTHER_KEY: &str = "sudo isacctl setup --replace-key --join";

/// The words hold the key alone, so this has the other settings that nodes should share.
pub fn of(settings: &Settings) -> String {
    let default = Settings::default();
    let universe = (settings.universe()).filter(|_| settings.schedule.needs_universe());
    let flags = [
        (settings.country.as_ref()).map(|country| format!(" --country {}", country.as_str())),
        (settings.network != default.network)
            .then(|| format!(" --network={}", quoted(&settings.network))),
        (settings.slot_ms != default.slot_ms).then(|| format!(" --slot-ms {}", settings.slot_ms)),
        (settings.schedule != default.schedule)
            .then(|| format!(" --schedule {}", settings.schedule)),
        universe.map(|channels| format!(" --shared-channels {channels}")),
        settings.handover.then(|| " --handover".into()),
    ];
    let flags = String::from_iter(flags.into_iter().flatten());
    format!("sudo isacctl setup --join{flags}")
}

/// `text` as one word of a shell's command line.
fn quoted(text: &str) -> String {
    match text
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    {
        true => text.into(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
