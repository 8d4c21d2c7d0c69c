//! What a node remembers from one group to the next.

pub mod absentees;
pub mod deliveries;
pub mod directory;
pub mod duplicates;
pub mod flow;
pub mod hold_down;
