mod bench;
mod refusals;
mod sequences;
mod teams;

use std::time::Duration;

pub use self::bench::set;
use self::bench::{Bench, MEETING};
use super::message::Message;
pub use super::replay::due;
use super::*;
use crate::logic::hopping::{Algorithm, Role};

const MS: Duration = Duration::from_millis(1);

fn plan(runs: u32) -> Plan {
    Plan {
        runs,
        timeout_ms: 3000,
        ..Plan::default()
    }
}

fn on(controller: &str, follower: &str, runs: u32) -> Plan {
    let lists = Lists {
        controller_mhz: set(controller),
        follower_mhz: set(follower),
    };
    Plan {
        channels: vec![lists],
        ..plan(runs)
    }
}

fn outcomes(bench: &Bench) -> Vec<(u64, Outcome)> {
    Vec::from_iter(bench.records().iter().map(|run| (run.run, run.outcome)))
}

#[track_caller]
fn assert_failed(end: Progress, words: &str) {
    let failed = matches!(&end, Progress::Failed { reason } if reason.contains(words));
    assert!(failed, "{end:?}");
}

fn is_searching(bench: &Bench, node: usize) -> bool {
    bench.nodes[node].order.is_some() && !bench.nodes[node].paused
}

/// A trial whose first run has both nodes searching.
fn under_way(plan: Plan) -> Bench {
    let mut bench = Bench::new(2);
    bench.start(0, plan).unwrap();
    bench.until(|bench| is_searching(bench, 0) && is_searching(bench, 1));
    bench
}

#[test]
fn ttr_counts_from_when_both_search_whatever_their_clocks_say() {
    let mut bench = Bench::new(2);
    // Answers take longer than requests, which is what misleads a reading of the clock.
    bench.wire = Box::new(|message| Some(MS * if message.is_request() { 1 } else { 15 }));
    assert_eq!(bench.complete(plan(30)), Progress::Done);
    let records = bench.records();
    assert_eq!(records.len(), 30);
    for run in &records {
        let error_ms = (run.ttr_ms.unwrap() - MEETING.as_millis() as f64).abs();
        assert!(error_ms * 1000.0 <= run.clock_error_us as f64, "{run:?}");
        assert!(run.clock_error_us < 10_000 && run.lead_us.abs() < 1_010_000);
        assert_eq!((run.ttr_slots, run.bound_slots), (Some(3), Some(30)));
        assert_eq!(run.follower.available_mhz, set("1-9"));
        assert_eq!(run.follower.search.signal_dbm, Some(-50));
        assert_eq!(run.impossible_field(), None);
    }
    assert!(records.iter().any(|run| run.lead_us > 400_000));
    assert!(records.iter().any(|run| run.lead_us < -400_000));
}

#[test]
fn every_combination_gets_its_runs_in_turn() {
    let mut bench = Bench::new(2);
    bench.complete(Plan {
        schedules: vec![Algorithm::Isac.into(), Algorithm::Random.into()],
        roles: vec![Role::Receiver, Role::Auto],
        slots_ms: vec![50, 200],
        ..on("1-3", "3-9", 2)
    });
    let records = bench.records();
    let condition = |run: &&Record| {
        (
            run.schedule.clone(),
            run.sides().map(|s| s.role),
            run.slot_ms,
        )
    };
    let conditions = Vec::from_iter(records.iter().map(condition));
    assert_eq!(conditions[..8], conditions[8..]);
    assert!((1..8).all(|i| !conditions[..i].contains(&conditions[i])));
    assert_eq!(conditions[0].1, [Role::Receiver, Role::Sender]);
    // Only the node with more channels states a bound that covers the other.
    assert_eq!(records[0].bound_slots, Some(201));
    assert_eq!(records[0].shared_mhz, set("1-9"));
}

#[test]
fn runs_on_a_jammed_channel_time_out_and_the_nodes_regroup_to_carry_on() {
    let mut bench = Bench::new(2);
    bench.jammed = set("6");
    assert_eq!(bench.complete(on("1,6", "6,11", 2)), Progress::Done);
    let timeouts = [(1, Outcome::Timeout), (2, Outcome::Timeout)];
    assert_eq!(outcomes(&bench), timeouts);
    assert_eq!(bench.records()[0].ttr_slots, None);
    assert!(bench.progress.contains(&Progress::Regrouping));
}

#[test]
fn losing_any_one_message_costs_no_run() {
    for victim in 0..18 {
        let mut bench = Bench::new(2);
        let mut sent = 0;
        bench.wire = Box::new(move |_| {
            sent += 1;
            (sent != victim + 1).then_some(MS)
        });
        assert_eq!(bench.complete(plan(2)), Progress::Done, "{victim}");
        let mut outcomes = outcomes(&bench);
        // The seventh message of each run is the order.
        let lost_order = victim % 9 == 6;
        assert_eq!(outcomes.len(), 2 + usize::from(lost_order), "{victim}");
        outcomes.retain(|&(_, outcome)| outcome != Outcome::Void);
        assert_eq!(outcomes, [(1, Outcome::Linked), (2, Outcome::Linked)]);
    }
}

#[test]
fn lost_goodbyes_change_nothing() {
    let mut bench = Bench::new(2);
    bench.goodbyes = false;
    assert_eq!(bench.complete(plan(5)), Progress::Done);
    let ttrs = Vec::from_iter(bench.records().iter().map(|run| run.ttr_slots));
    assert_eq!(ttrs, [Some(3); 5]);
}

