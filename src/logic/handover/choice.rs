//! What a node offers, and which network follows from two offers.

use super::NoHandover;
use super::message::{Offer, Start};
use crate::logic::frame::Key;
use crate::logic::hopping::Mhz;
use crate::logic::phy::{BssConfig, Capabilities, Phy};

const WIDTHS_MHZ: [u16; 3] = [80, 40, 20];
const LOWEST_6_GHZ: Mhz = Mhz(5935);

/// What this radio can do on `channel`.
pub fn capabilities(phy: &Phy, channel: Mhz) -> Result<Capabilities, NoHandover> {
    let adapter = phy.adapter().ok_or(NoHandover::NoKernel)?;
    let capabilities = adapter.capabilities.ok_or(NoHandover::NoKernel)?;
    if channel >= LOWEST_6_GHZ {
        return Err(NoHandover::Band);
    }
    let fits = |&width: &u16| width <= capabilities.width_mhz && phy.allows_width(channel, width);
    let width_mhz = WIDTHS_MHZ.into_iter().find(fits).ok_or(NoHandover::Rules)?;
    if let Some(lack) = &adapter.bss_lack {
        return Err(NoHandover::Machine(lack.clone()));
    }
    Ok(Capabilities {
        width_mhz,
        ..capabilities
    })
}

/// Why two adapters cannot make a network, if they cannot.
pub fn check(ours: &Capabilities, theirs: &Capabilities) -> Result<(), NoHandover> {
    if !ours.access_point && !theirs.access_point {
        Err(NoHandover::NoAccessPoint)
    } else if ours.mac == theirs.mac || [ours.mac, theirs.mac].contains(&[0; 6]) {
        Err(NoHandover::Addresses)
    } else {
        Ok(())
    }
}

/// The leader's choice. Where both can serve, they take turns, as a driver may fail in one mode only.
pub fn choose(ours: &Offer, theirs: &Offer, failures: u32, secret: Key) -> Start {
    let (slow, ours) = (ours.slow || theirs.slow, &ours.capabilities);
    let our_turn = failures.is_multiple_of(2) || !theirs.capabilities.access_point;
    Start {
        id: theirs.id,
        leader_mac: ours.mac,
        leader_is_access_point: ours.access_point && our_turn,
        width_mhz: ours.width_mhz.min(theirs.capabilities.width_mhz),
        security: ours.security.min(theirs.capabilities.security),
        slow,
        secret,
    }
}

/// Whether the leader's choice is within what we offered.
pub fn honours(start: &Start, ours: &Offer) -> bool {
    let capabilities = &ours.capabilities;
    start.id == ours.id
        && WIDTHS_MHZ.contains(&start.width_mhz)
        && start.width_mhz <= capabilities.width_mhz
        && start.security <= capabilities.security
        && (start.leader_is_access_point || capabilities.access_point)
}

/// The network as one side sees it, with no splice yet.
pub fn config(
    start: &Start,
    channel: Mhz,
    access_point: bool,
    peer_mac: [u8; 6],
) -> Box<BssConfig> {
    Box::new(BssConfig {
        access_point,
        channel,
        width_mhz: start.width_mhz,
        security: start.security,
        id: start.id,
        secret: start.secret.clone(),
        peer_mac,
        splice: None,
    })
}
