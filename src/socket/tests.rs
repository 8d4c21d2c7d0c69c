use std::io::{BufRead, BufReader, Write};
use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;
use std::{fs, iter};

use super::client::ClientError;
use super::session::{ASKERS, BACKLOG, FOLLOWERS, REQUEST_BYTES};
use super::*;
use crate::logic::hopping::Mhz;

const PATIENCE: Duration = Duration::from_secs(10);

/// A server whose daemon answers everything, and whose trust in new clients can be switched.
struct Bench {
    server: Server,
    client: Client,
    trusting: Arc<AtomicBool>,
    _folder: tempfile::TempDir,
}

impl Bench {
    fn new(trusting: bool) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run/isacd.sock");
        let trusting = Arc::new(AtomicBool::new(trusting));
        let switch = trusting.clone();
        let server = Server::bind_trusting(&path, move |_| switch.load(Ordering::SeqCst)).unwrap();
        Self {
            server,
            client: Client::new(path),
            trusting,
            _folder: folder,
        }
    }

    /// Serves while a blocking client does its work.
    async fn run<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(Client) -> T + Send + 'static,
    ) -> T {
        let client = self.client.clone();
        let mut work = tokio::task::spawn_blocking(|| work(client));
        loop {
            tokio::select! {
                result = &mut work => return result.unwrap(),
                Command { request, reply, .. } = self.server.next() => reply.send(match request {
                    Request::Status => Reply::Status(Box::default()),
                    _ => Reply::Done,
                }).unwrap(),
            }
        }
    }

    async fn ask(&mut self, request: Request) -> Result<Reply, String> {
        self.run(move |client| client.request(&request).map_err(|error| error.to_string()))
            .await
    }

    async fn follow(&mut self, request: Request) -> Feed {
        self.run(move |client| client.follow(&request).unwrap())
            .await
    }

    async fn raw(&mut self, text: String) -> String {
        self.run(move |client| {
            let mut stream = UnixStream::connect(&client.path).unwrap();
            stream.write_all(text.as_bytes()).unwrap();
            BufReader::new(stream).lines().next().unwrap().unwrap()
        })
        .await
    }
}

fn hop(slot: u64) -> Stamped {
    let event = Event::Hop {
        slot,
        frequency_mhz: Mhz(2412),
        late_us: 0,
        hop_us: 0,
    };
    Stamped {
        uptime_ms: slot,
        event,
    }
}

fn news() -> Stamped {
    let event = Event::PeerJoined {
        name: None,
        node_id: Default::default(),
    };
    Stamped {
        uptime_ms: 7,
        event,
    }
}

