//! Radios that have positions, and links that have a loss of their own.

use super::*;

const NOTHING: [i8; 0] = [];

/// Radios a, b and c at so many metres along a line.
fn line(metres: [i32; 3], more: &str) -> String {
    let place = |(name, x)| format!("radio.{name}.position = [{x}, 0]\n");
    String::from_iter(["a", "b", "c"].into_iter().zip(metres).map(place)) + more
}

/// The same with no fading.
fn still(metres: [i32; 3], more: &str) -> Medium {
    medium(&line(metres, &format!("propagation.fading-db = 0\n{more}")))
}

/// The share of 2000 frames, sent 20 ms apart, that `to` captures.
fn delivered(medium: &mut Medium, [from, to]: [usize; 2], bytes: usize, rate_mbps: u8) -> f64 {
    let arrived = (0..2000).map(|_| {
        medium.send(from, &ours(bytes, rate_mbps));
        heard(medium, medium.now + ms(20))[to]
    });
    arrived.sum::<usize>() as f64 / 2000.0
}

/// The signals of the frames that `to` captures of others in the next 100 ms.
fn signals(medium: &mut Medium, to: usize) -> Vec<i8> {
    let captures = medium.advance(medium.now + ms(100)).into_iter();
    let signal = |(_, bytes): (_, Vec<u8>)| Captured::parse(&bytes).unwrap().radiotap.signal_dbm;
    Vec::from_iter(captures.filter(|&(id, _)| id == to).filter_map(signal))
}

/// The signal of one frame.
fn signal(medium: &mut Medium, [from, to]: [usize; 2]) -> i8 {
    medium.send(from, &ours(100, 6));
    signals(medium, to)[0]
}

/// The signal ten times a second.
fn trace(medium: &mut Medium, ends: [usize; 2], count: usize) -> Vec<f64> {
    Vec::from_iter((0..count).map(|_| f64::from(signal(medium, ends))))
}

/// The signals of what b receives when `second` begins a frame in the middle of one of `first`.
fn overlap(medium: &mut Medium, first: usize, second: usize) -> Vec<i8> {
    medium.send(first, &ours(1500, 6));
    medium.advance(medium.now + ms(1));
    medium.send(second, &ours(1500, 6));
    signals(medium, B)
}

/// Whether b has found the channel busy during a frame of a's.
fn senses(medium: &mut Medium, rate_mbps: u8) -> bool {
    (0..10).for_each(|_| medium.send(A, &ours(1500, rate_mbps)));
    medium.advance(ms(200));
    medium.survey(B).unwrap()[0].busy > Some(Duration::ZERO)
}

#[test]
fn the_signal_follows_distance_power_and_exponent() {
    for (metres, more, expected) in [
        (0, "", -26),
        (10, "", -56),
        (100, "", -86),
        (100, "radio.a.power-dbm = 20", -80),
        (100, "radio.b.power-dbm = 20", -86),
        (100, "propagation.exponent = 2", -66),
    ] {
        let heard = signal(&mut still([0, metres, 0], more), [A, B]);
        assert_eq!(heard, expected, "{metres} m, {more}");
    }
    let mut medium = still([0; 3], "");
    medium.place(B, [-6.0, 8.0]);
    assert_eq!(signal(&mut medium, [A, B]), -56);
}

#[test]
fn loss_follows_signal_length_rate_and_noise() {
    for (metres, bytes, rate, more, expected) in [
        (50, 1000, 6, "", 1.0),
        (100, 1000, 6, "", 0.9),
        (126, 1000, 6, "", 0.35),
        (126, 100, 6, "", 0.9),
        (126, 1000, 1, "", 0.9),
        (126, 1000, 6, "radio.a.rate-mbps = 1", 0.9),
        (160, 30, 6, "", 0.0),
        (54, 1000, 24, "", 0.9),
        (27, 1000, 54, "", 0.9),
        (50, 1000, 54, "", 0.0),
        (50, 1000, 6, "channel.1.noise-dbm = -86", 0.9),
        (100, 1000, 6, "loss = 0.5\nlink.a.b.loss = 0.5", 0.225),
        (10, 1000, 6, "radio.b.hears = ['c']", 0.0),
    ] {
        let mut medium = still([0, metres, 0], more);
        let foretold = medium.delivery([A, B], bytes, rate, ms(0));
        let measured = delivered(&mut medium, [A, B], bytes, rate);
        assert!(
            (foretold - expected).abs() < 0.01 && (measured - expected).abs() < 0.03,
            "{bytes} bytes over {metres} m at {rate} Mb/s, {more}: {foretold}, {measured}"
        );
    }
}

