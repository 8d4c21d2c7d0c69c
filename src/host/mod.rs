//! All that touches the machine. It reports what it finds, and leaves conclusions to `logic`.

mod ip_config;
pub mod netlink;
pub mod radio;
pub mod splice;
pub mod sys;
pub mod tunnel;
