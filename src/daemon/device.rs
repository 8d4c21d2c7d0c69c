//! A radio's thread and sockets. What to do with them is for [`crate::logic::phy`] to say.

use std::io;
use std::time::Duration;

use tokio::io::Interest;

use super::changes::Changes;
use super::clock::Clock;
use super::worker::{self, Opened, Worker};
use crate::config::Settings;
use crate::host::radio::{Claim, Port, Radio};
use crate::host::sys::{self, Readiness};
use crate::logic::frame::MacAddress;
use crate::logic::phy::{Call, Change, Done, Job, Notice, RadioError, Sent};

/// How long a driver may keep us from exiting.
const RESTORE_LIMIT: Duration = Duration::from_secs(8);

/// The way to one radio.
pub struct Device {
    interface: String,
    worker: Worker,
    /// Open while the radio is ours.
    sockets: Option<Sockets>,
}

struct Sockets {
    port: Box<dyn Port>,
    frames: Readiness,
    changes: Changes,
}

/// What a radio has for the event loop.
pub enum Signal {
    Frames,
    Changes,
    Done(Box<Done>),
}

/// Why the interface is not as it was found.
#[derive(Debug, thiserror::Error)]
pub enum NotRestored {
    #[error("{0}; {cure}", cure = .0.cure())]
    Radio(#[from] RadioError),
    #[error("the driver of {0} hangs; the next run will restore it")]
    Hangs(String),
}

impl Device {
    /// Gives nothing if the settings name no interface.
    pub fn open(settings: &Settings, clock: Clock) -> io::Result<Option<Self>> {
        let Some(interface) = settings.interface.clone() else {
            return Ok(None);
        };
        let (settings, name) = (settings.clone(), interface.clone());
        Self::new(interface, move || worker::open(settings, name), clock).map(Some)
    }

    /// For the radio that `open` makes.
    pub fn new(
        interface: String,
        open: impl FnOnce() -> Box<dyn Radio> + Send + 'static,
        clock: Clock,
    ) -> io::Result<Self> {
        Ok(Self {
            worker: Worker::spawn(open, clock)?,
            interface,
            sockets: None,
        })
    }

    pub fn start(&self, job: Job) {
        self.worker.start(job);
    }

    pub fn close_sockets(&mut self) {
        self.sockets = None;
    }

    /// Waits for something to do. Cancel-safe.
    pub async fn wait(&mut self) -> Signal {
        let (mut done, opened) = match &self.sockets {
            None => self.worker.next().await,
            Some(sockets) => tokio::select! {
                biased;
                () = sockets.changes.wait() => return Signal::Changes,
                reply = self.worker.next() => reply,
                _ = sockets.frames.readable() => return Signal::Frames,
            },
        };
        if let Some(Err(error)) = opened.map(|opened| self.adopt(opened)) {
            done.outcome = Err(self.broken("wait for frames", &error));
        }
        Signal::Done(done)
    }

    fn adopt(&mut self, opened: Opened) -> io::Result<()> {
        match (opened, &mut self.sockets) {
            (Opened::Claim(claim), sockets) => *sockets = Some(Sockets::new(claim)?),
            (Opened::Wifi(port), Some(sockets)) => {
                (sockets.frames, sockets.port) = (sys::register(port.as_fd())?, port);
            }
            (Opened::Wifi(_), None) => {}
        }
        Ok(())
    }

    /// Reads the kernel's announcements.
    pub fn discard_changes(&mut self) -> Result<Change, RadioError> {
        let rules = self.with_sockets("watch for changes", false, |it| it.changes.discard())?;
        Ok(if rules {
            Change::Rules
        } else {
            Change::Interface
        })
    }

    pub fn send(&mut self, frame: &[u8]) -> Result<Sent, RadioError> {
        self.with_sockets("send a frame", Sent::Withheld, |sockets| {
            if sockets.changes.are_waiting() {
                return Ok(Sent::Withheld);
            }
            let taken = unless_blocked(sockets.port.send(frame))?;
            Ok(if taken { Sent::Taken } else { Sent::NoRoom })
        })
    }

    /// Copies the next captured frame into `frame`, and returns whether there was one.
    pub fn receive(&mut self, frame: &mut Vec<u8>) -> Result<bool, RadioError> {
        frame.clear();
        self.with_sockets("capture", false, |Sockets { port, frames, .. }| {
            // The socket is read even if the runtime has not heard of a frame, so that "none" is true.
            let read = unless_blocked(port.receive().map(|bytes| frame.extend(bytes)))?;
            if !read {
                let _ = frames.try_io(Interest::READABLE, |_| {
                    Err::<(), _>(io::ErrorKind::WouldBlock.into())
                });
            }
            Ok(read)
        })
    }

    /// The news of a station that came before the frame that `receive` gave last.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        (self.sockets.as_mut()).map_or_else(Vec::new, |it| it.port.take_notices())
    }

    pub fn call(&mut self, call: Call) -> Result<(), RadioError> {
        self.with_sockets("remain on a channel", (), |it| it.port.call(call))
    }

    pub fn capture_all(&mut self, all: bool) -> Result<(), RadioError> {
        self.with_sockets("change the capture filter", (), |sockets| {
            sockets.port.capture_all(all)
        })
    }

    /// Leaves the interface as it was found, or says why not.
    pub async fn restore(self) -> Result<(), NotRestored> {
        let Self {
            interface,
            worker,
            sockets,
        } = self;
        drop(sockets);
        match tokio::time::timeout(RESTORE_LIMIT, worker.restore()).await {
            Ok(restored) => Ok(restored?),
            Err(_) => Err(NotRestored::Hangs(interface)),
        }
    }

    /// Gives `if_closed` while the radio is not ours.
    fn with_sockets<T>(
        &mut self,
        action: &str,
        if_closed: T,
        call: impl FnOnce(&mut Sockets) -> io::Result<T>,
    ) -> Result<T, RadioError> {
        let result = self.sockets.as_mut().map_or(Ok(if_closed), call);
        result.map_err(|error| self.broken(action, &error))
    }

    fn broken(&self, action: &str, error: &io::Error) -> RadioError {
        let fault = RadioError::Driver {
            interface: self.interface.clone(),
            action: action.to_owned(),
            cause: error.to_string(),
        };
        tracing::debug!("{fault}");
        fault
    }
}

impl Sockets {
    fn new(claim: Claim) -> io::Result<Self> {
        let mac = MacAddress(claim.mac);
        let (name, driver) = (&claim.adapter.name, claim.adapter.driver_name());
        let mode = claim.adapter.station.map_or("monitor", |_| "managed");
        tracing::info!("{name} ({driver}, {mac}) is in {mode} mode");
        Ok(Self {
            frames: sys::register(claim.port.as_fd())?,
            changes: Changes::new(claim.changes)?,
            port: claim.port,
        })
    }
}

/// Whether a call went through, or would have blocked.
fn unless_blocked(result: io::Result<()>) -> io::Result<bool> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
        result => result.map(|()| true),
    }
}
