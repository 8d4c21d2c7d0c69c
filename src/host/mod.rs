//! All that touches the machine. It reports what it finds, and leaves conclusions to `logic`.

pub mod netlink;
pub mod radio;
pub mod splice;
pub mod sys;
pub mod tunnel;
