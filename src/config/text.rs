//! Small text files, however an editor saved them.

use std::fs::Metadata;
use std::io::ErrorKind;
use std::path::Path;

use zeroize::Zeroizing;

use super::error::{ConfigError, Origin};
use crate::input;

/// Room for any key file, as a buffer that grows leaves a copy behind.
const ROOM: usize = 64 * 1024;

/// A file's text, with `\n` for line ends. It may be a key, so it is wiped after use.
pub fn read(path: &Path, if_missing: &str) -> Result<(Zeroizing<String>, Metadata), ConfigError> {
    let refuse = |message: String| ConfigError::new(Origin::File(path.into()), message);
    let mut bytes = Zeroizing::new(Vec::with_capacity(ROOM));
    let metadata = input::read_into(path, &mut bytes).map_err(|error| {
        let cure = match error.kind() {
            ErrorKind::PermissionDenied => "let this user or its group read it, or use sudo",
            _ => if_missing,
        };
        refuse(format!("cannot read it: {error}; {cure}"))
    })?;
    Ok((text_of(&bytes), metadata))
}

/// The same for bytes that come from elsewhere.
pub fn text_of(bytes: &[u8]) -> Zeroizing<String> {
    tidy(&Zeroizing::new(decode(bytes)))
}

/// Bytes of another encoding become U+FFFD: harmless in a comment, and refused in a value.
fn decode(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let (pairs, _) = bytes.as_chunks();
    char::decode_utf16(pairs.iter().copied().map(unit))
        .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

fn tidy(text: &str) -> Zeroizing<String> {
    let mut tidy = Zeroizing::new(String::with_capacity(text.len()));
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\u{feff}' => {}
            '\r' if chars.peek() == Some(&'\n') => {}
            '\r' => tidy.push('\n'),
            '\u{a0}' => tidy.push(' '),
            c => tidy.push(c),
        }
    }
    tidy
}
