//! Trials of a whole team. `engine/tests/trials.rs` has them on whole engines.

use super::sequences::mine;
use super::*;
use crate::logic::trial::record::{MAX_SEQUENCE, MAX_TEAM};

const LAST: &str = "node 0000000000000003";

fn team(plan: Plan) -> Plan {
    Plan { team: true, ..plan }
}

fn outcomes(bench: &Bench) -> Vec<(u64, Outcome)> {
    let records = bench.team_records();
    Vec::from_iter(records.iter().map(|run| (run.run, run.outcome)))
}

/// A line of four, whose last node has just begun its first search.
fn under_way(plan: Plan) -> Bench {
    let mut bench = Bench::line(4);
    bench.start(0, team(plan)).unwrap();
    bench.until(|bench| is_searching(bench, 3));
    bench
}

#[test]
fn times_count_from_the_last_start_and_are_within_their_stated_error() {
    let mut bench = Bench::line(4);
    bench.wire = Box::new(|message| Some(MS * if message.is_request() { 1 } else { 9 }));
    assert_eq!(bench.complete(team(plan(10))), Progress::Done);
    let followers = [1, 2, 3].map(NodeId).to_vec();
    assert_eq!(
        bench.progress[0],
        Progress::TeamStarted {
            followers,
            runs: 10
        }
    );
    assert!(!bench.progress.contains(&Progress::Regrouping));
    let meeting_ms = MEETING.as_millis() as f64;
    assert_eq!(bench.team_records().len(), 10);
    for run in bench.team_records() {
        // Half the round trips of the two farthest nodes, and a little drift.
        assert!((25_000..32_000).contains(&run.clock_error_us), "{run:?}");
        let is_near = |ms: Option<f64>, truth: f64| {
            (ms.unwrap() - truth).abs() * 1000.0 <= run.clock_error_us as f64
        };
        assert!(is_near(run.whole_ms, meeting_ms), "{run:?}");
        let began = |id: &NodeId| run.nodes[id.0 as usize].began_ms.unwrap();
        for (node, hears) in run.nodes.iter().zip([&[1][..], &[0, 2], &[1, 3], &[2]]) {
            assert!(node.hears.iter().map(|id| &id.0).eq(hears));
            let first = node.hears.iter().map(began).fold(0.0, f64::min);
            let joined = first.max(began(&node.side.node_id)) + meeting_ms;
            assert!(is_near(node.joined_ms, joined), "{run:?}");
            assert!(is_near(node.whole_ms, meeting_ms), "{run:?}");
            assert_eq!(
                (node.side.role, &node.side.available_mhz),
                (Role::Auto, &set("1-9"))
            );
        }
        assert_eq!(run.impossible_field(), None);
    }
}

#[test]
fn all_are_back_on_their_settings_as_soon_as_the_last_run_is_recorded() {
    for winds_up in [false, true] {
        let mut bench = under_way(plan(if winds_up { 100 } else { 1 }));
        if winds_up {
            bench.nodes[0].trial.wind_up();
        }
        bench.until(|bench| !bench.team_records().is_empty());
        let recorded = bench.now;
        assert_eq!(bench.end(), Progress::Done);
        assert!(bench.now < recorded + MS * 100);
    }
}

#[test]
fn a_member_is_asked_until_it_too_knows_all_and_stays_until_the_run_is_over_for_all() {
    let mut bench = under_way(plan(1));
    let id = bench.nodes[3].order.as_ref().unwrap().id;
    let collect = Message::Collect { id }.encode();
    assert_eq!(bench.ask(3, 0, &collect), None);
    bench.wire = Box::new(|_| None);
    bench.until(|bench| bench.nodes[3].world.members.len() == 3);
    assert!(matches!(
        bench.ask(3, 0, &collect),
        Some(Message::Report { .. })
    ));
    bench.remove(0);
    bench.wait(MS * 600);
    assert!(bench.nodes[3].world.members.len() == 2 && bench.nodes[3].order.is_some());
}

#[test]
fn losing_any_one_message_costs_no_run() {
    // Nine messages a run and follower, once for each link.
    for victim in 0..27 {
        let (mut bench, mut sent) = (Bench::line(3), 0);
        bench.wire = Box::new(move |_| {
            sent += 1;
            (sent != victim + 1).then_some(MS)
        });
        assert_eq!(bench.complete(team(plan(1))), Progress::Done, "{victim}");
        let mut outcomes = outcomes(&bench);
        outcomes.retain(|&(_, outcome)| outcome != Outcome::Void);
        assert_eq!(outcomes, [(1, Outcome::Linked)], "{victim}");
    }
}

#[test]
fn a_team_that_is_never_whole_times_out_and_says_who_joined() {
    let mut bench = under_way(plan(2));
    bench.remove(3);
    bench.wait(Duration::from_secs(10));
    bench.nodes[3].in_range = true;
    assert_eq!(bench.end(), Progress::Done);
    assert_eq!(
        outcomes(&bench),
        [(1, Outcome::Timeout), (2, Outcome::Linked)]
    );
    let run = bench.team_records()[0];
    let joined = run.nodes.iter().map(|node| node.joined_ms.is_some());
    assert!(joined.eq([true, true, true, false]));
    assert_eq!((run.whole_ms, run.impossible_field()), (None, None));
}

