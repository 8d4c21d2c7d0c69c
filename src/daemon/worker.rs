//! The thread that talks to the driver, which may hold a call for seconds.

use std::io;
use std::sync::mpsc as sync;

use tokio::sync::mpsc;

use super::clock::Clock;
use crate::config::Settings;
use crate::hopping::Mhz;
use crate::node::{Slot, Time};
use crate::radio::air::AirRadio;
use crate::radio::linux::{LinuxRadio, Options};
use crate::radio::{Claim, Fault, Radio};
use crate::sensing::{Regulatory, Survey};

/// Callers keep at most one job of each kind waiting, which bounds both queues.
#[derive(Clone, Copy, Debug)]
pub enum Job {
    Claim,
    /// Check the interface, and perhaps read the rules. That takes a message for each channel, and
    /// on a slow machine it holds up hops.
    Inspect {
        rules: bool,
    },
    Tune(Mhz, Option<Slot>),
    /// Take a reading on the channel where the radio should be.
    Sample(Mhz),
    /// The last job.
    Restore,
}

/// A job's result.
pub enum Done {
    Claimed(Claim, Regulatory),
    Inspected(Option<Regulatory>),
    Tuned(Hop),
    Sampled(Sample),
    Restored,
    Failed(Job, Fault),
}

/// A hop that succeeded.
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    pub channel: Mhz,
    pub slot: Option<Slot>,
    pub began: Time,
    pub ended: Time,
}

/// One reading of the radio.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub channel: Mhz,
    pub at: Time,
    pub survey: Option<Survey>,
    /// Where the driver said it was, if that was not `channel`.
    pub strayed_to: Option<Mhz>,
}

/// The event loop's end of the thread.
pub struct Worker {
    jobs: sync::Sender<Job>,
    results: mpsc::UnboundedReceiver<Done>,
}

impl Worker {
    pub fn spawn(settings: &Settings, interface: String, clock: Clock) -> io::Result<Self> {
        let (jobs, inbox) = sync::channel();
        let (outbox, results) = mpsc::unbounded_channel();
        let Settings {
            air,
            force,
            country,
            state_dir,
            ..
        } = settings.clone();
        std::thread::Builder::new()
            .name("radio".into())
            .spawn(move || {
                let mut radio: Box<dyn Radio> = match air {
                    Some(socket) => Box::new(AirRadio::new(socket, interface)),
                    None => Box::new(LinuxRadio::new(Options {
                        interface,
                        force,
                        country,
                        state_dir,
                    })),
                };
                for job in inbox {
                    let done = perform(radio.as_mut(), job, clock)
                        .unwrap_or_else(|fault| Done::Failed(job, fault));
                    // Even if the loop has stopped listening, a restore may still be waiting its turn.
                    let _ = outbox.send(done);
                    if matches!(job, Job::Restore) {
                        break;
                    }
                }
            })?;
        Ok(Self { jobs, results })
    }

    pub fn submit(&self, job: Job) {
        // If the thread is gone, `next` says so.
        let _ = self.jobs.send(job);
    }

    /// The next result, in the order of the jobs; `None` once the thread has let go of the radio.
    pub async fn next(&mut self) -> Option<Done> {
        self.results.recv().await
    }
}

fn perform(radio: &mut dyn Radio, job: Job, clock: Clock) -> Result<Done, Fault> {
    Ok(match job {
        Job::Claim => Done::Claimed(radio.claim()?, radio.regulatory()?),
        Job::Inspect { rules } => {
            radio.check()?;
            Done::Inspected(rules.then(|| radio.regulatory()).transpose()?)
        }
        Job::Tune(channel, slot) => {
            let began = clock.now();
            radio.tune(channel)?;
            Done::Tuned(Hop {
                channel,
                slot,
                began,
                ended: clock.now(),
            })
        }
        Job::Sample(channel) => {
            let surveys = radio.survey()?.unwrap_or_default();
            let survey = surveys
                .into_iter()
                .find(|survey| survey.frequency == channel);
            let at = clock.now();
            let strayed_to = radio.tuned()?.filter(|&actual| actual != channel);
            if strayed_to.is_some() {
                // Another program may have moved it, and a linked node might never hop again.
                radio.tune(channel)?;
            }
            Done::Sampled(Sample {
                channel,
                at,
                survey,
                strayed_to,
            })
        }
        Job::Restore => {
            radio.restore()?;
            Done::Restored
        }
    })
}
