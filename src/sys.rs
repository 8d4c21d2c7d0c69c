//! The few calls that no safe crate offers. This is the only module that may use `unsafe`.
#![allow(unsafe_code)]

use std::io;
use std::ops::Deref;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

use tokio::io::unix::AsyncFd;

/// Tells a tokio task when a descriptor is ready. It lends its [`AsyncFd`] only by shared
/// reference, so that nothing can swap the descriptor.
pub struct Readiness(AsyncFd<OwnedFd>);

/// Watches a duplicate of `fd` on the current runtime. The caller keeps the original for its I/O,
/// and the file stays open until both are dropped.
pub fn register(fd: impl AsFd) -> io::Result<Readiness> {
    let duplicate = fd.as_fd().try_clone_to_owned()?;
    // SAFETY: the `AsyncFd` owns the duplicate, and `Readiness` never lends it mutably.
    Ok(Readiness(unsafe { AsyncFd::register(duplicate) }?))
}

impl Deref for Readiness {
    type Target = AsyncFd<OwnedFd>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// The descriptor of a neli socket, which predates `AsFd`.
pub fn borrow_netlink(socket: &neli::socket::synchronous::NlSocketHandle) -> BorrowedFd<'_> {
    // SAFETY: the handle owns its descriptor, and closes it only when dropped.
    unsafe { BorrowedFd::borrow_raw(socket.as_raw_fd()) }
}

/// Makes `device`, an open `/dev/net/tun`, a new layer-3 interface without packet information.
/// Fails with `EBUSY` if the name is taken.
pub fn create_tun(device: impl AsFd, name: &str) -> io::Result<()> {
    // SAFETY: `ifreq` is plain data, for which all zeros is a valid value.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    if name.len() >= request.ifr_name.len() {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    for (place, byte) in request.ifr_name.iter_mut().zip(name.bytes()) {
        *place = byte as libc::c_char;
    }
    request.ifr_ifru.ifru_flags = (libc::IFF_TUN | libc::IFF_NO_PI | libc::IFF_TUN_EXCL) as _;
    // SAFETY: TUNSETIFF reads and writes one `ifreq`, which outlives the call.
    match unsafe { libc::ioctl(device.as_fd().as_raw_fd(), libc::TUNSETIFF, &mut request) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Makes the kernel send SIGTERM to the command's process when the thread that starts it ends,
/// however that happens. It ignores SIGPIPE, which would end it before it had tidied up.
pub fn end_with_this_thread(command: &mut Command) {
    let parent = rustix::process::getpid();
    let arrange = move || {
        rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::TERM))?;
        // SAFETY: ignoring a signal installs no code.
        unsafe { libc::signal(libc::SIGPIPE, libc::SIG_IGN) };
        // We may have ended already.
        match rustix::process::getppid() == Some(parent) {
            true => Ok(()),
            false => Err(io::ErrorKind::Interrupted.into()),
        }
    };
    // SAFETY: between fork and exec it makes three system calls, and neither allocates nor locks.
    unsafe { command.pre_exec(arrange) };
}

/// The supplementary groups of a Unix socket's peer. /proc is no substitute: the sandbox hides
/// other users' processes, and a process id can be reused.
pub fn peer_groups(socket: impl AsFd) -> Vec<u32> {
    let mut groups: Vec<libc::gid_t> = Vec::new();
    // The first call fails with the size that the second needs, unless there are no groups.
    for _ in 0..2 {
        let mut size = size_of_val(groups.as_slice()) as libc::socklen_t;
        // SAFETY: the kernel writes at most `size` bytes, and `groups` holds that many.
        let result = unsafe {
            libc::getsockopt(
                socket.as_fd().as_raw_fd(),
                libc::SOL_SOCKET,
                libc::SO_PEERGROUPS,
                groups.as_mut_ptr().cast(),
                &raw mut size,
            )
        };
        groups.resize(size as usize / size_of::<libc::gid_t>(), libc::gid_t::MAX);
        if result == 0 {
            return groups;
        }
    }
    Vec::new()
}

/// Holds back the signals that end a command, on this thread and those that it starts. One that
/// arrives meanwhile takes effect when this is dropped.
pub struct HeldSignals(libc::sigset_t);

const ENDING: [libc::c_int; 4] = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM];

impl HeldSignals {
    pub fn hold() -> Self {
        // SAFETY: a zeroed `sigset_t` is the empty set, and each pointer is to a live local.
        unsafe {
            let (mut held, mut before) = (std::mem::zeroed(), std::mem::zeroed());
            for signal in ENDING {
                libc::sigaddset(&mut held, signal);
            }
            libc::pthread_sigmask(libc::SIG_BLOCK, &held, &mut before);
            Self(before)
        }
    }

    /// Whether one of the signals is waiting.
    pub fn arrived(&self) -> bool {
        // SAFETY: as in `hold`.
        unsafe {
            let mut pending = std::mem::zeroed();
            libc::sigpending(&mut pending);
            let is_pending = |&signal: &libc::c_int| libc::sigismember(&pending, signal) == 1;
            ENDING.iter().any(is_pending)
        }
    }
}

impl Drop for HeldSignals {
    fn drop(&mut self) {
        // SAFETY: the set came from `pthread_sigmask`, and the old one is not asked for.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, std::ptr::null_mut()) };
    }
}

/// Bytes from the kernel's generator, fit for keys.
pub fn random<const N: usize>() -> io::Result<[u8; N]> {
    // Up to 256 bytes always come whole: getrandom(2).
    const { assert!(N <= 256) };
    let mut bytes = [0; N];
    let flags = rustix::rand::GetRandomFlags::empty();
    rustix::io::retry_on_intr(|| rustix::rand::getrandom(&mut bytes, flags))?;
    Ok(bytes)
}
