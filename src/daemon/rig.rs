//! Keeping hold of a radio: claiming it, watching it, and trying again after each fault.

use std::io;
use std::time::Duration;

use tokio::io::Interest;

use super::changes::Changes;
use super::clock::Clock;
use super::worker::{Done, Hop, Job, Sample, Worker};
use crate::config::Settings;
use crate::hopping::Mhz;
use crate::node::Time;
use crate::radio::{Claim, Fault, Port};
use crate::sensing::Regulatory;
use crate::sys::{self, Readiness};

const RETRY: Duration = Duration::from_millis(500);
/// Not every change is announced: iwlwifi's own rules are not, nor is every change of mode.
const INSPECT_EVERY: Duration = Duration::from_secs(5);
/// How long a driver may keep us from exiting.
const RESTORE_LIMIT: Duration = Duration::from_secs(8);

/// A radio, in whatever state it is.
pub struct Rig {
    interface: String,
    worker: Worker,
    state: State,
    /// Results of jobs from before the latest fault, still to be thrown away.
    stale: usize,
    outstanding: usize,
}

enum State {
    /// A claim is under way if there is no time to try again.
    Down {
        fault: Option<Fault>,
        retry_at: Option<Time>,
    },
    Up(Box<Live>),
}

struct Live {
    driver: String,
    port: Box<dyn Port>,
    frames: Readiness,
    changes: Changes,
    silent_rules: bool,
    capturing_all: bool,
    /// The rules may have changed since we last read them, so nothing may be sent.
    doubt: Doubt,
    inspect_at: Option<Time>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Doubt {
    None,
    /// No inspection has been asked for since the change.
    Fresh,
    BeingSettled,
}

/// What a radio has for the event loop.
pub enum Signal {
    Frames,
    Changes,
    Done(Done),
}

/// What came of a job.
pub enum News {
    /// The radio is ours, under these rules.
    Rules(Regulatory),
    Tuned(Hop),
    Sampled(Sample),
    /// The radio is lost for now; in a hop to this channel, if one is given.
    Fault(Fault, Option<Mhz>),
}

impl Rig {
    pub fn new(settings: &Settings, interface: String, clock: Clock) -> io::Result<Self> {
        let worker = Worker::spawn(settings, interface.clone(), clock)?;
        let state = State::Down {
            fault: None,
            retry_at: Some(Time::ZERO),
        };
        Ok(Self {
            interface,
            worker,
            state,
            stale: 0,
            outstanding: 0,
        })
    }

    pub fn fault(&self) -> Option<&Fault> {
        match &self.state {
            State::Down { fault, .. } => fault.as_ref(),
            State::Up(_) => None,
        }
    }

    /// The driver's name, while the radio is ours.
    pub fn driver(&self) -> Option<&str> {
        self.live().map(|live| live.driver.as_str())
    }

    pub fn is_capturing_all(&self) -> bool {
        self.live().is_some_and(|live| live.capturing_all)
    }

    /// When to try again; or, if the radio is `idle`, when to inspect it.
    pub fn deadline(&self, idle: bool) -> Option<Time> {
        match &self.state {
            State::Down { retry_at, .. } => *retry_at,
            State::Up(live) => live.inspect_at.filter(|_| idle),
        }
    }

    /// Starts a claim or an inspection, if one is due.
    pub fn advance(&mut self, now: Time) {
        let job = match &mut self.state {
            State::Down { retry_at, .. } => retry_at.take_if(|at| now >= *at).map(|_| Job::Claim),
            State::Up(live) if live.doubt == Doubt::Fresh && live.inspect_at.is_some() => {
                (live.doubt, live.inspect_at) = (Doubt::BeingSettled, None);
                Some(Job::Inspect { rules: true })
            }
            State::Up(_) => None,
        };
        if let Some(job) = job {
            self.submit(job);
        }
    }

    /// Starts the routine inspection, if it is due. Call it early in a slot, far from the next hop.
    pub fn inspect_now_and_then(&mut self, now: Time) {
        if let Some(live) = self.live_mut()
            && live.inspect_at.take_if(|at| now >= *at).is_some()
        {
            let rules = live.silent_rules;
            self.submit(Job::Inspect { rules });
        }
    }

    pub fn submit(&mut self, job: Job) {
        self.outstanding += 1;
        self.worker.submit(job);
    }

    /// Waits for something to do. Cancel-safe.
    pub async fn wait(&mut self) -> Signal {
        let done = async {
            // Only a panic ends the thread early, and a daemon without it had best be restarted.
            Signal::Done(
                self.worker
                    .next()
                    .await
                    .expect("the radio's thread is running"),
            )
        };
        let State::Up(live) = &self.state else {
            return done.await;
        };
        tokio::select! {
            biased;
            () = live.changes.wait() => Signal::Changes,
            signal = done => signal,
            _ = live.frames.readable() => Signal::Frames,
        }
    }

