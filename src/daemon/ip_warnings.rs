//! The words for what is wrong with the tunnel interface.

use crate::host::tunnel::{Diversion, Foreign, TunnelError, Upper};
use crate::logic::engine::HostWarning;
use crate::logic::frame::MacAddress;

pub const BRIDGED: &str = "bridged";
const ROUTE_INSTEAD: &str = "and use routes to reach other networks or containers";
/// A list in main.conf replaces this one.
const CONNMAN_IGNORES: &str = "vmnet,vboxnet,virbr,ifb,ve-,vb-";

pub fn no_ip(error: &TunnelError) -> HostWarning {
    HostWarning {
        code: "no-ip",
        message: error.to_string(),
        cure: error.cure(),
    }
}

pub fn diverted(it: &Diversion) -> HostWarning {
    let (address, interface, table) = (it.address, &it.interface, it.table);
    let family = if address.is_ipv4() { "-4" } else { "-6" };
    let (network, prefix, wider) = (it.range.network, it.range.prefix, it.range.shortest - 1);
    HostWarning {
        code: "diverted",
        message: format!(
            "packets for {address} leave by {interface}, as routing table {table} comes first"
        ),
        cure: format!(
            "have the VPN leave the group's addresses out, or run `ip {family} rule add to \
             {network}/{prefix} lookup main suppress_prefixlength {wider} priority 1`"
        ),
    }
}

/// If an interface above the `tunnel` cannot work there.
pub fn bridged(tunnel: &str, foreign: &Foreign) -> Option<HostWarning> {
    let (message, command) = match (&foreign.master, &foreign.macvlan) {
        (Some(Upper { name, kind }), _) => (
            format!("{tunnel} is a port of the {kind} {name}, and cannot work as one"),
            format!("set {tunnel} nomaster"),
        ),
        (None, Some(Upper { name, kind })) => (
            format!("the {kind} {name} is on {tunnel}, which serves only its own MAC address"),
            format!("delete {name}"),
        ),
        (None, None) => return None,
    };
    Some(HostWarning {
        code: BRIDGED,
        message,
        cure: format!("run `ip link {command}`, {ROUTE_INSTEAD}"),
    })
}

/// For frames from an interface that we cannot see.
pub fn foreign_source(tunnel: &str, source: MacAddress) -> HostWarning {
    HostWarning {
        code: BRIDGED,
        message: format!(
            "frames from {source} are dropped, as {tunnel} serves only its own MAC address"
        ),
        cure: format!(
            "take what has that address off {tunnel}, such as a container's macvlan, {ROUTE_INSTEAD}"
        ),
    }
}

/// If ConnMan has taken the `tunnel` for a cable. After 40 s with no lease, it makes up an address,
/// and a default route that comes before the machine's own.
pub fn connman(tunnel: &str, foreign: &Foreign) -> Option<HostWarning> {
    let harm = match &foreign.additions[..] {
        [] => "may send the machine's default route through it".into(),
        additions => format!("it now has {}", additions.join(" and ")),
    };
    foreign.is_dynamic.then(|| HostWarning {
        code: "connman",
        message: format!("ConnMan has taken {tunnel} for a wired connection, and {harm}"),
        cure: format!(
            "put `NetworkInterfaceBlacklist = {CONNMAN_IGNORES},{tunnel}` under [General] in \
             /etc/connman/main.conf, and run `systemctl restart connman && systemctl restart isacd`"
        ),
    })
}
