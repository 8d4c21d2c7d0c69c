//! The few calls that no safe crate offers. This is the only module that may use `unsafe`.
#![allow(unsafe_code)]

use std::ffi::CStr;
use std::io::{self, PipeWriter};
use std::ops::Deref;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::CommandExt;
use std::process::Command;

use tokio::io::unix::AsyncFd;

// From linux/capability.h.
pub const CAP_NET_ADMIN: u32 = 12;
pub const CAP_NET_RAW: u32 = 13;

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

/// Makes `device`, an open `/dev/net/tun`, a new Ethernet interface without packet information.
/// Fails with `EBUSY` if the name is taken.
pub fn create_tap(device: impl AsFd, name: &str) -> io::Result<()> {
    let mut request = request_about(name)?;
    request.ifr_ifru.ifru_flags = (libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_TUN_EXCL) as _;
    // SAFETY: TUNSETIFF reads and writes one `ifreq`, which outlives the call.
    match unsafe { libc::ioctl(device.as_fd().as_raw_fd(), libc::TUNSETIFF, &mut request) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// The name that an interface's driver gives itself, as `ethtool -i` shows it.
pub fn driver_name(interface: &str) -> io::Result<String> {
    /// `struct ethtool_drvinfo` in linux/ethtool.h.
    #[repr(C)]
    struct DriverInfo {
        command: u32,
        driver: [u8; 32],
        rest: [u32; 40],
    }
    const ETHTOOL_GDRVINFO: u32 = 3;
    let mut info = DriverInfo {
        command: ETHTOOL_GDRVINFO,
        driver: [0; 32],
        rest: [0; 40],
    };
    let mut request = request_about(interface)?;
    request.ifr_ifru.ifru_data = (&raw mut info).cast();
    // A socket of any family leads to the interfaces of our network namespace.
    let socket = UnixDatagram::unbound()?;
    // SAFETY: the kernel reads one `ifreq` and writes one `ethtool_drvinfo`, and both outlive the call.
    if unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &mut request) } != 0 {
        return Err(io::Error::last_os_error());
    }
    let name = CStr::from_bytes_until_nul(&info.driver).ok();
    match name.and_then(|name| name.to_str().ok()) {
        // cfg80211 says the second of a device that has no driver.
        None | Some("" | "N/A") => Err(io::ErrorKind::NotFound.into()),
        Some(name) => Ok(name.into()),
    }
}

fn request_about(interface: &str) -> io::Result<libc::ifreq> {
    // SAFETY: `ifreq` is plain data, for which all zeros is a valid value.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    if interface.len() >= request.ifr_name.len() {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    for (place, byte) in request.ifr_name.iter_mut().zip(interface.bytes()) {
        *place = byte as libc::c_char;
    }
    Ok(request)
}

/// How a tethered command is ended.
#[derive(Clone, Copy)]
pub enum Ending {
    /// Its process gets SIGTERM. It ignores SIGPIPE, which would end it before it had tidied up.
    Tidy,
    /// It has a process group of its own, and all of that is killed.
    WithChildren,
}

/// Makes the kernel end the command once the returned pipe is closed, as it is when we are killed.
/// A parent-death signal would not do: entering an AppArmor profile clears it. The command holds
/// back no signal, whichever we do.
pub fn tether(command: &mut Command, ending: Ending) -> io::Result<PipeWriter> {
    // From asm-generic/fcntl.h.
    const F_SETSIG: libc::c_int = 10;
    let (theirs, ours) = io::pipe()?;
    let arrange = move || {
        // SAFETY: zeros are an empty `sigset_t`, and the old one is not asked for.
        unsafe {
            libc::pthread_sigmask(libc::SIG_SETMASK, &std::mem::zeroed(), std::ptr::null_mut())
        };
        let id = rustix::process::getpid().as_raw_pid();
        let (owner, signal) = match ending {
            Ending::Tidy => {
                // SAFETY: ignoring a signal installs no code.
                unsafe { libc::signal(libc::SIGPIPE, libc::SIG_IGN) };
                (id, libc::SIGTERM)
            }
            Ending::WithChildren => {
                rustix::process::setpgid(None, None)?;
                (-id, libc::SIGKILL)
            }
        };
        for (request, value) in [
            (libc::F_SETOWN, owner),
            (F_SETSIG, signal),
            (libc::F_SETFL, libc::O_ASYNC),
            (libc::F_SETFD, 0),
        ] {
            // SAFETY: each of these takes an integer, and the closure owns the descriptor.
            if unsafe { libc::fcntl(theirs.as_raw_fd(), request, value) } < 0 {
                return Err(io::Error::last_os_error());
            }
        }
        Ok(())
    };
    // SAFETY: between fork and exec it only makes system calls, and neither allocates nor locks.
    unsafe { command.pre_exec(arrange) };
    Ok(ours)
}

/// Lets the command's process keep these capabilities, as far as we have them. Those that `setcap`
/// gave us would end at its `exec`.
pub fn pass_on(command: &mut Command, capabilities: &'static [u32]) {
    // From linux/capability.h: version 3 has two words of effective, permitted and inheritable bits.
    const VERSION_3: u32 = 0x2008_0522;
    let arrange = move || {
        let (mut header, mut sets) = ([VERSION_3, 0], [[0u32; 3]; 2]);
        // SAFETY: the arrays have the layout of the kernel's structures, and outlive the calls.
        // A sandbox may refuse these calls, but then it has made the capabilities ambient itself.
        unsafe {
            if libc::syscall(libc::SYS_capget, &raw mut header, &raw mut sets) == 0 {
                let [_, permitted, inheritable] = &mut sets[0];
                *inheritable |= *permitted & capabilities.iter().fold(0, |set, it| set | 1 << it);
                libc::syscall(libc::SYS_capset, &raw mut header, &raw const sets);
            }
            let [raise, unused] = [libc::PR_CAP_AMBIENT_RAISE as libc::c_ulong, 0];
            for capability in capabilities.iter().copied().map(libc::c_ulong::from) {
                libc::prctl(libc::PR_CAP_AMBIENT, raise, capability, unused, unused);
            }
        }
        Ok(())
    };
    // SAFETY: as in `tether`.
    unsafe { command.pre_exec(arrange) };
}

/// Whether our file gave us privileges that whoever started us lacks, so that our environment is
/// not to be trusted.
pub fn outranks_its_caller() -> bool {
    // SAFETY: it only reads the auxiliary vector.
    unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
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
/// arrives meanwhile takes effect when this is dropped. Under `nohup`, SIGHUP is not one of them.
pub struct HeldSignals(libc::sigset_t);

const ENDING: [libc::c_int; 4] = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM];

impl HeldSignals {
    pub fn hold() -> Self {
        // SAFETY: zeros are a valid `sigaction` and an empty `sigset_t`, and
        // each pointer is to a live local.
        unsafe {
            let (mut held, mut before) = (std::mem::zeroed(), std::mem::zeroed());
            for signal in ENDING {
                libc::sigaddset(&mut held, signal);
            }
            // The kernel keeps a blocked signal pending even if it is ignored. An ignored SIGINT
            // still counts: a script's `&` ignores it unasked, and its `kill -INT` must work.
            let mut hangup: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut hangup);
            if hangup.sa_sigaction == libc::SIG_IGN {
                libc::sigdelset(&mut held, libc::SIGHUP);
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

/// Does as `nohup` does, for this process and those that it starts.
pub fn ignore_hangups() {
    // SAFETY: no handler is installed, so no code of ours runs in a signal's context.
    unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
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
