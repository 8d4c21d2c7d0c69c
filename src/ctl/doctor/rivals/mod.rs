//! Running programs that may take an interface back.

mod adapter;
mod cures;

use std::fs;
use std::path::Path;

use super::report::Finding;
use crate::host::radio::linux::{Interface, Kernel};
use crate::input;
use adapter::{Adapter, matches};

/// The kernel keeps only so much of a program's name.
const COMM_BYTES: usize = 15;

type Cure = fn(&Adapter) -> String;

/// Each program, and how to keep it off an adapter.
const RIVALS: [(&str, Cure); 8] = [
    ("NetworkManager", cures::network_manager),
    ("systemd-networkd", cures::networkd),
    ("iwd", cures::iwd),
    ("connmand", cures::connman),
    ("dhcpcd", cures::dhcpcd),
    ("wpa_supplicant", |it| {
        format!("stop the wpa_supplicant that runs on {}", it.name)
    }),
    // `dhclient -x IF` stops the one in the default pid file, whatever its interface.
    ("dhclient", |it| {
        format!("stop the dhclient that runs on {}", it.name)
    }),
    ("hostapd", |it| {
        let name = &it.name;
        format!("take {name} out of hostapd's settings, and run `systemctl restart hostapd`")
    }),
];

/// The known programs that run in our network namespace, as far as /proc shows.
pub struct Programs(Vec<Program>);

struct Program {
    name: &'static str,
    cure: Cure,
    /// Its command line, split at `=` too.
    words: Vec<String>,
    /// The interfaces that its command line tells it to use.
    uses: Vec<String>,
}

/// The flags after which a command line lists interfaces to avoid.
const AVOID: [&str; 4] = ["-I", "--nodevice", "-Z", "--denyinterfaces"];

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

    pub fn judge(&self, kernel: &Kernel, interface: &Interface) -> Finding {
        let adapter = Adapter::new(kernel, interface);
        let rivals = (self.0.iter()).filter(|p| p.may_take(&adapter) && !p.lets_go_of(&adapter));
        let mut rivals = Vec::from_iter(rivals.map(|p| (p.name, (p.cure)(&adapter))));
        rivals.sort();
        rivals.dedup();
        let (names, cures): (Vec<_>, Vec<_>) = rivals.into_iter().unzip();
        if names.is_empty() {
            return Finding::ok("rival-process", "none was seen");
        }
        let message = format!("{} may take {} back", names.join(" and "), adapter.name);
        Finding::warning("rival-process", message, &cures.join("; "))
    }
}

impl Program {
    fn parse(comm: &str, command_line: &str, is_interface: impl Fn(&str) -> bool) -> Option<Self> {
        let is_named = |known: &str| known.get(..COMM_BYTES).unwrap_or(known) == comm;
        let (name, cure) = RIVALS.into_iter().find(|&(known, _)| is_named(known))?;
        // dhcpcd's helpers, titled as in "dhcpcd: [network proxy]", take nothing themselves.
        if command_line.contains(" [") && !command_line.contains("[ip") {
            return None;
        }
        let words = Vec::from_iter(command_line.split(['\0', ' ', '=']).map(String::from));
        let uses = (words.windows(2))
            .filter(|pair| !AVOID.contains(&pair[0].as_str()))
            .flat_map(|pair| pair[1].strip_prefix("-i").unwrap_or(&pair[1]).split(','))
            .filter(|word| is_interface(word))
            .map(String::from)
            .collect();
        Some(Self {
            name,
            cure,
            words,
            uses,
        })
    }

    /// What its command line lists after any of these flags.
    fn listed(&self, flags: &[&str]) -> Vec<&str> {
        let pairs = self.words.windows(2);
        let lists = pairs.filter(|pair| flags.contains(&pair[0].as_str()));
        lists.flat_map(|pair| pair[1].split(',')).collect()
    }

