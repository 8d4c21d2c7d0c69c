mod places;

use super::*;
use crate::logic::frame::{self, BSSID, Captured, radiotap};

const A: usize = 0;
const B: usize = 1;
const C: usize = 2;

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub fn ours(length: usize, rate_mbps: u8) -> Vec<u8> {
    let mut wifi = vec![0; length];
    wifi[16..22].copy_from_slice(&BSSID);
    [&radiotap::for_injection(rate_mbps)[..], &wifi].concat()
}

/// Radios a, b and c, all on channel 1.
fn medium(settings: &str) -> Medium {
    let mut medium = Medium::new(Settings::default());
    for name in ["a", "b", "c"] {
        medium.join(Owner::Radio(name.into()));
    }
    medium.configure(toml::from_str(settings).unwrap());
    medium
}

/// How many frames of other stations each radio captures until `end`.
fn heard(medium: &mut Medium, end: Duration) -> [usize; 3] {
    let mut counts = [0; 3];
    for (id, bytes) in medium.advance(end) {
        counts[id] += usize::from(!Captured::parse(&bytes).unwrap().radiotap.transmitted);
    }
    counts
}

/// Keeps the senders' queues full for a second, waking only every `step` ms.
fn saturate(medium: &mut Medium, senders: &[usize], rate_mbps: u8, step: usize) -> [usize; 3] {
    let mut counts = [0; 3];
    for now in (step..=1000).step_by(step) {
        for &id in senders {
            (0..QUEUE).for_each(|_| medium.send(id, &ours(1500, rate_mbps)));
        }
        let new = heard(medium, ms(now as u64));
        counts = [A, B, C].map(|id| counts[id] + new[id]);
    }
    counts
}

#[test]
fn a_frame_arrives_after_its_airtime_on_its_own_channel() {
    let mut medium = medium("radio.a.signal-dbm = -71");
    medium.tune(C, Mhz(2417));
    medium.send(A, &ours(1500, 6));
    let airtime = frame::airtime(1500, 6);
    assert_eq!(heard(&mut medium, airtime), [0, 0, 0]);
    let captures = medium.advance(airtime + Duration::from_micros(170));
    let [(A, _), (B, bytes)] = &captures[..] else {
        panic!("{captures:?}");
    };
    let radiotap = Captured::parse(bytes).unwrap().radiotap;
    assert_eq!(
        (radiotap.frequency, radiotap.signal_dbm),
        (Some(Mhz(2412)), Some(-71))
    );
}

#[test]
fn capacity_follows_the_rate_however_late_the_caller_wakes() {
    // Each frame costs its airtime, and 101.5 us of contention on average.
    for (rate, step, expected) in [(6, 1, 469), (6, 50, 469), (54, 5, 2894)] {
        let count = saturate(&mut medium(""), &[A], rate, step)[B];
        assert!(
            count.abs_diff(expected) <= expected / 100,
            "{count} at {rate} Mb/s"
        );
    }
}

#[test]
fn senders_share_a_channel_and_not_two() {
    let [a, b, c] = saturate(&mut medium(""), &[A, B], 6, 10);
    assert_eq!(a + b, c);
    assert!((465..480).contains(&c) && a.min(b) > 200, "{a} {b} {c}");

    let mut medium = medium("");
    medium.tune(B, Mhz(2437));
    assert!(saturate(&mut medium, &[A, B], 6, 10)[C] > 465);
}

#[test]
fn hidden_senders_collide_between_them() {
    let mut medium = medium("radio.a.hears = ['b']\nradio.c.hears = ['b']");
    medium.send(A, &ours(1500, 6));
    assert_eq!(heard(&mut medium, ms(10)), [0, 1, 0]);
    medium.send(A, &ours(1500, 6));
    medium.send(C, &ours(1500, 6));
    assert_eq!(heard(&mut medium, ms(20)), [0, 0, 0]);
}

#[test]
fn a_sending_radio_hears_nothing() {
    let mut medium = medium("radio.b.hears = []");
    medium.send(A, &ours(1500, 6));
    medium.advance(ms(1));
    medium.send(B, &ours(30, 6));
    assert_eq!(heard(&mut medium, ms(10))[A], 0);
}

#[test]
fn a_hopping_radio_is_deaf_and_sends_on_arrival() {
    let mut medium = medium("radio.b.hop-ms = 60");
    medium.tune(A, Mhz(2437));
    medium.send(B, &ours(100, 6));
    assert_eq!(medium.tune(B, Mhz(2437)), ms(60));
    medium.send(A, &ours(100, 6));
    assert_eq!(heard(&mut medium, ms(60)), [0, 0, 0]);
    medium.send(A, &ours(100, 6));
    assert_eq!(heard(&mut medium, ms(70)), [1, 1, 0]);
}

#[test]
fn a_driver_may_choose_its_own_rate_and_not_let_on() {
    let mut medium = medium("radio.a.rate-mbps = 1");
    medium.send(A, &ours(1500, 6));
    assert_eq!(heard(&mut medium, ms(12)), [0, 0, 0]);
    let rate = |(_, bytes): &(usize, Vec<u8>)| Captured::parse(bytes).unwrap().radiotap.rate_kbps;
    let rates = Vec::from_iter(medium.advance(ms(13)).iter().map(rate));
    assert_eq!(rates, [6000, 1000, 1000].map(Some));
}

#[test]
fn a_delay_holds_frames_up_each_way() {
    let mut medium = medium("radio.a.delay-ms = 5\nradio.b.delay-ms = 3");
    medium.send(A, &ours(100, 6));
    assert_eq!(heard(&mut medium, ms(5)), [0, 0, 0]);
    assert_eq!(heard(&mut medium, ms(8)), [0, 0, 1]);
    assert_eq!(heard(&mut medium, ms(9)), [0, 1, 0]);
}

