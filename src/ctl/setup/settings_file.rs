//! Changing settings in place, with every comment and other line left as it is.

use std::ops::Range;
use std::path::{Path, PathBuf};

use toml::Value;
use toml::de::DeTable;

use super::file;
use crate::config::{self, ConfigError, Flags, Settings};
use crate::ctl::Outcome;

pub struct SettingsFile {
    path: PathBuf,
    saved: String,
    text: String,
}

/// Where a setting is written.
struct Place {
    key: Range<usize>,
    value: Range<usize>,
}

impl SettingsFile {
    pub fn open(path: &Path) -> Outcome<Self> {
        let cure = "install isac again, or make an empty one";
        let text = config::read_text(path, cure)?.0.to_string();
        let file = Self {
            path: path.into(),
            saved: text.clone(),
            text,
        };
        file.settings_with(Flags::default())?;
        if file.text.contains(char::REPLACEMENT_CHARACTER) {
            let path = path.display();
            return Err(format!("{path} has a comment that is not UTF-8; save it as UTF-8").into());
        }
        Ok(file)
    }

    /// The saved settings as the service would see them, with these flags on top.
    pub fn settings_with(&self, flags: Flags) -> Result<Settings, ConfigError> {
        config::load_without_environment(&Flags {
            config: Some(self.path.clone()),
            ..flags
        })
    }

    /// A new setting goes under its commented example, or else at the top of its section.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Outcome {
        let value = value.into();
        if let Some(place) = find(&self.text, name)? {
            if self.text[place.value.clone()].parse::<Value>().as_ref() != Ok(&value) {
                self.text.replace_range(place.value, &value.to_string());
            }
            return Ok(());
        }
        let with_line_at = |(offset, name): (usize, &str)| {
            let (before, after) = self.text.split_at(offset);
            let newline = if before.is_empty() || before.ends_with('\n') {
                ""
            } else {
                "\n"
            };
            format!("{before}{newline}{name} = {value}\n{after}")
        };
        // The example may stand below a [section], and the setting may have a section of its own.
        let example = end_of_example(&self.text, name).map(|offset| (offset, name));
        let in_section = name.split_once('.').and_then(|(section, leaf)| {
            let header = find(&self.text, section).ok()??.key.end;
            let line = self.text[header..].split_inclusive('\n').next()?;
            Some((header + line.len(), leaf))
        });
        let mut texts = [example, in_section, Some((0, name))]
            .into_iter()
            .flatten()
            .map(with_line_at);
        let found = texts.find(|text| matches!(find(text, name), Ok(Some(_))));
        let path = self.path.display();
        self.text = found.ok_or(format!(
            "{path} has no place for {name}; set it to {value} there by hand"
        ))?;
        Ok(())
    }

    pub fn unset(&mut self, name: &str) -> Outcome {
        if let Some(Place { key, value }) = find(&self.text, name)? {
            let line_end = usize::from(self.text[value.end..].starts_with('\n'));
            self.text.replace_range(key.start..value.end + line_end, "");
        }
        Ok(())
    }

    /// Returns whether there was a change to save.
    pub fn save(self) -> Outcome<bool> {
        let changed = self.text != self.saved;
        if changed {
            file::replace(&self.path, &self.text)?;
            say!("Updated {}.", self.path.display())?;
        }
        Ok(changed)
    }
}

fn find(text: &str, name: &str) -> Outcome<Option<Place>> {
    let table = DeTable::parse(text)?.into_inner();
    let (mut table, mut entry) = (Some(&table), None);
    for part in name.split('.') {
        let mut entries = table.into_iter().flatten();
        entry = entries.find(|(key, _)| config::spelling(key.get_ref()) == part);
        table = entry.and_then(|(_, value)| value.get_ref().as_table());
    }
    Ok(entry.map(|(key, value)| Place {
        key: key.span(),
        value: value.span(),
    }))
}

fn end_of_example(text: &str, name: &str) -> Option<usize> {
    let start = text.find(&format!("#{name} ="))?;
    Some(start + text[start..].find('\n')? + 1)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    const SHIPPED: &str = include_str!("../../../etc/isacd.toml");

    fn edited(bytes: impl AsRef<[u8]>, edit: impl Fn(&mut SettingsFile) -> Outcome) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("isacd.toml");
        fs::write(&path, bytes).unwrap();
        let mut file = SettingsFile::open(&path).unwrap();
        edit(&mut file).unwrap();
        file.save().unwrap();
        SettingsFile::open(&path).unwrap().text
    }

    fn name_wlan2(file: &mut SettingsFile) -> Outcome {
        file.set("interface", "wlan2")
    }

    #[test]
    fn a_setting_goes_under_its_example_and_leaves_no_trace() {
        let set = edited(SHIPPED, name_wlan2);
        assert!(set.contains("#interface = \"wlan1\"\ninterface = \"wlan2\"\n"));
        assert_eq!(edited(&set, name_wlan2), set);
        assert_eq!(edited(&set, |file| file.unset("interface")), SHIPPED);
    }

    #[test]
    fn comments_spelling_and_sections_are_kept() {
        for (before, after) in [
            (
                "# mine\nInterface='wlan0' # left port\nrole='sender'",
                "# mine\nInterface=\"wlan2\" # left port\nrole='sender'",
            ),
            ("interface = 'wlan2'", "interface = 'wlan2'"),
            (
                "[ip]\n#interface = 'x'\ninterface = 'mesh'\n",
                "interface = \"wlan2\"\n[ip]\n#interface = 'x'\ninterface = 'mesh'\n",
            ),
            (
                "[ip]\n#interface = 'x'\n",
                "interface = \"wlan2\"\n[ip]\n#interface = 'x'\n",
            ),
            (
                "#interface = 'x'",
                "interface = \"wlan2\"\n#interface = 'x'",
            ),
        ] {
            assert_eq!(edited(before, name_wlan2), after);
        }
    }

    #[test]
    fn a_setting_of_a_section_goes_where_that_is() {
        let auto = |file: &mut SettingsFile| file.set("ip.ipv4", "auto");
        assert!(edited(SHIPPED, auto).contains("/24\"\nip.ipv4 = \"auto\"\n"));
        for (before, after) in [
            ("role = 'auto'", "ip.ipv4 = \"auto\"\nrole = 'auto'"),
            (
                "[IP] # x\nenabled = true",
                "[IP] # x\nipv4 = \"auto\"\nenabled = true",
            ),
            ("[ip]", "[ip]\nipv4 = \"auto\"\n"),
            (
                "ip.enabled = true\n",
                "ip.ipv4 = \"auto\"\nip.enabled = true\n",
            ),
        ] {
            assert_eq!(edited(before, auto), after);
        }
    }

    #[test]
    fn a_file_from_windows_is_edited_like_any_other() {
        let units = "\u{feff}# Büro\r\nINTERFACE = 'wlan0'\r\n".encode_utf16();
        let bytes = Vec::from_iter(units.flat_map(u16::to_le_bytes));
        assert_eq!(edited(bytes, name_wlan2), "# Büro\nINTERFACE = \"wlan2\"\n");
    }
}
