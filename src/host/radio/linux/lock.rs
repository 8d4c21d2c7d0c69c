//! Keeping two of our processes off one radio.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use super::Interface;
use super::kernel::refused;
use crate::logic::phy::RadioError;

/// One process's hold on a wiphy. An abstract socket needs no folder that all users can write,
/// belongs to a network namespace as a wiphy does, and goes when its process does.
pub struct Lock {
    _socket: UnixDatagram,
}

impl Lock {
    pub fn take(interface: &Interface) -> Result<Self, RadioError> {
        match Self::address(interface).and_then(|address| UnixDatagram::bind_addr(&address)) {
            Ok(socket) => Ok(Self { _socket: socket }),
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {
                Err(RadioError::Taken(interface.name.clone()))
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
