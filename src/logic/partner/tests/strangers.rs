//! Other machines that run the test, and frames that no test would send.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::logic::frame::{Body, Captured, Content, MAX_FRAME, radiotap, wifi};
use crate::logic::partner::path::Size;
use crate::logic::partner::probe::{Attachment, Probe};

const FOUR_HOMES: &str = "[radio]\n0.home = 1\n1.home = 44\n2.home = 1\n3.home = 6\n";

/// The index of the machine that this one was tested with.
fn partner_of(report: &Report) -> Option<usize> {
    let kernel = &report.partner.as_ref()?.software.as_ref()?.kernel;
    kernel.strip_prefix("kernel-")?.parse().ok()
}

fn probe_in(frame: &[u8]) -> &[u8] {
    match Captured::parse(frame).unwrap().content() {
        Ok(Content::Message(message)) if let Body::Probe(bytes) = message.body => bytes,
        other => panic!("{other:?}"),
    }
}

#[test]
fn machines_that_start_together_fall_into_pairs_and_an_odd_one_is_left_alone() {
    let mut warned = 0;
    for (seed, count) in (0..12).zip([3, 4].into_iter().cycle()) {
        let mut bench = Bench::new(seed, FOUR_HOMES);
        (0..count).for_each(|_| bench.start(false));
        let reports = bench.finish();
        let is_paired = |&index: &usize| {
            partner_of(&reports[index])
                .is_some_and(|other| partner_of(&reports[other]) == Some(index))
        };
        let (paired, left): (Vec<_>, Vec<_>) = (0..count).partition(is_paired);
        assert_eq!(left.len(), count % 2, "seed {seed}");
        assert_faultless(&Vec::from_iter(
            paired.iter().map(|&index| reports[index].clone()),
        ));
        for index in left {
            let report = &reports[index];
            assert!(
                named_but_rate(report, 0).is_empty(),
                "seed {seed}: {report:#?}"
            );
            warned += u32::from(report.has_company);
        }
    }
    assert!(warned >= 3);
}

#[test]
fn a_word_keeps_a_pair_to_itself() {
    for seed in 0..4 {
        let mut bench = Bench::new(seed, FOUR_HOMES);
        for word in ["red", "red", "", ""] {
            bench.start_with(false, |config| config.word = word.into());
        }
        let reports = bench.finish();
        assert_faultless(&reports);
        assert_eq!(
            Vec::from_iter(reports.iter().flat_map(partner_of)),
            [1, 0, 3, 2]
        );
    }
}

#[test]
fn a_deaf_machine_that_was_heard_first_does_not_keep_two_others_apart() {
    for seed in 0..4 {
        let mut bench = Bench::new(seed, &format!("{FOUR_HOMES}0.deaf = true"));
        for _ in 0..3 {
            bench.start(false);
            bench.run(secs(5));
        }
        let reports = bench.finish();
        assert_faultless(&reports[1..]);
        assert_eq!(partner_of(&reports[1]), Some(2));
    }
}

#[test]
fn every_probe_has_one_of_the_sizes_and_reads_as_it_was_written() {
    for setup in [ONE_NETWORK, MONITORS] {
        let channels = "[rules]\nchannels = '1-11,36-48,5955-7115'";
        let mut bench = Bench::new(0, &(air(setup, ["", ""]) + channels));
        for radio in setup {
            bench.start_with(radio.is_none(), |config| {
                config.kernel = "k".repeat(200);
                config.release = config.kernel.clone();
            });
        }
        assert_faultless(&bench.finish());
        let mut sizes = BTreeSet::new();
        for (_, frame) in &bench.tape {
            let captured = Captured::parse(frame).unwrap();
            assert!(captured.wifi.len() + radiotap::INJECTION_BYTES <= MAX_FRAME.into());
            sizes.extend(
                captured
                    .is_public()
                    .then(|| captured.wifi.len() - wifi::HEADER_BYTES),
            );
            let bytes = probe_in(frame);
            assert!(bytes.starts_with(&Probe::decode(bytes).unwrap().encode()));
        }
        assert_eq!(sizes, Size::ALL.map(Size::body_bytes).into());
    }
}

#[test]
fn words_from_the_air_are_cut_and_cannot_steer_a_terminal() {
    let mut bench = Bench::new(0, "");
    bench.start(true);
    bench.start_with(true, |config| {
        config.kernel = format!("\x1b[2J\n\u{202e}{}", "k".repeat(99))
    });
    let partner = bench.finish().remove(0).partner.unwrap();
    assert_eq!(
        partner.software.unwrap().kernel,
        format!("?[2J????{}", "k".repeat(32))
    );
}

#[test]
fn damaged_probes_cause_no_panic_and_no_spin_and_do_not_prolong_the_test() {
    for (seed, &setup) in (0..12).zip([ONE_NETWORK, MONITORS, NO_NETWORK].iter().cycle()) {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut bench = start(seed, setup, &air(setup, ["", ""]));
        let mut pages = 0;
        for _ in 0..2000 {
            bench.run(Duration::from_millis(10));
            let Some((_, mut frame)) = bench.tape.last().cloned() else {
                continue;
            };
            let probe = Probe::decode(probe_in(&frame)).unwrap();
            pages += u32::from(matches!(probe.attachment, Some(Attachment::Page(_))));
            for _ in 0..rng.random_range(1..4) {
                frame[rng.random_range(45..200)] = [0, 255, rng.random()][rng.random_range(0..3)];
            }
            frame.truncate(rng.random_range(0..frame.len() * 8));
            bench.drive(0, |test, now| test.handle_frame(now, &frame));
        }
        assert!(pages > 0);
        bench.finish();
    }
}
