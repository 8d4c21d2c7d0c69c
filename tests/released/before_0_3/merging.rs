//! A group of these releases stays on the channel where it met, until it merges with another.

use crate::builds::{Build, EITHER_WAY};
use crate::merging::merge;
use crate::wire::ATTEMPTS;

/// This network ranks channel 11 first, and today's group starts there. So if the released group is
/// the larger, all first join it on channel 1, and then take it along to 11.
#[test]
#[ignore = "needs the release"]
fn the_smaller_group_moves_to_the_larger_and_all_go_on_to_the_best_channel() {
    for builds in EITHER_WAY {
        let homes = builds.map(|build| if build == Build::Today { 11 } else { 1 });
        let first_move = format!("moving from {} MHz", 2407 + 5 * u16::from(homes[1]));
        let smaller_moved = |_| {
            let logs = merge(builds, homes, ["1,6,11"; 2], 2462);
            logs.is_some_and(|logs| logs[3..].iter().all(|log| log.contains(&first_move)))
        };
        assert!((0..ATTEMPTS).any(smaller_moved), "{builds:?}");
    }
}