#[test]
fn a_radio_with_no_position_hears_and_is_heard_as_on_any_air() {
    let far = "radio.a.position = [0, 0]\nradio.c.position = [9000, 0]";
    let mut medium = medium(&format!("{far}\nradio.a.signal-dbm = -99"));
    assert_eq!(signal(&mut medium, [A, B]), -99);
    assert_eq!(signal(&mut medium, [B, C]), -50);
    assert_eq!(delivered(&mut medium, [A, B], 1500, 54), 1.0);
    assert_eq!(overlap(&mut medium, A, C), NOTHING);
}

#[test]
fn carrier_sense_ends_where_no_frame_can_be_received() {
    for (metres, rate, more, expected) in [
        (155, 6, "", true),
        (155, 54, "", true),
        (160, 6, "", false),
        (195, 1, "", true),
        (205, 1, "", false),
        (100, 6, "channel.1.noise-dbm = -85", false),
        (10, 6, "link.a.b.loss = 1", true),
    ] {
        let sensed = senses(&mut still([0, metres, 0], more), rate);
        assert_eq!(sensed, expected, "{metres} m at {rate} Mb/s, {more}");
    }
    assert!(senses(&mut medium("link.a.b.loss = 1"), 6));
}

#[test]
fn senders_that_are_far_apart_each_have_the_whole_channel() {
    let from_a = |metres| {
        let mut medium = still([0, 10, metres], "link.c.b.loss = 1");
        saturate(&mut medium, &[A, C], 6, 10)[B]
    };
    assert!(from_a(150) < 270 && from_a(170) > 460);
}

#[test]
fn the_stronger_of_two_frames_survives_whichever_began_first() {
    for (first, second) in [(A, C), (C, A)] {
        let alone = signal(&mut still([0, 100, 200], ""), [C, B]);
        assert_eq!(alone, -86);
        assert_eq!(
            overlap(&mut still([80, 100, 245], ""), first, second),
            [-65]
        );
        assert_eq!(
            overlap(&mut still([15, 100, 185], ""), first, second),
            NOTHING
        );
    }
}

#[test]
fn a_frame_that_is_too_weak_to_sense_still_interferes() {
    let survivors = |metres| {
        let mut medium = still([0, 100, metres], "");
        let rounds = (0..200).map(|_| overlap(&mut medium, C, A).len());
        rounds.sum::<usize>()
    };
    assert!(survivors(270) < 40 && survivors(2000) > 155);
}

#[test]
fn interference_counts_though_it_has_ended_before_a_weaker_frame_begins() {
    let far = "radio.d.position = [5000, 0]";
    let mut medium = still([15, 100, 185], far);
    let d = medium.join(Owner::Radio("d".into())).unwrap();
    medium.send(A, &ours(1500, 6));
    medium.advance(Duration::from_micros(200));
    medium.send(C, &ours(30, 6));
    medium.advance(ms(1));
    medium.send(d, &ours(30, 6));
    assert_eq!(signals(&mut medium, B), NOTHING);
}

#[test]
fn a_frame_from_no_position_and_one_that_it_overlaps_are_both_lost() {
    let near = "radio.a.position = [0, 0]\nradio.b.position = [1, 0]";
    let hidden = "radio.a.hears = []\nradio.c.hears = []";
    for (first, second) in [(A, C), (C, A)] {
        let mut medium = medium(&format!("{near}\n{hidden}"));
        assert_eq!(overlap(&mut medium, first, second), NOTHING);
    }
}

#[test]
fn frames_on_other_channels_or_behind_a_wall_do_not_interfere() {
    let mut medium = still([0, 10, 20], "");
    medium.tune(C, Mhz(2437));
    assert_eq!(overlap(&mut medium, A, C), [-56]);
    let wall = "radio.b.hears = ['a']\nradio.c.hears = []";
    assert_eq!(overlap(&mut still([0, 10, 20], wall), A, C), [-56]);
}

#[test]
fn a_placed_radio_misses_a_frame_during_which_it_sends_or_hops() {
    assert_eq!(
        overlap(&mut still([0, 10, 0], "radio.a.hears = []"), B, A),
        NOTHING
    );
    for (hop_ms, sent_ms) in [(0, 1), (1, 0)] {
        let mut medium = still([0, 10, 0], "radio.b.hop-ms = 5");
        for now in [0, 1] {
            medium.advance(ms(now));
            if now == hop_ms {
                medium.tune(B, Mhz(2412));
            }
            if now == sent_ms {
                medium.send(A, &ours(1500, 6));
            }
        }
        assert_eq!(signals(&mut medium, B), NOTHING);
    }
}

