mod power;
mod rules;

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::logic::hopping::Mhz;

const ONE: Mhz = Mhz(2412);
const SIX: Mhz = Mhz(2437);
const ELEVEN: Mhz = Mhz(2462);

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn policy() -> Policy {
    Policy {
        listed: None,
        indoor: false,
        enabled: true,
        busy_percent: 60,
        noise_dbm: -70,
    }
}

fn sensor() -> Sensor {
    let mut sensor = Sensor::new(policy());
    let channels = [ONE, SIX, ELEVEN].map(|c| (c, Flags::default())).into();
    sensor.set_rules(Regulatory {
        self_managed: false,
        wanted: None,
        country: None,
        channels,
    });
    sensor
}

fn survey(frequency: Mhz, active: u64, busy: u64) -> Survey {
    Survey {
        frequency,
        noise_dbm: None,
        active: Some(ms(active)),
        busy: Some(ms(busy)),
        transmit: None,
    }
}

fn stay(frequency: Mhz, length: u64, before: Option<Survey>, after: Option<Survey>) -> Stay {
    Stay {
        frequency,
        length: ms(length),
        before,
        after,
        own_airtime: ms(0),
        foreign_airtime: None,
    }
}

/// A second on `channel`, `percent` of it busy.
fn second(channel: Mhz, percent: u64) -> Stay {
    stay(
        channel,
        1000,
        Some(survey(channel, 0, 0)),
        Some(survey(channel, 1000, percent * 10)),
    )
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Cumulative,
    ZeroedOnTune,
    ClearedOnRead,
    Falling,
    NoActiveTime,
    Zero,
    Frozen,
    NoBusyTime,
    OtherChannel,
    Absent,
}

const USABLE: [Kind; 5] = [
    Kind::Cumulative,
    Kind::ZeroedOnTune,
    Kind::ClearedOnRead,
    Kind::Falling,
    Kind::NoActiveTime,
];
const UNUSABLE: [Kind; 5] = [
    Kind::Zero,
    Kind::Frozen,
    Kind::NoBusyTime,
    Kind::OtherChannel,
    Kind::Absent,
];

/// A sensor fed by a driver that counts in milliseconds, and rounds down when it is read.
struct Bench {
    sensor: Sensor,
    kind: Kind,
    active: f64,
    busy: f64,
    reads: u32,
}

impl Bench {
    fn new(kind: Kind) -> Self {
        Self {
            sensor: sensor(),
            kind,
            active: 86_400.3,
            busy: 50_000.7,
            reads: 0,
        }
    }

    fn read(&mut self) -> Option<Survey> {
        self.reads += 1;
        let entry = survey(SIX, self.active as u64, self.busy as u64);
        match self.kind {
            Kind::ClearedOnRead => (self.active, self.busy) = (0.0, 0.0),
            Kind::Falling if self.reads % 7 == 3 => self.busy /= 2.0,
            Kind::Falling if self.reads % 7 == 6 => return Some(survey(SIX, 0, 0)),
            Kind::NoActiveTime => {
                return Some(Survey {
                    active: None,
                    ..entry
                });
            }
            Kind::Zero => return Some(survey(SIX, 0, 0)),
            Kind::Frozen => return Some(survey(SIX, 300, 290)),
            Kind::NoBusyTime => {
                return Some(Survey {
                    busy: None,
                    ..entry
                });
            }
            Kind::OtherChannel => {
                return Some(Survey {
                    frequency: ONE,
                    ..entry
                });
            }
            Kind::Absent => return None,
            _ => {}
        }
        Some(entry)
    }

    /// Spends `total` ms on channel 6 in stays of `length`, under these shares of load.
    fn spend(&mut self, total: u64, length: u64, foreign: f64, own: f64) {
        for _ in 0..total.div_ceil(length) {
            if self.kind == Kind::ZeroedOnTune {
                (self.active, self.busy) = (0.0, 0.0);
            }
            self.active += 1.4;
            let before = self.read();
            self.active += length as f64;
            self.busy += length as f64 * (foreign + own);
            let stay = Stay {
                own_airtime: ms(length).mul_f64(own),
                foreign_airtime: self
                    .sensor
                    .wants_frames()
                    .then(|| ms(length).mul_f64(foreign)),
                ..stay(SIX, length, before, self.read())
            };
            self.sensor.observe(&stay);
        }
    }
}

