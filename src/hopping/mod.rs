//! Channel sets, hopping schedules and their bounds. Slot number in, channel out.

mod anchored;
mod chance;
mod channel;
mod clock;
mod guarantee;
mod isac;
mod plan;
mod primes;
mod recipe;
mod schedule;
#[cfg(test)]
mod tests;

pub use anchored::ranking;
pub use chance::mix;
pub use channel::{ChannelSet, Mhz};

pub use plan::{Plans, Step};
#[cfg(test)]
pub use primes::prime_from;
pub use recipe::{Algorithm, Recipe, Role, write_name};
pub use schedule::Schedule;
