//! The check of a handover, which starts wpa_supplicant as the daemon would.

use super::report::Finding;
use crate::host::radio::linux::{handover_lack, rehearse};
use crate::host::splice;
use crate::host::tunnel::Tunnel;
use crate::logic::frame::{Key, MacAddress, NodeId};
use crate::logic::hopping::Mhz;
use crate::logic::node::MTU;
use crate::logic::phy::{BssConfig, Capabilities};

const CHECK: &str = "handover";

/// What the adapter can do, and whether wpa_supplicant takes the settings for that.
pub fn inspect(capabilities: Capabilities) -> Finding {
    if let Some(lack) = handover_lack().or_else(kernel_lack) {
        let (message, cure) = lack.split_once("; ").unwrap_or((&lack, ""));
        return impossible(message, cure);
    }
    if let Err(error) = rehearse(&network(capabilities)) {
        let cure = "install wpa_supplicant 2.10 or later, built with SAE and AP mode";
        return impossible(&error, cure);
    }
    let roles = match capabilities.access_point {
        true => "as access point or station,",
        false => "as station only, so the peer's adapter needs AP mode;",
    };
    let security = capabilities.security.name().to_uppercase();
    let width = capabilities.width_mhz;
    let message = format!("{roles} with {security} and channels of up to {width} MHz");
    Finding::ok(CHECK, message)
}

/// Tries the kernel's filters on a tunnel of its own, where this user may make one.
fn kernel_lack() -> Option<String> {
    let name = format!("isac-t{}", std::process::id());
    let tunnel = Tunnel::open(&name, MacAddress::of(NodeId(0)), MTU).ok()?;
    splice::rehearse(tunnel.index()).err()
}

fn impossible(cause: &str, cure: &str) -> Finding {
    Finding::warning(CHECK, format!("not possible, as {cause}"), cure)
}

/// A network that asks all that the adapter can do. It never goes on the air.
fn network(capabilities: Capabilities) -> BssConfig {
    BssConfig {
        access_point: capabilities.access_point,
        channel: Mhz(5180),
        width_mhz: capabilities.width_mhz,
        security: capabilities.security,
        id: 0,
        secret: Key::new([0; 32]),
        peer_mac: [0; 6],
        splice: None,
    }
}
