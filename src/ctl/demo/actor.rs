//! One of the demo's daemons, on a thread of this process.

use std::collections::BTreeMap;
use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::sleep;

use crate::config::Settings;
use crate::ctl::Outcome;
use crate::daemon::{self, Order, Setup};
use crate::logic::hopping::{Algorithm, Mhz, Role};
use crate::socket::{Client, Event, Feed, Request, Stamped};

/// By this name's ranking the two anchors differ, or `anchored` and `sweep` would meet at once.
const NETWORK: &str = "isac-demo";
pub const COLUMNS: &str = "1-11";
pub const PAUSE: Duration = Duration::from_millis(10);

/// A daemon, and what its events have told.
pub struct Actor {
    pub daemon: Daemon,
    pub client: Client,
    feed: Feed,
    /// The channels of each slot, in order.
    hops: BTreeMap<u64, Vec<Mhz>>,
    /// The link's channel, and its time to rendezvous in slots and milliseconds.
    pub link: Option<(Mhz, u64, u64)>,
}

impl Actor {
    pub async fn start(
        folder: &Path,
        schedule: Algorithm,
        role: Role,
        channels: &str,
    ) -> Outcome<Self> {
        let settings = Settings {
            schedule,
            role,
            channels: Some(channels.parse()?),
            shared_channels: schedule
                .needs_universe()
                .then(|| COLUMNS.parse())
                .transpose()?,
            network: NETWORK.into(),
            air: Some(folder.join("air")),
            socket: folder.join(format!("{role}.sock")),
            state_dir: folder.join(role.to_string()),
            ..Settings::default()
        };
        let client = Client::new(&settings.socket);
        let mut daemon = Daemon::start(settings);
        let feed = loop {
            daemon.check()?;
            match client.follow(&Request::Events { hops: true }) {
                Ok(feed) => break feed,
                Err(_) => sleep(PAUSE).await,
            }
        };
        Ok(Self {
            daemon,
            client,
            feed,
            hops: BTreeMap::new(),
            link: None,
        })
    }

    pub fn listen(&mut self) -> Outcome {
        while let Some(Stamped { event, .. }) = self.feed.next(Duration::ZERO)? {
            match event {
                Event::Hop {
                    slot,
                    frequency_mhz,
                    ..
                } => {
                    self.hops.entry(slot).or_default().push(frequency_mhz);
                }
                Event::Linked {
                    frequency_mhz,
                    ttr_slots,
                    ttr_ms,
                    ..
                } => {
                    self.link = Some((frequency_mhz, ttr_slots, ttr_ms));
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub fn latest(&self) -> u64 {
        self.hops.last_key_value().map_or(0, |(&slot, _)| slot)
    }

    /// In a slot with no hop, the radio stayed where it was.
    pub fn channels(&self, slot: u64) -> &[Mhz] {
        match self.hops.range(..=slot).next_back() {
            Some((&latest, channels)) if latest == slot => channels,
            Some((_, channels)) => &channels[channels.len() - 1..],
            None => &[],
        }
    }
}

/// A daemon on a thread, which ends when this is dropped.
pub struct Daemon {
    pub settings: Settings,
    orders: mpsc::Sender<Order>,
    thread: Option<JoinHandle<Result<(), daemon::Error>>>,
}

impl Daemon {
    /// It has no radio until `search`, so that its first hop is not missed.
    fn start(settings: Settings) -> Self {
        // Room for both orders that it ever gets.
        let (orders, inbox) = mpsc::channel(2);
        let setup = Setup {
            settings: settings.clone(),
            key: None,
        };
        let thread = Some(thread::spawn(|| daemon::run(setup, inbox)));
        Self {
            settings,
            orders,
            thread,
        }
    }

    pub fn search(&mut self) -> Outcome {
        self.settings.interface = Some(self.settings.role.to_string());
        let setup = Setup::new(self.settings.clone());
        Ok(self.orders.try_send(Order::Reload(Box::new(setup)))?)
    }

    /// Fails with the daemon's error, if it has ended.
    fn check(&mut self) -> Outcome {
        match self
            .thread
            .take_if(|thread| thread.is_finished())
            .map(JoinHandle::join)
        {
            None => Ok(()),
            Some(Ok(Err(error))) => Err(error.into()),
            Some(_) => Err("a daemon of the demo ended early".into()),
        }
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.orders.try_send(Order::Stop);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
