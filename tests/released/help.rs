//! The release's commands and options, as its own `--help` lists them.

use std::path::Path;

use crate::builds::Build;

/// One command, such as `isacctl trial`.
pub struct Help {
    pub command: String,
    pub options: Vec<Flag>,
}

pub struct Flag {
    /// As in `--config`, after `-c` if it has a short form.
    pub names: Vec<String>,
    pub takes_value: bool,
    /// The values that the help lists as possible.
    pub choices: Vec<String>,
    pub description: String,
}

impl Help {
    /// The command, and all commands under it.
    pub fn tree(command: &str) -> Vec<Self> {
        let text = Build::Released.text(Path::new("/"), &format!("{command} --help"));
        let section = |title| {
            let lines = text.lines().skip_while(move |&line| line != title).skip(1);
            lines.take_while(|line| line.is_empty() || line.starts_with(' '))
        };
        let mut entries = Vec::<String>::new();
        for line in section("Options:") {
            match line.starts_with("  -") || line.starts_with("      --") {
                true => entries.push(line.trim().into()),
                false => *entries.last_mut().unwrap() += &format!("\n  {}", line.trim()),
            }
        }
        let help = Self {
            command: command.into(),
            options: entries.iter().map(|entry| Flag::parse(entry)).collect(),
        };
        let inner = section("Commands:")
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
            .filter(|name| !["", "help"].contains(name))
            .flat_map(|name| Self::tree(&format!("{command} {name}")));
        [help].into_iter().chain(inner).collect()
    }

    /// The possible values of one option.
    pub fn choices(command: &str, name: &str) -> Vec<String> {
        let mut options = Self::tree(command).swap_remove(0).options.into_iter();
        let flag = options.find(|flag| flag.names.iter().any(|known| known == name));
        let choices = flag.unwrap().choices;
        assert!(choices.len() > 1, "{command} {name} lists {choices:?}");
        choices
    }
}

impl Flag {
    fn parse(entry: &str) -> Self {
        let (head, description) = entry.split_once("  ").unwrap_or((entry, ""));
        let names = head.split([',', ' ']).filter(|word| word.starts_with('-'));
        let itemised = description
            .lines()
            .filter_map(|line| Some(line.trim().strip_prefix("- ")?.split_once(':')?.0));
        let inline = description.split("[possible values:").skip(1);
        let inline = inline.flat_map(|rest| rest.split(']').next().unwrap().split(','));
        // As in `--mode <monitor|managed>`.
        let value = head.split(['<', '>']).nth(1).filter(|it| it.contains('|'));
        let inline = inline.chain(value.into_iter().flat_map(|it| it.split('|')));
        Self {
            names: names.map(Into::into).collect(),
            takes_value: head.contains('<'),
            choices: itemised.chain(inline).map(|c| c.trim().into()).collect(),
            description: description.into(),
        }
    }
}

/// The words of a text that could be values, without the punctuation around them.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split_whitespace()
        .map(|word| word.trim_matches(|c: char| !c.is_alphanumeric() && !"-/".contains(c)))
        .filter(|word| !word.is_empty())
}
