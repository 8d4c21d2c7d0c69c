//! The law, the user's connection, the system's scans, and ending in time.

use super::bench::TIMEOUT;
use super::*;
use crate::logic::hopping::{ChannelSet, Mhz};
use crate::logic::partner::path::Spot;
use crate::logic::partner::radio::Position;
use crate::logic::partner::{Place, Stage};
use crate::logic::phy::{BlockReason, RadioError};

fn set(text: &str) -> ChannelSet {
    text.parse().unwrap()
}

fn until_measuring(bench: &mut Bench) {
    let mut stage = Stage::Searching;
    while stage < Stage::Measuring {
        assert!(bench.now < TIMEOUT);
        bench.run(Duration::from_millis(100));
        bench.drive(0, |test, now| stage = test.stage(now));
    }
}

#[test]
fn nothing_is_sent_where_the_rules_or_the_user_forbid_not_even_at_home() {
    for setup in [TWO_NETWORKS, WITH_A_MONITOR] {
        let rules = "[rules]\nradar = '44'\nno-ir = '9,149-165'\n";
        let mut bench = Bench::new(0, &(air(setup, ["", ""]) + rules));
        for radio in setup {
            let listed = Some(set("4-11,44-165"));
            bench.start_with(radio.is_none(), |config| config.policy.listed = listed);
        }
        assert_faultless(&bench.finish());
        let used = bench.channels_used();
        assert_eq!(used.difference(&set("4-8,10,11,48")), ChannelSet::default());
        assert!(used.len() >= 2);
    }
}

#[test]
fn a_channel_that_becomes_forbidden_is_left_at_once() {
    let mut bench = start(0, MONITORS, &air(MONITORS, ["", ""]));
    until_measuring(&mut bench);
    bench.set_air(&(air(MONITORS, ["", ""]) + "[rules]\nno-ir = '9'"));
    bench.run(Duration::from_millis(20));
    bench.tape.clear();
    assert_faultless(&bench.finish());
    assert_eq!(bench.channels_used().intersection(&set("6,9")), set("6"));
}

#[test]
fn machines_with_one_channel_in_common_find_it() {
    for seed in 0..4 {
        let mut bench = Bench::new(seed, &air(TWO_NETWORKS, ["", ""]));
        for listed in ["1-6", "6,36-48"] {
            bench.start_with(false, |config| config.policy.listed = Some(set(listed)));
        }
        let reports = bench.finish();
        assert_faultless(&reports);
        let paths = Vec::from_iter(reports[0].outgoing.iter().map(|found| found.path));
        assert!(matches!(paths[..], [path] if path.from == Place::Stay && path.to == Place::Stay));
    }
}

#[test]
fn a_connection_is_left_no_more_and_no_longer_than_by_the_daemon() {
    for (away_percent, quirks) in [(20, ""), (5, ""), (20, "deaf = true")] {
        let mut bench = Bench::new(0, &air(TWO_NETWORKS, ["", quirks]));
        for _ in 0..2 {
            bench.start_with(false, |config| config.away_percent = away_percent);
        }
        for (index, report) in bench.finish().iter().enumerate() {
            let record = bench.record(index);
            let share = record.away.div_duration_f64(report.took);
            assert!(
                share > 0.0 && share * 100.0 <= f64::from(away_percent),
                "{share}"
            );
            assert!(
                record.longest_absence <= Duration::from_millis(125),
                "{record:?}"
            );
            assert_eq!(record.stalls, 0);
        }
    }
}

#[test]
fn a_long_scan_is_neither_delayed_nor_held_against_the_driver() {
    for (seed, &setup) in [TWO_NETWORKS, ONE_NETWORK, NO_NETWORK].iter().enumerate() {
        let scans = "scan-every-ms = 12000, scan-ms = 33000, roc = 'driver'";
        let mut bench = Bench::new(seed as u64, &air(setup, [scans, ""]));
        bench.start(false);
        bench.run(secs(11));
        bench.start(false);
        let reports = bench.finish();
        assert_faultless(&reports);
        let side = &reports[0].this.side;
        assert!(side.has_scanned && side.stays.never_began == 0, "{side:?}");
        assert!(side.stays.longest < Duration::from_millis(20), "{side:?}");
        assert!(bench.record(0).longest_scan_delay < Duration::from_millis(30));
    }
}

#[test]
fn nor_is_a_scan_that_began_before_the_test() {
    let scans = "scan-every-ms = 100000, scan-ms = 33000";
    let mut bench = Bench::new(0, &air(TWO_NETWORKS, [scans, ""]));
    bench.plug_in(false);
    bench.run(secs(101));
    bench.start(false);
    bench.start(false);
    let reports = bench.finish();
    assert_faultless(&reports);
    let stays = reports[0].this.side.stays;
    assert!(
        reports[0].took > secs(32) && stays.never_began == 0,
        "{stays:?}"
    );
}

