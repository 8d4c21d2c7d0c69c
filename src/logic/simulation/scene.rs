//! What the user of a simulation brings to it.

use super::agenda::Agenda;
use super::machine::Machine;
use crate::logic::engine::Output;
use crate::logic::hopping::Mhz;
use crate::logic::medium::Flight;
use crate::logic::phy::Job;
use crate::logic::time::Time;

/// The machines, known by their index, and all that happens to them beyond the air's physics.
///
/// The provided methods leave everything to work as it should. Tests replace them to watch, and to
/// cause faults.
pub trait Scene {
    /// An input that the scene has put on the agenda for later.
    type Cue;

    fn machine(&mut self, index: usize) -> &mut Machine;

    /// Whether the frames of `from` reach `to` at all.
    fn hears(&self, from: usize, to: usize) -> bool;

    /// An engine has had an input, and has nothing more to put out.
    fn handle_idle(&mut self, agenda: &mut Agenda<Self::Cue>, index: usize);

    /// Hands a cue to an engine, whose clock reads `local`.
    fn play(&mut self, index: usize, local: Time, cue: Self::Cue);

    /// Whether a cue that has come due is to be dropped.
    fn is_stale(&self, _index: usize, _cue: &Self::Cue) -> bool {
        false
    }

    /// Sees each output first, and returns it unless it has carried it out.
    fn intercept(
        &mut self,
        _agenda: &mut Agenda<Self::Cue>,
        _index: usize,
        output: Output,
    ) -> Option<Output> {
        Some(output)
    }

    /// A call to a driver returns.
    fn finish(&mut self, index: usize, began: Time, now: Time, job: Job) {
        let machine = self.machine(index);
        let outcome = machine.perform(now, job);
        machine.finish(began, now, Ok(outcome));
    }

    /// Hands a captured frame to an engine, whose clock reads `local`.
    fn capture(&mut self, index: usize, local: Time, frame: &[u8]) {
        self.machine(index).engine.handle_frame(local, frame);
    }

    fn is_deaf(&self, _index: usize, _channel: Mhz) -> bool {
        false
    }

    /// Whether nobody receives this frame of `from`, which has just ended.
    fn destroys(&mut self, _from: usize, _flight: &Flight) -> bool {
        false
    }

    /// Whether a radio receives all of the frames that overlap there, in place of none.
    fn prevents_collisions(&self) -> bool {
        false
    }

    /// When a kernel next has a frame for its tunnel, which may be past.
    fn next_traffic(&self) -> Option<Time> {
        None
    }

    /// An Ethernet frame that is due, and the machine whose kernel sends it.
    fn take_traffic(&mut self, _now: Time) -> Option<(usize, Vec<u8>)> {
        None
    }
}
