//! A settings file of the virtual air, as the place where a team forms.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use super::model::Member;
use crate::config;
use crate::logic::hopping::ChannelSet;
use crate::logic::medium::{Adapter, Reports, Settings};
use crate::logic::text::plain;
use crate::sim::real_time::LONGEST_MS;

pub fn read(path: &Path) -> Result<Settings, String> {
    let (text, _) = config::read_text(path, "give a settings file of `isacctl air`")
        .map_err(|error| plain(&error.to_string()))?;
    toml::from_str(&text).map_err(|error| {
        let before = &text[..error.span().map_or(0, |span| span.start)];
        let line = before.matches('\n').count() + 1;
        let message = error.message().replace('\n', " ");
        plain(&format!("{}, line {line}: {message}", path.display()))
    })
}

/// Every radio that the settings speak of, in the order of their names.
pub fn radios(air: &Settings) -> Vec<String> {
    let heard = air
        .radios
        .values()
        .flat_map(|radio| radio.hears.iter().flatten());
    let names = air.radios.keys().chain(heard).chain(air.links.radios());
    BTreeSet::from_iter(names).into_iter().cloned().collect()
}

/// The node on the radio `name`, with those of its `channels` that the air's rules allow.
pub fn member(air: &Settings, name: String, channels: &ChannelSet) -> Result<Member, String> {
    let adapter = air.adapter(&name);
    if let Some(setting) = unsimulated(&adapter) {
        return Err(format!(
            "radio {name:?} has {setting}, which only the virtual air plays; take that out"
        ));
    }
    if adapter.hop_ms > LONGEST_MS {
        return Err(format!(
            "radio {name:?} hops too slowly; give it a hop-ms of up to {LONGEST_MS}"
        ));
    }
    let rules = air.rules.of(&adapter).channels.into_iter();
    let allowed = rules.filter_map(|(it, flags)| flags.forbids(false).is_none().then_some(it));
    let allowed = channels.intersection(&allowed.collect());
    if allowed.is_empty() {
        return Err(format!(
            "the air's rules allow none of {channels}; change --channels, or the file's [rules]"
        ));
    }
    Ok(Member {
        managed: adapter.home.is_some() || adapter.lacks_monitor,
        radio: Some(name),
        ..Member::new(allowed, Duration::from_millis(adapter.hop_ms.into()))
    })
}

/// A setting that acts between the air's socket and a daemon, where a simulation has nothing.
fn unsimulated(adapter: &Adapter) -> Option<&'static str> {
    let settings = [
        (adapter.unplugged, "unplugged"),
        (adapter.rfkill, "rfkill"),
        (adapter.rival.is_some(), "rival"),
        (adapter.hops_fail, "hops-fail"),
        (adapter.eagain, "eagain"),
        (adapter.reports != Reports::Asked, "reports"),
        (adapter.survey_ms > 0, "survey-ms"),
    ];
    (settings.into_iter()).find_map(|(is_set, name)| is_set.then_some(name))
}
