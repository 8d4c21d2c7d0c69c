//! Plans, orders and answers that must not be taken on trust.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::super::message::{Log, Welcome};
use super::*;
use crate::logic::hopping::{ChannelSet, Mhz, ScheduleName};
use crate::logic::node::MTU;
use crate::logic::trial::pieces::Piece;
use crate::logic::trial::record::{MAX_SEQUENCE, MAX_TEAM};

pub fn order(now: Time) -> Order {
    Order {
        id: Token(1),
        team: None,
        role: Role::Receiver,
        schedule: Algorithm::Isac.into(),
        sequence: None,
        slot_ms: 100,
        channels_mhz: set("1-3"),
        shared_mhz: set("1-3"),
        part_us: micros(now),
        start_us: micros(now) + 1000,
        end_us: micros(now) + 2000,
    }
}

#[test]
fn an_absurd_plan_is_refused_with_its_cure() {
    let spoilers: [(fn(&mut Plan), _); 8] = [
        (|plan| plan.runs = 0, "1 to 1000000 runs"),
        (|plan| plan.slots_ms = vec![100, 0], "slots of 10 to"),
        (|plan| plan.slots_ms = vec![100; 1001], "combinations"),
        (|plan| plan.timeout_ms = 99, "shorter than a slot"),
        (|plan| plan.timeout_ms = u64::MAX, "over an hour"),
        (|plan| plan.max_wait_slots = u16::MAX, "over an hour"),
        (|plan| plan.peer = Some(NodeId(9)), "choose a neighbour"),
        (
            |plan| plan.channels[0].follower_mhz = vec![].into(),
            "empty",
        ),
    ];
    let mut bench = Bench::new(2);
    for (spoil, cure) in spoilers {
        let mut plan = on("1", "1", 1);
        spoil(&mut plan);
        assert!(bench.start(0, plan).unwrap_err().contains(cure), "{cure}");
    }
    bench.start(0, plan(1)).unwrap();
    assert!(bench.start(0, plan(1)).unwrap_err().contains("under way"));
    assert!(
        Bench::new(1)
            .start(0, plan(1))
            .unwrap_err()
            .contains("no link")
    );
}

#[test]
fn a_plan_that_a_node_may_not_follow_ends_before_the_link_does() {
    let mut bench = Bench::new(2);
    assert_failed(
        bench.complete(on("1-13", "1", 1)),
        "this node leave out channels 12,13",
    );
    assert_failed(
        bench.complete(on("1", "1,36", 1)),
        "other node leave out channels 36",
    );
    bench.nodes[1].world.usual.allow_trials = false;
    assert_failed(bench.complete(plan(1)), "allow-trials");
    assert_eq!(bench.progress.len(), 3);
}

#[test]
fn no_run_is_made_on_sets_with_no_common_channel() {
    let mut bench = Bench::new(2);
    let mut second_is_hopeless = on("1", "1", 1);
    second_is_hopeless
        .channels
        .extend(on("1", "11", 1).channels);
    assert_failed(bench.complete(second_is_hopeless), "none in common");
    bench.nodes[1].world.available = set("10,11");
    assert_failed(bench.complete(plan(1)), "(1-9) and the other's (10,11)");
    assert_eq!(bench.progress.len(), 2);

    let mut bench = under_way(on("1,6", "6,11", 2));
    bench.nodes[1].world.allowed = set("1,11");
    assert_failed(bench.end(), "no common channel of the next run");
    assert_eq!(bench.records().len(), 1);
}

