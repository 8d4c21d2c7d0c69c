//! The node id, kept in the state folder as one line of 16 hexadecimal digits. The file `machine`
//! beside it lists the marks of the hardware that it belongs to.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tokio::task::{JoinHandle, spawn_blocking};

use crate::host::sys;
use crate::input;
use crate::logic::engine::IdOrigin;
use crate::logic::frame::NodeId;

const ID_FILE: &str = "node-id";
const MARKS_FILE: &str = "machine";

/// The id that this machine goes by.
#[derive(Clone)]
pub struct Identity {
    pub id: NodeId,
    pub origin: IdOrigin,
    state_dir: PathBuf,
    marks: Vec<String>,
}

/// Why there is no node id.
#[derive(Debug, thiserror::Error)]
pub enum IdentityError {
    #[error("cannot keep the node id in {}: {source}; make room there, or name a writable folder with --state-dir", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error("cannot read the node id in {}: {source}; restore that file, or name another folder with --state-dir", path.display())]
    Unreadable { path: PathBuf, source: io::Error },
    #[error(
        "{} does not hold a node id of 16 hexadecimal digits; restore it, or remove it to get a new id and address",
        .0.display()
    )]
    Damaged(PathBuf),
}

impl Identity {
    /// Reads the id, or makes one. An id with no marks beside it belongs here from now on.
    pub fn open(state_dir: &Path, marks: Vec<String>) -> Result<Self, IdentityError> {
        let path = state_dir.join(ID_FILE);
        let mut identity = Self {
            id: NodeId(0),
            state_dir: state_dir.into(),
            marks,
            origin: IdOrigin::ThisMachine,
        };
        match input::read(&path) {
            Ok(bytes) => {
                let id = String::from_utf8_lossy(&bytes).trim().parse().ok();
                // On the wire, 0 stands for nobody.
                identity.id = id
                    .filter(|&id| id != NodeId(0))
                    .ok_or(IdentityError::Damaged(path))?;
                identity.compare_marks();
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let random = sys::random().map_err(|source| IdentityError::Io { path, source })?;
                identity.id = NodeId(u64::from_ne_bytes(random).max(1));
                identity.store_all()?;
            }
            Err(source) => return Err(IdentityError::Unreadable { path, source }),
        }
        Ok(identity)
    }

    /// Takes the place of an id that another machine has too. A sync can take seconds, so it is
    /// stored on another thread, for which the runtime waits when it ends.
    pub fn replace(&mut self, id: NodeId) -> JoinHandle<()> {
        let old = std::mem::replace(&mut self.id, id);
        tracing::warn!("another machine is node {old}, so this one is node {id}");
        let identity = self.clone();
        spawn_blocking(move || {
            // An id that cannot be kept still serves until the next start.
            if let Err(error) = identity.store_all() {
                tracing::warn!("{error}");
            }
        })
    }

    fn store_all(&self) -> Result<(), IdentityError> {
        let path = self.state_dir.join(ID_FILE);
        let stored = self.store(ID_FILE, &format!("{}\n", self.id));
        stored.map_err(|source| IdentityError::Io { path, source })?;
        self.store_marks();
        Ok(())
    }

    /// One mark in common is enough, as adapters come and go.
    fn compare_marks(&mut self) {
        let stored = input::read_to_string(self.state_dir.join(MARKS_FILE)).unwrap_or_default();
        let is_ours = |line: &str| self.marks.iter().any(|mark| mark == line);
        if stored.is_empty() {
            self.store_marks();
        } else if !self.marks.is_empty() && !stored.lines().any(is_ours) {
            self.origin = IdOrigin::Elsewhere;
        }
    }

    /// A node works without them, and tries again at its next start.
    fn store_marks(&self) {
        let lines = String::from_iter(self.marks.iter().map(|mark| format!("{mark}\n")));
        if let Err(error) = self.store(MARKS_FILE, &lines) {
            tracing::debug!("cannot record which machine this is: {error}");
        }
    }

    /// Writes under another name first, so that a power cut leaves a whole file or none.
    fn store(&self, name: &str, text: &str) -> io::Result<()> {
        fs::create_dir_all(&self.state_dir)?;
        let mut draft = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o644))
            .tempfile_in(&self.state_dir)?;
        draft.as_file_mut().write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist(self.state_dir.join(name))?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load_or_create(state_dir: &Path) -> Result<NodeId, IdentityError> {
        Identity::open(state_dir, Vec::new()).map(|identity| identity.id)
    }

    #[tokio::test]
    async fn an_id_is_a_copy_only_on_hardware_with_none_of_its_marks_and_until_it_is_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let released = NodeId(0x0011_2233_4455_66ff);
        fs::write(folder.path().join(ID_FILE), format!("{released}\n")).unwrap();
        let open = |marks: &[&str]| {
            let marks = marks.iter().map(|&mark| mark.into()).collect();
            Identity::open(folder.path(), marks).unwrap()
        };
        let gist = |identity: &Identity| (identity.id, identity.origin);
        for marks in [&["board", "dongle"][..], &["board"], &[]] {
            assert_eq!(gist(&open(marks)), (released, IdOrigin::ThisMachine));
        }
        let mut copy = open(&["other board"]);
        assert_eq!(gist(&copy), (released, IdOrigin::Elsewhere));
        copy.replace(NodeId(7)).await.unwrap();
        let again = open(&["other board"]);
        assert_eq!(gist(&again), (NodeId(7), IdOrigin::ThisMachine));
    }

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

    #[test]
    fn an_id_that_is_zero_or_cannot_be_read_is_not_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join(ID_FILE);
        fs::write(&file, "0000000000000000\n").unwrap();
        assert!(matches!(
            load_or_create(folder.path()),
            Err(IdentityError::Damaged(_))
        ));
        // Not even root can read a link to itself.
        fs::remove_file(&file).unwrap();
        std::os::unix::fs::symlink(&file, &file).unwrap();
        assert!(matches!(
            load_or_create(folder.path()),
            Err(IdentityError::Unreadable { .. })
        ));
    }

    #[test]
    fn the_id_is_as_readable_as_any_new_file() {
        let folder = tempfile::tempdir().unwrap();
        load_or_create(folder.path()).unwrap();
        fs::write(folder.path().join("other"), "").unwrap();
        let mode = |name| {
            fs::metadata(folder.path().join(name))
                .unwrap()
                .permissions()
                .mode()
        };
        assert_eq!(mode(ID_FILE), mode("other") & !0o022);
    }
}
