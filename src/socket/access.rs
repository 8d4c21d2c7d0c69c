//! Who may change things.

use tokio::net::UnixStream;

/// A user and its groups.
#[derive(Clone, Debug)]
pub struct Identity {
    pub uid: u32,
    pub gids: Vec<u32>,
}

impl Identity {
    /// This process, with its main group only.
    pub fn own() -> Self {
        Self {
            uid: rustix::process::geteuid().as_raw(),
            gids: vec![rustix::process::getegid().as_raw()],
        }
    }

    /// The other end of `stream`, as the kernel recorded it when it connected.
    pub fn of_peer(stream: &UnixStream) -> Option<Self> {
        let peer = stream.peer_cred().ok()?;
        let mut gids = crate::host::sys::peer_groups(stream);
        gids.push(peer.gid());
        Some(Self {
            uid: peer.uid(),
            gids,
        })
    }

    /// Whether `client` is root, this user, or in this user's group.
    pub fn trusts(&self, client: &Self) -> bool {
        let shares_group = self.gids.iter().any(|gid| client.gids.contains(gid));
        client.uid == 0 || client.uid == self.uid || shares_group
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn root_the_owner_and_its_group_are_trusted() {
        let user = |uid, gids: &[u32]| Identity {
            uid,
            gids: gids.into(),
        };
        let daemon = user(110, &[120]);
        assert!(daemon.trusts(&user(0, &[0])));
        assert!(daemon.trusts(&user(110, &[5])));
        assert!(daemon.trusts(&user(1000, &[27, 120, 1000])));
        assert!(!daemon.trusts(&user(120, &[0, 110])));
    }

    #[tokio::test]
    async fn the_kernel_names_every_group_of_a_peer() {
        let (stream, _other) = UnixStream::pair().unwrap();
        let groups = rustix::process::getgroups().unwrap();
        let mut expected = Vec::from_iter(groups.iter().map(|gid| gid.as_raw()));
        expected.extend(Identity::own().gids);
        assert_eq!(Identity::of_peer(&stream).unwrap().gids, expected);
    }
}