    fn may_take(&self, adapter: &Adapter) -> bool {
        let is_named = self.uses.contains(&adapter.name);
        match self.name {
            // Whatever it is told of interfaces, it makes a P2P device on each radio that it has.
            "iwd" => {
                let only = self.listed(&["-p", "--phys"]);
                (only.is_empty() || matches(&only, &adapter.phy))
                    && !matches(&self.listed(&["-P", "--nophys"]), &adapter.phy)
            }
            // Told of no interface, it waits for another program to hand it one.
            "wpa_supplicant" => is_named,
            _ => is_named || self.uses.is_empty() && !adapter.is_among(&self.listed(&AVOID)),
        }
    }

    /// Whether the program's own files say that it leaves the adapter alone.
    fn lets_go_of(&self, adapter: &Adapter) -> bool {
        let state_has = |folder: &str, line: &str| {
            let state = input::read_to_string(format!("{folder}/{}", adapter.index)).ok()?;
            Some(state.lines().any(|it| it == line))
        };
        match self.name {
            "NetworkManager" => {
                state_has("/run/NetworkManager/devices", "managed=true") == Some(false)
            }
            "systemd-networkd" => {
                state_has("/run/systemd/netif/links", "ADMIN_STATE=unmanaged") == Some(true)
            }
            "dhcpcd" => input::read_to_string("/etc/dhcpcd.conf")
                .is_ok_and(|text| adapter.is_among(&denied_by_dhcpcd(&text))),
            "hostapd" => {
                let is_settings = |it: &&String| it.starts_with('/') && it.ends_with(".conf");
                let files = self.words.iter().filter(is_settings);
                let text = Result::<String, _>::from_iter(
                    files.map(|it| input::read_to_string(it).map(|text| text + "\n")),
                );
                let text = text.unwrap_or_default();
                let used =
                    Vec::from_iter(text.lines().filter_map(|it| it.strip_prefix("interface=")));
                self.uses.is_empty() && !used.is_empty() && !used.contains(&adapter.name.as_str())
            }
            _ => false,
        }
    }
}

/// The patterns that count, which are those before the first block.
fn denied_by_dhcpcd(settings: &str) -> Vec<&str> {
    (settings.lines())
        .filter_map(|line| line.split('#').next()?.trim().split_once([' ', '\t']))
        .take_while(|(option, _)| !matches!(*option, "interface" | "ssid" | "profile"))
        .filter(|(option, _)| *option == "denyinterfaces")
        .flat_map(|(_, list)| list.split([' ', '\t', ',']))
        .collect()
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
            ("systemd-network", "/lib/systemd/systemd-networkd\0", true),
            ("iwd", "iwd\0--nointerfaces\0wlan1\0", true),
            ("iwd", "iwd\0--nophys=phy0\0", true),
            ("iwd", "iwd\0-P\0phy0,phy1\0", false),
            ("iwd", "iwd\0--phys\0phy0\0", false),
            ("connmand", "connmand\0--nodevice=wlan0,wlan1\0", false),
            ("connmand", "connmand\0--nodevice=wlan1\0", true),
            ("dhcpcd", "dhcpcd: [manager] [ip4] [ip6]", true),
            ("dhcpcd", "dhcpcd: wlan0 [ip4]", false),
            ("dhcpcd", "dhcpcd: [network proxy]", false),
            ("dhclient", "dhclient\0-nw\0", true),
            ("dhclient", "dhclient\0-nw\0wlan0\0", false),
            ("vim", "vim\0wlan1\0", false),
        ] {
            let program = Program::parse(name, line, |word| word.starts_with("wlan"));
            let verdict = program.is_some_and(|program| program.may_take(&Adapter::example()));
            assert_eq!(verdict, rival, "{line:?}");
        }
    }

    #[test]
    fn dhcpcd_denies_nothing_in_a_comment_or_a_block() {
        let settings = "#denyinterfaces a\n denyinterfaces b,c\td # e\n\
                        interface eth0\ndenyinterfaces f\n";
        assert_eq!(denied_by_dhcpcd(settings), ["b", "c", "d"]);
    }
}
