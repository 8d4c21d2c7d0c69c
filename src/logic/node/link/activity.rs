//! Whether the group is idle. Each node tells its neighbours how far off the nearest traffic is.

use super::Link;
use crate::logic::frame::Activity;
use crate::logic::node::context::Context;
use crate::logic::time::Time;

/// What is so many links away does not concern us. Once the cause is gone, the neighbours count each
/// other's distances up to this.
const HORIZON: u8 = 8;

/// What we state of the group, but for our own scans. This node itself may be `unfit` for idle scans.
pub fn own_activity(cx: &Context, now: Time, links: &[Link], unfit: bool) -> Activity {
    let distance = |is_here: bool, theirs: fn(&Link) -> Option<u8>| {
        let nearest = links.iter().filter_map(theirs).min();
        let beyond = nearest.map_or(HORIZON, |links| links.saturating_add(1).min(HORIZON));
        if is_here { 0 } else { beyond }
    };
    Activity {
        to_traffic: distance(cx.flow.is_recent(now), |link| {
            Some(link.stated.activity?.to_traffic)
        }),
        to_unfit: distance(unfit, |link| match link.stated.activity {
            Some(activity) => Some(activity.to_unfit),
            // Keep-alives that lack the record are an older release's.
            None => link.hearing.in_step.then_some(0),
        }),
        scan_ms: 0,
    }
}

/// Whether packets flow anywhere near.
pub fn has_traffic(cx: &Context, now: Time, links: &[Link]) -> bool {
    own_activity(cx, now, links, false).to_traffic < HORIZON
}

/// Whether nobody near would suffer from idle scans.
pub fn is_idle(activity: Activity) -> bool {
    activity.to_traffic.min(activity.to_unfit) >= HORIZON
}
