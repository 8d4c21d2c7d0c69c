//! Teams of whole engines in simulated time: how long until all know all.

mod forming;
mod model;

pub use self::model::{Member, Team};
