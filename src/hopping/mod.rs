//! Channel sets, hopping schedules and their bounds. Slot number in, channel out.

mod anchored;
mod chance;
mod channel;
mod clock;
mod guarantee;
mod isac;
mod primes;
mod recipe;
mod schedule;

pub use chance::mix;
pub use channel::{ChannelSet, Mhz};
pub use guarantee::Guarantee;
pub use recipe::{Algorithm, Recipe, Role};
pub use schedule::Schedule;
