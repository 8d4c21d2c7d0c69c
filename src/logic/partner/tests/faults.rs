//! Each fault that a radio can be given is named, on either side, and no other.
#![expect(
    clippy::disallowed_macros,
    reason = "the sweeps print the times that the manual gives"
)]

use rayon::prelude::*;

use super::*;
use crate::logic::hopping::Mhz;
use crate::logic::partner::{Band, Flaw, Passage, Place};

const CONNECTED: &[Setup] = &[TWO_NETWORKS, ONE_NETWORK, WITH_A_MONITOR];
const STATIONS: &[Setup] = &[TWO_NETWORKS, ONE_NETWORK, WITH_A_MONITOR, NO_NETWORK];
const ALL: &[Setup] = &[
    TWO_NETWORKS,
    ONE_NETWORK,
    WITH_A_MONITOR,
    NO_NETWORK,
    MONITORS,
];

/// The settings of the first radio of each setup, and what both machines are to say of it. A fault of
/// the other radio begins with "other".
const CASES: &[(&str, &[Setup], &[&str])] = &[
    ("", ALL, &[]),
    ("roc = 'driver'", STATIONS, &[]),
    ("hop-ms = 60", ALL, &[]),
    (
        "mute-at-home = true",
        &[TWO_NETWORKS, WITH_A_MONITOR],
        &["mute-at-home"],
    ),
    (
        "mute-at-home = true",
        &[ONE_NETWORK],
        &["mute-at-home?", "other deaf-at-home?"],
    ),
    ("deaf-at-home = true", CONNECTED, &["deaf-at-home"]),
    (
        "deaf-at-home = true, roc = 'driver'",
        CONNECTED,
        &["deaf-at-home"],
    ),
    (
        "mute-in-stays = true",
        &[TWO_NETWORKS, WITH_A_MONITOR],
        &["mute-in-stays"],
    ),
    (
        "mute-in-stays = true",
        &[ONE_NETWORK],
        &["mute-in-stays?", "other deaf-in-stays?"],
    ),
    ("deaf-in-stays = true", CONNECTED, &["deaf-in-stays"]),
    (
        "mute-on-other-band = true",
        &[TWO_NETWORKS],
        &["mute-on-other-band"],
    ),
    (
        "mute-on-other-band = true",
        &[ONE_NETWORK, WITH_A_MONITOR],
        &["mute-on-other-band?", "other deaf-on-band?"],
    ),
    ("dozes = true", CONNECTED, &["dozes-at-home"]),
    (
        "dozes = true, dozes-in-stays = true",
        CONNECTED,
        &["dozes-at-home", "dozes-in-stays"],
    ),
    (
        "needs-wait = true, roc = 'driver'",
        CONNECTED,
        &["needs-wait"],
    ),
    ("cut-ms = 60", CONNECTED, &["cuts-stays"]),
    ("longest-body = 1040", ALL, &["size-limit"]),
    ("late-ms = 100, roc = 'driver'", STATIONS, &[]),
    (
        "late-ms = 400",
        &[WITH_A_MONITOR, NO_NETWORK],
        &["late-start"],
    ),
    ("hops-fail = true", CONNECTED, &["hops-fail"]),
    (
        "swallows-beacons = true",
        &[MONITORS],
        &["swallows-beacons"],
    ),
    ("rate-mbps = 24", &[MONITORS], &["fixed-rate"]),
    // Its own cut shows only if some trip happens to be long enough.
    (
        "like = 'iwlwifi', cut-ms = 1000",
        CONNECTED,
        &["needs-wait"],
    ),
    ("like = 'mt7921'", CONNECTED, &[]),
    (
        "like = 'rtw88', dozes = true",
        CONNECTED,
        &["dozes-at-home", "dozes-in-stays"],
    ),
    ("like = 'rtw89'", CONNECTED, &["deaf-at-home"]),
    ("like = 'ath11k'", CONNECTED, &["deaf-at-home"]),
    ("like = 'brcmfmac'", STATIONS, &[]),
    (
        "like = 'brcmfmac', dozes = true",
        CONNECTED,
        &["dozes-at-home"],
    ),
    (
        "like = 'brcmfmac', longest-body = 1040",
        STATIONS,
        &["size-limit"],
    ),
    (
        "like = 'brcmfmac', deaf-in-stays = true",
        &[ONE_NETWORK, WITH_A_MONITOR, NO_NETWORK],
        &["deaf-in-stays"],
    ),
    (
        "like = 'brcmfmac', powers-down = true",
        &[NO_NETWORK],
        &["powers-down"],
    ),
    (
        "like = 'brcmfmac', lacks-p2p-device = true",
        CONNECTED,
        &["no-p2p-device"],
    ),
];

