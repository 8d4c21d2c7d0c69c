//! Any mix of lies, delays and faults, and then a healthy radio.

use proptest::option::weighted as maybe;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::*;

/// How long the phy may take to act on evidence that is there to be had.
const GRACE: Duration = Duration::from_millis(1500);

/// A stretch of time with one nature. Another program may tune the radio at its start.
#[derive(Clone, Debug)]
struct Phase {
    nature: Nature,
    searching: bool,
    meddle: Option<Mhz>,
    length: Duration,
}

fn phase() -> impl Strategy<Value = Phase> {
    let rarely = || proptest::bool::weighted(0.08);
    let often = || proptest::bool::weighted(0.4);
    let millis = |choices: &[u64]| select(choices.to_vec()).prop_map(ms);
    let channel = |chance| maybe(chance, select(vec![ONE, SIX, ELEVEN, THIRTEEN, RADAR]));
    let reports = select(vec![
        Reports::Truth,
        Reports::Asked,
        Reports::Channel1,
        Reports::Nothing,
    ]);
    let delays = (
        millis(&[0, 5, 60, 133]),
        millis(&[0, 1, 150]),
        millis(&[0, 3]),
        millis(&[0, 3, 15]),
    );
    let lies = (reports, channel(0.25), often(), often(), often());
    let faults = (rarely(), rarely(), rarely(), rarely());
    let rules = (channel(0.3), often(), rarely());
    let rest = (
        any::<bool>(),
        channel(0.3),
        millis(&[1, 40, 700, 8000, 8000, 25_000]),
    );
    (delays, lies, faults, rules, rest).prop_map(|(delays, lies, faults, rules, rest)| {
        let nature = nature(|it| {
            (it.hop, it.survey, it.send_delay, it.capture_delay) = delays;
            (it.reports, it.stuck_on, it.slow, it.no_statuses, it.traffic) = lies;
            (it.refuses_frames, it.hops_fail, it.unplugged, it.p2p_device) = faults;
            (it.no_ir, it.other_domain, it.no_database) = rules;
        });
        let (searching, meddle, length) = rest;
        Phase {
            nature,
            searching,
            meddle,
            length,
        }
    })
}

fn is_lawful(nature: &Nature, channel: Mhz) -> bool {
    ![Some(THIRTEEN), Some(RADAR), nature.no_ir].contains(&Some(channel))
}

fn is_allowed(nature: &Nature, channel: Mhz) -> bool {
    is_lawful(nature, channel) && channel != ONE
}

fn live_through(bed: &mut Testbed, phase: &Phase) {
    let (nature, start) = (&phase.nature, bed.now);
    bed.change(nature.clone());
    bed.searching = phase.searching;
    phase
        .meddle
        .into_iter()
        .for_each(|channel| bed.meddle(channel));
    bed.run(phase.length);

    for frame in bed.aired_since(start) {
        assert!(is_allowed(nature, frame.meant), "{frame:?}");
        let channel = frame.channel.expect("a frame was still queued at a hop");
        // With no frame to hear, only a driver that tells the truth can give the radio away.
        let forbidden = match nature.traffic {
            true => !is_allowed(nature, channel),
            false => nature.reports == Reports::Truth && !is_lawful(nature, channel),
        };
        assert!(
            !forbidden || frame.sent_at < start + GRACE,
            "{frame:?} from {start:?}"
        );
    }
    if phase.length > ms(7000) {
        let codes = bed.codes();
        let silent = bed.aired_since(bed.now - ms(1000)).is_empty();
        let explained = codes.contains(&"cannot-send") || codes.contains(&"hop-failed");
        assert!(
            !silent || explained || bed.block_reason().is_some(),
            "silent with {codes:?}"
        );
        let lost = bed.phy.adapter().is_none() || bed.phy.cx.is_idle();
        let astray = nature.stuck_on.is_some() && nature.traffic && phase.searching;
        assert!(
            !astray || lost || codes.contains(&"stuck-radio"),
            "stuck with {codes:?}"
        );
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        max_shrink_iters: 100,
        ..Config::default()
    })]

    #[test]
    fn no_forbidden_frame_leaves_trouble_is_named_and_health_returns(
        phases in proptest::collection::vec(phase(), 1..6),
        searching: bool,
    ) {
        let mut bed = Testbed::new(Nature::default(), searching);
        phases.iter().for_each(|phase| live_through(&mut bed, phase));

        let nature = nature(|it| it.traffic = true);
        live_through(&mut bed, &Phase { nature, searching, meddle: None, length: ms(65_000) });
        assert_eq!((bed.block_reason(), bed.codes()), (None, vec![]));
        assert_eq!(bed.phy.channels().allowed.to_string(), "6,11,36");
        let last = bed.aired_since(bed.now - ms(1000));
        assert!(last.len() > 60 && last.iter().all(|frame| frame.channel == Some(frame.meant)));
    }
}
