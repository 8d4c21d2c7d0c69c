//! The worst case that holds for this node: the schedule's bound, less what real time costs.

use std::time::Duration;

use super::timing::{DRIFT_PPM, Timing};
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
    /// For a search by `recipe`, on a radio whose hops take `hop`.
    pub(super) fn new(recipe: &Recipe<'_>, bounds: Bounds, timing: &Timing, hop: Duration) -> Self {
        let Some(slack) = timing.slack(hop).filter(|_| !recipe.available.is_empty()) else {
            return Self::default();
        };
        let allowed = bounds.allowed;
        let guarantee = recipe.guarantee(allowed);
        let real = |bound| in_real_time(bound, timing.slot, slack);
        // Each node may cut one attempt short and then probe, after which both sets stand still for
        // long enough. That leaves no room for the extra attempt that drift may need.
        let sensing = guarantee
            .any_sets
            .and(bounds.fixed_roles)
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
    allowed: usize,
    /// The bound for a sender and a receiver with any two sets among them.
    fixed_roles: Option<u64>,
    /// How many slots a searcher keeps one available set: so many that two nodes, each changing its
    /// set as often as this allows, still leave each other a whole bound's worth of calm.
    pub review_interval: u64,
}

impl Bounds {
    /// `widest` is the recipe of a search over all the allowed channels.
    pub fn new(widest: &Recipe<'_>) -> Self {
        let allowed = widest.available.len();
        let fixed_roles = worst_bound(widest, widest.algorithm);
        // A schedule with no bound is given as long as ISAC would need.
        let calm = fixed_roles.or_else(|| worst_bound(widest, Algorithm::Isac));
        Self {
            allowed,
            fixed_roles,
            review_interval: 2 * (calm.unwrap_or_default() + 1) + allowed as u64,
        }
    }
}

/// The bound for any two sets that are no larger than the allowed one, from either side.
fn worst_bound(widest: &Recipe<'_>, algorithm: Algorithm) -> Option<u64> {
    let allowed = widest.available.as_slice();
    let mut worst = 0;
    for size in 1..=allowed.len() {
        let subset: ChannelSet = allowed[..size].iter().copied().collect();
        for role in [Role::Sender, Role::Receiver] {
            let recipe = Recipe {
                algorithm,
                role,
                available: &subset,
                ..*widest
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
