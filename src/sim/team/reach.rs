//! Whether a team can form at all.

use std::time::Duration;

use super::model::Team;
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::sensing::Exclusion;
use crate::logic::simulation::Air;
use crate::logic::text::plain;

const CHANNEL_14: Mhz = Mhz(2484);
/// A link counts if a short frame at the lowest rate has this chance each way, at its best moment.
const LEAST_DELIVERY: f64 = 0.01;
const SHORT_BYTES: usize = 100;
const LOWEST_MBPS: u8 = 6;
/// The fading is looked at once a second, for so long.
const SECONDS: u64 = 100;

/// The channels that all members have.
pub fn common_channels(team: &Team) -> ChannelSet {
    let sets = team.members.iter().map(|member| member.channels.clone());
    sets.reduce(|common, set| common.intersection(&set))
        .unwrap_or_default()
}

/// Refuses a team of which no run could end.
pub fn check(team: &Team) -> Result<(), String> {
    if common_channels(team).is_empty() {
        return Err(
            "no channel is common to all nodes, so they never become one group; \
                    put one channel in every list"
                .into(),
        );
    }
    if (team.members.iter()).any(|member| member.channels.contains(CHANNEL_14)) {
        return Err(format!("channel 14 is {}; leave it out", Exclusion::NoOfdm));
    }
    // What a single channel loses parts no nodes.
    let mut quiet = team.clone();
    quiet.air.channels.clear();
    let air = quiet.air(0);
    for (index, member) in team.members.iter().enumerate() {
        if member.managed {
            let station = air.radio(index).inspect(&team.radio(index), [0; 6]);
            station.map_err(|error| plain(&error.to_string()))?;
        }
    }
    match cut_off(team, &air) {
        None => Ok(()),
        Some(index) => Err(format!(
            "no chain of radios that hear each other leads from {:?} to {:?}, so the team never \
             forms; bring them into range, both ways",
            team.radio(0),
            team.radio(index)
        )),
    }
}

/// A member to which no path leads from the first.
fn cut_off(team: &Team, air: &Air) -> Option<usize> {
    let works = |a, b| {
        (0..SECONDS).map(Duration::from_secs).any(|now| {
            let delivery = |ends| air.delivery(ends, SHORT_BYTES, LOWEST_MBPS, now);
            delivery([a, b]).min(delivery([b, a])) >= LEAST_DELIVERY
        })
    };
    let links = Vec::from_iter(team.links.iter().filter(|&&(a, b)| works(a, b)));
    let mut reached = vec![false; team.members.len()];
    reached[0] = true;
    while let Some(&&(a, b)) = links.iter().find(|&&&(a, b)| reached[a] != reached[b]) {
        reached[a] = true;
        reached[b] = true;
    }
    reached.iter().position(|&is_reached| !is_reached)
}
