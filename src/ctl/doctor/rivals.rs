//! Running programs that may take an interface back.

use std::fs;
use std::path::Path;

use super::report::Finding;
use crate::radio::linux::Interface;

/// Each program, and how to keep it off the interface `IF`.
const RIVALS: [(&str, &str); 7] = [
    ("NetworkManager", "run `nmcli device set IF managed no`"),
    ("wpa_supplicant", "stop the wpa_supplicant that runs on IF"),
    ("hostapd", "take IF out of hostapd's settings"),
    ("iwd", "start iwd with `--nointerfaces IF`"),
    ("connmand", "start connmand with `--nodevice=IF`"),
    ("dhcpcd", "add `denyinterfaces IF` to /etc/dhcpcd.conf"),
    ("dhclient", "run `dhclient -x IF`"),
];

/// The known programs that run in our network namespace, as far as /proc shows.
pub struct Programs(Vec<Program>);

struct Program {
    name: &'static str,
    cure: &'static str,
    /// The interfaces that its command line tells it to use, and to avoid.
    uses: Vec<String>,
    avoids: Vec<String>,
}

impl Programs {
    pub fn running() -> Self {
        let namespace = |process: &Path| fs::read_link(process.join("ns/net")).ok();
        let ours = namespace(Path::new("/proc/self"));
        let exists = |word: &str| {
            Path::new("/sys/class/net")
                .join(word)
                .join("ifindex")
                .exists()
        };
        let program = |entry: fs::DirEntry| {
            let process = entry.path();
            let name = fs::read_to_string(process.join("comm")).ok()?;
            let line = fs::read(process.join("cmdline")).ok()?;
            let elsewhere = namespace(&process).is_some_and(|its| Some(its) != ours);
            Program::parse(name.trim(), &String::from_utf8_lossy(&line), exists)
                .filter(|_| !elsewhere)
        };
        let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
        Self(processes.filter_map(program).collect())
    }

    pub fn judge(&self, interface: &Interface) -> Finding {
        let name = &interface.name;
        let rivals = (self.0.iter()).filter(|p| p.may_take(name) && !p.lets_go_of(interface));
        let mut rivals: Vec<_> = rivals
            .map(|p| (p.name, p.cure.replace("IF", name)))
            .collect();
        rivals.sort();
        rivals.dedup();
        let (names, cures): (Vec<_>, Vec<_>) = rivals.into_iter().unzip();
        if names.is_empty() {
            return Finding::ok("rival-process", "none was seen");
        }
        let message = format!("{} may take {name} back", names.join(" and "));
        Finding::warning("rival-process", message, &cures.join("; "))
    }
}

impl Program {
    fn parse(name: &str, command_line: &str, is_interface: impl Fn(&str) -> bool) -> Option<Self> {
        let (name, cure) = RIVALS.into_iter().find(|&(known, _)| known == name)?;
        // dhcpcd's helpers, titled as in "dhcpcd: [network proxy]", take nothing themselves.
        if command_line.contains(" [") && !command_line.contains("[ip") {
            return None;
        }
        let (mut uses, mut avoids, mut previous) = (Vec::new(), Vec::new(), "");
        for word in command_line.split(['\0', ' ', '=']) {
            let list = match previous {
                "-I" | "--nointerfaces" | "--nodevice" | "-Z" | "--denyinterfaces" => &mut avoids,
                _ => &mut uses,
            };
            let named = word.strip_prefix("-i").unwrap_or(word).split(',');
            list.extend(named.filter(|word| is_interface(word)).map(String::from));
            previous = word;
        }
        Some(Self {
            name,
            cure,
            uses,
            avoids,
        })
    }

    fn may_take(&self, interface: &str) -> bool {
        let names = |list: &[String]| list.iter().any(|name| name == interface);
        // Told of no interface, these two wait for another program to hand them one.
        let takes_any = self.uses.is_empty() && !matches!(self.name, "wpa_supplicant" | "dhclient");
        names(&self.uses) || (takes_any && !names(&self.avoids))
    }

    /// Whether the program's own files say that it leaves the interface alone.
    fn lets_go_of(&self, interface: &Interface) -> bool {
        match self.name {
            "NetworkManager" => {
                fs::read_to_string(format!("/run/NetworkManager/devices/{}", interface.index))
                    .is_ok_and(|state| !state.lines().any(|line| line == "managed=true"))
            }
            "dhcpcd" => fs::read_to_string("/etc/dhcpcd.conf").is_ok_and(|text| {
                (text
                    .lines()
                    .filter_map(|line| line.strip_prefix("denyinterfaces")))
                .any(|list| {
                    list.split([' ', '\t', ','])
                        .any(|name| name == interface.name)
                })
            }),
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_is_a_rival_only_where_its_command_line_lets_it_be() {
        for (name, line, rival) in [
            ("wpa_supplicant", "wpa_supplicant\0-B\0-i\0wlan1\0", true),
            ("wpa_supplicant", "wpa_supplicant\0-iwlan1\0", true),
            ("wpa_supplicant", "wpa_supplicant\0-iwlan0\0", false),
            ("wpa_supplicant", "wpa_supplicant\0-u\0-s\0", false),
            ("NetworkManager", "NetworkManager\0--no-daemon\0", true),
            ("iwd", "iwd\0--nointerfaces\0wlan0\0", true),
            ("connmand", "connmand\0--nodevice=wlan0,wlan1\0", false),
            ("dhcpcd", "dhcpcd: [manager] [ip4] [ip6]", true),
            ("dhcpcd", "dhcpcd: wlan0 [ip4]", false),
            ("dhcpcd", "dhcpcd: [network proxy]", false),
            ("vim", "vim\0wlan1\0", false),
        ] {
            let program = Program::parse(name, line, |word| word.starts_with("wlan"));
            let verdict = program.is_some_and(|program| program.may_take("wlan1"));
            assert_eq!(verdict, rival, "{line:?}");
        }
    }
}