#[test]
fn a_flood_goes_out_and_comes_back_within_about_a_second() {
    for kind in USABLE.into_iter().chain(UNUSABLE) {
        for length in [5, 20, 300, 3000] {
            let case = format!("{kind:?}, stays of {length} ms");
            let mut bench = Bench::new(kind);
            bench.spend(3000.max(4 * length), length, 0.05, 0.0);
            assert_eq!(bench.sensor.busy(), [], "{case}");
            let by_frames = UNUSABLE.contains(&kind);
            assert_eq!(bench.sensor.wants_frames(), by_frames, "{case}");
            let time = if kind == Kind::Falling {
                1200.max(3 * length)
            } else {
                1000
            };
            bench.spend(time, length, 0.9, 0.0);
            assert_eq!(bench.sensor.busy(), [SIX], "{case}");
            let source = if by_frames {
                Source::Frames
            } else {
                Source::Survey
            };
            assert_eq!(bench.sensor.report()[1].source, Some(source), "{case}");
            bench.spend(time, length, 0.05, 0.0);
            assert_eq!(bench.sensor.busy(), [], "{case}");
        }
    }
}

#[test]
fn our_own_traffic_is_not_load() {
    for kind in USABLE.into_iter().chain(UNUSABLE) {
        let mut bench = Bench::new(kind);
        bench.spend(5000, 300, 0.1, 0.85);
        let busy = bench.sensor.report()[1].busy.unwrap();
        assert!((busy - 0.1).abs() < 0.01, "{kind:?}: {busy}");
    }
}

#[test]
fn a_load_that_shares_a_full_channel_with_us_is_judged_by_the_time_that_we_leave() {
    for kind in USABLE.into_iter().chain(UNUSABLE) {
        for (foreign, own, is_busy) in [(0.45, 0.45, true), (0.45, 0.1, false), (0.3, 0.6, false)] {
            let mut bench = Bench::new(kind);
            bench.spend(5000, 300, foreign, own);
            let case = format!("{kind:?}: {foreign} beside {own}");
            assert_eq!(bench.sensor.busy() == [SIX], is_busy, "{case}");
        }
    }
}

#[test]
fn rounding_cancels_over_short_stays() {
    let mut bench = Bench::new(Kind::Cumulative);
    bench.spend(3000, 5, 0.0, 0.13);
    assert!(bench.sensor.report()[1].busy.unwrap() < 0.01);
}

#[test]
fn a_load_near_the_limit_keeps_its_verdict() {
    let mut bench = Bench::new(Kind::Cumulative);
    for (load, out) in [(0.55, false), (0.65, true), (0.5, true), (0.4, false)] {
        bench.spend(3000, 300, load, 0.0);
        assert_eq!(bench.sensor.busy() == [SIX], out, "at {load}");
    }
}

#[test]
fn a_glimpse_or_a_burst_excludes_nothing() {
    let mut bench = Bench::new(Kind::Cumulative);
    bench.spend(20, 20, 1.0, 0.0);
    assert_eq!(bench.sensor.busy(), []);
    bench.spend(3000, 300, 0.0, 0.0);
    bench.spend(300, 300, 1.0, 0.0);
    assert_eq!(bench.sensor.busy(), []);
}

#[test]
fn a_verdict_outlasts_time_elsewhere_but_not_its_readings() {
    let mut sensor = sensor();
    sensor.observe(&second(SIX, 90));
    (0..100).for_each(|_| _ = sensor.observe(&second(ONE, 0)));
    assert_eq!(sensor.busy(), [SIX]);
    sensor.observe(&stay(SIX, 2000, None, None));
    assert_eq!(sensor.busy(), [SIX]);
    (0..4).for_each(|_| _ = sensor.observe(&stay(SIX, 300, None, None)));
    assert_eq!(sensor.busy(), []);
    assert_eq!(sensor.report()[1].busy, None);
}

#[test]
fn surveys_that_recover_are_trusted_again() {
    let mut bench = Bench::new(Kind::Absent);
    bench.spend(900, 300, 0.1, 0.0);
    assert!(bench.sensor.wants_frames());
    bench.kind = Kind::Cumulative;
    bench.spend(900, 300, 0.1, 0.0);
    assert!(!bench.sensor.wants_frames());
}

