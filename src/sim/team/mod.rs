//! Teams of whole engines in simulated time: how long until all know all.

mod air_file;
mod command;
mod conditions;
mod forming;
mod layout;
mod model;
mod reach;
mod results;
#[cfg(test)]
mod tests;

pub use self::command::Args;
pub use self::model::{Member, Team};
