//! The settings file.

use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue, ValueDeserializer};
use toml::{Spanned, Value};

use super::error::{ConfigError, Origin, quote};
use super::layer::Layer;
use super::rules::{self, Given, PATHS, RULES, Rule};
use super::{key, text};

/// Reads and checks a file. No error shows a whole line, which might be a key.
pub fn read(path: &Path) -> Result<Layer, ConfigError> {
    let (text, _) = text::read(path, "check the path of the settings file")?;
    if key::parse(&text).is_some() {
        let message = "this is a key file, not a settings file; name it with --key-file";
        return Err(ConfigError::new(Origin::File(path.into()), message));
    }
    let file = File { path, text: &text };
    let table = DeTable::parse(&text).map_err(|error| file.syntax(&error))?;
    let mut layer = Layer::default();
    file.walk(table.get_ref(), "", &mut layer)?;
    Ok(layer)
}

/// Any other TOML file's `text` as a `T`, with errors in the same form. The parser's own take several
/// lines, and show a whole one of the file.
pub fn parse<T: DeserializeOwned>(path: &Path, text: &str, cure: &str) -> Result<T, ConfigError> {
    toml::from_str(text).map_err(|error| {
        let span = error.span().unwrap_or_default();
        let origin = Origin::line_of(path, text, span.start);
        let place = match text.get(span).and_then(|found| found.lines().next()) {
            Some(found) => format!("at {}: ", quote(found)),
            None => String::new(),
        };
        ConfigError::new(origin, format!("{place}{}; {cure}", error.message()))
    })
}

struct File<'a> {
    path: &'a Path,
    text: &'a str,
}

impl File<'_> {
    fn walk(&self, table: &DeTable, section: &str, layer: &mut Layer) -> Result<(), ConfigError> {
        let mut entries = Vec::from_iter(table);
        entries.sort_by_key(|(key, _)| key.span().start);
        for (key, value) in entries {
            let name = format!("{section}{}", rules::spelling(key.get_ref()));
            let origin = self.line_of(key.span().start);
            let inner = format!("{name}.");
            let is_section = RULES.iter().any(|rule| rule.name.starts_with(&inner));
            match (RULES.iter().find(|rule| rule.name == name), value.get_ref()) {
                (Some(rule), _) => layer.set(rule, &self.given(rule, value)?, origin)?,
                (None, DeValue::Table(table)) if is_section => self.walk(table, &inner, layer)?,
                (None, _) if is_section => {
                    let message = format!("{name} is a section; write {name}.enabled = true");
                    return Err(ConfigError::new(origin, message));
                }
                (None, DeValue::Table(_)) => {
                    let name = quote(&name);
                    let message = format!("unknown section {name}; there are [sensing] and [ip]");
                    return Err(ConfigError::new(origin, message));
                }
                (None, _) => return Err(ConfigError::new(origin, unknown(&name, section))),
            }
        }
        Ok(())
    }

    fn given(&self, rule: &Rule, written: &Spanned<DeValue>) -> Result<Given, ConfigError> {
        let origin = || self.line_of(written.span().start);
        // Serde's own message for a number past 64 bits would quote it.
        let too_large =
            |_| ConfigError::new(origin(), "the number is too large; use a smaller one");
        let mut value =
            Value::deserialize(ValueDeserializer::from(written.clone())).map_err(too_large)?;
        if let Value::String(text) = &mut value {
            if text.contains(char::REPLACEMENT_CHARACTER) {
                let message = "the text is not UTF-8; save the file as UTF-8";
                return Err(ConfigError::new(origin(), message));
            }
            // The file must mean the same from any working directory.
            let is_path =
                PATHS.contains(&rule.name) && (rule.check)(&Given(text.as_str().into())).is_ok();
            if let (true, Some(folder)) = (is_path, self.path.parent()) {
                *text = folder.join(text.trim()).to_string_lossy().into_owned();
            }
        }
        Ok(Given(value))
    }

    fn syntax(&self, error: &toml::de::Error) -> ConfigError {
        let origin = self.line_of(error.span().map_or(0, |span| span.start));
        let cure = match error.message() {
            "duplicate key" => "remove one of the two",
            _ => "write one setting a line, as in role = \"sender\" or slot-ms = 300",
        };
        ConfigError::new(origin, format!("{}; {cure}", error.message()))
    }

    fn line_of(&self, offset: usize) -> Origin {
        Origin::line_of(self.path, self.text, offset)
    }
}

fn unknown(name: &str, section: &str) -> String {
    let cure = match rules::nearest(name) {
        Some(known) if !known.starts_with(section) => {
            format!("did you mean {known}? Put that above the first [section]")
        }
        Some(known) => format!("did you mean {known}?"),
        None => "remove it, or see docs/settings.md for the names".into(),
    };
    format!("unknown setting {}; {cure}", quote(name))
}