#[test]
fn a_frame_that_is_queued_at_a_detour_leaves_on_channel_1() {
    let mut medium = medium("radio.a.detour = true\nradio.a.hop-ms = 60");
    medium.tune(B, Mhz(2437));
    medium.send(A, &ours(100, 6));
    assert_eq!(medium.tune(A, Mhz(2437)), ms(60));
    assert_eq!(heard(&mut medium, ms(60)), [0, 0, 1]);
    medium.send(A, &ours(100, 6));
    assert_eq!(heard(&mut medium, ms(70)), [0, 1, 0]);
}

#[test]
fn the_queue_is_bounded() {
    let mut medium = medium("");
    (0..1000).for_each(|_| medium.send(A, &ours(100, 6)));
    assert_eq!(heard(&mut medium, ms(1000))[B], QUEUE);
}

#[test]
fn loss_is_seeded_and_drawn_for_each_receiver() {
    let run = |seed| {
        saturate(
            &mut medium(&format!("loss = 0.2\nseed = {seed}")),
            &[A],
            54,
            5,
        )
    };
    let [_, b, c] = run(1);
    assert!(
        b != c && [b, c].iter().all(|n| (2230..2400).contains(n)),
        "{b} {c}"
    );
    assert_eq!(run(1), [0, b, c]);
    assert_ne!(run(2), [0, b, c]);
}

#[test]
fn faults_decide_who_hears() {
    for (settings, expected) in [
        ("", [0, 0, 1]),
        ("leakage-mhz = 5", [0, 1, 1]),
        ("radio.b.stuck = true", [0, 1, 1]),
        ("radio.c.deaf = true", [0, 0, 0]),
        ("channel.1.loss = 1", [0, 0, 0]),
    ] {
        let mut medium = medium(settings);
        medium.tune(B, Mhz(2417));
        medium.send(A, &ours(100, 6));
        assert_eq!(heard(&mut medium, ms(10)), expected, "{settings}");
    }
}

#[test]
fn echoes_and_checksums_come_in_any_number() {
    for n in 0..=2 {
        let mut medium = medium(&format!("radio.a.echoes = {n}\nradio.b.fcs = {n}"));
        medium.send(A, &ours(100, 6));
        let captures = medium.advance(ms(10));
        assert_eq!(captures.iter().filter(|(id, _)| *id == A).count(), n);
        let at_b = Captured::parse(&captures[n].1).unwrap();
        assert_eq!((at_b.wifi.len(), at_b.radiotap.fcs), (100 + 4 * n, n > 0));
    }
}

#[test]
fn the_checksum_is_the_standard_one() {
    let bytes = [&radiotap::for_injection(6)[..], b"123456789"].concat();
    let captured = packet::Packet::injected(&bytes)
        .unwrap()
        .captured(Mhz(2412), 0, 1);
    assert!(captured.ends_with(&0xcbf4_3926_u32.to_le_bytes()));
}

#[test]
fn load_shows_in_the_survey_and_to_those_who_capture_all() {
    let mut medium = medium("[channel.1]\nload = 0.7\nnoise-dbm = -80");
    medium.capture_all(B, true);
    let [a, b, _] = heard(&mut medium, ms(1000));
    assert_eq!(a, 0);
    assert!((340..350).contains(&b), "{b}");
    let entry = medium.survey(A).unwrap()[0];
    assert_eq!((entry.active, entry.noise_dbm), (Some(ms(1000)), Some(-80)));
    assert!(entry.busy.unwrap().abs_diff(ms(700)) < ms(5));
}

#[test]
fn each_kind_of_survey_counts_in_its_own_way() {
    // 10 ms on channel 1, 20 ms on 6, and back: the time on 1 after 40 ms more, and after 80.
    for (kind, expected) in [
        ("cumulative", [Some(50), Some(90)]),
        ("zeroed-on-tune", [Some(40), Some(80)]),
        ("carried-over", [Some(70), Some(110)]),
        ("cleared-on-read", [Some(50), Some(40)]),
        ("zero", [Some(0), Some(0)]),
        ("empty", [None, None]),
        ("unsupported", [None, None]),
    ] {
        let mut medium = medium(&format!("radio.a.survey = '{kind}'"));
        for (time, channel) in [(10, 2437), (30, 2412)] {
            medium.advance(ms(time));
            medium.tune(A, Mhz(channel));
        }
        let active = [70, 110].map(|time| {
            medium.advance(ms(time));
            Some(medium.survey(A)?.first()?.active?.as_millis())
        });
        assert_eq!(active, expected, "{kind}");
    }
}

#[test]
fn bad_settings_are_refused_with_the_cure() {
    for (text, cure) in [
        ("loss = 20", "0.2 for 20%"),
        ("radio.a.fcs = 3", "0, 1 or 2"),
        ("radio.a.hop = 3", "hop-ms"),
        ("channel.15.load = 1", "not a Wi-Fi channel"),
        ("channel.6.load = 1\nchannel.2437.loss = 1", "two tables"),
    ] {
        let error = toml::from_str::<Settings>(text).unwrap_err().to_string();
        assert!(error.contains(cure), "{error}");
    }
}

#[test]
fn a_bad_setting_of_a_radio_is_named_with_its_table() {
    for (setting, words) in [
        ("like = 'intel'", "expected one of `iwlwifi`"),
        ("like = 'iwlwifi'\nlate-ms = -1", "in `late-ms`"),
        ("hop = 5", "unknown field `hop`"),
    ] {
        let error = toml::from_str::<Settings>(&format!("seed = 1\n[radio.a]\n{setting}"));
        let error = error.unwrap_err().to_string();
        assert!(error.contains(words) && error.contains("line 2"), "{error}");
    }
}
