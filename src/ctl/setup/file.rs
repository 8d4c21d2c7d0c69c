//! Replacing a file in /etc so that a power cut leaves the old one or the new.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use crate::ctl::Outcome;

/// Keeps the file's owner and mode, and a symbolic link to it.
pub fn replace(path: &Path, text: &str) -> Outcome {
    let target = fs::canonicalize(path).unwrap_or(path.into());
    let draft = target.with_added_extension("new");
    let written = write_like(&target, &draft, text).and_then(|()| fs::rename(&draft, &target));
    written.map_err(|error| {
        let _ = fs::remove_file(&draft);
        unwritable(path, &error).into()
    })
}

pub fn unwritable(path: &Path, error: &io::Error) -> String {
    let path = path.display();
    format!("cannot change {path}: {error}; see that its disk is writable and has room")
}

fn write_like(model: &Path, path: &Path, text: &str) -> io::Result<()> {
    let mut file = File::create(path)?;
    match fs::metadata(model) {
        Ok(model) => {
            fchown(&file, Some(model.uid()), Some(model.gid()))?;
            file.set_permissions(model.permissions())?;
        }
        Err(_) => file.set_permissions(Permissions::from_mode(0o644))?,
    }
    file.write_all(text.as_bytes())?;
    file.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_and_the_mode_survive() {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real"), folder.path().join("link"));
        fs::write(&real, "old").unwrap();
        fs::set_permissions(&real, Permissions::from_mode(0o640)).unwrap();
        std::os::unix::fs::symlink(&real, &link).unwrap();
        replace(&link, "new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&real).unwrap(), "new");
        assert_eq!(fs::metadata(&real).unwrap().mode() & 0o777, 0o640);
    }
}