#[test]
fn the_least_busy_channel_is_spared() {
    let mut sensor = sensor();
    for (channel, percent) in [(ONE, 99), (SIX, 70), (ELEVEN, 80)] {
        sensor.observe(&second(channel, percent));
    }
    assert_eq!(sensor.busy(), [ELEVEN, ONE]);
    assert_eq!(sensor.report()[1].exclusion, None);
    sensor.set_policy(Policy {
        busy_percent: 85,
        ..policy()
    });
    assert_eq!(sensor.busy(), [ONE]);
    sensor.set_policy(Policy {
        enabled: false,
        ..policy()
    });
    assert_eq!(sensor.busy(), []);
}

#[test]
fn noise_excludes_unless_it_is_a_placeholder() {
    let mut sensor = sensor();
    for (dbm, out) in [(0, false), (-60, true), (-72, true), (-90, false)] {
        let after = Survey {
            noise_dbm: Some(dbm),
            ..survey(SIX, 0, 0)
        };
        sensor.observe(&stay(SIX, 3000, None, Some(after)));
        assert_eq!(
            sensor.report()[1].exclusion,
            out.then_some(Exclusion::Noisy),
            "at {dbm}"
        );
    }
}

#[test]
fn every_channel_has_its_reason() {
    let listed = Some("1,12,14,36,52,149,165".parse().unwrap());
    let mut sensor = Sensor::new(Policy { listed, ..policy() });
    let open = Flags::default();
    let no_ir = Flags {
        no_ir: true,
        ..open
    };
    let channels = vec![
        (ONE, open),
        (SIX, open),
        (Mhz(2467), no_ir),
        (
            Mhz(2484),
            Flags {
                disabled: true,
                ..open
            },
        ),
        (
            Mhz(5180),
            Flags {
                indoor_only: true,
                ..open
            },
        ),
        (
            Mhz(5260),
            Flags {
                radar: true,
                ..no_ir
            },
        ),
        (
            Mhz(5825),
            Flags {
                no_20mhz: true,
                ..open
            },
        ),
    ];
    sensor.set_rules(Regulatory {
        self_managed: false,
        wanted: None,
        country: None,
        channels,
    });
    let report = sensor.report();
    let codes: Vec<_> = report
        .iter()
        .map(|c| c.exclusion.map_or("in", |e| e.code()))
        .collect();
    assert_eq!(
        codes.join(" "),
        "in unlisted no-ir disabled indoor-only radar unsupported no-20mhz"
    );
    assert_eq!(report[2].exclusion, Some(Exclusion::NoCountry));
    assert_eq!(sensor.allowed().to_string(), "1");
    sensor.set_policy(Policy {
        indoor: true,
        ..policy()
    });
    assert_eq!(sensor.allowed().to_string(), "1,6,36");
}

#[test]
fn channel_14_is_out_even_in_japan() {
    let mut sensor = sensor();
    let channels = vec![(Mhz(2484), Flags::default())];
    sensor.set_rules(Regulatory {
        self_managed: false,
        wanted: None,
        country: Some("JP".into()),
        channels,
    });
    assert_eq!(sensor.report()[0].exclusion, Some(Exclusion::NoOfdm));
}

fn any_survey() -> impl Strategy<Value = Option<Survey>> {
    let time = || prop::option::weighted(0.9, prop_oneof![0..600u64, any::<u64>()].prop_map(ms));
    let entry = |(noise_dbm, active, busy, transmit)| Survey {
        frequency: SIX,
        noise_dbm,
        active,
        busy,
        transmit,
    };
    prop::option::weighted(
        0.9,
        (any::<Option<i8>>(), time(), time(), time()).prop_map(entry),
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_counters_empty_the_set_or_spoil_the_average(
        stays in prop::collection::vec((0..600u64, any_survey(), any_survey()), 1..40),
    ) {
        let mut sensor = sensor();
        sensor.set_policy(Policy { listed: Some(vec![SIX].into()), ..policy() });
        for (length, before, after) in stays {
            sensor.observe(&stay(SIX, length, before, after));
            prop_assert_eq!(sensor.busy(), []);
            prop_assert!(sensor.report()[1].busy.is_none_or(|busy| (0.0..=1.0).contains(&busy)));
        }
    }
}
