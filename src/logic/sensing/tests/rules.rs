//! The kernel's rules and those of the user's country, each of which can forbid a channel alone.

use super::*;

const CHANNEL: Mhz = Mhz(5180);

fn with(change: fn(&mut Flags)) -> Flags {
    let mut flags = Flags::default();
    change(&mut flags);
    flags
}

/// A sensor with one channel, which the country's rules may not mention.
fn under(kernel: Flags, country: Option<Flags>) -> Sensor {
    let wanted = Country {
        code: "XA".into(),
        rules: Some(country.iter().map(|&flags| (CHANNEL, flags)).collect()),
        instead: None,
        uncapped: false,
    };
    let mut sensor = Sensor::new(policy());
    sensor.set_rules(Regulatory {
        self_managed: false,
        wanted: Some(Box::new(wanted)),
        country: None,
        channels: vec![(CHANNEL, kernel)],
    });
    sensor
}

#[test]
fn a_channel_that_the_country_does_not_mention_is_out() {
    let sensor = under(Flags::default(), None);
    assert_eq!(sensor.report()[0].exclusion, Some(Exclusion::Country));
}

#[test]
fn a_channel_that_the_country_keeps_indoors_is_out_until_the_node_is_indoors() {
    let mut sensor = under(Flags::default(), Some(with(|it| it.indoor_only = true)));
    assert_eq!(sensor.report()[0].exclusion, Some(Exclusion::IndoorOnly));
    sensor.set_policy(Policy {
        indoor: true,
        ..policy()
    });
    assert!(sensor.allows(CHANNEL));
}

#[test]
fn either_the_kernel_or_the_country_can_limit_the_width() {
    let open = Flags::default();
    for (flags, allowed) in [
        (open, [true, true, true]),
        (with(|it| it.no_80mhz = true), [true, true, false]),
        (with(|it| it.no_40mhz = true), [true, false, false]),
    ] {
        for sensor in [under(flags, Some(open)), under(open, Some(flags))] {
            let allows = |width| sensor.allows_in(CHANNEL, width);
            assert_eq!([20, 40, 80].map(allows), allowed, "{:?}", sensor.rules());
        }
    }
}

#[test]
fn a_frequency_that_is_no_wifi_channel_is_never_allowed() {
    let mut sensor = sensor();
    let mut rules = sensor.rules().clone();
    rules.channels.push((Mhz(4920), Flags::default()));
    sensor.set_rules(rules);
    assert!(sensor.allows(SIX) && !sensor.allows(Mhz(4920)));
}
