//! Where a move leads when nobody follows.

use super::*;
use crate::logic::node::channel_switch::ChannelSwitch;

const ELEVEN: Mhz = Mhz(2462);

/// A pair on channel 6.
fn pair(cx: &mut Context) -> (ChannelSwitch, Links) {
    let mut switch = ChannelSwitch::new(SIX);
    switch.handle_members(cx, 2, mask("1,6,11"));
    (switch, links(cx, &[1], false))
}

#[test]
fn a_move_that_nobody_follows_tries_the_other_fallback_and_then_ends_the_links() {
    let cx = &mut context();
    let (mut switch, mut links) = pair(cx);
    switch.propose(cx, START, &links, ONE, MoveCause::Busy);
    assert_eq!((switch.channel(), switch.destination()), (SIX, Some(ONE)));
    (0..200).for_each(|tick| switch.advance(cx, TICK * tick, &mut links, TICK));
    let moved = |from, to, cause| Event::Moved { from, to, cause };
    let expected = [
        moved(SIX, ONE, MoveCause::Busy),
        moved(ONE, ELEVEN, MoveCause::Silence),
        Event::Lost(NodeId(1), Loss::Silent),
    ];
    assert_eq!(events(cx)[..3], expected);
}

#[test]
fn of_two_moves_at_once_the_better_ranked_wins_whichever_comes_first() {
    for order in [[ONE, ELEVEN], [ELEVEN, ONE]] {
        let cx = &mut context();
        let (mut switch, links) = pair(cx);
        for to in order {
            switch.propose(cx, START, &links, to, MoveCause::Merge);
        }
        let best = order.into_iter().min_by_key(|&to| cx.ranking.rank(to));
        assert_eq!(switch.destination(), best);
    }
}

#[test]
fn a_move_ends_a_handover_but_a_handover_no_move() {
    let cx = &mut context();
    let (mut switch, links) = pair(cx);
    switch.begin_handover(cx);
    assert!(!switch.expects_neighbours());
    switch.propose(cx, START, &links, ONE, MoveCause::Busy);
    switch.begin_handover(cx);
    assert!(switch.expects_neighbours() && switch.is_moving());
}
