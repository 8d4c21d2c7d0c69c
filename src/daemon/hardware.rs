//! What tells this machine from another with a copy of its disk.

use std::fs;
use std::path::Path;

use crate::config::Settings;

/// The board's serial number and the network adapters' own addresses, as far as any user may read
/// them. On the virtual air, each radio stands for a machine.
pub fn marks(settings: &Settings) -> Vec<String> {
    match settings.air {
        Some(_) => settings.interface.iter().cloned().collect(),
        None => read_marks(Path::new("/sys")),
    }
}

fn read_marks(sys: &Path) -> Vec<String> {
    let read = |path: &Path| {
        let text = fs::read_to_string(path).ok()?;
        Some(text.trim_matches(['\0', '\n', ' ']).to_owned())
    };
    let interfaces = fs::read_dir(sys.join("class/net")).into_iter().flatten();
    let addresses = (interfaces.flatten().map(|entry| entry.path()))
        .filter(|path| path.join("device").exists())
        // NET_ADDR_PERM: it is neither random nor set by a program.
        .filter(|path| read(&path.join("addr_assign_type")).as_deref() == Some("0"))
        .filter_map(|path| read(&path.join("address")));
    let serial = read(&sys.join("firmware/devicetree/base/serial-number"));
    let is_blank = |mark: &String| mark.chars().all(|it| "0:".contains(it));
    addresses
        .chain(serial)
        .filter(|mark| !is_blank(mark))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_hardware_came_with_is_a_mark() {
        let sys = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = sys.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        write("firmware/devicetree/base/serial-number", "10000000abcd\0");
        for (name, part, kind, address) in [
            ("eth0", "device", "0", "dc:a6:32:00:00:01"),
            ("wlan0", "device", "3", "02:00:00:00:00:02"),
            ("wwan0", "device", "0", "00:00:00:00:00:00"),
            ("br0", "bridge", "0", "02:00:00:00:00:03"),
        ] {
            write(&format!("class/net/{name}/{part}"), "");
            write(
                &format!("class/net/{name}/addr_assign_type"),
                &format!("{kind}\n"),
            );
            write(
                &format!("class/net/{name}/address"),
                &format!("{address}\n"),
            );
        }
        assert_eq!(
            read_marks(sys.path()),
            ["dc:a6:32:00:00:01", "10000000abcd"]
        );
    }
}
