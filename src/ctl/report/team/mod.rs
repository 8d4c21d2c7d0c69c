//! The part of a report that is about teams.

pub mod html;
mod plot;
mod prediction;
mod summary;
pub mod table;

pub use self::summary::TeamSummary;
