//! A second process that frees the adapter if the daemon is killed during a handover. The kernel
//! removes a dead process's tunnel, but not the filters that lead to it.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitCode, Stdio};

use neli::consts::socket::NlFamily;
use serde::{Deserialize, Serialize};

use super::{silence, tc};
use crate::host::netlink::Netlink;
use crate::host::sys::{self, CAP_NET_ADMIN, HeldSignals};

/// `isacd` is a janitor if it is started under this name.
pub const NAME: &str = "isac-janitor";

/// What to put back.
#[derive(Serialize, Deserialize)]
pub struct Order {
    pub interface: String,
    pub index: u32,
    pub added_hooks: bool,
    pub saved: silence::Saved,
}

/// Dropping it ends the process, with its order undone.
pub struct Janitor(Child);

impl Order {
    pub fn carry_out(&self) -> io::Result<()> {
        let route = Netlink::open(NlFamily::Route)?;
        if route.link_named(&self.interface)?.index != self.index {
            return Err(io::ErrorKind::NotFound.into());
        }
        tc::clear(&route, self.index, self.added_hooks)?;
        silence::lift(&self.interface, &self.saved)
    }
}

impl Janitor {
    pub fn start(order: &Order) -> io::Result<Self> {
        let mut command = Command::new("/proc/self/exe");
        command.arg0(NAME).env_clear().process_group(0);
        command.stdin(Stdio::piped()).stdout(Stdio::null());
        sys::pass_on(&mut command, &[CAP_NET_ADMIN]);
        let janitor = Self(command.spawn()?);
        let mut pipe = janitor.0.stdin.as_ref().ok_or(io::ErrorKind::BrokenPipe)?;
        pipe.write_all(&serde_json::to_vec(order)?)?;
        Ok(janitor)
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Reads an order, and carries it out once the daemon's end of the pipe has closed. With `setcap`
/// anyone may start it, so like the daemon it touches only an interface that `is_radio`.
pub fn main(is_radio: impl Fn(&str) -> bool) -> ExitCode {
    // systemd sends SIGTERM to whatever outlives the daemon.
    std::mem::forget(HeldSignals::hold());
    let order = serde_json::from_reader(io::stdin().lock()).map_err(io::Error::from);
    let obey = |order: Order| match is_radio(&order.interface) {
        true => order.carry_out(),
        false => Err(io::Error::other("it is no Wi-Fi interface")),
    };
    match order.and_then(obey) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{NAME}: could not take the handover's filters off the adapter: {error}");
            ExitCode::FAILURE
        }
    }
}
