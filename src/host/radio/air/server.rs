//! Runs the medium in real time, behind a socket.

use std::fs;
use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};
use socket2::{SockAddr, Socket};

use super::connection::{Connection, Purpose};
use super::wire;
use super::{Settings, SettingsFile};
use crate::logic::medium::Medium;
use crate::logic::text::one_line;

/// Three for each radio, within the usual limit of 1024 descriptors.
const MAX_CONNECTIONS: usize = 900;
/// Captured frames wait here for a slow client, and are lost once it is full.
const CAPTURE_BUFFER: usize = 1 << 20;

/// An air that is being served on a thread. Dropping it stops it, and removes its socket.
pub struct Air {
    path: PathBuf,
    running: Option<(PipeWriter, JoinHandle<()>)>,
}

impl Air {
    /// Serves at `path`, which radios can use at once. A stale socket there is replaced.
    pub fn start(path: &Path, settings: Settings, file: Option<SettingsFile>) -> io::Result<Self> {
        let (stopped, stop) = io::pipe()?;
        let server = Server {
            timer: timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?,
            listener: listen(path)?,
            medium: Medium::new(settings),
            connections: Vec::new(),
            epoch: Instant::now(),
            stopped,
            file,
        };
        let thread = thread::Builder::new().name("air".into()).spawn(|| {
            if let Err(error) = server.run() {
                tracing::error!("the air stopped: {error}");
            }
        })?;
        Ok(Self {
            path: path.into(),
            running: Some((stop, thread)),
        })
    }
}

impl Drop for Air {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn listen(path: &Path) -> io::Result<Socket> {
    let is_socket = fs::symlink_metadata(path).is_ok_and(|meta| meta.file_type().is_socket());
    let refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    if is_socket && wire::connect(path).is_err_and(refused) {
        fs::remove_file(path)?;
    }
    let listener = wire::socket()?;
    listener.bind(&SockAddr::unix(path)?)?;
    listener.listen(128)?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

struct Server {
    medium: Medium,
    connections: Vec<Connection>,
    listener: Socket,
    file: Option<SettingsFile>,
    /// Unlike a time-out, a timerfd is not subject to the kernel's timer slack.
    timer: OwnedFd,
    stopped: PipeReader,
    epoch: Instant,
}

/// What a wait ended with.
struct Woken {
    stop: bool,
    caller: bool,
    file: bool,
    connections: Vec<PollFlags>,
}

impl Server {
    fn run(mut self) -> io::Result<()> {
        let mut buffer = vec![0; wire::MAX_PACKET];
        loop {
            let woken = self.wait()?;
            if woken.stop {
                return Ok(());
            }
            let now = self.epoch.elapsed();
            self.deliver(now);
            if woken.file {
                self.reread();
            }
            self.serve(&woken.connections, now, &mut buffer);
            self.notify();
            if woken.caller {
                self.accept();
            }
        }
    }

    fn wait(&self) -> io::Result<Woken> {
        let now = self.epoch.elapsed();
        let replies = self
            .connections
            .iter()
            .filter_map(|connection| Some(connection.pending.as_ref()?.0));
        let replies = replies.filter(|&due| due > now);
        // Setting the timer also clears it; zero turns it off.
        let delay = replies
            .chain(self.medium.deadline())
            .min()
            .map_or(Duration::ZERO, |due| {
                due.saturating_sub(now).max(Duration::from_nanos(1))
            });
        let once = Itimerspec {
            it_interval: Timespec::default(),
            it_value: delay.try_into().map_err(io::Error::other)?,
        };
        timerfd_settime(&self.timer, TimerfdTimerFlags::empty(), &once)?;

        let mut fds = Vec::with_capacity(self.connections.len() + 4);
        for connection in &self.connections {
            let mut flags = PollFlags::empty();
            flags.set(PollFlags::IN, connection.is_ready(&self.medium));
            flags.set(PollFlags::OUT, connection.has_news(now));
            fds.push(PollFd::new(&connection.socket, flags));
        }
        let own = [
            self.stopped.as_fd(),
            self.listener.as_fd(),
            self.timer.as_fd(),
        ];
        let own = own.into_iter().chain(self.file.as_ref().map(AsFd::as_fd));
        fds.extend(own.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)));
        rustix::io::retry_on_intr(|| poll(&mut fds, None))?;

        let (connections, own) = fds.split_at(self.connections.len());
        let fired = |place: usize| own.get(place).is_some_and(|fd| !fd.revents().is_empty());
        Ok(Woken {
            stop: fired(0),
            caller: fired(1),
            file: fired(3),
            connections: connections.iter().map(PollFd::revents).collect(),
        })
    }

    fn deliver(&mut self, now: Duration) {
        let frames = self.medium.advance(now);
        self.notify();
        for (id, frame) in frames {
            for connection in self
                .connections
                .iter()
                .filter(|connection| connection.carries() == Some(id))
            {
                // A full buffer loses the frame, and a closed one shows in the next wait.
                let _ = wire::send(&connection.socket, &frame);
            }
        }
    }

    /// Passes on what the stations' drivers have to say.
    fn notify(&mut self) {
        for connection in &self.connections {
            if let Purpose::Port(id) = connection.purpose {
                for notice in self.medium.take_notices(id) {
                    let _ = connection.tell(notice);
                }
            }
        }
    }

    fn reread(&mut self) {
        match self.file.as_mut().map(SettingsFile::reread) {
            Some(Ok(Some(settings))) => {
                // A daemon that hears of a change sends nothing until it has read its rules again.
                let is_news = !settings.differ_only_in_paths(self.medium.settings());
                self.medium.configure(settings);
                for connection in &mut self.connections {
                    connection.behind |= is_news;
                }
                tracing::info!("took up the new settings");
            }
            Some(Err(error)) => tracing::warn!("keeping the old settings: {}", one_line(error)),
            _ => {}
        }
    }

    /// Goes through the connections oldest first, so a claim is released before its heir asks.
    fn serve(&mut self, events: &[PollFlags], now: Duration, buffer: &mut [u8]) {
        let mut place = 0;
        for events in events {
            let others = match self.connections[place].purpose {
                Purpose::Unsaid => self.connections.iter().map(|it| it.purpose).collect(),
                _ => Vec::new(),
            };
            let connection = &mut self.connections[place];
            let mut result = Ok(());
            if events.contains(PollFlags::IN) {
                result = connection.read(&mut self.medium, &others, now, buffer);
            }
            let result = result.and_then(|()| connection.write(&self.medium, now));
            if result.is_ok() && !events.intersects(PollFlags::HUP | PollFlags::ERR) {
                place += 1;
            } else if let Some(id) = self.connections.remove(place).carries() {
                self.medium.release(id);
            }
        }
    }

    fn accept(&mut self) {
        while let Ok((socket, _)) = self.listener.accept() {
            let prepared = socket
                .set_nonblocking(true)
                .and_then(|()| socket.set_send_buffer_size(CAPTURE_BUFFER));
            if prepared.is_ok() && self.connections.len() < MAX_CONNECTIONS {
                self.connections.push(Connection::new(socket));
            }
        }
    }
}
