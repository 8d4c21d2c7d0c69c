//! Replacing a file in /etc so that a power cut leaves the old one or the new.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use crate::ctl::Outcome;

/// Who may use a file. An owner or a group that is not named is that of any new file.
pub struct Access {
    pub owner: Option<u32>,
    pub group: Option<u32>,
    pub mode: u32,
}

impl Access {
    pub fn grant(&self, file: &File) -> io::Result<()> {
        fchown(file, self.owner, self.group)?;
        file.set_permissions(Permissions::from_mode(self.mode))
    }
}

/// Keeps the file's owner and mode, and a symbolic link to it.
pub fn replace(path: &Path, text: &str) -> Outcome {
    let old = fs::metadata(path).ok();
    let access = Access {
        owner: old.as_ref().map(MetadataExt::uid),
        group: old.as_ref().map(MetadataExt::gid),
        mode: old.as_ref().map_or(0o644, MetadataExt::mode),
    };
    replace_with(path, text, &access)
}

/// The same with another `access`. Nobody else can read the text before that holds.
pub fn replace_with(path: &Path, text: &str, access: &Access) -> Outcome {
    let target = fs::canonicalize(path).unwrap_or(path.into());
    Ok(write(&target, text, access).map_err(|error| unwritable(path, &error))?)
}

pub fn unwritable(path: &Path, error: &io::Error) -> String {
    let path = path.display();
    format!("cannot change {path}: {error}; see that its disk is writable and has room")
}

fn write(target: &Path, text: &str, access: &Access) -> io::Result<()> {
    let folder = target.parent().unwrap_or(target);
    let mut draft = tempfile::NamedTempFile::new_in(folder)?;
    access.grant(draft.as_file())?;
    draft.as_file_mut().write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    draft.persist(target)?;
    // Without this, a power cut could bring the old file back. Not every file system can do it.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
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
