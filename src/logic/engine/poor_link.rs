//! When a poor link is worth a warning, and when that is worth telling again.
//!
//! At the end of its range a link is lost and made anew again and again, and the route may swing between
//! it and a relay that is no better. To the user that is one trouble.

use std::time::Duration;

use super::Warning;
use crate::logic::frame::NodeId;
use crate::logic::node::Node;
use crate::logic::time::Time;

/// The warning outlasts its cause by so long.
const HOLD: Duration = Duration::from_secs(10);
/// The least time between two reports of one neighbour's link.
const QUIET: Duration = Duration::from_secs(300);

/// Each field is a neighbour, and until when it holds.
#[derive(Default)]
pub struct PoorLink {
    standing: Option<(NodeId, Time)>,
    told: Option<(NodeId, Time)>,
}

impl PoorLink {
    pub fn warning(&mut self, now: Time, node: &Node) -> Option<Warning> {
        let found = node.poor_link(now);
        let id = self.review(now, found)?;
        let peer = id.with(node.name_of(id));
        Some(Warning::PoorLink { peer })
    }

    /// Whether to report the warning, which has just come to stand.
    pub fn is_news(&mut self, now: Time) -> bool {
        let neighbour = self.standing.map(|(id, _)| id);
        let is_known = (self.told).is_some_and(|(id, until)| Some(id) == neighbour && now < until);
        if !is_known {
            self.told = neighbour.map(|id| (id, now + QUIET));
        }
        !is_known
    }

    fn review(&mut self, now: Time, found: Option<NodeId>) -> Option<NodeId> {
        let held = self.standing.filter(|&(_, until)| now < until);
        self.standing = found.map(|id| (id, now + HOLD)).or(held);
        self.standing.map(|(id, _)| id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_warning_bridges_a_short_gap_and_ends_after_a_long_one() {
        let (mut link, shed) = (PoorLink::default(), Some(NodeId(1)));
        let steps = [(0, shed), (9, None), (9, shed), (18, None), (19, None)];
        let shown = steps.map(|(second, found)| link.review(Time::from_secs(second), found));
        assert_eq!(shown, [shed, shed, shed, shed, None]);
    }

    #[test]
    fn one_neighbours_link_is_told_of_once_in_five_minutes_and_anothers_at_once() {
        let mut link = PoorLink::default();
        let told = [(0, 1), (20, 1), (299, 1), (300, 1), (320, 2)].map(|(second, id)| {
            link.review(Time::from_secs(second), Some(NodeId(id)));
            link.is_news(Time::from_secs(second))
        });
        assert_eq!(told, [true, false, false, true, true]);
    }
}
