//! Whether every node can follow the plan, and on which channels. All lists have the controller first.

use super::followers::Candidate;
use crate::logic::hopping::{Algorithm, ChannelSet, ScheduleName};
use crate::logic::trial::{Lists, Plan, World};

/// Each node's channels, for each of the plan's lists. They hold for the whole trial.
pub struct Agreement(Vec<Vec<ChannelSet>>);

/// The channels of a run.
#[derive(PartialEq)]
pub struct Sets {
    pub available: Vec<ChannelSet>,
    pub shared: ChannelSet,
}

impl Agreement {
    /// Says why not, if a node cannot follow the plan.
    pub fn new(plan: &Plan, world: &World, followers: &[Candidate]) -> Result<Self, String> {
        for follower in followers {
            check_release(plan, follower)?;
        }
        let listed = |lists: &Lists| {
            let theirs = followers.iter().map(|_| lists.follower_mhz.clone());
            Vec::from_iter([lists.controller_mhz.clone()].into_iter().chain(theirs))
        };
        let mut all = Vec::from_iter(plan.channels.iter().map(listed));
        if all.is_empty() {
            let welcomes = followers.iter().map(|follower| &follower.welcome);
            let theirs = welcomes.map(|welcome| welcome.allowed_mhz.difference(&welcome.busy_mhz));
            all.push(
                [world.available.clone()]
                    .into_iter()
                    .chain(theirs)
                    .collect(),
            );
        }
        for sets in &all {
            check_channels(sets, world, followers)?;
        }
        Ok(Self(all))
    }

    /// What the nodes may use of one of the plan's `lists`. The rules may have changed since they agreed.
    pub fn sets(
        &self,
        lists: usize,
        world: &World,
        followers: &[Candidate],
    ) -> Result<Sets, String> {
        let nodes = self.0[lists].iter().zip(rules(world, followers));
        let available = Vec::from_iter(nodes.map(|(set, (_, allowed))| set.intersection(allowed)));
        if !share_a_channel(&available) {
            return Err(
                "the nodes may now use no common channel of the next run; `isacctl channels` says why"
                    .into(),
            );
        }
        let together = || available.iter().flat_map(ChannelSet::iter).collect();
        Ok(Sets {
            shared: world.usual.shared.clone().unwrap_or_else(together),
            available,
        })
    }
}

fn check_release(plan: &Plan, Candidate { name, welcome, .. }: &Candidate) -> Result<(), String> {
    if plan.schedules.contains(&Algorithm::Sweep.into()) && !welcome.sweep {
        return Err(format!(
            "{name}'s release does not have the schedule sweep; upgrade it, or give --schedule \
             another, such as anchored"
        ));
    }
    if plan.schedules.iter().any(ScheduleName::is_program) && !welcome.sequences {
        return Err(format!(
            "{name}'s release cannot hop by a program's schedule; upgrade it, or give --schedule a \
             built-in one"
        ));
    }
    Ok(())
}

fn check_channels(
    sets: &[ChannelSet],
    world: &World,
    followers: &[Candidate],
) -> Result<(), String> {
    let nodes = || sets.iter().zip(rules(world, followers));
    for (listed, (name, allowed)) in nodes() {
        let forbidden = listed.difference(allowed);
        if !forbidden.is_empty() {
            return Err(format!(
                "the rules or settings of {name} leave out channels {forbidden}; choose from {allowed}"
            ));
        }
    }
    match sets {
        _ if share_a_channel(sets) => Ok(()),
        [ours, theirs] => Err(format!(
            "this node's channels ({ours}) and the other's ({theirs}) have none in common, so the \
             nodes would never meet; give --channels two lists that share one"
        )),
        _ => Err(format!(
            "the nodes' channels have none in common, so the team would never be whole: {}; give \
             --channels one that all may use",
            Vec::from_iter(nodes().map(|(set, (name, _))| format!("{name} has {set}"))).join(", ")
        )),
    }
}

/// Each node's name, and the channels that it may use.
fn rules<'a>(
    world: &'a World,
    followers: &'a [Candidate],
) -> impl Iterator<Item = (&'a str, &'a ChannelSet)> {
    let theirs = (followers.iter()).map(|node| (node.name.as_str(), &node.welcome.allowed_mhz));
    [("this node", &world.allowed)].into_iter().chain(theirs)
}

fn share_a_channel(sets: &[ChannelSet]) -> bool {
    (sets[0].iter()).any(|channel| sets.iter().all(|set| set.contains(channel)))
}
