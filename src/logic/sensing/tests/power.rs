//! A kernel that allows 30 dBm everywhere, in a country that does not.

use super::*;
use crate::logic::sensing::PowerVerdict::{Lawful, Lower, Unlawful};
use crate::logic::sensing::TxPower::{Automatic, LimitDbm};
use crate::logic::sensing::{Domain, PowerCap, TxPower};

const LIMITS: [(Mhz, u8); 3] = [(Mhz(5180), 30), (Mhz(5200), 20), (Mhz(5220), 13)];

fn rules(uncapped: bool) -> Regulatory {
    let flags = |dbm| Flags {
        max_dbm: Some(dbm),
        ..Flags::default()
    };
    Regulatory {
        country: None,
        self_managed: false,
        channels: LIMITS.map(|(channel, _)| (channel, flags(30))).into(),
        wanted: Some(Box::new(Country {
            code: "XA".into(),
            rules: Some(LIMITS.map(|(channel, dbm)| (channel, flags(dbm))).into()),
            instead: None,
            uncapped,
        })),
    }
}

fn cap_on(channels: &str) -> PowerCap {
    let mut cap = PowerCap::default();
    cap.set_rules(rules(false));
    cap.move_to(channels.parse().unwrap());
    cap
}

fn setting_on(cap: &mut PowerCap, channels: &str) -> Option<TxPower> {
    cap.move_to(channels.parse().unwrap());
    cap.next_setting()
}

#[test]
fn the_cap_follows_the_channel_and_is_the_lowest_of_a_wide_one() {
    let mut cap = cap_on("40");
    assert_eq!((cap.next_setting(), cap.judge(Some(30))), (None, Lower));
    let settings = ["40", "40", "36", "36-44"].map(|it| setting_on(&mut cap, it));
    let expected = [
        Some(LimitDbm(20)),
        None,
        Some(Automatic),
        Some(LimitDbm(13)),
    ];
    assert_eq!(settings, expected);
}

#[test]
fn a_lower_limit_of_the_users_is_never_raised() {
    let mut cap = cap_on("40");
    assert_eq!((cap.judge(Some(15)), cap.next_setting()), (Lawful, None));
    assert_eq!(
        (setting_on(&mut cap, "44"), cap.judge(Some(15))),
        (None, Lower)
    );
    let settings = ["44", "40", "36"].map(|it| setting_on(&mut cap, it));
    assert_eq!(settings, [Some(LimitDbm(13)), Some(LimitDbm(15)), None]);
}

#[test]
fn a_driver_that_ignores_the_cap_or_hides_its_power_fails() {
    let mut cap = cap_on("44");
    let verdicts = [30, 13, 30, 30].map(|dbm| cap.judge(Some(dbm)));
    assert_eq!(verdicts, [Lower, Lawful, Lower, Unlawful(13)]);
    assert!(cap.has_failed());
    for report in [None, Some(0), Some(3)] {
        assert_eq!(cap_on("44").judge(report), Unlawful(13));
        assert_eq!(cap_on("36").judge(report), Lawful);
    }
}

#[test]
fn without_a_cap_only_the_channels_that_need_none_are_allowed() {
    let mut sensor = Sensor::new(policy());
    for (uncapped, allowed) in [(false, "36-44"), (true, "36")] {
        sensor.set_rules(rules(uncapped));
        assert_eq!(sensor.allowed(), allowed.parse().unwrap());
    }
    assert_eq!(sensor.report()[1].exclusion, Some(Exclusion::Power));
}

#[test]
fn a_cap_that_another_program_lifts_is_set_again() {
    let mut cap = cap_on("44");
    for _ in 0..2 {
        assert_eq!(cap.judge(Some(30)), Lower);
        assert_eq!(cap.next_setting(), Some(LimitDbm(13)));
        assert_eq!(cap.judge(Some(13)), Lawful);
    }
}

#[test]
fn a_kernel_that_names_no_limit_is_taken_to_allow_too_much() {
    let mut rules = rules(false);
    rules.channels[0].1.max_dbm = None;
    assert_eq!(rules.excess_power(Mhz(5180)), Some((u8::MAX, 30)));
}

#[test]
fn a_station_is_trusted_only_with_rules_of_its_own_for_our_country_or_the_world() {
    for (self_managed, instead, channels) in [
        (true, None, 3),
        (true, Some("00"), 3),
        (true, Some("US"), 1),
        (true, Some("99"), 1),
        (false, None, 1),
        (false, Some("00"), 1),
    ] {
        let mut rules = rules(false);
        rules.self_managed = self_managed;
        rules.wanted.as_mut().unwrap().instead = instead.map(|code| Domain(code.into()));
        rules.leave_the_power();
        let mut sensor = Sensor::default();
        sensor.set_rules(rules);
        assert_eq!(
            sensor.allowed().len(),
            channels,
            "{self_managed}, {instead:?}"
        );
    }
}