#[tokio::test]
async fn the_wire_is_one_json_line_each_way_and_bad_lines_are_explained() {
    let mut bench = Bench::new(true);
    let reply = bench
        .raw("{\"request\":\"connect\",\"later\":1}\r\n".into())
        .await;
    assert_eq!(reply, r#"{"reply":"done"}"#);
    for (text, cause) in [
        ("status\n".into(), "bad request"),
        ("{\"request\":\"dance\"}\n".into(), "unknown variant"),
        (" ".repeat(REQUEST_BYTES + 1), "request over"),
        ("{".into(), "no request within"),
    ] {
        let reply = bench.raw(text).await;
        assert!(
            reply.starts_with(r#"{"reply":"error","data":"#) && reply.contains(cause),
            "{reply}"
        );
    }
}

#[tokio::test]
async fn a_stranger_may_read_but_not_act_or_capture() {
    let mut bench = Bench::new(false);
    assert_eq!(
        bench.ask(Request::Status).await,
        Ok(Reply::Status(Box::default()))
    );
    assert_eq!(
        bench.ask(Request::Events { hops: true }).await,
        Ok(Reply::Done)
    );
    assert_eq!(bench.ask(Request::Channels).await, Ok(Reply::Done));
    for request in [
        Request::Connect,
        Request::Disconnect,
        Request::Capture,
        Request::Trial(Default::default()),
        Request::TeamTrial(Default::default()),
    ] {
        assert!(bench.ask(request).await.unwrap_err().contains("use sudo"));
    }
}

#[tokio::test]
async fn strangers_who_fill_their_seats_do_not_lock_root_out() {
    let mut bench = Bench::new(false);
    let events = Request::Events { hops: false };
    let mut feeds = Vec::new();
    for _ in 0..FOLLOWERS {
        feeds.push(bench.follow(events.clone()).await);
    }
    assert!(
        bench
            .ask(events.clone())
            .await
            .unwrap_err()
            .contains("too many")
    );
    assert!(bench.ask(Request::Status).await.is_ok());
    let idle = || UnixStream::connect(&bench.client.path).unwrap();
    let _idlers = Vec::from_iter(iter::repeat_with(idle).take(ASKERS));
    assert!(
        bench
            .ask(Request::Status)
            .await
            .unwrap_err()
            .contains("too many")
    );

    bench.trusting.store(true, Ordering::SeqCst);
    assert_eq!(bench.ask(Request::Disconnect).await, Ok(Reply::Done));
    assert_eq!(bench.ask(events).await, Ok(Reply::Done));
}

#[tokio::test]
async fn a_follower_takes_no_seat_from_those_who_ask() {
    let mut bench = Bench::new(false);
    let _feed = bench.follow(Request::Events { hops: false }).await;
    let idle = || UnixStream::connect(&bench.client.path).unwrap();
    let _idlers = Vec::from_iter(iter::repeat_with(idle).take(ASKERS - 1));
    assert!(bench.ask(Request::Status).await.is_ok());
}

#[tokio::test]
async fn a_request_that_the_daemon_was_too_slow_for_is_refused_and_never_acts() {
    let mut bench = Bench::new(true);
    let client = bench.client.clone();
    let late = tokio::task::spawn_blocking(move || client.request(&Request::Disconnect));
    let error = late.await.unwrap().unwrap_err();
    assert!(matches!(error, ClientError::Refused(why) if why.contains("did not answer")));
    let mut stream = UnixStream::connect(&bench.client.path).unwrap();
    writeln!(stream, r#"{{"request":"status"}}"#).unwrap();
    assert_eq!(bench.server.next().await.request, Request::Status);
}

#[tokio::test]
async fn the_daemons_loop_runs_between_clients_that_come_all_at_once() {
    static ACCEPTED: AtomicUsize = AtomicUsize::new(0);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("isacd.sock");
    let count = |_: &_| ACCEPTED.fetch_add(1, Ordering::SeqCst) > 0;
    let _server = Server::bind_trusting(&path, count).unwrap();
    let _clients = [(); 20].map(|()| UnixStream::connect(&path).unwrap());
    while ACCEPTED.load(Ordering::SeqCst) == 0 {
        tokio::task::yield_now().await;
    }
    assert_eq!(ACCEPTED.load(Ordering::SeqCst), 1);
}

#[tokio::test]
async fn a_server_that_is_dropped_hangs_up_on_its_followers() {
    let mut bench = Bench::new(true);
    let mut feed = bench.follow(Request::Capture).await;
    drop(bench);
    let next = tokio::task::spawn_blocking(move || feed.next::<CapturedFrame>(PATIENCE));
    assert!(matches!(next.await.unwrap(), Err(ClientError::Closed(_))));
}

#[tokio::test]
async fn followers_who_leave_free_their_seats_but_a_half_closed_one_stays() {
    let mut bench = Bench::new(true);
    let mut stream = UnixStream::connect(&bench.client.path).unwrap();
    stream.write_all(br#"{"request":"events"}"#).unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    for _ in 0..3 * FOLLOWERS {
        let feed = bench.follow(Request::Capture).await;
        drop(feed);
    }
    bench.server.publish(hop(1));
    bench.server.publish(news());
    let line = bench.run(|_| BufReader::new(stream).lines().nth(1)).await;
    assert_eq!(
        serde_json::from_str::<Stamped>(&line.unwrap().unwrap()).unwrap(),
        news()
    );
}

#[tokio::test]
async fn a_slow_follower_is_told_how_much_it_missed() {
    let mut bench = Bench::new(true);
    let mut events = bench.follow(Request::Events { hops: true }).await;
    let mut frames = bench.follow(Request::Capture).await;
    for slot in 0..BACKLOG as u64 + 5 {
        bench.server.publish(hop(slot));
        bench.server.publish_frame(&[slot as u8, 0xff]);
    }
    let read = move |_| {
        let mut event = || events.next::<Stamped>(PATIENCE).unwrap().unwrap();
        (
            event(),
            event(),
            frames.next::<CapturedFrame>(PATIENCE).unwrap().unwrap(),
        )
    };
    let (notice, event, frame) = bench.run(read).await;
    assert_eq!((notice.event, event), (Event::Missed { count: 5 }, hop(5)));
    assert_eq!((frame.missed, frame.frame), (5, vec![5, 0xff]));
}

#[tokio::test]
async fn only_a_stale_socket_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("isacd.sock");
    fs::write(&path, "notes").unwrap();
    assert!(matches!(Server::bind(&path), Err(BindError::NotSocket(_))));
    assert_eq!(fs::read_to_string(&path).unwrap(), "notes");

    fs::remove_file(&path).unwrap();
    drop(UnixListener::bind(&path).unwrap());
    let server = Server::bind(&path).unwrap();
    assert!(matches!(Server::bind(&path), Err(BindError::InUse(_))));
    assert!(UnixStream::connect(&path).is_ok());
    drop(server);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn a_client_tells_a_missing_daemon_from_a_silent_one() {
    let folder = tempfile::tempdir().unwrap();
    let client = Client::new(folder.path().join("isacd.sock")).within(Duration::ZERO);
    assert!(matches!(client.status(), Err(ClientError::NotRunning(_))));
    let _silent = UnixListener::bind(&client.path).unwrap();
    assert!(matches!(client.status(), Err(ClientError::TimedOut(_))));
}