    /// Takes note that something may have changed.
    pub fn handle_changes(&mut self) -> Result<(), Fault> {
        let Some(live) = self.live_mut() else {
            return Ok(());
        };
        live.doubt = Doubt::Fresh;
        let result = live.changes.discard();
        result.map_err(|error| self.broken("watch for changes", &error))
    }

    pub fn handle_done(&mut self, now: Time, done: Done) -> Option<News> {
        self.outstanding -= 1;
        if self.stale > 0 {
            self.stale -= 1;
            return None;
        }
        Some(match done {
            Done::Claimed(claim, rules) => match Live::new(now, &self.interface, claim) {
                Ok(live) => {
                    self.state = State::Up(Box::new(live));
                    News::Rules(rules)
                }
                Err(error) => News::Fault(self.broken("wait for frames", &error), None),
            },
            Done::Inspected(rules) => {
                let live = self.live_mut()?;
                live.inspect_at = Some(now + INSPECT_EVERY);
                if live.doubt == Doubt::BeingSettled {
                    live.doubt = Doubt::None;
                }
                News::Rules(rules?)
            }
            Done::Tuned(hop) => News::Tuned(hop),
            Done::Sampled(sample) => News::Sampled(sample),
            Done::Failed(Job::Tune(channel, _), fault) => News::Fault(fault, Some(channel)),
            Done::Failed(_, fault) => News::Fault(fault, None),
            Done::Restored => return None,
        })
    }

    /// Lets go of the claim, and arranges a new one: at once if there is no `fault`.
    pub fn release(&mut self, now: Time, fault: Option<Fault>) {
        let retry_at = Some(if fault.is_some() { now + RETRY } else { now });
        self.state = State::Down { fault, retry_at };
        self.stale = self.outstanding;
    }

    /// Sends a frame. `None` if it was held back, and else whether the driver had room.
    pub fn send(&mut self, frame: &[u8]) -> Result<Option<bool>, Fault> {
        let sure = |live: &Live| live.doubt == Doubt::None && !live.changes.are_waiting();
        let Some(live) = self.live_mut().filter(|live| sure(live)) else {
            return Ok(None);
        };
        match live.port.send(frame) {
            Ok(()) => Ok(Some(true)),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(Some(false)),
            Err(error) => Err(self.broken("send a frame", &error)),
        }
    }

    /// Copies the next captured frame into `frame`, and returns whether there was one.
    pub fn receive(&mut self, frame: &mut Vec<u8>) -> Result<bool, Fault> {
        let Some(Live { port, frames, .. }) = self.live_mut() else {
            return Ok(false);
        };
        frame.clear();
        match frames.try_io(Interest::READABLE, |_| {
            port.receive().map(|bytes| frame.extend(bytes))
        }) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
            Err(error) => Err(self.broken("capture", &error)),
        }
    }

    pub fn capture_all(&mut self, all: bool) -> Result<(), Fault> {
        let Some(live) = self.live_mut().filter(|live| live.capturing_all != all) else {
            return Ok(());
        };
        live.capturing_all = all;
        live.port
            .capture_all(all)
            .map_err(|error| self.broken("change the capture filter", &error))
    }

    /// Leaves the interface as it was found.
    pub async fn restore(mut self) {
        self.release(Time::ZERO, None);
        self.worker.submit(Job::Restore);
        let finished = async {
            while let Some(done) = self.worker.next().await {
                if let Done::Failed(Job::Restore, fault) = done {
                    tracing::warn!(
                        "{} was not restored: {fault}; {}",
                        self.interface,
                        fault.cure()
                    );
                }
            }
        };
        if tokio::time::timeout(RESTORE_LIMIT, finished).await.is_err() {
            tracing::warn!(
                "the driver of {} hangs; the next run will restore it",
                self.interface
            );
        }
    }

    fn broken(&self, action: &str, error: &io::Error) -> Fault {
        let interface = self.interface.clone();
        Fault::Driver {
            interface,
            action: action.to_owned(),
            cause: error.to_string(),
        }
    }

    fn live(&self) -> Option<&Live> {
        match &self.state {
            State::Up(live) => Some(live),
            State::Down { .. } => None,
        }
    }

    fn live_mut(&mut self) -> Option<&mut Live> {
        match &mut self.state {
            State::Up(live) => Some(live),
            State::Down { .. } => None,
        }
    }
}

impl Live {
    fn new(now: Time, interface: &str, claim: Claim) -> io::Result<Self> {
        let mac = claim.mac.map(|byte| format!("{byte:02x}")).join(":");
        tracing::info!("{interface} ({}, {mac}) is in monitor mode", claim.driver);
        Ok(Self {
            frames: sys::register(claim.port.as_fd())?,
            changes: Changes::new(claim.changes)?,
            silent_rules: claim.silent_rules,
            driver: claim.driver,
            port: claim.port,
            capturing_all: false,
            doubt: Doubt::None,
            inspect_at: Some(now + INSPECT_EVERY),
        })
    }
}
