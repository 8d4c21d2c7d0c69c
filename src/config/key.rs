//! Key files: one line of 64 hexadecimal digits. No error here shows a file's content.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use zeroize::Zeroizing;

use super::error::{ConfigError, Origin};
use super::text;
use crate::logic::frame::Key;

const CURE: &str = "copy the key file from another node, or make one with `isacctl keygen`";

/// Reads a key from a file that only its owner and its group may use.
pub fn read_key(path: &Path) -> Result<Key, ConfigError> {
    let refuse = |message: &str| ConfigError::new(Origin::File(path.into()), message);
    let (text, metadata) = text::read(path, CURE)?;
    let key = parse(&text)
        .ok_or_else(|| refuse(&format!("not a key of 64 hexadecimal digits; {CURE}")))?;
    if metadata.mode() & 0o006 != 0 {
        return Err(refuse(
            "the key is open to every user of this machine; run `chmod o-rw` on the file",
        ));
    }
    Ok(key)
}

/// Writes a key to a new file that only its owner may read.
pub fn write_key(path: &Path, key: &Key) -> Result<(), ConfigError> {
    let refuse = |error: std::io::Error| {
        let message = match error.kind() {
            ErrorKind::AlreadyExists => {
                "it exists, and a key is never overwritten; remove it or choose another name".into()
            }
            _ => format!("cannot write it: {error}; choose a folder that you may write to"),
        };
        ConfigError::new(Origin::File(path.into()), message)
    };
    let created = File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path);
    let mut file = created.map_err(refuse)?;
    let written = (file.write_all(key_file_text(key).as_bytes())).and_then(|()| file.sync_all());
    if written.is_err() {
        // Half a key would stand in the way of the next attempt.
        let _ = fs::remove_file(path);
    }
    written.map_err(refuse)
}

/// What a key's file holds.
pub fn key_file_text(key: &Key) -> Zeroizing<String> {
    let digits = Zeroizing::new(hex::encode(key.as_bytes()));
    Zeroizing::new([&digits, "\n"].concat())
}

pub(super) fn parse(text: &str) -> Option<Key> {
    let digits = Zeroizing::new(text.replace(char::is_whitespace, ""));
    hex::FromHex::from_hex(&*digits).ok().map(Key::new)
}
