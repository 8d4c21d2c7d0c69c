//! Who gets the radio, and for how long.

use super::*;
use crate::logic::node::timeline::{GroupClock, Purpose, Timeline};
use crate::logic::node::timers::Timers;
use crate::logic::radio::Share;

/// A visit of three ticks to channel 1, where the radio can stay until `limit`.
fn visit(purpose: Purpose, limit: Time) -> Timeline {
    let mut timeline = Timeline::default();
    timeline.request(START, purpose, ONE, TICK * 3);
    timeline.handle_tuned(TICK, tuned(ONE, Some(limit)));
    timeline
}

#[test]
fn a_scan_counts_from_its_departure_and_a_trip_from_its_arrival() {
    assert_eq!(visit(Purpose::Scan, SLOT).deadline(TICK), Some(TICK * 3));
    assert_eq!(visit(Purpose::Call, SLOT).deadline(TICK), Some(TICK * 4));
}

#[test]
fn no_visit_takes_the_radio_from_another() {
    let mut timeline = visit(Purpose::Window, SLOT);
    timeline.request(TICK, Purpose::Call, SIX, SLOT);
    timeline.end_scan();
    assert_eq!(timeline.advance(TICK, false), Some(ONE));
}

#[test]
fn a_trip_ends_by_the_radios_limit_even_for_a_handshake_or_a_new_link() {
    let mut timeline = visit(Purpose::Call, TICK * 2);
    assert_eq!(timeline.trip_end(), Some(TICK * 2));
    timeline.prolong(TICK * 2);
    assert_eq!(timeline.trip_end(), Some(TICK * 2));
    let mut timeline = visit(Purpose::Call, SLOT);
    assert_eq!(timeline.advance(SLOT - TICK, true), Some(ONE));
    assert_eq!(timeline.advance(SLOT, true), None);
}

#[test]
fn a_call_must_be_over_before_the_next_window() {
    let (cx, mut timeline) = (context(), Timeline::default());
    let connection = station("1,6", Some(SIX)).connection.unwrap();
    let group = (ONE, &GroupClock::new(START, Duration::ZERO, SLOT));
    timeline.keep_windows(&cx.egress, START, &connection, group, || false);
    let window = timeline.deadline(START).unwrap();
    assert!(timeline.has_room_for_call(START, window));
    assert!(!timeline.has_room_for_call(START, window + TICK));
    timeline.keep_windows(&cx.egress, window, &connection, group, || false);
    assert_eq!(timeline.advance(window, false), Some(ONE));
}

#[test]
fn loans_leave_room_for_each_window_and_a_call_takes_none_of_the_time_between() {
    for (hop_ms, expected) in [(5, 8), (90, 4)] {
        let (cx, mut timeline) = (&mut context(), Timeline::default());
        let mut word = tuned(SIX, None);
        word.hop_time = Duration::from_millis(hop_ms);
        word.budget.loan = Some(Share(700));
        cx.egress.arrive(word);
        timeline.handle_tuned(START, word);
        let connection = station("1,6", Some(SIX)).connection.unwrap();
        let group = (ONE, &GroupClock::new(START, Duration::ZERO, SLOT));
        let mut loans = 0;
        for now in (0..2350).map(Time::from_millis) {
            timeline.keep_windows(&cx.egress, now, &connection, group, || false);
            let is_window = timeline.is_away();
            timeline.take_loans(&cx.egress, now, group, || true);
            loans += u32::from(timeline.is_away() && !is_window);
            assert!(!timeline.has_room_for_call(now, now));
            timeline.end_visit();
        }
        assert_eq!(loans, expected, "{hop_ms} ms");
    }
}

#[test]
fn a_driver_is_taken_for_late_only_after_many_hops_and_then_until_it_is_replaced() {
    let mut timeline = Timeline::default();
    let verdicts = [(200, 9), (0, 1), (200, 9), (200, 1), (0, 50)].map(|(late_ms, hops)| {
        let mut word = tuned(SIX, None);
        word.budget.lateness = Duration::from_millis(late_ms);
        (0..hops).for_each(|_| timeline.handle_tuned(START, word));
        timeline.has_missed_windows()
    });
    assert_eq!(verdicts, [false, false, false, true, true]);
    timeline.forget_driver();
    assert!(!timeline.has_missed_windows());
}

#[test]
fn only_a_timer_that_wakes_the_node_sets_its_deadline() {
    let mut timers = Timers::default();
    assert!(timers.restart(Timer::BeaconGap, START, TICK));
    assert!(!timers.restart(Timer::BeaconGap, START, SLOT));
    timers.set(Timer::Traffic, SLOT);
    assert_eq!(timers.deadline(), Some(SLOT));
}

#[test]
fn idle_scans_go_on_whatever_time_a_neighbour_states() {
    let mut clock = GroupClock::new(START, Duration::ZERO, SLOT);
    clock.adopt(START, u64::MAX - 1_000_000);
    let is_ahead = |now| {
        clock
            .idle_scan(now, SIX)
            .is_some_and(|scan| scan.start > now)
    };
    assert!(
        (0..20)
            .map(|beats| SLOT * beats)
            .filter(|&now| is_ahead(now))
            .count()
            >= 5
    );
}
