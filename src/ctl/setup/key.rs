//! The network key: kept, taken from the first node, or made. It is never overwritten or shown.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::path::{Path, PathBuf};

use super::file::unwritable;
use crate::config;
use crate::ctl::{Outcome, key_words, keygen};
use crate::logic::frame::Key;

pub const DEFAULT_PATH: &str = "/etc/isac/network.key";

pub struct KeyPlan {
    path: PathBuf,
    step: Step,
}

enum Step {
    Keep(Key),
    Take(Key),
    Make,
}

impl KeyPlan {
    /// Decides what the file at `path` is to hold, and writes nothing.
    pub fn new(path: &Path, offered: Option<Key>) -> Outcome<Self> {
        let present = path.exists().then(|| config::read_key(path)).transpose()?;
        let step = match (present, offered) {
            (Some(present), Some(offered)) if present != offered => {
                return Err(format!(
                    "{} holds another key, and a key is never overwritten; \
                     to join the other network, move that file away and run setup again",
                    path.display()
                )
                .into());
            }
            (Some(present), _) => Step::Keep(present),
            (None, Some(offered)) => Step::Take(offered),
            (None, None) => Step::Make,
        };
        let path = path.into();
        Ok(Self { path, step })
    }

    /// Leaves a key that the service's group can read. Returns whether it wrote one.
    pub fn carry_out(&self, group: u32) -> Outcome<bool> {
        let (path, shown) = (&self.path, self.path.display());
        match &self.step {
            Step::Keep(key) => {
                let id = key_words::fingerprint(key);
                say!("Kept the key in {shown}. Its key id is {id}.")?;
            }
            Step::Take(key) => {
                config::write_key(path, key)?;
                let id = key_words::fingerprint(key);
                say!("Copied the key to {shown}. Its key id is {id}.")?;
            }
            Step::Make => {
                config::write_key(path, &keygen::generate()?)?;
                say!("Wrote a new key to {shown}.")?;
            }
        }
        let wrote = !matches!(self.step, Step::Keep(_));
        // A key that the user keeps elsewhere may have other readers.
        if wrote || path.parent() == Path::new(DEFAULT_PATH).parent() {
            chown(path, None, Some(group))
                .and_then(|()| fs::set_permissions(path, Permissions::from_mode(0o640)))
                .map_err(|error| unwritable(path, &error))?;
        }
        Ok(wrote)
    }

    /// Whether no other node has the key yet.
    pub fn is_new(&self) -> bool {
        matches!(self.step, Step::Make)
    }
}

/// The key in a file that the user has named.
pub fn read_offered(path: &Path) -> Outcome<Key> {
    // The error for a missing file would repeat its name.
    if !path.exists() && config::resembles_key(&path.to_string_lossy()) {
        return Err("that looks like a key; give the path of the file that holds it".into());
    }
    if !path.exists() && key_words::are_in(&path.to_string_lossy()) {
        return Err("those look like a key's words; give them to `isacctl setup --join`".into());
    }
    // The fault is not in any settings, so it does not get their exit code.
    Ok(config::read_key(path).map_err(|error| error.to_string())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_made_once_taken_by_others_and_never_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let [first, second, other] = ["first", "second", "other"].map(|n| folder.path().join(n));
        let group = rustix::process::getegid().as_raw();
        let set_up = |path, offered: Option<&Path>| {
            KeyPlan::new(path, offered.map(read_offered).transpose()?)?.carry_out(group)
        };
        assert!(set_up(&first, None).unwrap());
        assert!(set_up(&other, None).unwrap());
        let key = fs::read_to_string(&first).unwrap();

        assert!(!set_up(&first, None).unwrap());
        assert!(set_up(&second, Some(&first)).unwrap());
        assert!(!set_up(&second, Some(&first)).unwrap());
        let refusal = set_up(&second, Some(&other)).unwrap_err().to_string();
        assert!(refusal.contains("never overwritten"), "{refusal}");
        for path in [&first, &second] {
            assert_eq!(fs::read_to_string(path).unwrap(), key);
        }
    }

    #[test]
    fn a_key_typed_in_place_of_its_path_is_not_repeated() {
        let typed = "a1".repeat(32);
        let refusal = read_offered(Path::new(&typed)).unwrap_err().to_string();
        assert!(!refusal.contains("a1a1"), "{refusal}");
        let typed = key_words::encode(&Key::from_seed(&[0x7f; 16]));
        let refusal = read_offered(Path::new(&*typed)).unwrap_err().to_string();
        assert!(!refusal.contains("winner"), "{refusal}");
    }
}