#[test]
fn fading_has_its_deviation_and_changes_gradually() {
    let fading = "propagation = { fading-db = 5, fading-ms = 1000 }";
    let trace = trace(&mut medium(&line([0, 10, 0], fading)), [A, B], 10_000);
    let covariance = |lag: usize| {
        let products = trace
            .iter()
            .zip(&trace[lag..])
            .map(|(a, b)| (a + 56.0) * (b + 56.0));
        products.sum::<f64>() / trace.len() as f64
    };
    let [variance, soon, late] = [0, 1, 20].map(covariance);
    assert!((variance.sqrt() - 5.0).abs() < 0.3, "{variance}");
    assert!(
        soon > 0.95 * variance && late.abs() < 0.1 * variance,
        "{soon} {late}"
    );
}

#[test]
fn fading_is_seeded_and_each_pair_has_its_own_both_ways() {
    let run = |seed: u64, ends| {
        let mut medium = medium(&line([0, 10, -10], &format!("seed = {seed}")));
        trace(&mut medium, ends, 100)
    };
    assert_eq!(run(1, [A, B]), run(1, [B, A]));
    assert_ne!(run(1, [A, B]), run(1, [A, C]));
    assert_ne!(run(1, [A, B]), run(2, [A, B]));
}

#[test]
fn new_settings_move_a_radio_and_leave_the_fading_as_it_was() {
    let unmoved = trace(&mut medium(&line([0, 1, 0], "")), [A, B], 100);
    let mut medium = medium(&line([0, 1, 0], ""));
    for (step, expected) in unmoved.into_iter().enumerate() {
        let (metres, loss_db) = [(1, 0.0), (10, 30.0)][step % 2];
        medium.configure(toml::from_str(&line([0, metres, 0], "")).unwrap());
        assert_eq!(f64::from(signal(&mut medium, [A, B])), expected - loss_db);
    }
}

#[test]
fn the_expected_delivery_follows_the_fading() {
    let mut medium = medium(&line([0, 115, 0], ""));
    // How many frames were sent and how many arrived, while the link seemed poor and while it seemed good.
    let mut tally = [[0.0; 3]; 2];
    for _ in 0..5000 {
        let expected = medium.delivery([A, B], 1000, 6, medium.now);
        medium.send(A, &ours(1000, 6));
        let arrived = signals(&mut medium, B).len() as f64;
        let [count, foretold, measured] = &mut tally[usize::from(expected > 0.5)];
        *count += 1.0;
        *foretold += expected;
        *measured += arrived;
    }
    for [count, foretold, measured] in tally {
        assert!(
            count > 1000.0 && (foretold - measured).abs() < 0.03 * count,
            "{tally:?}"
        );
    }
}

#[test]
fn a_link_loses_frames_one_way_and_by_their_length() {
    let links = "link.a.b = { loss = 0.2, long-loss = 0.9 }
        link.a.c = { long-loss = 1, long-bytes = 100 }
        link.c.b.loss = 0.5
        link.a.absent.loss = 1";
    for mut medium in [medium(links), still([0, 10, 20], links)] {
        for (ends, bytes, expected) in [
            ([A, B], 499, 0.8),
            ([A, B], 500, 0.1),
            ([B, A], 1500, 1.0),
            ([A, C], 99, 1.0),
            ([A, C], 100, 0.0),
            ([C, B], 1500, 0.5),
        ] {
            let measured = delivered(&mut medium, ends, bytes, 6);
            assert!(
                (measured - expected).abs() < 0.03,
                "{ends:?}, {bytes} bytes: {measured}"
            );
        }
    }
}

#[test]
fn bad_places_and_links_are_refused_with_the_cure() {
    let position = "x and y in metres, such as [30, -12.5]";
    for (text, cure) in [
        ("radio.a.position = 5", position),
        ("radio.a.position = [5]", position),
        ("radio.a.position = [1, 2, 3]", position),
        ("radio.a.position = [nan, 0]", position),
        ("radio.a.position = [0, inf]", position),
        ("radio.a.position = '1, 2'", position),
        ("radio.a.power-dbm = 100", "20 for 100 mW"),
        ("propagation.exponent = nan", "2 for free space"),
        ("propagation.fading-db = -1", "0 turns fading off"),
        ("propagation.fading-db = false", "0 turns fading off"),
        ("propagation.fading-ms = 0", "`fading-db = 0` turns"),
        ("link.a.b.loss = nan", "0.2 for 20%"),
        ("link.a.b.long-loss = 90", "0.2 for 20%"),
        ("link.a.b.los = 0.5", "`long-loss`"),
        ("link.a-b.loss = 0.5", "such as [link.a.b]"),
        ("link.a.a.loss = 0.5", "and then the receiver"),
    ] {
        let error = toml::from_str::<Settings>(text).unwrap_err().to_string();
        assert!(error.contains(cure), "{error}");
    }
}
