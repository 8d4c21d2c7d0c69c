//! The network key: kept, taken from another node, made or replaced. It is never shown.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::file::{self, Access};
use super::prompt;
use crate::config::{self, ConfigError};
use crate::ctl::{Outcome, key_words, keygen};
use crate::logic::frame::Key;

pub const DEFAULT_PATH: &str = "/etc/isac/network.key";

/// What the key file is to hold.
pub struct KeyPlan {
    path: PathBuf,
    /// The service's group, which must be able to read it.
    group: u32,
    key: Key,
    /// No other node has the key yet.
    is_new: bool,
    step: Step,
}

enum Step {
    Keep,
    Create,
    /// In place of this key, or of a file that gives none.
    Replace(Result<Key, ConfigError>),
}

impl KeyPlan {
    /// Decides, and writes nothing.
    pub fn new(path: &Path, group: u32, offered: Option<Key>, replaces: bool) -> Outcome<Self> {
        let present = path.exists().then(|| config::read_key(path));
        let key = match (&offered, &present) {
            (Some(offered), _) => offered.clone(),
            (None, Some(present)) if !replaces => present.clone()?,
            (None, _) => keygen::generate()?,
        };
        let step = match present {
            None => Step::Create,
            Some(Ok(present)) if present == key => Step::Keep,
            // A device such as /dev/null is not ours to replace.
            Some(present) if replaces && path.is_file() => Step::Replace(present),
            Some(Err(error)) => return Err(error.into()),
            Some(Ok(present)) => {
                return Err(format!(
                    "{} holds another key, with the id {}, and a key is never overwritten \
                     unasked; add --replace-key to put the one with the id {} in its place",
                    path.display(),
                    key_words::fingerprint(&present),
                    key_words::fingerprint(&key)
                )
                .into());
            }
        };
        Ok(Self {
            path: path.into(),
            group,
            is_new: offered.is_none() && !matches!(step, Step::Keep),
            key,
            step,
        })
    }

    /// The plan for a `key` in place of this one, which came from the wrong words.
    pub fn mended(&self, key: Key) -> Self {
        Self {
            path: self.path.clone(),
            group: self.group,
            key,
            is_new: false,
            step: Step::Replace(Ok(self.key.clone())),
        }
    }

    /// Fails unless the user agrees to lose the present key, if that is the plan.
    pub fn confirm(&self) -> Outcome {
        let Step::Replace(present) = &self.step else {
            return Ok(());
        };
        match present.as_ref().map(key_words::fingerprint) {
            Ok(id) => say!("The present key has the id {id}. No copy of it is kept.")?,
            Err(error) => say!("The present key cannot be used: {error}")?,
        }
        if self.is_new {
            say!("No other node has the new key, so this one will lose all its links.")?;
            say!("If you can reach this machine only over those, that locks you out.")?;
        } else {
            say!(
                "The new key has the id {}. `isacctl invite` must have shown the same.",
                self.id()
            )?;
            say!("This node will lose its links to all nodes that do not have that key yet.")?;
        }
        match prompt::agrees("Replace the key?", false)? {
            true => Ok(()),
            false => Err("the key stays, and nothing was changed".into()),
        }
    }

    /// Leaves a key that the service can read.
    pub fn carry_out(&self) -> Outcome {
        let (path, shown, id) = (&self.path, self.path.display(), self.id());
        let access = Access {
            owner: None,
            group: Some(self.group),
            mode: 0o640,
        };
        let share = || {
            let granted = File::open(path).and_then(|file| access.grant(&file));
            granted.map_err(|error| file::unwritable(path, &error))
        };
        // A key that the user keeps elsewhere may have other readers.
        let is_elsewhere = path.parent() != Path::new(DEFAULT_PATH).parent();
        let done = match self.step {
            Step::Keep if is_elsewhere => "Kept the key in",
            Step::Keep => share().map(|()| "Kept the key in")?,
            Step::Create => {
                config::write_key(path, &self.key)?;
                share()?;
                match self.is_new {
                    true => "Wrote a new key to",
                    false => "Copied the key to",
                }
            }
            Step::Replace(Ok(_)) if is_elsewhere => {
                file::replace(path, &config::key_file_text(&self.key))?;
                "Replaced the key in"
            }
            Step::Replace(_) => {
                file::replace_with(path, &config::key_file_text(&self.key), &access)?;
                "Replaced the key in"
            }
        };
        Ok(say!("{done} {shown}. Its key id is {id}.")?)
    }

    pub fn id(&self) -> String {
        key_words::fingerprint(&self.key)
    }

    /// Whether no other node has the key yet.
    pub fn is_new(&self) -> bool {
        self.is_new
    }

    pub fn writes(&self) -> bool {
        !matches!(self.step, Step::Keep)
    }

    pub fn replaces(&self) -> bool {
        matches!(self.step, Step::Replace(_))
    }

    /// The id of the key that goes.
    pub fn replaced_id(&self) -> Option<String> {
        match &self.step {
            Step::Replace(Ok(old)) => Some(key_words::fingerprint(old)),
            _ => None,
        }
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
    use std::fs;

    use super::*;

    #[test]
    fn a_key_is_made_once_taken_by_others_and_never_replaced_unasked() {
        let folder = tempfile::tempdir().unwrap();
        let [first, second, other] = ["first", "second", "other"].map(|n| folder.path().join(n));
        let group = rustix::process::getegid().as_raw();
        let set_up = |path, offered: Option<&Path>| {
            let plan = KeyPlan::new(path, group, offered.map(read_offered).transpose()?, false)?;
            plan.carry_out().map(|()| plan.writes())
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
    fn a_key_that_the_user_keeps_elsewhere_keeps_its_readers_when_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let (path, group) = (folder.path().join("key"), rustix::process::getegid());
        config::write_key(&path, &keygen::generate().unwrap()).unwrap();
        let before = fs::metadata(&path).unwrap().permissions();
        let plan = KeyPlan::new(&path, group.as_raw(), None, true).unwrap();
        plan.carry_out().unwrap();
        assert_eq!(config::read_key(&path), Ok(plan.key));
        assert_eq!(fs::metadata(&path).unwrap().permissions(), before);
    }

    #[test]
    fn a_damaged_key_can_be_replaced_but_not_a_device() {
        let damaged = tempfile::NamedTempFile::new().unwrap();
        let group = rustix::process::getegid().as_raw();
        assert!(KeyPlan::new(damaged.path(), group, None, false).is_err());
        let plan = KeyPlan::new(damaged.path(), group, None, true).unwrap();
        plan.carry_out().unwrap();
        assert_eq!(config::read_key(damaged.path()), Ok(plan.key));
        assert!(KeyPlan::new(Path::new("/dev/null"), group, None, true).is_err());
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
