//! How to keep each program off an adapter.
//!
//! A cure goes by the MAC address where it can. By name, a swap at a boot would make the program
//! drop the radio that carries a headless machine's SSH.

use std::path::Path;

use super::adapter::Adapter;

/// Where distributions put iwd. The running process is not asked, as any user can start one.
const IWD: [&str; 2] = ["/usr/libexec/iwd", "/usr/lib/iwd/iwd"];

pub fn network_manager(adapter: &Adapter) -> String {
    let name = &adapter.name;
    format!("run `nmcli device set {name} managed no`, or `isacctl setup {name}`, which lasts")
}

pub fn networkd(adapter: &Adapter) -> String {
    let (selector, caveat) = match &adapter.address {
        Some(address) => (format!("PermanentMACAddress={address}"), String::new()),
        None => (format!("Name={}", adapter.name), name_caveat(adapter)),
    };
    let lines = ["[Match]", &selector, "[Link]", "Unmanaged=yes"];
    let file = write(&lines, "/etc/systemd/network/00-isac.network");
    format!("{file}, and run `networkctl reload`{caveat}")
}

/// `--nointerfaces` alone leaves a P2P device on the radio. Given at all, it keeps iwd from deleting
/// the interfaces of the radios that it has taken, which makes a restart safe.
pub fn iwd(adapter: &Adapter) -> String {
    let (phy, caveat) = match adapter.address.as_ref().filter(|_| adapter.phy_has_address) {
        Some(address) => (
            format!("$$(grep -l {address} /sys/class/ieee80211/*/macaddress | cut -d/ -f5)"),
            " (whenever the adapter appears later than iwd, restart iwd)".into(),
        ),
        None => (adapter.phy.clone(), caveat(&adapter.phy)),
    };
    let iwd = IWD.into_iter().find(|it| Path::new(it).is_file());
    let iwd = iwd.unwrap_or(IWD[0]);
    let start = format!("ExecStart=sh -c 'exec {iwd} --nointerfaces= --nophys={phy}'");
    let lines = ["[Service]", "ExecStart=", &start];
    let file = write(&lines, "/etc/systemd/system/iwd.service.d/isac.conf");
    format!("{file}, and reboot{caveat}")
}

/// It ignores the line in the block of an interface, which lasts to the end of the file.
pub fn dhcpcd(adapter: &Adapter) -> String {
    by_name(adapter, "dhcpcd", |name| {
        format!("make `denyinterfaces {name}` the first line of /etc/dhcpcd.conf")
    })
}

pub fn connman(adapter: &Adapter) -> String {
    by_name(adapter, "connmand", |name| {
        format!("give connmand the flag `--nodevice={name}`")
    })
}

/// For a program that knows only names: the adapter first gets one that cannot swap.
fn by_name(adapter: &Adapter, program: &str, exclude: impl Fn(&str) -> String) -> String {
    let old = &adapter.name;
    let Some(address) = adapter.address_to_rename() else {
        let (exclusion, caveat) = (exclude(old), name_caveat(adapter));
        return format!("{exclusion}, and restart {program}{caveat}");
    };
    let new = format!("wlx{}", address.replace(':', ""));
    let (selector, name) = (
        format!("PermanentMACAddress={address}"),
        format!("Name={new}"),
    );
    let lines = ["[Match]", &selector, "[Link]", &name];
    format!(
        "as the name {old} can swap at a boot, {}, {}, take out any exclusion of {old}, and reboot",
        write(&lines, "/etc/systemd/network/00-isac.link"),
        exclude(&new)
    )
}

fn write(lines: &[&str], path: &str) -> String {
    format!("write the lines `{}` to {path}", lines.join("` `"))
}

fn name_caveat(adapter: &Adapter) -> String {
    match adapter.swaps_with.is_empty() {
        true => String::new(),
        false => caveat(&adapter.name),
    }
}

fn caveat(name: &str) -> String {
    format!(" (beware that after a boot, {name} can be another radio)")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_a_lasting_address_a_cure_goes_by_name_and_says_so() {
        let adapter = Adapter {
            address: None,
            ..Adapter::example()
        };
        for (cure, words) in [
            (networkd(&adapter), "`Name=wlan1`"),
            (iwd(&adapter), "--nophys=phy1'"),
            (dhcpcd(&adapter), "`denyinterfaces wlan1`"),
            (connman(&adapter), "`--nodevice=wlan1`"),
        ] {
            assert!(cure.contains(words) && cure.contains("beware"), "{cure}");
        }
    }

    #[test]
    fn a_name_that_cannot_swap_is_kept() {
        let mut adapter = Adapter::example();
        adapter.swaps_with.clear();
        assert_eq!(
            dhcpcd(&adapter),
            "make `denyinterfaces wlan1` the first line of /etc/dhcpcd.conf, and restart dhcpcd"
        );
    }
}
