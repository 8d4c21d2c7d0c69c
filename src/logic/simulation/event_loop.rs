//! What the daemon's event loop does for one engine, done for many.

use std::time::Duration;

use super::agenda::{Agenda, Step};
use super::air::Air;
use super::scene::Scene;
use crate::logic::engine::Output;
use crate::logic::frame::Captured;
use crate::logic::medium::Medium;
use crate::logic::phy::{Job, Sent};
use crate::logic::sensing::Source;
use crate::logic::time::{Time, earliest};

/// The air and the time that the machines of one scene share.
pub struct Simulation<Cue> {
    air: Air,
    agenda: Agenda<Cue>,
}

impl<Cue> Simulation<Cue> {
    pub fn new(air: Air) -> Self {
        Self {
            air,
            agenda: Agenda::new(),
        }
    }

    pub fn now(&self) -> Time {
        self.agenda.now()
    }

    #[cfg(test)]
    pub fn air(&self) -> &Air {
        &self.air
    }

    #[cfg(test)]
    pub fn air_mut(&mut self) -> &mut Air {
        &mut self.air
    }

    /// Starts a machine that has a radio on the air. Whatever was to happen to an earlier one with
    /// its index is forgotten.
    pub fn start(&mut self, scene: &mut impl Scene<Cue = Cue>, index: usize) {
        self.agenda.reset(index);
        scene.machine(index).powered = true;
        self.drive(scene, index, |_, _| ());
    }

    /// Plays everything up to `end`, but stops after the first instant at which the scene `is_done`.
    pub fn run<S: Scene<Cue = Cue>>(
        &mut self,
        scene: &mut S,
        end: Time,
        is_done: impl Fn(&S) -> bool,
    ) {
        while self.notify(scene) {}
        while !is_done(scene) {
            let Some(next) = self.deadline(scene).filter(|&due| due <= end) else {
                return self.agenda.advance(end);
            };
            self.agenda.advance(next);
            self.play_instant(scene);
        }
    }

    /// Has `input` call an engine with that machine's own time, and does all that the engine asks for.
    pub fn drive<S: Scene<Cue = Cue>, T>(
        &mut self,
        scene: &mut S,
        index: usize,
        input: impl FnOnce(&mut S, Time) -> T,
    ) -> T {
        let local = scene.machine(index).local(self.now());
        // The daemon checks its timer first.
        if self.agenda.timer_fires(index) {
            scene.machine(index).engine.handle_timeout(local);
        }
        let result = input(scene, local);
        let mut deadline = self.flush(scene, index, local);
        if deadline.is_some_and(|due| due <= local) {
            scene.machine(index).engine.handle_timeout(local);
            deadline = self.flush(scene, index, local);
        }
        let spins = deadline.is_some_and(|due| due <= local);
        assert!(!spins, "the event loop would spin");
        let timer = deadline.map(|due| scene.machine(index).global(due));
        self.agenda.set_timer(index, timer);
        result
    }

    /// Hands an engine a frame, as its driver would.
    pub fn capture(&mut self, scene: &mut impl Scene<Cue = Cue>, index: usize, frame: &[u8]) {
        self.drive(scene, index, |scene, now| scene.capture(index, now, frame));
    }

    /// Carries out an engine's outputs, and returns its deadline.
    fn flush(
        &mut self,
        scene: &mut impl Scene<Cue = Cue>,
        index: usize,
        local: Time,
    ) -> Option<Time> {
        let now = self.now();
        while let Some(output) = scene.machine(index).engine.poll(local) {
            match scene.intercept(&mut self.agenda, index, output) {
                Some(Output::Start(job)) => self.begin(scene, index, job),
                Some(Output::Send(frame)) => {
                    (scene.machine(index).engine).handle_sent(local, &frame, Sent::Taken);
                    (self.air).operate(now, index, |medium, radio| medium.send(radio, &frame));
                }
                Some(Output::Call(call)) => {
                    (self.air).operate(now, index, |medium, radio| medium.call(radio, call));
                }
                Some(Output::CaptureAll(all)) => {
                    (self.air).operate(now, index, |medium, radio| medium.capture_all(radio, all));
                }
                Some(Output::NewId(id)) => scene.machine(index).spec.params.id = id,
                Some(
                    Output::Deliver(_)
                    | Output::Report(_)
                    | Output::Replan
                    | Output::CloseSockets
                    | Output::Progress(_),
                )
                | None => {}
            }
        }
        scene.handle_idle(&mut self.agenda, index);
        scene.machine(index).engine.deadline(local)
    }

