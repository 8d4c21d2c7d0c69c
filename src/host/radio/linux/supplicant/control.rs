//! Our end of a station's control socket, by which it is asked to scan.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use socket2::{SockAddr, SockRef};
use tempfile::TempDir;

/// AppArmor's profile lets wpa_supplicant make sockets nowhere else.
const USUAL_PLACE: &str = "/run/wpa_supplicant";

pub struct Control {
    socket: UnixDatagram,
    /// Only our user can enter it, and so reach the socket.
    folder: TempDir,
    path: PathBuf,
}

impl Control {
    /// Root can use the usual place, and so can the service, whose unit mounts a folder there. That mount
    /// goes when the system's wpa_supplicant removes its own folder. The service's own is then next best.
    pub fn open(interface: &str) -> Option<Self> {
        let own = env::var_os("RUNTIME_DIRECTORY").and_then(|list| env::split_paths(&list).next());
        let mut places = [USUAL_PLACE.into()].into_iter().chain(own);
        places.find_map(|place: PathBuf| {
            let note = |error: &_| tracing::debug!("no control socket in {place:?}: {error}");
            Self::open_in(&place, interface).inspect_err(note).ok()
        })
    }

    pub fn open_in(place: &Path, interface: &str) -> io::Result<Self> {
        fs::create_dir_all(place)?;
        let folder = tempfile::Builder::new()
            .prefix("isac-")
            .permissions(PermissionsExt::from_mode(0o700))
            .tempdir_in(place)?;
        let socket = UnixDatagram::unbound()?;
        // With no name, the kernel chooses one for the replies to come to.
        SockRef::from(&socket).bind(&SockAddr::unix("")?)?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            socket,
            path: folder.path().join(interface),
            folder,
        })
    }

    /// Where wpa_supplicant is to make its end.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Until wpa_supplicant has made its end, this does nothing. Replies are discarded.
    pub fn send(&self, request: &str) {
        while self.socket.recv(&mut [0; 16]).is_ok() {}
        let _ = self.socket.send_to(request.as_bytes(), &self.path);
    }
}
