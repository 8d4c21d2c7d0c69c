//! How often a member scans, and for how long its traffic waits.

use super::*;
use crate::logic::node::discovery::Discovery;
use crate::logic::node::timeline::GroupClock;

#[test]
fn short_scans_are_more_frequent_and_a_complete_group_makes_none() {
    for (young, complete, percent) in [(false, false, 10), (true, false, 25), (true, true, 0)] {
        let (cx, mut discovery) = (&mut context(), Discovery::default());
        let links = links(cx, &[1], false);
        cx.timers.set(Timer::Young, young.then_some(SLOT));
        discovery.plan(cx, START, &links, complete);
        assert_eq!(discovery.search_percent(), percent);
    }
}

#[test]
fn traffic_pauses_for_as_long_as_we_scan_and_we_scan_elsewhere() {
    let (cx, mut discovery) = (&mut context(), Discovery::default());
    let (links, clock) = (links(cx, &[1], false), GroupClock::new(START, START, SLOT));
    discovery.plan(cx, START, &links, false);
    let mut scans = 0;
    for now in (100..5000).map(|tick| TICK * tick) {
        let beat = clock.beat(now, SIX);
        discovery.scan(cx, now, &links, beat);
        if let Some(channel) = cx.timeline.advance(now, false) {
            assert!(channel != SIX && discovery.pause_until(cx, &links, beat).is_some());
            cx.timeline.end_scan();
            scans += 1;
        }
    }
    assert!((12..35).contains(&scans), "{scans} in 230 beats");
}
