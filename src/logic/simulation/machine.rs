//! One engine, with a model of its machine's clock and driver.

use std::time::Duration;

use super::spec::Spec;
use crate::logic::engine::Engine;
use crate::logic::frame::Key;
use crate::logic::handover::NoHandover;
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::medium;
use crate::logic::phy::{Adapter, Done, Dump, Job, Outcome, RadioError, Station, Usage};
use crate::logic::sensing::{Flags, Regulatory, Survey};
use crate::logic::time::Time;

/// Its times are the simulation's, and not those of its own clock.
pub struct Machine {
    pub engine: Engine,
    pub spec: Spec,
    /// Without power it gets no input.
    pub powered: bool,
    /// The channel that the radio is on as a monitor, and since when.
    pub tuned: Option<(Mhz, Time)>,
    /// What an inspection of its radio finds.
    station: Option<Station>,
    networks: ChannelSet,
    usage: Option<Usage>,
    driver: String,
    /// What its next survey finds.
    survey: Vec<Survey>,
    born: Time,
}

impl Machine {
    /// A machine that has yet to be started. Its clock reads 0 at `born`.
    pub fn new(spec: Spec, seed: Key, born: Time) -> Self {
        let mut engine = Engine::new(spec.config(), spec.id_origin, seed);
        let tunnel = spec.params.key.as_ref().map(|_| 1);
        engine.set_tunnel(Time::ZERO, tunnel.ok_or(NoHandover::NoIp));
        Self {
            engine,
            spec,
            powered: false,
            tuned: None,
            station: None,
            networks: ChannelSet::default(),
            usage: None,
            driver: String::new(),
            survey: Vec::new(),
            born,
        }
    }

    /// What its clock reads at `now`.
    pub fn local(&self, now: Time) -> Time {
        let age = now - self.born;
        age + self.drift(age, 1_000_000)
    }

    /// When its clock reads `local`.
    pub fn global(&self, local: Time) -> Time {
        self.born + local - self.drift(local, 1_000_000 + u64::from(self.spec.drift_ppm))
    }

    /// What a driver with no faults makes of a call. It never associates with another.
    pub fn perform(&mut self, now: Time, job: Job) -> Outcome {
        match job {
            Job::Claim => Outcome::Claimed(self.adapter(), self.rules()),
            Job::Probe => Outcome::Free,
            Job::Inspect { rules } => Outcome::Inspected {
                rules: rules.then(|| self.rules()),
                bss_lack: None,
                station: self.station,
            },
            Job::ListNetworks => Outcome::Networks(self.networks.clone()),
            Job::Meter { .. } => Outcome::Metered(self.usage),
            Job::Tune(channel) => {
                self.tuned = Some((channel, now));
                Outcome::Tuned(channel, Some(channel))
            }
            Job::Locate => Outcome::Located(self.tuned.map(|(channel, _)| channel)),
            Job::Survey => Outcome::Surveyed(Dump::Entries(std::mem::take(&mut self.survey))),
            Job::HandOver(_) => Outcome::HandedOver,
            Job::Watch { .. } => Outcome::Watched(None),
        }
    }

    /// Tells the engine how its call has ended.
    pub fn finish(&mut self, began: Time, now: Time, outcome: Result<Outcome, RadioError>) {
        let (began, ended) = (self.local(began), self.local(now));
        let done = Done {
            began,
            ended,
            outcome,
        };
        self.engine.handle_done(ended, done);
        self.engine.handle_caught_up();
    }

    /// Calls the driver, and returns how long that will take.
    pub(super) fn begin(&mut self, job: &Job) -> Duration {
        let takes = match job {
            Job::Tune(_) => self.spec.hop,
            Job::Claim | Job::HandOver(_) => self.spec.change_of_mode,
            _ => return self.spec.call,
        };
        self.tuned = None;
        takes
    }

    pub(super) fn note_survey(&mut self, survey: Vec<Survey>) {
        self.survey = survey;
    }

    /// Takes note of what its radio is like now.
    pub(super) fn inspect(&mut self, now: Time, radio: &medium::Station, mac: [u8; 6]) {
        let station = self.spec.managed.then(|| radio.inspect("wlan0", mac));
        self.station = station.and_then(Result::ok);
        self.networks.clone_from(&radio.adapter.networks);
        self.usage = Some(radio.usage(now));
        self.driver.clone_from(&radio.adapter.driver);
    }

    /// What its clock gains in `span`, if it gains `drift_ppm` in every `parts`.
    fn drift(&self, span: Duration, parts: u64) -> Duration {
        match u128::from(self.spec.drift_ppm) {
            0 => Duration::ZERO,
            ppm => Duration::from_nanos((span.as_nanos() * ppm / u128::from(parts)) as u64),
        }
    }

    fn adapter(&self) -> Adapter {
        Adapter {
            name: "wlan0".into(),
            driver: Some(self.driver.clone()),
            silent_rules: false,
            capabilities: self.spec.capabilities,
            bss_lack: None,
            station: self.station,
        }
    }

    fn rules(&self) -> Regulatory {
        let channels = self.spec.channels.iter();
        Regulatory {
            channels: channels.map(|it| (it, Flags::default())).collect(),
            ..Regulatory::default()
        }
    }
}
