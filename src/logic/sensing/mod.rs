//! Which channels are available: rules, survey readings and airtime in, a set with reasons out.

mod exclusion;
mod firmware;
mod gauge;
mod power;
mod reading;
mod sensor;
mod stay;
#[cfg(test)]
mod tests;

pub use exclusion::Exclusion;
pub use power::{PowerCap, PowerVerdict, TxPower};
pub use reading::{Country, Domain, Flags, Regulatory, Survey};
pub use sensor::{ChannelReport, Policy, Sensor};
pub use stay::{Source, Stay};
