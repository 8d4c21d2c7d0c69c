//! One client, from its request to its last line, within limits on size, number and time.

use std::io::{self, ErrorKind, Write};
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{Semaphore, broadcast, mpsc, oneshot};
use tokio::time::{sleep, timeout};

use super::request::line;
use super::{CapturedFrame, Event, Reply, Request, Stamped};
use crate::logic::trial::Progress;

pub const REQUEST_BYTES: usize = 16 * 1024;
/// For sending the request, for the daemon's answer, and for reading the reply.
const STEP_TIME: Duration = Duration::from_secs(3);
/// A follower that reads nothing for this long is dropped.
const STALL_TIME: Duration = Duration::from_secs(60);
pub const ASKERS: usize = 64;
pub const FOLLOWERS: usize = 16;
/// Events or frames kept for a slow follower.
pub const BACKLOG: usize = 256;

const TOO_MANY: &str = "the daemon has too many clients; close some, or try again";
const NOT_TRUSTED: &str = "not permitted; use sudo, or join the daemon's group";

/// What all sessions have in common.
pub struct Shared {
    pub events: broadcast::Sender<Stamped>,
    pub events_and_hops: broadcast::Sender<Stamped>,
    pub frames: broadcast::Sender<CapturedFrame>,
    commands: mpsc::Sender<Command>,
    /// Untrusted and trusted clients are counted apart, so the former cannot lock the latter out.
    seats: [Seats; 2],
}

struct Seats {
    askers: Semaphore,
    followers: Semaphore,
}

impl Shared {
    pub fn new() -> (Arc<Self>, mpsc::Receiver<Command>) {
        let (commands, receiver) = mpsc::channel(2 * ASKERS);
        let shared = Self {
            events: broadcast::Sender::new(BACKLOG),
            events_and_hops: broadcast::Sender::new(BACKLOG),
            frames: broadcast::Sender::new(BACKLOG),
            commands,
            seats: std::array::from_fn(|_| Seats {
                askers: Semaphore::new(ASKERS),
                followers: Semaphore::new(FOLLOWERS),
            }),
        };
        (Arc::new(shared), receiver)
    }

    async fn ask_daemon(&self, request: Request, feed: Option<TrialFeed>) -> Reply {
        let (reply, answer) = oneshot::channel();
        // A command that finds no room is dropped, and its `answer` fails at once.
        let _ = self.commands.try_send(Command {
            request,
            reply,
            feed,
        });
        match timeout(STEP_TIME, answer).await {
            Ok(Ok(reply)) => reply,
            _ => Reply::Error("the daemon did not answer; look at its log".into()),
        }
    }
}

/// An error here concerns this client alone, and ends its connection.
pub async fn serve(mut stream: UnixStream, trusted: bool, shared: Arc<Shared>) -> io::Result<()> {
    let seats = &shared.seats[usize::from(trusted)];
    let Ok(asking) = seats.askers.try_acquire() else {
        return refuse(stream, TOO_MANY);
    };
    let request = match read_request(&mut stream).await {
        Ok(request) if trusted || request.is_public() => request,
        Ok(_) => return refuse(stream, NOT_TRUSTED),
        Err(message) => return refuse(stream, &message),
    };
    let events = match request {
        Request::Events { hops: true } => Some(&shared.events_and_hops),
        Request::Events { hops: false } => Some(&shared.events),
        Request::Capture => None,
        Request::Trial(_) | Request::TeamTrial(_) => {
            let (feed, progress) = broadcast::channel(BACKLOG);
            return match shared.ask_daemon(request, Some(feed)).await {
                Reply::Done => follow(stream, progress, mark_progress).await,
                refusal => send(&mut stream, &refusal, STEP_TIME).await,
            };
        }
        request => {
            let reply = shared.ask_daemon(request, None).await;
            return send(&mut stream, &reply, STEP_TIME).await;
        }
    };
    let Ok(_following) = seats.followers.try_acquire() else {
        return refuse(stream, TOO_MANY);
    };
    drop(asking);
    match events {
        Some(events) => follow(stream, events.subscribe(), mark_events).await,
        None => follow(stream, shared.frames.subscribe(), mark_frames).await,
    }
}

