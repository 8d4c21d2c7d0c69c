//! The node id, kept in the state folder as one line of 16 hexadecimal digits.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::frame::NodeId;
use crate::sys;

/// Why there is no node id.
#[derive(Debug, thiserror::Error)]
pub enum IdentityError {
    #[error("cannot keep the node id in {}: {source}; name a writable folder with --state-dir", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error(
        "{} does not hold a node id of 16 hexadecimal digits; restore it, or remove it to get a new id and address",
        .0.display()
    )]
    Damaged(PathBuf),
}

pub fn load_or_create(state_dir: &Path) -> Result<NodeId, IdentityError> {
    let path = state_dir.join("node-id");
    let id = match fs::read(&path) {
        Ok(bytes) => {
            let id = String::from_utf8_lossy(&bytes).trim().parse().ok();
            // On the wire, 0 stands for nobody.
            return id
                .filter(|&id| id != NodeId(0))
                .ok_or(IdentityError::Damaged(path));
        }
        Err(error) if error.kind() == io::ErrorKind::NotFound => create(state_dir, &path),
        Err(error) => Err(error),
    };
    id.map_err(|source| IdentityError::Io { path, source })
}

/// Writes under another name first, so that a power cut leaves a whole id or none.
fn create(state_dir: &Path, path: &Path) -> io::Result<NodeId> {
    let id = NodeId(u64::from_ne_bytes(sys::random()?).max(1));
    fs::create_dir_all(state_dir)?;
    let draft = path.with_extension(id.to_string());
    let mut file = File::create_new(&draft)?;
    writeln!(file, "{id}")?;
    file.sync_all()?;
    fs::rename(draft, path)?;
    Ok(id)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_lasts_and_a_damaged_one_is_never_overwritten() {
        let folder = tempfile::tempdir().unwrap();
        let state = folder.path().join("state");
        let first = load_or_create(&state).unwrap();
        assert_eq!(load_or_create(&state).unwrap(), first);

        let file = state.join("node-id");
        fs::write(&file, "00112233445566ff\n").unwrap();
        assert_eq!(
            load_or_create(&state).unwrap(),
            NodeId(0x0011_2233_4455_66ff)
        );

        fs::write(&file, "0011").unwrap();
        assert!(matches!(
            load_or_create(&state),
            Err(IdentityError::Damaged(_))
        ));
        assert_eq!(fs::read_to_string(&file).unwrap(), "0011");
    }
}
