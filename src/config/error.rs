//! What is wrong with a setting, and where it was written.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::logic::text::one_line;

/// A mistake in the settings or the key file. It prints as the place, the cause and the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{origin}: {message}")]
pub struct ConfigError {
    origin: Origin,
    message: String,
}

impl ConfigError {
    pub(super) fn new(origin: Origin, message: impl ToString) -> Self {
        let message = one_line(message);
        Self { origin, message }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    File(PathBuf),
    Line(PathBuf, usize),
    Variable(String),
    Flag(&'static str),
    Merged,
}

impl Origin {
    /// The line of a file's `text` that has the byte at `offset`.
    pub(super) fn line_of(path: &Path, text: &str, offset: usize) -> Self {
        let before = text.bytes().take(offset);
        Self::Line(path.into(), 1 + before.filter(|&b| b == b'\n').count())
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "{}", path.display()),
            Self::Line(path, line) => write!(f, "{}, line {line}", path.display()),
            Self::Variable(name) => write!(f, "environment variable {name}"),
            Self::Flag(name) => write!(f, "--{name}"),
            Self::Merged => f.write_str("settings"),
        }
    }
}

/// The user's text as an error may show it: short, free of controls, and never a key.
pub(super) fn quote(text: &str) -> String {
    const SHOWN: usize = 60;
    if resembles_key(text) {
        return "a text that looks like a key".into();
    }
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Whether `text` holds half a key's worth of hexadecimal digits in a row, spaces aside.
pub fn resembles_key(text: &str) -> bool {
    text.split(|c: char| !c.is_ascii_hexdigit() && !c.is_whitespace())
        .filter(|run| run.contains(char::is_alphabetic))
        .any(|run| run.matches(|c: char| c.is_ascii_hexdigit()).count() >= 32)
}