#[test]
fn both_say_that_a_connection_dropped_though_it_came_back() {
    let connected = air(TWO_NETWORKS, ["", ""]);
    let mut bench = start(0, TWO_NETWORKS, &connected);
    until_measuring(&mut bench);
    bench.set_air(&connected.replace("home = 44", ""));
    bench.run(secs(2));
    bench.set_air(&connected);
    for (index, report) in bench.finish().iter().enumerate() {
        assert_eq!(
            Vec::from_iter(named_but_rate(report, index)),
            ["1 lost-connection"]
        );
    }
}

#[test]
fn a_machine_alone_says_so_at_its_timeout() {
    let mut bench = Bench::new(0, &air(TWO_NETWORKS, ["", ""]));
    bench.start(false);
    let report = &bench.finish()[0];
    assert_eq!((report.ending, report.took), (Ending::Alone, TIMEOUT));
    assert!(report.faults.is_empty() && !report.has_company);
    assert_eq!(bench.channels_used().len(), 20);
}

#[test]
fn the_results_are_exchanged_before_the_earlier_timeout() {
    let mut bench = Bench::new(0, &air(TWO_NETWORKS, ["deaf-in-stays = true", ""]));
    bench.start(false);
    bench.run(TIMEOUT - secs(36));
    bench.start(false);
    let reports = bench.finish();
    assert!(reports[1].took < secs(37));
    assert!(
        !reports[1]
            .incoming
            .iter()
            .chain(&reports[1].outgoing)
            .all(|found| found.is_settled)
    );
    assert_eq!(reports[0].incoming, reports[1].outgoing);
    assert_eq!(reports[0].outgoing, reports[1].incoming);
}

#[test]
fn an_interrupted_machine_goes_home_and_its_partner_blames_nobody() {
    let mut bench = start(0, TWO_NETWORKS, &air(TWO_NETWORKS, ["", ""]));
    until_measuring(&mut bench);
    bench.run(secs(3));
    while !bench.machines[1].test.is_away() {
        bench.run(Duration::from_millis(10));
    }
    bench.drive(1, |test, now| test.interrupt(now));
    let reports = bench.finish();
    assert!(!bench.machines[1].test.is_away());
    assert_eq!(
        (reports[0].ending, reports[1].ending),
        (Ending::Partial, Ending::Interrupted)
    );
    assert!(reports[0].took < secs(85) && named_but_rate(&reports[0], 0).is_empty());
}

#[test]
fn a_radio_that_cannot_be_used_ends_the_test_with_the_reason() {
    let mut bench = Bench::new(0, &air(TWO_NETWORKS, ["roc = 'none'", ""]));
    bench.start(false);
    let report = &bench.finish()[0];
    assert_eq!(
        (report.ending, report.took),
        (Ending::Blocked, Duration::ZERO)
    );
    let obstacle = &report.obstacle;
    assert!(matches!(
        obstacle,
        Some(BlockReason::Radio(RadioError::Unmanageable { .. }))
    ));
    assert!(bench.tape.is_empty());
    let mut bench = start(0, MONITORS, "");
    until_measuring(&mut bench);
    bench.set_air("radio.0.unplugged = true");
    let obstacle = bench.finish().remove(0).obstacle;
    assert_eq!(
        obstacle,
        Some(BlockReason::Radio(RadioError::Missing("wlan0".into())))
    );
}

#[test]
fn a_visit_that_was_planned_before_the_connection_changed_is_not_made() {
    let mut bench = start(0, TWO_NETWORKS, &air(TWO_NETWORKS, ["", ""]));
    until_measuring(&mut bench);
    let stay = Spot {
        channel: Mhz(2452),
        place: Place::Stay,
    };
    let is_planned = |bench: &Bench| {
        let test = &bench.machines[0].test;
        test.set_out_at.is_none() && test.visit.is_some_and(|visit| visit.spot == stay)
    };
    while !is_planned(&bench) {
        assert!(bench.now < TIMEOUT);
        bench.run(Duration::from_millis(1));
    }
    bench.set_air(&air(TWO_NETWORKS, ["", ""]).replace("home = 1\n", "home = 9\n"));
    for _ in 0..2000 {
        bench.run(Duration::from_millis(1));
        let position = bench.machines[0].test.radio.position;
        assert!(!matches!(position, Position::At { spot, .. } if spot == stay));
    }
}