#[test]
fn a_follower_of_the_first_release_is_not_asked_what_it_cannot_do() {
    let welcome = |serial| {
        let machine = r#"{"release":"0.1.0","driver":"","kernel":""}"#;
        format!(
            "\x01{{\"kind\":\"welcome\",\"serial\":{serial},\"clock_us\":0,\
             \"machine\":{machine},\"allowed\":\"1-11\",\"busy\":\"\"}}"
        )
    };
    let plan = |schedule| Plan {
        schedules: vec![Algorithm::Isac.into(), schedule],
        ..plan(1)
    };
    assert_eq!(
        Bench::new(2).complete(plan(Algorithm::Sweep.into())),
        Progress::Done
    );
    for (schedule, words) in [
        (Algorithm::Sweep.into(), "does not have the schedule sweep"),
        (
            ScheduleName::program("mine").unwrap(),
            "cannot hop by a program's schedule",
        ),
    ] {
        let mut bench = Bench::new(2);
        bench.wire = Box::new(|_| None);
        bench.start(0, plan(schedule)).unwrap();
        for serial in 1..=3 {
            bench.wait(MS);
            let (now, node) = (bench.clock(0), &mut bench.nodes[0]);
            let bytes = welcome(serial).into_bytes();
            node.trial
                .handle_message(now, NodeId(1), &bytes, &node.world);
        }
        bench.wait(MS);
        assert_failed(bench.end(), words);
        assert_eq!(bench.progress.len(), 1);
    }
}

#[test]
fn two_controllers_at_once_leave_no_node_in_a_trial() {
    let mut bench = Bench::new(2);
    bench.start(1, plan(1)).unwrap();
    assert_failed(bench.complete(plan(1)), "in another trial");
}

#[test]
fn a_hostile_order_is_refused() {
    let spoilers: [fn(&mut Order); 11] = [
        |order| order.team = Some(1),
        |order| order.team = Some(MAX_TEAM as u8 + 1),
        |order| order.slot_ms = 0,
        |order| order.slot_ms = u16::MAX,
        |order| order.end_us = u64::MAX,
        |order| order.end_us += micros(MAX_ABSENCE * 2),
        |order| order.part_us = u64::MAX,
        |order| order.start_us = u64::MAX,
        |order| order.channels_mhz = set("1,52"),
        |order| order.channels_mhz = ChannelSet::default(),
        |order| order.shared_mhz = ChannelSet::default(),
    ];
    let mut bench = Bench::new(2);
    let sound = order(bench.clock(1));
    for spoil in spoilers {
        let mut order = sound.clone();
        spoil(&mut order);
        let answer = bench.ask(1, 0, &Message::Run(order).encode());
        assert!(matches!(answer, Some(Message::Refuse { .. })));
        assert!(!bench.nodes[1].trial.is_active());
    }
    assert_eq!(bench.ask(1, 0, &Message::Run(sound).encode()), None);
    assert!(bench.nodes[1].trial.is_active());
}

#[test]
fn a_log_is_given_only_to_the_runs_controller_and_under_its_id() {
    let mut bench = Bench::new(2);
    let run = Message::Run(order(bench.clock(1)));
    assert_eq!(bench.ask(1, 0, &run.encode()), None);
    // While a run lasts, other nodes are refused outright.
    bench.until(|bench| !bench.nodes[1].trial.is_active());
    let given = [(2, 1), (0, 2), (0, 1)].map(|(from, id)| {
        match bench.ask(1, from, &Message::Collect { id: Token(id) }.encode()) {
            Some(Message::Report { log, .. }) => log.is_some(),
            other => panic!("{other:?}"),
        }
    });
    assert_eq!(given, [false, false, true]);
}

#[test]
fn a_log_with_impossible_times_is_void() {
    for (began_us, linked_us) in [(0, 0), (u64::MAX, 0), (u64::MAX, u64::MAX)] {
        let mut bench = under_way(plan(1));
        bench.wire = Box::new(|_| None);
        let id = bench.nodes[1].order.as_ref().unwrap().id;
        let report = bench.ask(1, 0, &Message::Collect { id }.encode());
        let Some(Message::Report {
            log: Some(mut log), ..
        }) = report
        else {
            panic!("{report:?}");
        };
        (log.began_us, log.linked_us) = (Some(began_us), Some(linked_us));
        let (now, node) = (bench.clock(0), &mut bench.nodes[0]);
        let report = Message::Report { id, log: Some(log) }.encode();
        node.trial
            .handle_message(now, NodeId(1), &report, &node.world);
        bench.wait(MS);
        assert_eq!(outcomes(&bench), [(1, Outcome::Void)]);
    }
}

