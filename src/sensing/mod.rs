//! Which channels are available: rules, survey readings and airtime in, a set with reasons out.

mod reading;

pub use reading::{Flags, Regulatory, Survey};
