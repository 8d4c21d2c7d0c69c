//! A station's frames, calls and events. One netlink socket has them all, so they keep their order.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use neli::consts::nl::NlmF;
use neli::consts::socket::NlFamily;

use super::messages::{self, News, Subject};
use crate::host::netlink::{Netlink, Notifications};
use crate::host::radio::Port;
use crate::host::radio::linux::generic::{Family, Message};
use crate::logic::phy::{Call, FrameOptions, Notice};

/// So many frames may wait for a driver that is slow to take them.
const MAX_FRAMES: usize = 64;
/// There is one stay at a time, so only a request, its cancel and their registrations wait as well.
const MAX_CALLS: usize = 8;

/// The number of a request whose answer is of no interest. Others have their command's.
const ASIDE: u32 = u32::MAX;

/// A message and its number. A frame holds a copy of the port's `places` while it waits.
type Request = (Message, u32, Option<Arc<()>>);

/// What the port and the inspections, which run on another thread, tell each other.
#[derive(Debug, Default)]
pub struct Facts {
    /// The id of a Wi-Fi 7 connection's link.
    pub link: Option<u8>,
    /// The P2P device that a firmware's stays need.
    pub p2p_device: Option<u64>,
    /// We keep a firmware awake.
    pub keeps_awake: bool,
    /// It was awake when we came, and so is to stay that way.
    pub was_awake: bool,
}

#[derive(Clone, Default)]
pub struct Shared(Arc<Mutex<Facts>>);

/// A driver may hold any request, so a thread sends them. It ends when this is dropped.
pub struct ActionPort {
    subject: Subject,
    shared: Shared,
    /// The P2P device on which we are registered.
    p2p_device: Option<u64>,
    /// The system has scanned since we last woke the firmware.
    has_scanned: bool,
    options: FrameOptions,
    /// The driver has taken a registration for broadcasts.
    multicast: bool,
    socket: Arc<Notifications>,
    requests: SyncSender<Request>,
    places: Arc<()>,
    notices: Vec<Notice>,
    received: Vec<u8>,
}

impl Shared {
    pub fn facts(&self) -> MutexGuard<'_, Facts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ActionPort {
    pub fn open(subject: Subject, family: Family, shared: Shared) -> io::Result<Self> {
        let socket = Netlink::open(NlFamily::Generic)?;
        let register =
            |multicast| socket.request(family.id, NlmF::empty(), subject.register(multicast)?);
        let multicast = match register(true) {
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => {
                register(false).map(|_| false)
            }
            result => result.map(|_| true),
        }?;
        let mut groups = vec![family.mlme, family.scan];
        // That is where a P2P device is seen to come and go.
        groups.extend(subject.by_firmware.then_some(family.config));
        let socket = Arc::new(socket.listen(&groups)?);
        let (requests, inbox) = mpsc::sync_channel::<Request>(MAX_FRAMES + MAX_CALLS);
        let sender = Arc::clone(&socket);
        let send_all = move || {
            for (request, number, _place) in inbox {
                let command = *request.cmd();
                if let Err(error) = sender.post(family.id, number, request) {
                    tracing::debug!("cannot send nl80211 command {command}: {error}");
                }
            }
        };
        (thread::Builder::new().name("station".into())).spawn(send_all)?;
        Ok(Self {
            subject,
            shared,
            p2p_device: None,
            has_scanned: false,
            options: FrameOptions::PLAIN,
            multicast,
            socket,
            requests,
            places: Arc::default(),
            notices: Vec::new(),
            received: Vec::new(),
        })
    }

    pub fn has_multicast(&self) -> bool {
        self.multicast
    }

    fn read(&self) -> io::Result<Option<News>> {
        Ok(match self.socket.receive::<Message>() {
            Ok(Some((ASIDE, _))) => None,
            Ok(Some((number, Ok(message)))) => self.subject.read(&message, number != 0),
            Ok(Some((command, Err(error)))) => {
                tracing::debug!("nl80211 refused command {command}: {error}");
                (self.subject.refusal(command as u8, &error)).map(News::Notice)
            }
            Ok(None) => None,
            Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {
                Some(News::Notice(Notice::Overrun))
            }
            Err(error) => return Err(error),
        })
    }

    /// A refusal comes back with the request's number, and so tells what was refused.
    fn post(&self, request: Message, place: Option<Arc<()>>) -> io::Result<()> {
        let number = (*request.cmd()).into();
        (self.requests.try_send((request, number, place))).map_err(stopped)
    }

    fn post_aside(&self, request: Message) -> io::Result<()> {
        (self.requests.try_send((request, ASIDE, None))).map_err(stopped)
    }

