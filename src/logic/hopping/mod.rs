//! Channel sets, hopping schedules and their bounds. Time in, channel out.

mod anchored;
mod chance;
mod channel;
mod clock;
mod guarantee;
mod isac;
mod itinerary;
mod model;
mod plan;
mod primes;
mod promise;
mod recipe;
mod schedule;
mod sweep;
#[cfg(test)]
mod tests;
mod timing;

pub use anchored::ranking;
pub use chance::mix;
pub use channel::{ChannelSet, Mhz, list_entries};
pub use guarantee::Guarantee;
pub use itinerary::Itinerary;
pub use model::{Dice, Model, STAGGER, Searcher};
pub use plan::{Plans, Step};
#[cfg(test)]
pub use primes::prime_from;
pub use promise::{Bounds, Promise};
pub use recipe::{Algorithm, Recipe, Role, write_name};
pub use schedule::Schedule;
pub use timing::{DRIFT_PPM, EXCHANGE, Timing, slot_for};
