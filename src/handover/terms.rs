//! What a node offers, and which network follows from two offers.

use super::Hindrance;
use super::message::{Offer, Start};
use crate::frame::Key;
use crate::hopping::Mhz;
use crate::phy::{Abilities, HostRoute, Phy, Terms};

const WIDTHS_MHZ: [u16; 3] = [80, 40, 20];
const LOWEST_6_GHZ: Mhz = Mhz(5935);

/// What this radio can do on `channel`.
pub fn abilities(phy: &Phy, channel: Mhz) -> Result<Abilities, Hindrance> {
    let abilities = phy.adapter().and_then(|adapter| adapter.abilities);
    let abilities = abilities.ok_or(Hindrance::NoKernel)?;
    if channel >= LOWEST_6_GHZ {
        return Err(Hindrance::Band);
    }
    let fits = |&width: &u16| width <= abilities.width_mhz && phy.allows_width(channel, width);
    let width_mhz = WIDTHS_MHZ.into_iter().find(fits).ok_or(Hindrance::Rules)?;
    Ok(Abilities {
        width_mhz,
        ..abilities
    })
}

/// Why two adapters cannot make a network, if they cannot.
pub fn check(ours: &Abilities, theirs: &Abilities) -> Result<(), Hindrance> {
    if !ours.access_point && !theirs.access_point {
        Err(Hindrance::NoAccessPoint)
    } else if ours.mac == theirs.mac || [ours.mac, theirs.mac].contains(&[0; 6]) {
        Err(Hindrance::Addresses)
    } else {
        Ok(())
    }
}

/// The leader's choice. Where both can serve, they take turns, as a driver may fail in one mode only.
pub fn choose(ours: &Offer, theirs: &Offer, failures: u32, secret: Key) -> Start {
    let (slow, ours) = (ours.slow || theirs.slow, &ours.abilities);
    let our_turn = failures.is_multiple_of(2) || !theirs.abilities.access_point;
    Start {
        id: theirs.id,
        leader_mac: ours.mac,
        leader_is_access_point: ours.access_point && our_turn,
        width_mhz: ours.width_mhz.min(theirs.abilities.width_mhz),
        security: ours.security.min(theirs.abilities.security),
        slow,
        secret,
    }
}

/// Whether the leader's choice is within what we offered.
pub fn honours(start: &Start, ours: &Offer) -> bool {
    let abilities = &ours.abilities;
    start.id == ours.id
        && WIDTHS_MHZ.contains(&start.width_mhz)
        && start.width_mhz <= abilities.width_mhz
        && start.security <= abilities.security
        && (start.leader_is_access_point || abilities.access_point)
}

/// The network as one side sees it.
pub fn of(
    start: &Start,
    channel: Mhz,
    access_point: bool,
    peer_mac: [u8; 6],
    routes: Vec<HostRoute>,
) -> Box<Terms> {
    Box::new(Terms {
        access_point,
        channel,
        width_mhz: start.width_mhz,
        security: start.security,
        id: start.id,
        secret: start.secret.clone(),
        peer_mac,
        routes,
    })
}
