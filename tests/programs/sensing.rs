//! A busy channel leaves the available set and returns, whatever the driver's survey is like.

use crate::common::{Air, assert_linked};
use serde_json::json;

/// Floods channel 6 under one node of each kind of survey.
fn excluded_and_readmitted(kinds: &[&str], source: &str) {
    // They do not hear each other, so all keep searching.
    let radio = |kind: &&str| format!("radio.{kind} = {{ survey = '{kind}', hears = [] }}\n");
    let radios: String = kinds.iter().map(radio).collect();
    let air = Air::start(&format!("{radios}channel.6.load = 0.9"));
    let settings = "role = 'sender'\nchannels = '1,6'\nslot-ms = 100\nsensing.readmit = false";
    let nodes: Vec<_> = kinds.iter().map(|kind| air.node(kind, settings)).collect();
    for (node, kind) in nodes.iter().zip(kinds) {
        let six = node.await_channel(2437, |channel| channel["code"] == "busy");
        assert_eq!(six["source"], source, "{kind}");
        assert_eq!(node.status()["available_mhz"], json!([2412]), "{kind}");
    }
    air.set(&radios);
    for node in &nodes {
        node.await_channel(2437, |channel| channel["code"] == "available");
    }
}

#[test]
fn a_flood_is_seen_through_each_kind_of_survey_counter() {
    let kinds = [
        "cumulative",
        "no-noise",
        "zeroed-on-tune",
        "carried-over",
        "cleared-on-read",
        "falling",
    ];
    excluded_and_readmitted(&kinds, "survey");
}

#[test]
fn a_flood_is_seen_through_frames_where_surveys_are_useless() {
    excluded_and_readmitted(&["zero", "empty", "unsupported"], "frames");
}

#[test]
fn a_sweep_sees_a_flood_in_its_short_visits_even_if_surveys_are_too_slow_for_them() {
    let air = Air::start(
        "channel.6.load = 0.9
        radio.auto.hears = []
        radio.sender = { hears = [], survey = 'zeroed-on-tune' }
        radio.receiver.hears = []
        radio.slow = { hears = [], survey-ms = 40 }",
    );
    let radios = [
        ("auto", "auto"),
        ("sender", "sender"),
        ("receiver", "receiver"),
        ("slow", "auto"),
    ];
    let nodes = radios.map(|(name, role)| {
        let usual = "schedule = 'sweep'\nchannels = '1,6'\nsensing.readmit = false";
        air.node(name, &format!("role = '{role}'\n{usual}"))
    });
    for node in &nodes {
        node.await_channel(2437, |channel| channel["code"] == "busy");
    }
    nodes[3].await_channel(2412, |channel| channel["source"] == "frames");
}

#[test]
fn a_busy_channel_that_is_still_in_use_is_not_called_available() {
    let air = Air::start("channel.6.load = 0.9");
    let a = air.node("a", "channels = 6");
    let six = a.await_channel(2437, |channel| channel["busy"].as_f64() > Some(0.7));
    assert_eq!(
        (&six["available"], &six["code"]),
        (&json!(true), &json!("kept"))
    );
}

#[test]
fn a_noisy_channel_is_left_out() {
    let air = Air::start("channel.6.noise-dbm = -55");
    let a = air.node("a", "channels = '1,6'\nsensing.readmit = false");
    assert_eq!(
        a.await_channel(2437, |channel| channel["code"] == "noisy")["noise_dbm"],
        -55
    );
}

#[test]
fn the_least_busy_channel_stays_when_all_are_flooded() {
    let air = Air::start("channel.1.load = 0.95\nchannel.6.load = 0.75");
    let a = air.node(
        "a",
        "role = 'receiver'\nchannels = '1,6'\nsensing.readmit = false",
    );
    a.await_channel(2437, |channel| channel["busy"].as_f64() > Some(0.6));
    a.await_status(|status| status["available_mhz"] == json!([2437]));
}

#[test]
fn a_fruitless_search_readmits_the_only_common_channel() {
    let air = Air::start("channel.6.load = 0.8");
    let a = air.node("a", "role = 'sender'\nchannels = '1,6'");
    a.await_channel(2437, |channel| channel["code"] == "busy");
    let b = air.node("b", "role = 'receiver'\nchannels = '6'");
    assert_eq!(assert_linked(&a, &b), 2437);
}

#[test]
fn a_link_leaves_a_channel_that_is_flooded() {
    let air = Air::start("");
    let (a, b) = air.pair("channels = '1,6,11'");
    let old = assert_linked(&a, &b);
    air.set(&format!("channel.{old}.load = 0.9"));
    a.await_status(|status| {
        status["link"]["frequency_mhz"]
            .as_u64()
            .is_some_and(|mhz| mhz != old)
    });
    assert_ne!(assert_linked(&a, &b), old);
}
