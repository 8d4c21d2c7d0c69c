//! The checked values of one source.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};

use config::{Config, ValueKind};

use super::Flags;
use super::error::{ConfigError, Origin};
use super::rules::{self, Given, RULES, Rule};

pub type Environment = BTreeMap<OsString, OsString>;

/// What the file, the environment or the flags set, and where.
#[derive(Default)]
pub struct Layer(BTreeMap<&'static str, (ValueKind, Origin)>);

impl Layer {
    /// Variables that name no setting are left alone: other programs share the prefix.
    pub fn from_environment(environment: &Environment) -> Result<Self, ConfigError> {
        let mut layer = Self::default();
        for rule in RULES {
            let name = variable_name(rule.name);
            let Some(value) = variable(environment, &name) else {
                continue;
            };
            let origin = Origin::Variable(name);
            let Some(text) = value.to_str() else {
                return Err(ConfigError::new(origin, "not UTF-8; set it again"));
            };
            layer.set(rule, &Given(text.into()), origin)?;
        }
        Ok(layer)
    }

    pub fn from_flags(flags: &Flags) -> Result<Self, ConfigError> {
        let mut values = toml::Table::try_from(flags)
            .map_err(|error| ConfigError::new(Origin::Merged, error))?;
        let mut layer = Self::default();
        for rule in RULES {
            if let Some(value) = values.remove(rule.name) {
                layer.set(rule, &Given(value), Origin::Flag(rule.name))?;
            }
        }
        Ok(layer)
    }

    /// Checks a value, and keeps it.
    pub fn set(&mut self, rule: &Rule, given: &Given, origin: Origin) -> Result<(), ConfigError> {
        let refuse = |why: &str| ConfigError::new(origin.clone(), format!("{} {why}", rule.name));
        let value = (rule.check)(given).map_err(|why| refuse(&why))?;
        match self.0.insert(rule.name, (value, origin.clone())) {
            Some(_) => Err(refuse("is set twice; remove one of the two")),
            None => Ok(()),
        }
    }

    /// Where this source sets `name`, if it does.
    pub fn origin(&self, name: &str) -> Option<Origin> {
        self.0.get(name).map(|(_, origin)| origin.clone())
    }

    pub fn source(&self) -> Result<Config, config::ConfigError> {
        let mut builder = Config::builder();
        for (name, (value, _)) in &self.0 {
            builder = builder.set_override(*name, value.clone())?;
        }
        builder.build()
    }
}

/// A variable's value. An empty one counts as unset, as `ISAC_ROLE=$unset` means it to.
pub fn variable<'a>(environment: &'a Environment, name: &str) -> Option<&'a OsStr> {
    let value = environment.get(OsStr::new(name))?;
    (!value.is_empty()).then_some(value)
}

pub fn misspelt(environment: &Environment) -> Vec<String> {
    let warning = |name: &str| {
        let setting = rules::spelling(&name.strip_prefix("ISAC_")?.replace("__", "."));
        let sectioned = || rules::nearest(&setting.replacen('-', ".", 1));
        let meant = variable_name(rules::nearest(&setting).or_else(sectioned)?);
        (meant != name).then(|| format!("{name:?} is ignored; did you mean {meant}?"))
    };
    let names = environment.keys().filter_map(|name| name.to_str());
    names.filter_map(warning).collect()
}

fn variable_name(setting: &str) -> String {
    let name = setting.to_uppercase().replace('-', "_").replace('.', "__");
    format!("ISAC_{name}")
}
