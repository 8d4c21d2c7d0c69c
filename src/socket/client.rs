//! The blocking client that `isacctl` uses.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::DeserializeOwned;
use socket2::{Domain, SockAddr, Socket, Type};

use super::request::line;
use super::{Channel, Reply, Request, Status};

/// Longer than the server's own limit, so that its more exact complaint comes first.
const TIMEOUT: Duration = Duration::from_secs(5);
const LINE_BYTES: usize = 4 << 20;

/// The way to a daemon. Each request has a connection of its own, so a client outlives restarts.
#[derive(Clone, Debug)]
pub struct Client {
    pub(super) path: PathBuf,
    timeout: Duration,
}

/// The lines that follow the reply to `Events` or `Capture`.
#[derive(Debug)]
pub struct Feed {
    path: PathBuf,
    reader: BufReader<UnixStream>,
    partial: Vec<u8>,
}

/// Why a request got no good answer.
#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// Nothing listens on the socket.
    #[error(
        "no isacd is listening on {0}; start it (`sudo systemctl start isacd`), or name its socket with --socket"
    )]
    NotRunning(PathBuf),
    /// The daemon is there, but silent.
    #[error("the isacd on {0} does not answer; see whether it is stopped, or restart it")]
    TimedOut(PathBuf),
    /// The daemon hung up.
    #[error("the isacd on {0} closed the connection; if it stopped, its log says why")]
    Closed(PathBuf),
    /// The daemon said no, and why.
    #[error("{0}")]
    Refused(String),
    /// The answer is not of our protocol.
    #[error(
        "cannot understand the answer on {0}: {1}; check that it is the socket of an isacd of this version"
    )]
    Garbled(PathBuf, String),
    /// The system refused.
    #[error("cannot use {0}: {1}; check the path and its permissions")]
    Io(PathBuf, io::Error),
}

impl Client {
    /// Connects to nothing yet.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            timeout: TIMEOUT,
        }
    }

    /// The same client, but one that waits no longer than `limit` for a reply.
    pub fn within(&self, limit: Duration) -> Self {
        Self {
            path: self.path.clone(),
            timeout: limit.min(TIMEOUT),
        }
    }

    /// The daemon's reply. `Reply::Error` comes back as [`ClientError::Refused`].
    pub fn request(&self, request: &Request) -> Result<Reply, ClientError> {
        Ok(self.open(request)?.0)
    }

    pub fn status(&self) -> Result<Status, ClientError> {
        match self.request(&Request::Status)? {
            Reply::Status(status) => Ok(*status),
            _ => Err(ClientError::Garbled(self.path.clone(), "no status".into())),
        }
    }

    pub fn channels(&self) -> Result<Vec<Channel>, ClientError> {
        match self.request(&Request::Channels)? {
            Reply::Channels(channels) => Ok(channels),
            _ => Err(ClientError::Garbled(
                self.path.clone(),
                "no channels".into(),
            )),
        }
    }

    /// Starts `Events` or `Capture`. The feed has all that is published after this returns.
    pub fn follow(&self, request: &Request) -> Result<Feed, ClientError> {
        Ok(self.open(request)?.1)
    }

    fn open(&self, request: &Request) -> Result<(Reply, Feed), ClientError> {
        let mut stream = self.connect().map_err(|error| explain(&self.path, error))?;
        // A full daemon says so and hangs up without reading, so look for a reply even on failure.
        let sent = line(request).and_then(|line| stream.write_all(&line));
        let mut feed = Feed {
            path: self.path.clone(),
            reader: BufReader::new(stream),
            partial: Vec::new(),
        };
        match (feed.next(self.timeout)?, sent) {
            (Some(Reply::Error(message)), _) => Err(ClientError::Refused(message)),
            (Some(reply), _) => Ok((reply, feed)),
            (None, Ok(())) => Err(ClientError::TimedOut(feed.path)),
            (None, Err(error)) => Err(explain(&self.path, error)),
        }
    }

    fn connect(&self) -> io::Result<UnixStream> {
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        // This also bounds `connect`, which blocks while a stopped daemon's queue is full.
        socket.set_write_timeout(Some(at_least_a_tick(self.timeout)))?;
        socket.connect(&SockAddr::unix(&self.path)?)?;
        Ok(socket.into())
    }
}

impl Feed {
    /// The next line, or `None` if the daemon is silent for `patience`.
    pub fn next<T: DeserializeOwned>(
        &mut self,
        patience: Duration,
    ) -> Result<Option<T>, ClientError> {
        let garbled = |cause: String| ClientError::Garbled(self.path.clone(), cause);
        let room = (LINE_BYTES - self.partial.len()) as u64;
        let timed = self
            .reader
            .get_ref()
            .set_read_timeout(Some(at_least_a_tick(patience)));
        match timed.and_then(|()| {
            (&mut self.reader)
                .take(room)
                .read_until(b'\n', &mut self.partial)
        }) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            Err(error) => Err(explain(&self.path, error)),
            Ok(_) if self.partial.ends_with(b"\n") => {
                let line = std::mem::take(&mut self.partial);
                serde_json::from_slice(&line)
                    .map(Some)
                    .map_err(|error| garbled(error.to_string()))
            }
            Ok(_) if self.partial.len() == LINE_BYTES => Err(garbled("an endless line".into())),
            Ok(_) => Err(ClientError::Closed(self.path.clone())),
        }
    }
}

/// The kernel takes a time-out of zero as none at all.
fn at_least_a_tick(time: Duration) -> Duration {
    time.max(Duration::from_millis(1))
}

fn explain(path: &Path, error: io::Error) -> ClientError {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::ConnectionRefused => ClientError::NotRunning(path.into()),
        ErrorKind::WouldBlock => ClientError::TimedOut(path.into()),
        ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => ClientError::Closed(path.into()),
        _ => ClientError::Io(path.into(), error),
    }
}