#[test]
fn another_version_is_told_ours_and_ends_a_trial() {
    let mut bench = Bench::new(2);
    assert_eq!(bench.ask(1, 0, b"\x02{}"), Some(Message::Version));
    assert_eq!(bench.ask(1, 0, b"\x02"), None);
    assert_eq!(bench.ask(1, 0, b"\x01{\"kind\":\"later\"}"), None);
    let answer = bench.ask(1, 0, b"\x01{\"kind\":\"hello\",\"serial\":4,\"later\":1}");
    assert!(matches!(answer, Some(Message::Welcome(w)) if w.serial == 4));
    bench.start(0, plan(1)).unwrap();
    let node = &mut bench.nodes[0];
    node.trial
        .handle_message(Time::ZERO, NodeId(1), &[2], &node.world);
    bench.wait(MS);
    assert_failed(bench.end(), "same release");
}

#[test]
fn the_longest_messages_fit_in_a_frame() {
    let all: ChannelSet = Mhz::wifi().collect();
    // Ranges of three are written shorter, so pairs make the longest text.
    let pairs = Mhz::wifi().enumerate().filter(|(i, _)| i % 3 != 2);
    let pairs: ChannelSet = pairs.map(|(_, channel)| channel).collect();
    let century_us = 100 * 366 * 86_400_000_000;
    let machine = Machine {
        managed: false,
        release: "100.100.100".into(),
        driver: "d".repeat(32),
        kernel: "k".repeat(64),
    };
    let run = Message::Run(Order {
        schedule: ScheduleName::program(&"\"".repeat(64)).unwrap(),
        channels_mhz: pairs.clone(),
        shared_mhz: pairs.clone(),
        ..order(Time::from_micros(century_us))
    });
    let mut side = super::record().follower;
    (side.available_mhz, side.machine) = (all, machine.clone());
    let log = Box::new(Log {
        whole_us: None,
        hears: Vec::new(),
        began_us: Some(century_us),
        linked_us: Some(century_us),
        frequency_mhz: Some(Mhz(2412)),
        equal_sets_slots: Some(99_999),
        any_sets_slots: Some(99_999),
        side,
    });
    let mut team_log = log.clone();
    team_log.side.available_mhz = ChannelSet::default();
    team_log.whole_us = Some(century_us);
    team_log.hears = vec![u32::MAX; MAX_TEAM];
    let [report, team_report] = [log, team_log].map(|log| Message::Report {
        id: Token(1),
        log: Some(log),
    });
    let welcome = Message::Welcome(Welcome {
        serial: u32::MAX,
        clock_us: century_us,
        machine,
        allowed_mhz: pairs.clone(),
        busy_mhz: pairs,
        sweep: true,
        sequences: true,
        search_percent: 50,
    });
    let longest = Sequence::new(Vec::new(), vec![Mhz(5955); MAX_SEQUENCE]).unwrap();
    let piece = Message::Sequence(Piece::all_of(&longest, Token(1)).next().unwrap());
    for message in [run, piece, welcome, report, team_report] {
        let bytes = message.encode();
        let size = Envelope::new(NodeId(1), NodeId(2), &bytes).encode().len();
        assert!(size <= MTU.into(), "{size}");
        assert_eq!(Message::decode(&bytes), message);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_order_keeps_the_follower_within_its_channels_and_the_hour(
        edits in proptest::collection::vec((any::<prop::sample::Index>(), b'+'..=b':'), 1..4),
    ) {
        let mut bench = Bench::new(2);
        let mut bytes = Message::Run(order(bench.clock(1))).encode();
        for (place, byte) in edits {
            bytes.insert(place.index(bytes.len()), byte);
        }
        let answer = bench.ask(1, 0, &bytes);
        prop_assert!(answer.is_none_or(|answer| !answer.is_request()));
        let latest = bench.clock(1) + MAX_ABSENCE + Duration::from_secs(60);
        let node = &mut bench.nodes[1];
        while let Some(deadline) = node.trial.deadline() {
            prop_assert!(deadline <= latest);
            node.trial.advance(deadline, &node.world);
            if let Some(Output::Search(channels)) = node.trial.poll_output() {
                prop_assert_eq!(channels.intersection(&node.world.allowed), channels);
            }
        }
    }
}
