//! One interface to a radio, with two implementations: Linux, and a virtual air.

pub mod air;
pub mod linux;

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use crate::hopping::Mhz;
use crate::phy::{Adapter, Association, Dump, Fault, Terms};
use crate::sensing::Regulatory;

/// The slow side of a radio. A driver may hold any call for seconds, so a radio is made and used
/// on a thread of its own, outside any async runtime.
pub trait Radio {
    /// Takes the interface and puts it in monitor mode. After any fault, the caller drops the
    /// [`Claim`] and calls this again until it succeeds.
    fn claim(&mut self) -> Result<Claim, Fault>;

    /// Confirms that the claimed interface is still there, up, unblocked, unrivalled and a monitor.
    fn check(&mut self) -> Result<(), Fault>;

    /// The rules in force now.
    fn regulatory(&mut self) -> Result<Regulatory, Fault>;

    /// Hops to `channel`, and returns once the radio is there.
    fn tune(&mut self, channel: Mhz) -> Result<(), Fault>;

    /// The channel that the driver says it is on, where it says.
    fn tuned(&mut self) -> Result<Option<Mhz>, Fault>;

    /// The driver's survey. See [`crate::phy::SurveyTrust`] for when it is safe to ask.
    fn survey(&mut self) -> Result<Dump, Fault>;

    /// Makes the interface an access point or a station, until the next `claim`. The port carries
    /// our frames over the kernel's link. On failure, says why.
    fn hand_over(&mut self, terms: &Terms) -> Result<Box<dyn Port>, String>;

    /// The kernel's link with the peer, if there is one. With `route`, IP goes over it from now on.
    fn watch(&mut self, route: bool) -> Result<Option<Association>, String>;

    /// Leaves the interface as it was found. Does nothing if it was never changed.
    fn restore(&mut self) -> Result<(), Fault>;
}

/// A radio that is ours to use.
pub struct Claim {
    pub adapter: Adapter,
    /// The adapter's address. It need not be unique, or even non-zero.
    pub mac: [u8; 6],
    pub port: Box<dyn Port>,
    /// Non-blocking descriptors, one of which has something to read whenever any interface may have
    /// changed, and the first whenever the rules may have. The holder discards that, and looks.
    pub changes: Vec<OwnedFd>,
}

/// The fast side of a radio: whole frames, radiotap header first. No call blocks.
pub trait Port: AsFd + Send {
    /// Queues a frame. A full queue is `WouldBlock`; other errors mean that the radio is gone.
    fn send(&mut self, frame: &[u8]) -> io::Result<()>;

    /// The next captured frame, or `WouldBlock`; other errors mean that the radio is gone.
    fn receive(&mut self) -> io::Result<&[u8]>;

    /// Chooses between capturing every frame, and (as at first) only those whose third address is
    /// [`crate::frame::BSSID`].
    fn capture_all(&mut self, all: bool) -> io::Result<()>;
}
