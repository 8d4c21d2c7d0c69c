//! Each group is on its own best channel, so two are apart only if their lists differ.

use crate::builds::EITHER_WAY;
use crate::merging::merge;
use crate::wire::ATTEMPTS;

/// This network ranks channel 11 first, and then 1.
#[test]
#[ignore = "needs the release"]
fn a_group_moves_to_one_that_lacks_its_channel_and_that_one_stays() {
    for builds in EITHER_WAY {
        let only_the_smaller_moved = |_| {
            let logs = merge(builds, [1, 11], ["1,6", "1,6,11"], 2412).into_iter();
            let moved = logs.flatten().map(|log| log.contains("moving from"));
            moved.eq([false, false, false, true, true])
        };
        assert!((0..ATTEMPTS).any(only_the_smaller_moved), "{builds:?}");
    }
}