async fn read_request(stream: &mut UnixStream) -> Result<Request, String> {
    let mut line = Vec::new();
    let mut reader = BufReader::new(stream.take(REQUEST_BYTES as u64 + 1));
    let cause = match timeout(STEP_TIME, reader.read_until(b'\n', &mut line)).await {
        Err(_) => format!("no request within {STEP_TIME:?}"),
        Ok(Err(error)) => error.to_string(),
        Ok(Ok(size)) if size > REQUEST_BYTES => format!("request over {REQUEST_BYTES} bytes"),
        Ok(Ok(_)) => match serde_json::from_slice(&line) {
            Ok(request) => return Ok(request),
            Err(error) => format!("bad request: {error}"),
        },
    };
    Err(format!(
        r#"{cause}; send one line such as {{"request":"status"}}"#
    ))
}

/// Never waits, as the client may hold no seat.
fn refuse(stream: UnixStream, message: &str) -> io::Result<()> {
    stream
        .into_std()?
        .write_all(&line(&Reply::Error(message.into()))?)
}

async fn send(
    stream: &mut (impl AsyncWrite + Unpin),
    value: &impl Serialize,
    limit: Duration,
) -> io::Result<()> {
    timeout(limit, stream.write_all(&line(value)?)).await?
}

/// Sends the feed's items. After a gap, `mark` notes it in the next item, or gives one to go first.
async fn follow<T: Clone + Serialize>(
    mut stream: UnixStream,
    mut feed: broadcast::Receiver<T>,
    mark: fn(&mut T, u64) -> Option<T>,
) -> io::Result<()> {
    let (reader, mut writer) = stream.split();
    let relay = async {
        send(&mut writer, &Reply::Done, STEP_TIME).await?;
        let mut missed = 0;
        loop {
            match feed.recv().await {
                Ok(mut item) => {
                    if let Some(notice) = mark(&mut item, std::mem::take(&mut missed)) {
                        send(&mut writer, &notice, STALL_TIME).await?;
                    }
                    send(&mut writer, &item, STALL_TIME).await?;
                }
                Err(RecvError::Lagged(count)) => missed += count,
                Err(RecvError::Closed) => return Ok(()),
            }
        }
    };
    tokio::select! {
        result = relay => result,
        result = hung_up(reader.as_ref()) => result,
    }
}

fn mark_events(next: &mut Stamped, count: u64) -> Option<Stamped> {
    let (uptime_ms, event) = (next.uptime_ms, Event::Missed { count });
    (count > 0).then_some(Stamped { uptime_ms, event })
}

fn mark_frames(next: &mut CapturedFrame, count: u64) -> Option<CapturedFrame> {
    next.missed = count;
    None
}

fn mark_progress(_: &mut Progress, count: u64) -> Option<Progress> {
    (count > 0).then(|| Progress::Failed {
        reason: format!("the client read too slowly, and missed {count} lines"),
    })
}

/// Ends once the client has gone, even if nothing is published. The end of its input is not enough:
/// `echo | socat` closes that half and still reads. An empty write tells the two apart.
async fn hung_up(stream: &UnixStream) -> io::Result<()> {
    stream.readable().await?;
    loop {
        match stream.try_write(&[]) {
            Err(error) if error.kind() != ErrorKind::WouldBlock => return Ok(()),
            _ => sleep(Duration::from_secs(1)).await,
        }
    }
}

/// A permitted request that the daemon must answer: never `Events` or `Capture`.
#[derive(Debug)]
pub struct Command {
    pub request: Request,
    pub reply: oneshot::Sender<Reply>,
    /// Comes with `Trial`.
    pub feed: Option<TrialFeed>,
}

/// The way to a trial's client. It has no receiver once the client has gone.
pub type TrialFeed = broadcast::Sender<Progress>;

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_client_that_reads_nothing_is_given_up() {
        let (mut ours, _theirs) = tokio::io::duplex(1);
        let sending = send(&mut ours, &Reply::Done, Duration::from_millis(1));
        let result = timeout(STEP_TIME, sending).await.unwrap();
        assert_eq!(result.unwrap_err().kind(), ErrorKind::TimedOut);
    }

    #[test]
    fn a_trial_whose_client_missed_lines_is_reported_as_failed() {
        assert_eq!(mark_progress(&mut Progress::Done, 0), None);
        let notice = mark_progress(&mut Progress::Done, 5);
        assert!(matches!(notice, Some(Progress::Failed { reason }) if reason.contains("missed 5")));
    }
}
