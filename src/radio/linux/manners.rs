//! When to leave things alone: another process's radio, and a contested interface.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::{Duration, Instant};

use super::Interface;
use super::kernel::refused;
use crate::radio::Fault;

const FIRST_RETREAT: Duration = Duration::from_secs(1);
const LONGEST_RETREAT: Duration = Duration::from_secs(60);

/// One process's hold on a wiphy. An abstract socket needs no folder that all users can write,
/// belongs to a network namespace as a wiphy does, and goes when its process does.
pub struct Lock {
    _socket: UnixDatagram,
}

impl Lock {
    pub fn take(interface: &Interface) -> Result<Self, Fault> {
        match Self::address(interface).and_then(|address| UnixDatagram::bind_addr(&address)) {
            Ok(socket) => Ok(Self { _socket: socket }),
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {
                Err(Fault::Taken(interface.name.clone()))
            }
            Err(error) => Err(refused(&interface.name, "lock the radio")(error)),
        }
    }

    /// Looks without taking, so as not to turn a daemon away.
    pub fn is_held(interface: &Interface) -> bool {
        let reach = |address| UnixDatagram::unbound()?.connect_addr(&address);
        Self::address(interface).and_then(reach).is_ok()
    }

    fn address(interface: &Interface) -> io::Result<SocketAddr> {
        SocketAddr::from_abstract_name(format!("isac/wiphy/{}", interface.wiphy))
    }
}

/// Waits longer each time that another program takes the interface back.
#[derive(Default)]
pub struct Retreat {
    until: Option<Instant>,
    length: Duration,
}

impl Retreat {
    pub fn begin(&mut self, now: Instant) {
        let again = (self.until).is_some_and(|until| now < until + LONGEST_RETREAT);
        self.length = if again {
            LONGEST_RETREAT.min(2 * self.length)
        } else {
            FIRST_RETREAT
        };
        self.until = Some(now + self.length);
    }

    pub fn lasts(&self, now: Instant) -> bool {
        self.until.is_some_and(|until| now < until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_contested_interface_is_left_for_ever_longer_until_there_is_peace() {
        let (mut retreat, mut now) = (Retreat::default(), Instant::now());
        for (peace, seconds) in [0, 0, 0, 0, 0, 0, 0, 59, 60]
            .into_iter()
            .zip([1, 2, 4, 8, 16, 32, 60, 60, 1])
        {
            now += Duration::from_secs(peace);
            retreat.begin(now);
            now += Duration::from_secs(seconds);
            assert!(retreat.lasts(now - Duration::from_millis(1)));
            assert!(!retreat.lasts(now));
        }
    }
}
