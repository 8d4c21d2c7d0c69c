//! The daemon's end of the socket. Clients run in tasks of their own, so none can delay a hop.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::net::UnixListener;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, JoinSet};

use super::access::Identity;
use super::file::{self, BindError, Owned};
use super::session::{self, Command, Shared};
use super::{CapturedFrame, Event, Stamped};

/// The pause after a failed `accept`, which would else spin while descriptors are short.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A listening socket. Dropping it ends its clients and removes its file.
pub struct Server {
    commands: mpsc::Receiver<Command>,
    shared: Arc<Shared>,
    acceptor: JoinHandle<()>,
    _file: Owned,
}

impl Server {
    /// Listens at `path`. Must be called inside a tokio runtime.
    pub fn bind(path: &Path) -> Result<Self, BindError> {
        let owner = Identity::own();
        Self::bind_trusting(path, move |client| owner.trusts(client))
    }

    pub(super) fn bind_trusting(
        path: &Path,
        trusts: impl Fn(&Identity) -> bool + Send + 'static,
    ) -> Result<Self, BindError> {
        let (listener, file) = file::listen(path)?;
        let (shared, commands) = Shared::new();
        let acceptor = tokio::spawn(accept(listener, shared.clone(), trusts));
        Ok(Self {
            commands,
            shared,
            acceptor,
            _file: file,
        })
    }

    /// The next request. Cancel-safe.
    pub async fn next(&mut self) -> Command {
        while let Some(command) = self.commands.recv().await {
            // A client that was told of a time-out does not expect its request to act later.
            if !command.reply.is_closed() {
                return command;
            }
        }
        std::future::pending().await
    }

    /// Tells the followers. Never blocks.
    pub fn publish(&self, event: Stamped) {
        // Sending fails only when nobody follows.
        if !matches!(event.event, Event::Hop { .. }) {
            let _ = self.shared.events.send(event.clone());
        }
        let _ = self.shared.events_and_hops.send(event);
    }

    /// Hands a frame, radiotap header first, to whoever captures. Never blocks.
    pub fn publish_frame(&self, frame: &[u8]) {
        if self.shared.frames.receiver_count() > 0 {
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            let _ = self.shared.frames.send(CapturedFrame {
                unix_us: now.as_micros() as u64,
                frame: frame.into(),
                missed: 0,
            });
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.acceptor.abort();
    }
}

async fn accept(listener: UnixListener, shared: Arc<Shared>, trusts: impl Fn(&Identity) -> bool) {
    let mut sessions = JoinSet::new();
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                let trusted = Identity::of_peer(&stream).is_some_and(|client| trusts(&client));
                sessions.spawn(session::serve(stream, trusted, shared.clone()));
            }
            Err(error) => {
                tracing::debug!("cannot accept a control client: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
        // However fast clients come, the daemon's loop runs between any two.
        tokio::task::yield_now().await;
        while sessions.try_join_next().is_some() {}
    }
}