    fn configure(&mut self, options: FrameOptions) -> io::Result<()> {
        let before = std::mem::replace(&mut self.options, options);
        if self.subject.by_firmware && before.awake != options.awake {
            let facts = &mut *self.shared.facts();
            facts.keeps_awake = options.awake;
            self.post_aside(self.subject.keep_awake(options.awake || facts.was_awake)?)?;
        }
        if self.multicast && before.multicast != options.multicast {
            // The kernel takes a second registration for a change of the first.
            self.post(self.subject.register(options.multicast)?, None)?;
        }
        Ok(())
    }

    /// wpa_supplicant asks for a survey after each scan, and that lets the firmware sleep again.
    fn wake_again(&mut self) -> io::Result<()> {
        match std::mem::take(&mut self.has_scanned) && self.shared.facts().keeps_awake {
            true => self.post_aside(self.subject.keep_awake(true)?),
            false => Ok(()),
        }
    }

    /// The device is another each time that its owner restarts.
    fn follow_p2p_device(&mut self) -> io::Result<()> {
        let device = self.shared.facts().p2p_device;
        match device.filter(|_| std::mem::replace(&mut self.p2p_device, device) != device) {
            Some(wdev) => self.post_aside(messages::register_on(wdev)?),
            None => Ok(()),
        }
    }
}

impl Port for ActionPort {
    fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        if Arc::strong_count(&self.places) > MAX_FRAMES {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.wake_again()?;
        let place = Some(Arc::clone(&self.places));
        self.post(self.subject.frame(frame, self.options)?, place)
    }

    fn receive(&mut self) -> io::Result<&[u8]> {
        loop {
            match self.read()? {
                Some(News::Frame(frame)) => {
                    self.received = frame;
                    return Ok(&self.received);
                }
                Some(News::Notice(notice)) => {
                    self.has_scanned |= notice == Notice::ScanEnded;
                    self.notices.push(notice);
                }
                None => {}
            }
        }
    }

    /// A station is given no other frames.
    fn capture_all(&mut self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn call(&mut self, call: Call) -> io::Result<()> {
        match call {
            Call::Configure(options) => self.configure(options),
            Call::Remain { channel, duration } => {
                self.wake_again()?;
                self.follow_p2p_device()?;
                let link = self.shared.facts().link;
                self.post(self.subject.remain(channel, duration, link)?, None)
            }
            Call::Cancel(cookie) => self.post(self.subject.cancel(cookie)?, None),
        }
    }

    fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }
}

impl AsFd for ActionPort {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

fn stopped<T>(_: TrySendError<T>) -> io::Error {
    io::Error::other("the driver takes no more requests")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::frame::radiotap;
    use crate::logic::hopping::Mhz;

    /// A port whose requests go nowhere.
    fn unserved(multicast: bool) -> (ActionPort, mpsc::Receiver<Request>) {
        let (requests, unread) = mpsc::sync_channel(MAX_FRAMES + MAX_CALLS);
        let socket = Netlink::open(NlFamily::Generic).and_then(|it| it.listen(&[]));
        let port = ActionPort {
            subject: Subject::EXAMPLE,
            shared: Shared::default(),
            p2p_device: None,
            has_scanned: false,
            options: FrameOptions::PLAIN,
            multicast,
            socket: Arc::new(socket.unwrap()),
            requests,
            places: Arc::default(),
            notices: Vec::new(),
            received: Vec::new(),
        };
        (port, unread)
    }

    #[test]
    fn it_registers_again_only_for_a_change_that_the_driver_takes() {
        for (takes_it, registrations) in [(true, 2), (false, 0)] {
            let (mut port, requests) = unserved(takes_it);
            for multicast in [true, false, false, true] {
                let options = FrameOptions {
                    multicast,
                    ..FrameOptions::PLAIN
                };
                port.call(Call::Configure(options)).unwrap();
            }
            assert_eq!(requests.try_iter().count(), registrations);
        }
    }

    #[test]
    fn a_firmware_is_woken_again_after_a_scan_and_put_back_as_it_was_found() {
        for was_awake in [false, true] {
            let (mut port, requests) = unserved(false);
            port.subject.by_firmware = true;
            port.shared.facts().was_awake = was_awake;
            for awake in [true, false] {
                let options = FrameOptions {
                    awake,
                    ..FrameOptions::PLAIN
                };
                port.call(Call::Configure(options)).unwrap();
                port.has_scanned = true;
                port.wake_again().unwrap();
            }
            let sent = Vec::from_iter(requests.try_iter().map(|(request, ..)| request));
            let wake = |awake| port.subject.keep_awake(awake).unwrap();
            assert_eq!(sent, [true, true, was_awake].map(wake));
        }
    }

    #[test]
    fn frames_that_wait_for_a_slow_driver_leave_room_to_cancel_a_stay() {
        let (mut port, _unread) = unserved(true);
        let frame = [radiotap::from_station(Mhz(2412), None), vec![0; 30]].concat();
        let taken = (0..1000).filter(|_| port.send(&frame).is_ok()).count();
        assert_eq!(taken, MAX_FRAMES);
        port.call(Call::Cancel(1)).unwrap();
    }
}
