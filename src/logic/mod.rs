//! All that decides, and touches nothing: no clock, file, socket, process or unseeded random source.
//!
//! Inputs and the time go in, and outputs and a deadline come out. `clippy.toml` lists what is barred
//! here, and `tests/layout.rs` sees that nothing is imported from outside.
#![deny(
    clippy::disallowed_macros,
    clippy::disallowed_methods,
    clippy::disallowed_types
)]

pub mod backoff;
pub mod engine;
pub mod frame;
pub mod handover;
pub mod hopping;
pub mod lan;
pub mod medium;
pub mod node;
pub mod partner;
pub mod phy;
pub mod radio;
pub mod sensing;
pub mod simulation;
pub mod text;
pub mod time;
pub mod token_bucket;
pub mod trial;
pub mod warnings;