/// Odd seeds give the fault to the machine that starts later.
fn run_faulty(seed: u64, mut setup: Setup, quirks: &str) -> (usize, Vec<Report>) {
    let (faulty, mut quirks) = (seed as usize % 2, [quirks, ""]);
    setup.swap(0, faulty);
    quirks.swap(0, faulty);
    (faulty, run(seed, setup, quirks))
}

/// Prints how long each case took, and fails with those that went wrong.
fn sweep(seeds: u64) {
    let cases = (CASES.iter()).flat_map(|&(quirks, setups, codes)| {
        setups.iter().map(move |&setup| (quirks, setup, codes))
    });
    let try_case = |(quirks, setup, codes): (&str, Setup, &[&str])| {
        let (mut wrong, mut times) = (Vec::new(), Vec::new());
        for seed in 0..seeds {
            let (faulty, reports) = run_faulty(seed, setup, quirks);
            let expected = BTreeSet::from_iter(codes.iter().map(|code| {
                let other = code.strip_prefix("other ");
                format!(
                    "{} {}",
                    faulty ^ usize::from(other.is_some()),
                    other.unwrap_or(code)
                )
            }));
            times.push(reports[1].took.as_secs());
            for (index, report) in reports.iter().enumerate() {
                let (ending, found) = (report.ending, named_but_rate(report, index));
                if ending != Ending::Complete || found != expected {
                    wrong.push(format!(
                        "{quirks}, {setup:?}, seed {seed}: {ending:?} {found:?}"
                    ));
                }
            }
        }
        times.sort_unstable();
        let (median, longest) = (times[times.len() / 2], times[times.len() - 1]);
        println!("median {median:3} s, longest {longest:3} s: {quirks}, {setup:?}");
        wrong
    };
    let wrong: Vec<_> = Vec::from_iter(cases)
        .into_par_iter()
        .flat_map(try_case)
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn both_machines_name_each_fault_of_either() {
    sweep(2);
}

#[test]
#[ignore = "slow"]
fn both_machines_name_each_fault_of_either_over_many_seeds() {
    sweep(12);
}

#[test]
fn two_pis_find_out_what_their_firmware_does() {
    let worst = "like = 'brcmfmac', longest-body = 1040, deaf-in-stays = true, names-stays = true";
    let kindest = "like = 'brcmfmac', busy-ms = 0";
    for seed in 0..crate::seeds::few_or_all(1, 6) {
        for (quirks, codes) in [
            (worst, &["deaf-in-stays", "size-limit"][..]),
            (kindest, &[]),
        ] {
            let report = run(seed, TWO_NETWORKS, [quirks; 2]).remove(0);
            let both = codes
                .iter()
                .flat_map(|code| [0, 1].map(|index| format!("{index} {code}")));
            assert_eq!(
                (report.ending, named_but_rate(&report, 0)),
                (Ending::Complete, both.collect()),
                "seed {seed}"
            );
            for machine in [report.this, report.partner.unwrap()] {
                let facts = machine.side.firmware.unwrap();
                assert_eq!(facts.names_stays, Some(quirks == worst));
                assert_eq!(facts.busy_percent > 30, quirks == worst, "{facts:?}");
            }
        }
    }
}

#[test]
#[ignore = "slow"]
fn no_pair_of_laptops_is_given_a_fault_that_it_lacks() {
    const LAPTOPS: [(&str, &[&str]); 6] = [
        ("like = 'iwlwifi'", &["needs-wait", "cuts-stays"]),
        (
            "like = 'iwlwifi', dozes = true",
            &["needs-wait", "cuts-stays", "dozes-at-home"],
        ),
        ("like = 'mt7921', dozes = true", &["dozes-at-home"]),
        (
            "like = 'rtw88', dozes = true",
            &["dozes-at-home", "dozes-in-stays"],
        ),
        ("like = 'rtw89'", &["deaf-at-home"]),
        ("like = 'ath11k', dozes = true", &["deaf-at-home"]),
    ];
    let pairs = (0..LAPTOPS.len()).flat_map(|a| (0..=a).map(move |b| [LAPTOPS[a], LAPTOPS[b]]));
    Vec::from_iter(pairs).into_par_iter().for_each(|pair| {
        let quirks = pair.map(|(quirks, _)| quirks);
        let own = |index: usize| {
            pair[index]
                .1
                .iter()
                .map(move |code| format!("{index} {code}"))
        };
        let possible = BTreeSet::from_iter(own(0).chain(own(1)));
        let mut endings = Vec::new();
        for (seed, setup) in (0..6).zip([TWO_NETWORKS, ONE_NETWORK].into_iter().cycle()) {
            let report = run(seed, setup, quirks).remove(1);
            let mut found = named_but_rate(&report, 1);
            found.retain(|fault| !fault.ends_with('?'));
            assert!(
                found.is_subset(&possible),
                "{quirks:?}, seed {seed}: {found:?}"
            );
            assert!(matches!(report.ending, Ending::Complete | Ending::Partial));
            endings.push((report.ending, report.took.as_secs()));
        }
        println!("{quirks:?}: {endings:?}");
    });
}

#[test]
fn both_print_the_same_results() {
    for (seed, &setup) in ALL.iter().enumerate() {
        let air = format!("loss = 0.1\n{}", air(setup, ["", ""]));
        let reports = start(seed as u64, setup, &air).finish();
        assert_faultless(&reports);
        assert_eq!(reports[0].outgoing, reports[1].incoming);
        assert_eq!(reports[0].incoming, reports[1].outgoing);
        let theirs = reports[1].partner.as_ref().unwrap();
        assert_eq!(reports[0].this.software, theirs.software);
        assert_eq!(reports[0].this.side.stays, theirs.side.stays);
    }
}

#[test]
fn a_probe_counts_only_if_the_receiver_was_there() {
    let quirks = [
        "late-ms = 100, cut-ms = 70, roc = 'driver'",
        "hop-ms = 30, late-ms = 50",
    ];
    let (mut sent, mut heard) = (0, 0);
    let scans = ["scan-every-ms = 900, scan-ms = 700", "cut-ms = 33"];
    for (seed, quirks) in (0..8).zip([quirks, scans].into_iter().cycle()) {
        let report = &run(seed, TWO_NETWORKS, quirks)[0];
        for found in report.incoming.iter().chain(&report.outgoing) {
            sent += u32::from(found.sent);
            heard += u32::from(found.heard);
        }
    }
    // While both send, a probe can wait behind the other's until its stay is over.
    assert!(
        sent > 500 && (sent - heard) * 500 < sent,
        "{heard} of {sent}"
    );
}

#[test]
fn the_side_that_hears_names_the_fault_of_a_pair_that_works_one_way() {
    for (seed, &setup) in STATIONS.iter().enumerate() {
        for (quirks, hearing) in [(["mute = true", ""], 0), (["deaf = true", ""], 1)] {
            let reports = run(seed as u64, setup, quirks);
            let (hears, hears_not) = (&reports[hearing], &reports[1 - hearing]);
            assert_eq!(
                (hears.ending, hears_not.ending),
                (Ending::OneWay, Ending::Alone)
            );
            let suspects = [format!("{hearing} mute?"), format!("{} deaf?", 1 - hearing)];
            assert_eq!(named_but_rate(hears, hearing), suspects.into());
            assert!(
                hears
                    .incoming
                    .iter()
                    .any(|found| found.passage() == Passage::Yes)
            );
            assert!(hears_not.faults.is_empty() && hears_not.partner.is_none());
        }
    }
}

#[test]
fn a_monitor_that_hears_other_networks_is_not_suspected_of_being_deaf() {
    let air = air(WITH_A_MONITOR, ["mute = true", ""]) + "[channel.1]\nload = 0.05";
    let reports = start(0, WITH_A_MONITOR, &air).finish();
    assert_eq!(named(&reports[0], 0), ["0 mute".into()].into());
}

#[test]
fn a_monitor_knows_its_own_faults_without_a_partner_that_hears_it() {
    for (quirks, code) in [
        ("eagain = true", "0 cannot-send"),
        ("hops-fail = true", "0 hops-fail"),
    ] {
        let reports = run(0, MONITORS, [quirks, ""]);
        assert_eq!(named(&reports[0], 0), [code.into()].into());
    }
    let reports = run(0, MONITORS, ["stuck = true", ""]);
    assert!(
        named(&reports[0], 0).contains("0 stuck-radio"),
        "{reports:#?}"
    );
}

#[test]
fn two_faulty_radios_are_each_given_their_own_faults() {
    for (setup, quirks, expected) in [
        (
            TWO_NETWORKS,
            ["like = 'ath11k'", "like = 'rtw89'"],
            &["0 deaf-at-home", "1 deaf-at-home"][..],
        ),
        (
            TWO_NETWORKS,
            ["dozes = true", "mute-at-home = true"],
            &["0 dozes-at-home", "1 mute-at-home"],
        ),
        (
            ONE_NETWORK,
            ["like = 'iwlwifi', cut-ms = 1000", "like = 'ath11k'"],
            &["0 needs-wait", "1 deaf-at-home"],
        ),
    ] {
        for seed in 0..4 {
            let report = &run(seed, setup, quirks)[0];
            assert_eq!(report.ending, Ending::Complete);
            assert_eq!(Vec::from_iter(named_but_rate(report, 0)), expected);
        }
    }
}

#[test]
fn distance_is_not_taken_for_dozing() {
    for seed in 0..4 {
        let air = format!("loss = 0.7\n{}", air(TWO_NETWORKS, ["", ""]));
        let report = &start(seed, TWO_NETWORKS, &air).finish()[0];
        assert_eq!(
            Vec::from_iter(named_but_rate(report, 0)),
            ["0 weak-link", "1 weak-link"]
        );
    }
}

#[test]
fn a_station_infers_a_rate_or_leaves_it_unknown() {
    for (quirks, on_2ghz, on_5ghz, flaw) in [
        (
            "",
            Some(1000),
            Some(6000),
            Some(Flaw::SlowRate { kbps: 1000 }),
        ),
        ("no-cck = true", Some(6000), Some(6000), None),
        (
            "rate-mbps = 2",
            Some(2000),
            Some(2000),
            Some(Flaw::SlowRate { kbps: 2000 }),
        ),
        ("rate-mbps = 54", None, None, None),
    ] {
        let report = &run(0, TWO_NETWORKS, [quirks, "no-cck = true"])[0];
        for found in &report.outgoing {
            let expected = if found.path.band == Band::Ghz2 {
                on_2ghz
            } else {
                on_5ghz
            };
            assert_eq!(
                found.rate.map(|rate| rate.kbps),
                expected,
                "{quirks}: {found:?}"
            );
            assert!(found.rate.is_none_or(|rate| rate.is_timed));
        }
        assert_eq!(
            Vec::from_iter(report.faults.iter().map(|fault| fault.flaw)),
            flaw.as_slice()
        );
    }
}

#[test]
fn a_monitor_reads_the_rate_of_each_frame() {
    let report = &run(0, WITH_A_MONITOR, ["rate-mbps = 54", ""])[0];
    assert!(
        report
            .outgoing
            .iter()
            .any(|found| found.path.from == Place::Home)
    );
    for found in &report.outgoing {
        assert_eq!(
            found.rate.map(|rate| (rate.kbps, rate.is_timed)),
            Some((54_000, false))
        );
    }
}

#[test]
fn the_report_gives_the_size_that_passes_and_the_times_of_stays() {
    let quirks = "longest-body = 1040, late-ms = 100, cut-ms = 80, hop-ms = 0";
    let report = &run(0, TWO_NETWORKS, ["", quirks])[0];
    let flaws = Vec::from_iter(report.faults.iter().map(|fault| fault.flaw));
    assert!(flaws.contains(&Flaw::SizeLimit(1024)), "{flaws:?}");
    assert!(
        flaws.contains(&Flaw::CutsStays(Duration::from_millis(80))),
        "{flaws:?}"
    );
    let stays = report.partner.as_ref().unwrap().side.stays;
    assert!((20..80).contains(&stays.median.as_millis()), "{stays:?}");
    assert!((80..=100).contains(&stays.longest.as_millis()), "{stays:?}");
}

/// Two trips then overlap so seldom that some paths may stay unknown.
#[test]
fn very_late_stays_are_named_in_time_and_are_not_taken_for_another_fault() {
    for (seed, late_ms) in (0..6).zip([600, 600, 5000].into_iter().cycle()) {
        let setup = [TWO_NETWORKS, ONE_NETWORK][seed as usize / 3];
        let (faulty, reports) = run_faulty(seed, setup, &format!("late-ms = {late_ms}"));
        for (index, report) in reports.iter().enumerate() {
            let expected = [format!("{faulty} late-start")];
            assert_eq!(
                named_but_rate(report, index),
                expected.into(),
                "seed {seed}"
            );
        }
        let stays = reports[faulty].this.side.stays;
        assert_eq!(stays.never_began > stays.began, late_ms == 5000);
    }
}

#[test]
fn what_a_station_hears_at_home_in_its_own_waits_does_not_count() {
    let mut bench = Bench::new(0, &air(ONE_NETWORK, ["roc = 'driver'", ""]));
    bench.start(false);
    let (mut in_waits, mut between) = (0, 0);
    while bench.now < secs(3) {
        bench.run(Duration::from_millis(1));
        let (now, radio) = (bench.now, &bench.machines[0].test.radio);
        let counts = radio.listening.place_during(Mhz(2437), now, now) == Some(Place::Home);
        match radio.journal.waits_until(now) {
            Some(_) => in_waits += 1,
            None => between += u32::from(counts),
        }
        assert!(!counts || radio.journal.waits_until(now).is_none());
    }
    assert!(in_waits > 100 && between > 100);
}

#[test]
fn no_probe_is_missed_by_a_radio_on_its_way_home() {
    let report = &run(0, WITH_A_MONITOR, ["mute = true, hop-ms = 40", ""])[0];
    let at_home = report
        .incoming
        .iter()
        .find(|found| found.path.to == Place::Home);
    assert!(
        at_home.is_some_and(|found| found.sent >= 6 && found.heard == found.sent),
        "{at_home:?}"
    );
}

#[test]
fn the_last_probes_of_a_stay_that_is_cut_are_left_out_of_the_journal() {
    for (quirks, are_left_out) in [("", false), ("cut-ms = 30", true)] {
        let mut bench = Bench::new(0, &air(ONE_NETWORK, [quirks, ""]));
        bench.start(false);
        bench.run(secs(3));
        let page = bench.machines[0].test.radio.journal.next_page(bench.now);
        assert_eq!(page.entries.contains(&None), are_left_out);
    }
}