#[test]
fn a_member_that_restarts_or_is_disturbed_voids_the_run_which_is_repeated() {
    let mishaps: [(fn(&mut Bench), _); 2] = [
        (
            |bench| bench.event(3, Event::Available(set("1"))),
            "lost its radio",
        ),
        (
            |bench| {
                bench.nodes[3].trial = Trial::default();
                bench.nodes[3].order = None;
            },
            "missed the order, or restarted",
        ),
    ];
    for (mishap, words) in mishaps {
        let mut bench = under_way(plan(1));
        mishap(&mut bench);
        assert_eq!(bench.end(), Progress::Done);
        assert_eq!(outcomes(&bench), [(1, Outcome::Void), (1, Outcome::Linked)]);
        let run = bench.team_records()[0];
        assert!(
            run.note
                .as_ref()
                .unwrap()
                .starts_with(&format!("{LAST} {words}"))
        );
        assert_eq!(run.impossible_field(), None);
    }
}

#[test]
fn an_older_member_is_named_before_the_first_run_wherever_it_is() {
    for older in 1..4 {
        let mut bench = Bench::line(4);
        bench.nodes[older].is_older = true;
        let words = format!(
            "node {} runs a release that has no team",
            NodeId(older as u64)
        );
        assert_failed(bench.complete(team(plan(1))), &words);
        assert_eq!(bench.progress.len(), 1);
    }
}

#[test]
fn every_member_must_consent_and_may_use_the_channels() {
    let refusals: [(fn(&mut World), _, _); 3] = [
        (
            |world| world.usual.allow_trials = false,
            plan(1),
            "refuses: it allows no trials",
        ),
        (
            |world| world.allowed = set("1-6"),
            on("1", "1,11", 1),
            "leave out channels 11",
        ),
        (|world| world.available = set("10,11"), plan(1), "has 10,11"),
    ];
    for (spoil, plan, words) in refusals {
        let mut bench = Bench::line(4);
        spoil(&mut bench.nodes[3].world);
        assert_failed(bench.complete(team(plan)), &format!("{LAST} {words}"));
        assert_eq!(bench.progress.len(), 1);
    }
}

#[test]
fn a_plan_that_suits_no_team_is_refused() {
    let mut bench = Bench::new(2);
    let (roles, peer) = (vec![Role::Auto, Role::Sender], Some(NodeId(1)));
    for (plan, cure) in [
        (Plan { roles, ..plan(1) }, "leave out --role"),
        (Plan { peer, ..plan(1) }, "leave out --peer"),
    ] {
        assert!(bench.start(0, team(plan)).unwrap_err().contains(cure));
    }
    let members = &mut bench.nodes[0].world.members;
    *members = members.repeat(MAX_TEAM);
    let refusal = bench.start(0, team(plan(1))).unwrap_err();
    assert!(refusal.contains("has 33 nodes"), "{refusal}");
}

#[test]
fn a_relay_needs_consent_and_passes_an_envelope_over_a_bounded_number_of_links() {
    let mut bench = Bench::line(3);
    let hello = Message::Hello { serial: 1 }.encode();
    let relay = &mut bench.nodes[1];
    let mut pass = |bytes: &Vec<u8>, allows| {
        relay.world.usual.allow_trials = allows;
        (relay.trial).handle_message(Time::ZERO, NodeId(0), bytes, &relay.world);
        match relay.trial.poll_output()? {
            Output::Send(NodeId(2), bytes) => Some(bytes),
            other => panic!("{other:?}"),
        }
    };
    let [mut envelope, astray] =
        [2, 9].map(|to| Envelope::new(NodeId(0), NodeId(to), &hello).encode());
    assert_eq!((pass(&envelope, false), pass(&astray, true)), (None, None));
    envelope[1] = u8::MAX;
    let links = std::iter::successors(Some(envelope), |bytes| pass(bytes, true));
    assert_eq!(links.take(300).count(), MAX_TEAM);
}

#[test]
fn each_member_gets_a_sequence_of_its_own_and_no_burst_overfills_a_link() {
    let mut bench = Bench::line(4);
    let schedules = vec![mine()];
    let plan = Plan {
        schedules,
        ..on("1-3", "3-5", 1)
    };
    // The pieces go out one follower at a time, so the first has its order long before the last.
    bench.start(0, team(plan)).unwrap();
    let queries = Vec::from_iter((0..4).map(|_| {
        let query = bench.query().unwrap();
        let cycle = query.available.as_slice()[..1].repeat(MAX_SEQUENCE);
        bench
            .answer(query.seed, Sequence::new(Vec::new(), cycle).unwrap())
            .unwrap();
        query
    }));
    bench.until(|bench| bench.nodes[1].trial.is_active());
    bench.wait(MS * 500);
    assert!(!bench.nodes[2].trial.is_active());
    bench.until(|bench| is_searching(bench, 3));
    let sequence = bench.nodes[3].order.as_ref().unwrap().sequence.clone();
    assert_eq!(bench.end(), Progress::Done);
    let run = bench.team_records()[0];
    assert_eq!(
        (run.outcome, run.impossible_field()),
        (Outcome::Linked, None)
    );
    assert_eq!(run.nodes[3].side.sequence, sequence);
    for (Teammate { side, .. }, query) in run.nodes.iter().zip(queries) {
        assert_eq!(
            (side.search.seed.0 as u32, &side.available_mhz),
            (query.seed, &query.available)
        );
        assert_eq!(query.role, Role::Auto);
    }
}

#[test]
fn a_log_lists_a_bounded_number_of_neighbours_and_a_record_only_the_team() {
    let mut bench = under_way(plan(1));
    (100..300).for_each(|id| bench.event(3, Event::Joined(NodeId(id))));
    bench.wire = Box::new(|message| {
        if let Message::Report { log: Some(log), .. } = message {
            assert!(log.hears.len() <= MAX_TEAM);
        }
        Some(MS)
    });
    assert_eq!(bench.end(), Progress::Done);
    assert_eq!(bench.team_records()[0].nodes[3].hears, [NodeId(2)]);
}
