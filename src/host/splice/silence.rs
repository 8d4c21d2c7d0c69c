//! The settings under which an adapter with no address takes no packet itself, and sends none.

use std::path::{Path, PathBuf};
use std::{fs, io};

use rustix::fs::{StatVfsMountFlags, statvfs};

const IPV4: &str = "/proc/sys/net/ipv4/conf";
const IPV6: &str = "/proc/sys/net/ipv6/conf";
/// Each is turned on. With no route through the adapter, every source fails the reverse-path filter.
const IMPOSED: [&str; 2] = ["rp_filter", "disable_ipv6"];
/// A killed daemon of release 0.2 may have left these changed.
const INHERITED: [&str; 2] = ["accept_ra", "accept_redirects"];

/// Settings by name, each with the value to put back.
pub type Saved = Vec<(String, String)>;

/// What keeps us from changing them, with the cure.
pub fn lack() -> Option<String> {
    let is_read_only = |folder: &&str| {
        statvfs(*folder).is_ok_and(|it| it.f_flag.contains(StatVfsMountFlags::RDONLY))
    };
    let folder = [IPV4, IPV6].into_iter().find(is_read_only)?;
    Some(format!(
        "{folder} is read-only; add it to the unit's ReadWritePaths"
    ))
}

/// Those that are not yet as we need them. An interface without IPv6 has no setting for it.
pub fn to_change(interface: &str) -> Saved {
    let differing = IMPOSED.into_iter().filter_map(|name| {
        let value = fs::read_to_string(path(interface, name)).ok()?;
        (value.trim() == "0").then(|| (name.to_owned(), "0".to_owned()))
    });
    differing.collect()
}

pub(super) fn impose(interface: &str) -> io::Result<()> {
    (to_change(interface).iter()).try_for_each(|(name, _)| write(interface, name, "1"))
}

/// Puts back all that it can.
pub fn lift(interface: &str, saved: &Saved) -> io::Result<()> {
    let is_known = |name: &str| IMPOSED.contains(&name) || INHERITED.contains(&name);
    let known = saved.iter().filter(|(name, _)| is_known(name));
    let results = Vec::from_iter(known.map(|(name, value)| {
        match fs::read_to_string(path(interface, name)) {
            Ok(now) if now.trim() == value => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            _ => write(interface, name, value),
        }
    }));
    results.into_iter().collect()
}

fn write(interface: &str, name: &str, value: &str) -> io::Result<()> {
    fs::write(path(interface, name), value)
        .map_err(|error| io::Error::other(format!("{name}: {error}")))
}

fn path(interface: &str, name: &str) -> PathBuf {
    let folder = if name == "rp_filter" { IPV4 } else { IPV6 };
    Path::new(folder).join(interface).join(name)
}
