//! The socket's file: taking its place safely, and leaving it again.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use socket2::{Domain, SockAddr, Socket, Type};
use tokio::net::UnixListener;

/// Why the daemon cannot listen.
#[derive(Debug, thiserror::Error)]
pub enum BindError {
    /// A live process has the socket.
    #[error("another isacd is listening on {0}; stop it, or choose another --socket")]
    InUse(PathBuf),
    /// The path holds something that is not ours to remove.
    #[error("{0} exists and is not a socket; remove it, or choose another --socket")]
    NotSocket(PathBuf),
    /// The system refused.
    #[error("cannot listen on {0}: {1}; choose a --socket in a folder that you may write to")]
    Io(PathBuf, io::Error),
}

/// A file that is removed on drop, unless another has taken its place.
pub struct Owned {
    path: PathBuf,
    inode: (u64, u64),
}

/// Listens at `path`, in place of a socket that nobody listens on.
pub fn listen(path: &Path) -> Result<(UnixListener, Owned), BindError> {
    let failed = |error| BindError::Io(path.into(), error);
    let in_use = || BindError::InUse(path.into());
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(failed)?;
    }
    let _lock = lock(path).map_err(failed)?.ok_or_else(in_use)?;
    if let Ok(found) = fs::symlink_metadata(path) {
        if !found.file_type().is_socket() {
            return Err(BindError::NotSocket(path.into()));
        }
        if is_live(path).map_err(failed)? {
            return Err(in_use());
        }
        fs::remove_file(path).map_err(failed)?;
    }
    let listener = UnixListener::bind(path).map_err(failed)?;
    let owned = Owned::new(path, &fs::symlink_metadata(path).map_err(failed)?);
    // Anyone may connect. Each request is then judged by the client's credentials.
    fs::set_permissions(path, Permissions::from_mode(0o666)).map_err(failed)?;
    Ok((listener, owned))
}

/// Keeps two daemons that start together from each taking the other's new socket for a stale one.
fn lock(socket: &Path) -> io::Result<Option<(Owned, File)>> {
    let path = socket.with_added_extension("lock");
    let file = File::options()
        // Opened for writing alone, a pipe of this name would wait for a reader.
        .read(true)
        .append(true)
        .create(true)
        .mode(0o600)
        .custom_flags(libc::O_NOFOLLOW)
        .open(&path)?;
    hold(&path, file)
}

/// Locks `file`, if nobody else has and it is still the one at `path`.
fn hold(path: &Path, file: File) -> io::Result<Option<(Owned, File)>> {
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => return Ok(None),
        Err(TryLockError::Error(error)) => return Err(error),
    }
    // The last holder removes the file, perhaps after we opened it.
    let owned = Owned::new(path, &file.metadata()?);
    Ok(owned.is_in_place().then_some((owned, file)))
}

/// The probe must not block: a stopped daemon's queue may be full.
fn is_live(path: &Path) -> io::Result<bool> {
    let probe = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    probe.set_nonblocking(true)?;
    match probe.connect(&SockAddr::unix(path)?) {
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => Ok(false),
        Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
        _ => Ok(true),
    }
}

impl Owned {
    fn new(path: &Path, file: &fs::Metadata) -> Self {
        Self {
            path: path.into(),
            inode: (file.dev(), file.ino()),
        }
    }

    fn is_in_place(&self) -> bool {
        fs::symlink_metadata(&self.path).is_ok_and(|file| (file.dev(), file.ino()) == self.inode)
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        if self.is_in_place() {
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;
    use std::time::Duration;

    use super::*;

    fn place() -> (tempfile::TempDir, PathBuf, PathBuf) {
        let folder = tempfile::tempdir().unwrap();
        let [socket, lock] = ["sock", "sock.lock"].map(|name| folder.path().join(name));
        (folder, socket, lock)
    }

    fn mode(path: &Path) -> u32 {
        fs::metadata(path).unwrap().mode() & 0o777
    }

    #[tokio::test]
    async fn anyone_may_connect_but_only_the_owner_may_take_the_lock() {
        let (_folder, path, lock_path) = place();
        let _listening = listen(&path).unwrap();
        let _held = lock(&path).unwrap();
        assert_eq!((mode(&path), mode(&lock_path)), (0o666, 0o600));
    }

    #[tokio::test]
    async fn a_daemon_gives_way_to_one_that_is_starting() {
        let (_folder, path, _) = place();
        let _held = lock(&path).unwrap();
        assert!(matches!(listen(&path), Err(BindError::InUse(_))));
    }

    #[test]
    fn a_lock_that_its_last_holder_has_removed_is_no_lock() {
        let (_folder, path, lock_path) = place();
        let held = lock(&path).unwrap();
        let opened = File::open(&lock_path).unwrap();
        drop(held);
        assert!(hold(&lock_path, opened).unwrap().is_none());
    }

    #[tokio::test]
    async fn a_link_is_followed_neither_for_the_socket_nor_for_its_lock() {
        let (folder, path, lock_path) = place();
        let target = folder.path().join("target");
        symlink(&target, &lock_path).unwrap();
        assert!(matches!(listen(&path), Err(BindError::Io(..))));
        assert!(!target.exists());

        fs::rename(&lock_path, &path).unwrap();
        drop(UnixListener::bind(&target).unwrap());
        assert!(matches!(listen(&path), Err(BindError::NotSocket(_))));
    }

    #[test]
    fn a_stopped_daemon_with_a_full_queue_keeps_its_socket_and_blocks_nobody() {
        let (_folder, path, _) = place();
        let stopped = Socket::new(Domain::UNIX, Type::STREAM, None).unwrap();
        stopped.bind(&SockAddr::unix(&path).unwrap()).unwrap();
        stopped.listen(0).unwrap();
        let _queued = std::os::unix::net::UnixStream::connect(&path).unwrap();
        let (sender, result) = std::sync::mpsc::channel();
        std::thread::spawn(move || sender.send(listen(&path).err()));
        let error = result.recv_timeout(Duration::from_secs(10)).unwrap();
        assert!(matches!(error, Some(BindError::InUse(_))));
    }

    #[tokio::test]
    async fn a_daemon_that_ends_leaves_its_successors_socket() {
        let (_folder, path, _) = place();
        let first = listen(&path).unwrap();
        fs::remove_file(&path).unwrap();
        let _second = listen(&path).unwrap();
        drop(first);
        assert!(path.exists());
    }
}
