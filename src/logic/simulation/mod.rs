//! Many engines in simulated time, each with a clock of its own, on the virtual air's physics: airtime,
//! carrier sense, collisions and hidden nodes.
//!
//! A [`Simulation`] is the event loop and the air. Its user brings a [`Scene`], which holds the
//! [`Machine`]s and says what lies between them. `isacsim team` has one scene, and the tests another.

mod agenda;
mod air;
mod event_loop;
mod machine;
mod scene;
mod spec;

pub use self::agenda::Agenda;
pub use self::air::Air;
pub use self::event_loop::Simulation;
pub use self::machine::Machine;
pub use self::scene::Scene;
pub use self::spec::Spec;