    fn begin(&mut self, scene: &mut impl Scene<Cue = Cue>, index: usize, job: Job) {
        let (now, machine) = (self.now(), scene.machine(index));
        let takes = machine.begin(&job);
        match job {
            Job::Tune(channel) => self.air.operate(now, index, |medium, radio| {
                medium.tune_within(radio, channel, takes);
            }),
            Job::Claim | Job::HandOver(_) if !machine.spec.managed => {
                self.air.operate(now, index, Medium::withdraw);
            }
            _ => {}
        }
        match takes {
            Duration::ZERO if !matches!(job, Job::Tune(_)) => self.finish(scene, index, job, now),
            takes => self.agenda.add(now + takes, index, Step::Done(job, now)),
        }
    }

    fn finish(&mut self, scene: &mut impl Scene<Cue = Cue>, index: usize, job: Job, began: Time) {
        let (now, machine) = (self.now(), scene.machine(index));
        if job == Job::Survey && machine.spec.sensing == Some(Source::Survey) {
            let survey = self.air.operate(now, index, Medium::survey);
            machine.note_survey(survey.unwrap_or_default());
        }
        machine.inspect(now, self.air.radio(index), [2, 0, 0, 0, 0, index as u8]);
        scene.finish(index, began, now, job);
    }

    fn deadline(&mut self, scene: &impl Scene) -> Option<Time> {
        let traffic = scene.next_traffic().map(|due| due.max(self.now()));
        earliest([self.air.deadline(), self.agenda.deadline(), traffic])
    }

    fn play_instant(&mut self, scene: &mut impl Scene<Cue = Cue>) {
        let now = self.now();
        if self.air.deadline() == Some(now) {
            self.play_air(scene);
        }
        while let Some((index, step)) = self.agenda.take_due() {
            self.step(scene, index, step);
        }
        while let Some((index, frame)) = scene.take_traffic(now) {
            self.drive(scene, index, |scene, local| {
                (scene.machine(index).engine).handle_tunnel_frame(local, &frame);
            });
        }
        while self.notify(scene) {}
    }

    fn step(&mut self, scene: &mut impl Scene<Cue = Cue>, index: usize, step: Step<Cue>) {
        match step {
            _ if !scene.machine(index).powered => {}
            Step::Timer if !self.agenda.timer_fires(index) => {}
            Step::Timer => self.drive(scene, index, |_, _| ()),
            Step::Done(job, began) => {
                self.finish(scene, index, job, began);
                self.drive(scene, index, |_, _| ());
            }
            Step::Status(frame) => self.capture(scene, index, &frame),
            Step::Cue(cue) if scene.is_stale(index, &cue) => {}
            Step::Cue(cue) => self.drive(scene, index, |scene, now| scene.play(index, now, cue)),
        }
    }

    fn play_air(&mut self, scene: &mut impl Scene<Cue = Cue>) {
        let now = self.now();
        let captures = self.air.advance(now, scene);
        self.notify(scene);
        for (index, frame) in captures {
            let parsed = Captured::parse(&frame).expect("the medium writes the radiotap header");
            match parsed.radiotap.frequency {
                _ if !scene.machine(index).powered => {}
                Some(channel) if scene.is_deaf(index, channel) => {}
                Some(_) => self.capture(scene, index, &frame),
                // Only a status has no channel.
                None => {
                    if let Some(delay) = scene.machine(index).spec.status_delay {
                        self.agenda.add(now + delay, index, Step::Status(frame));
                    }
                }
            }
        }
    }

    /// Passes on what the drivers have to say, and returns whether there was anything.
    fn notify(&mut self, scene: &mut impl Scene<Cue = Cue>) -> bool {
        let notices = self.air.take_notices();
        let any = !notices.is_empty();
        for (index, notice) in notices {
            if scene.machine(index).powered {
                self.drive(scene, index, |scene, now| {
                    scene.machine(index).engine.handle_notice(now, notice);
                });
            }
        }
        any
    }
}
