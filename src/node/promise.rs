//! The worst case that holds for this node: the schedule's bound, less what real time costs.

use std::time::Duration;

use super::context::Context;
use super::timing::DRIFT_PPM;
use crate::hopping::{Algorithm, ChannelSet, Recipe, Role};

/// The most slots from when both nodes search until they link, if no frame is lost and the peer
/// has the matching role and hops no slower than we do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Promise {
    /// For a peer with our available set.
    pub equal_sets: Option<u64>,
    /// For a peer that shares a channel, and has no more of them than we may use.
    pub any_sets: Option<u64>,
    /// For a peer with our allowed set, while sensing keeps changing both available sets.
    pub with_sensing: Option<u64>,
}

impl Promise {
    pub(super) fn new(cx: &Context, role: Role) -> Self {
        let slack = cx.timing.slack(cx.outlet.hop_time());
        let Some(slack) = slack.filter(|_| !cx.available.is_empty()) else {
            return Self::default();
        };
        let allowed = cx.channels.allowed.len();
        let guarantee = cx.recipe(role, &cx.available).guarantee(allowed);
        let real = |bound| in_real_time(bound, cx.timing.slot, slack);
        // Each node may cut one attempt short and then probe, after which both sets stand still for
        // long enough. That leaves no room for the extra attempt that drift may need.
        let sensing = guarantee
            .any_sets
            .and(cx.bounds.fixed_roles)
            .filter(|&bound| real(bound) == Some(bound + 1))
            .map(|bound| 3 * (bound + 1) + 2 * allowed as u64);
        Self {
            equal_sets: guarantee.equal_sets.and_then(real),
            any_sets: guarantee.any_sets.and_then(real),
            with_sensing: sensing,
        }
    }
}

/// A bound for aligned slots, as it holds for slots that are out of step and drift.
///
/// Being out of step costs one slot. A slot pairs with the peer's slot that it overlaps most, and
/// drift can change that pairing, which restarts the count. With enough `slack` the old pairing
/// keeps working to the end.
fn in_real_time(bound: u64, slot: Duration, slack: Duration) -> Option<u64> {
    let slots = bound + 1;
    let drift = slot.mul_f64(slots as f64 * f64::from(DRIFT_PPM) / 1e6);
    if drift <= slack * 2 {
        Some(slots)
    } else {
        (drift <= slot).then_some(2 * slots)
    }
}

/// What follows from the number of allowed channels.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bounds {
    /// The bound for a sender and a receiver with any two sets among them.
    fixed_roles: Option<u64>,
    /// How many slots a searcher keeps one available set: so many that two nodes, each changing its
    /// set as often as this allows, still leave each other a whole bound's worth of calm.
    pub review_interval: u64,
}

impl Bounds {
    pub fn new(cx: &Context) -> Self {
        let fixed_roles = worst_bound(cx, cx.params.algorithm);
        // A schedule with no bound is given as long as ISAC would need.
        let calm = fixed_roles.or_else(|| worst_bound(cx, Algorithm::Isac));
        Self {
            fixed_roles,
            review_interval: 2 * (calm.unwrap_or_default() + 1) + cx.channels.allowed.len() as u64,
        }
    }
}

/// The bound for any two sets that are no larger than the allowed one, from either side.
fn worst_bound(cx: &Context, algorithm: Algorithm) -> Option<u64> {
    let allowed = cx.channels.allowed.as_slice();
    let mut worst = 0;
    for size in 1..=allowed.len() {
        let subset: ChannelSet = allowed[..size].iter().copied().collect();
        for role in [Role::Sender, Role::Receiver] {
            let recipe = Recipe {
                algorithm,
                ..cx.recipe(role, &subset)
            };
            worst = worst.max(recipe.guarantee(allowed.len()).any_sets?);
        }
    }
    Some(worst)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drift_doubles_a_bound_that_the_slack_cannot_cover_and_voids_a_huge_one() {
        let real = |bound, slack| {
            in_real_time(
                bound,
                Duration::from_millis(300),
                Duration::from_millis(slack),
            )
        };
        assert_eq!(real(920, 70), Some(921));
        assert_eq!(real(33, 1), Some(34));
        assert_eq!(real(920, 1), Some(1842));
        assert_eq!(real(20_000, 70), None);
    }
}