#[test]
fn orders_that_never_arrive_end_the_trial() {
    let mut bench = Bench::new(2);
    bench.wire = Box::new(|message| (!matches!(message, Message::Run(_))).then_some(MS));
    assert_failed(bench.complete(plan(5)), "3 runs in a row were void");
    assert_eq!(outcomes(&bench), [(1, Outcome::Void); 3]);
}

#[test]
fn a_peer_that_never_answers_ends_the_trial() {
    let mut bench = Bench::new(2);
    bench.wire = Box::new(|_| None);
    assert_failed(bench.complete(plan(5)), "does not answer");
}

#[test]
fn the_follower_returns_by_itself_whenever_the_controller_vanishes() {
    for delay in (0..2500).step_by(50) {
        let mut bench = Bench::new(2);
        bench.start(0, plan(100)).unwrap();
        bench.wait(MS * delay);
        bench.nodes[0].trial = Trial::default();
        bench.remove(0);
        // The notice, the longest wait and the time-out.
        bench.wait(MS * (300 + 1000 + 3000 + 10));
        assert!(bench.nodes[1].order.is_none() && !bench.nodes[1].trial.is_active());
    }
}

#[test]
fn the_follower_leaves_a_controller_that_stays_linked_but_says_nothing() {
    let mut bench = under_way(plan(5));
    bench.nodes[0].trial = Trial::default();
    bench.wait(Duration::from_secs(31));
    assert!(bench.nodes[1].order.is_none());
}

#[test]
fn a_vanished_follower_voids_the_run_and_ends_the_trial() {
    let mut bench = under_way(plan(5));
    bench.remove(1);
    assert_failed(bench.end(), "lost the other node");
    assert_eq!(outcomes(&bench), [(1, Outcome::Void)]);
}

#[test]
fn a_follower_that_was_out_of_range_for_a_while_costs_a_time_out() {
    let mut bench = under_way(plan(2));
    bench.remove(1);
    bench.wait(Duration::from_secs(40));
    bench.nodes[1].in_range = true;
    assert_eq!(bench.end(), Progress::Done);
    let expected = [(1, Outcome::Timeout), (2, Outcome::Linked)];
    assert_eq!(outcomes(&bench), expected);
}

#[test]
fn a_run_whose_channels_change_is_void_and_repeated() {
    for node in 0..2 {
        let mut bench = under_way(plan(1));
        bench.event(node, Event::Available(set("1")));
        assert_eq!(bench.end(), Progress::Done);
        assert_eq!(outcomes(&bench), [(1, Outcome::Void), (1, Outcome::Linked)]);
    }
}

#[test]
fn winding_up_frees_both_nodes_as_soon_as_they_meet() {
    let mut bench = under_way(plan(100));
    bench.nodes[0].trial.wind_up();
    let asked = bench.now;
    assert_eq!(bench.end(), Progress::Done);
    assert!(bench.now < asked + MEETING + MS * 20);
}

#[test]
fn the_record_has_each_nodes_late_hops_and_frames() {
    let mut bench = under_way(plan(1));
    let follower = &mut bench.nodes[1];
    // A 100 ms slot has 32 ms to spare.
    for (late, took) in [(1, 10), (25, 8), (0, 30)] {
        follower.trial.handle_hop(MS * late, MS * took);
    }
    follower.world.counts.skipped_slots += 2;
    follower.world.counts.heard += 4;
    bench.end();
    let [ours, theirs] = bench.records()[0].sides().map(|side| &side.search);
    assert_eq!((theirs.hops, theirs.late_hops, ours.hops), (3, 1, 0));
    assert_eq!((theirs.skipped_slots, theirs.frames_heard), (2, 4));
    let times = [theirs.hop_mean_us, theirs.hop_max_us, theirs.late_max_us];
    assert_eq!(times, [16_000, 30_000, 25_000]);
}

#[test]
fn a_third_node_is_left_alone_and_cannot_take_over() {
    let mut bench = Bench::new(3);
    let complaint = bench.start(0, plan(3)).unwrap_err();
    assert!(complaint.contains("--peer") && complaint.contains("0000000000000002"));
    let peer = Some(NodeId(1));
    bench.start(0, Plan { peer, ..plan(3) }).unwrap();
    bench.until(|bench| bench.nodes[1].trial.is_active());
    for node in 0..2 {
        let answer = bench.ask(node, 2, &Message::Hello { serial: 1 }.encode());
        assert!(matches!(answer, Some(Message::Refuse { .. })));
    }
    let reason = "not you".into();
    assert_eq!(bench.ask(0, 2, &Message::Refuse { reason }.encode()), None);
    bench.until(|bench| {
        assert!(bench.nodes[2].order.is_none());
        !bench.nodes[0].trial.is_active()
    });
    assert_eq!(outcomes(&bench), [1, 2, 3].map(|n| (n, Outcome::Linked)));
}

/// A run of a sender and a receiver on 1-11, with 100 ms slots and hops that take no time.
pub fn record() -> Record {
    let mut bench = Bench::new(2);
    bench.complete(Plan {
        timeout_ms: 60_000,
        ..on("1-11", "1-11", 1)
    });
    bench.records()[0].clone()
}
