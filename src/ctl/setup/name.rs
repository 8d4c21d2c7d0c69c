//! A name of its own for a node whose host name is not, as on two Pis fresh from the imager.

use std::path::Path;

use super::service;
use super::settings_file::SettingsFile;
use crate::config::SERVICE_SETTINGS;
use crate::ctl::{Outcome, nodes};
use crate::host::sys;
use crate::logic::frame::NodeName;
use crate::socket::{Client, Status};

/// The host names that images and installers come with.
const STOCK: [&str; 10] = [
    "alarm",
    "alarmpi",
    "archlinux",
    "debian",
    "dietpi",
    "fedora",
    "kali",
    "localhost",
    "raspberrypi",
    "ubuntu",
];

/// The name for a new node, unless its host name will do. The others may be out of range for now.
pub fn for_new_node() -> Outcome<Option<NodeName>> {
    let host = NodeName::lossy(rustix::system::uname().nodename().to_bytes());
    host.filter(is_stock).as_ref().map(suffixed).transpose()
}

/// Renames a node that goes by its host name, if another of its group has that name too.
pub fn settle_clash(client: &Client, status: Status) -> Outcome<Status> {
    let Some(host) = status.name.as_ref().filter(|_| clashes(&status)) else {
        return Ok(status);
    };
    let name = suffixed(host)?;
    say!("Another node is called {host}, so this one is {name}; --name chooses another.")?;
    let mut file = SettingsFile::open(Path::new(SERVICE_SETTINGS))?;
    file.set("name", name.as_str())?;
    file.save()?;
    let reloading = service::start(client, false, None)?;
    let renamed = || (client.status().ok()).filter(|it| it.name.as_ref() == Some(&name));
    Ok(service::wait_for(renamed).unwrap_or(reloading))
}

fn is_stock(host: &NodeName) -> bool {
    let host = host.folded();
    STOCK.contains(&host.trim_end_matches(".localdomain"))
}

fn clashes(status: &Status) -> bool {
    let ours = status.name.as_ref().map(NodeName::folded);
    let mut theirs = nodes::others(status).filter_map(|node| node.name);
    theirs.any(|name| Some(name.folded()) == ours)
}

/// The suffix is random, as a copy of a disk has the same node id and machine id.
fn suffixed(host: &NodeName) -> Outcome<NodeName> {
    let suffix = format!("-{}", hex::encode(sys::random::<3>()?));
    let host = host.as_str();
    let kept = host.floor_char_boundary(NodeName::MAX_BYTES - suffix.len());
    Ok(format!("{}{suffix}", &host[..kept]).try_into()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(text: &str) -> NodeName {
        NodeName::lossy(text.as_bytes()).unwrap()
    }

    #[test]
    fn only_a_host_name_that_nobody_chose_is_stock() {
        let hosts = ["raspberrypi", "DietPi", "localhost.localdomain", "debian2"];
        assert_eq!(
            hosts.map(|it| is_stock(&name(it))),
            [true, true, true, false]
        );
    }

    #[test]
    fn even_the_longest_host_name_gives_different_names() {
        let host = name(&"é".repeat(32));
        let [first, second] = [(); 2].map(|()| suffixed(&host).unwrap());
        assert_ne!(first, second);
        assert_eq!(first.as_str().split_once('-').unwrap().1.len(), 6);
    }
}
