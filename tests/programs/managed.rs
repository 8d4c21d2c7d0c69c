//! Real daemons in managed mode, on the virtual air.

use std::fs;

use crate::common::{Air, Node, Process, Signal, assert_linked, eventually, warning};
use serde_json::Value;

const HOMES: &str = "radio.a = { home = 1, hop-ms = 5 }\nradio.b = { home = 44, hop-ms = 5 }";
const MANAGED: &str = "mode = 'managed'\nchannels = '1,6,44'\n";

fn linked_pair(air: &Air, settings: &str) -> (Node, Node) {
    let settings = format!("{MANAGED}{settings}{}", air.key("key"));
    let (a, b) = (air.node("a", &settings), air.node("b", &settings));
    assert_linked(&a, &b);
    (a, b)
}

#[test]
fn status_says_what_the_mode_costs_and_what_it_cannot_do() {
    let air = Air::start(HOMES);
    let (a, _b) = linked_pair(&air, "handover = true\ngroup-size = 2\n");
    let status = a.await_status(|it| {
        it["link"]["frequency_mhz"] == 5220 && it["away_share"].as_f64() > Some(0.0)
    });
    assert!(status["mode"] == "managed" && status["home_mhz"] == 2412);
    let worst = &status["worst_case"];
    assert!(worst["equal_sets_ms"].is_null() && worst["estimated_p99_ms"].is_null());
    let said = a.run(&["status"]);
    for words in [
        "managed, connected on 2412 MHz (channel 1), away for",
        "none: a station hears no other frames than ours, and only monitor mode reads the survey",
        "in managed mode the adapter stays the system's",
        "the search goes by short trips",
        "Slow        this node can only visit the group's channel",
        "To speed up set `idle-away-percent = 70`",
    ] {
        assert!(said.contains(words), "{words:?} is not in {said}");
    }
    assert!(
        a.run(&["status", "--prometheus"])
            .contains("\nisac_away_ratio 0.")
    );
}

#[test]
fn a_connection_lends_time_once_a_reload_allows_that_and_only_while_it_is_idle() {
    let air = Air::start(HOMES);
    let (a, _b) = linked_pair(&air, "");
    assert!(a.status()["lends_time"].is_null());
    let settings = fs::read_to_string(air.path("a.toml")).unwrap();
    fs::write(air.path("a.toml"), settings + "idle-away-percent = 70").unwrap();
    a.process.signal(Signal::HUP);
    a.await_status(|status| status["lends_time"] == true);
    air.set(&HOMES.replace("home = 1,", "home = 1, traffic-pps = 50,"));
    a.await_status(|status| status["lends_time"] == false && status["state"] == "linked");
}

#[test]
fn a_capture_has_the_frames_of_both_sides_with_their_channel() {
    let air = Air::start(HOMES);
    let (a, _b) = linked_pair(&air, "");
    let path = air.path("frames");
    let _capture = Process::spawn(a.ctl(&["capture"]).arg(&path), &air.path("capture.log"));
    eventually(|| {
        let output = a.ctl(&["decode", "--json"]).arg(&path).output().unwrap();
        let lines = String::from_utf8(output.stdout).unwrap();
        let frames = lines.lines().flat_map(serde_json::from_str::<Value>);
        let broadcasts = frames.filter(|it| it["isac"]["kind"] == "broadcast");
        let mut senders = Vec::from_iter(broadcasts.map(|it| {
            assert_eq!(it["frequency_mhz"], it["isac"]["frequency_mhz"]);
            it["isac"]["node_id"].clone()
        }));
        senders.dedup();
        (senders.len() > 1).then_some(()).ok_or(lines)
    });
}

#[test]
fn a_trial_runs_between_connected_nodes_and_predicts_nothing() {
    let air = Air::start(HOMES);
    let (a, _b) = linked_pair(&air, "");
    let path = air.path("runs");
    let mut trial = a.ctl(&["trial", "--runs", "2", "--max-wait", "1", "--out"]);
    let mut trial = Process::spawn(trial.arg(&path), &air.path("trial.log"));
    assert_eq!(trial.await_exit(), Some(0), "{}", trial.log());
    let text = fs::read_to_string(&path).unwrap();
    let records = text.lines().flat_map(serde_json::from_str::<Value>);
    let linked = Vec::from_iter(records.filter(|run| run["outcome"] == "linked"));
    assert_eq!(linked.len(), 2, "{text}");
    for run in linked {
        assert!(run["follower"]["managed"] == true, "{run}");
        assert!(run["bound_slots"].is_null() && run["due_slots"].is_null());
    }
    let report = a.run(&["report", path.to_str().unwrap()]);
    assert!(!report.contains("for the same sets and starts"), "{report}");
}

#[test]
fn a_radio_that_cannot_be_shared_is_blocked_and_sends_nothing() {
    for (radio, settings, words) in [
        ("roc = 'none'", MANAGED, "no remain-on-channel"),
        ("home = 6", "", "is connected to a network"),
    ] {
        let air = Air::start(&format!("[radio.a]\n{radio}"));
        let status = air.node("a", settings).await_state("blocked");
        assert!(
            status["reason"].as_str().unwrap().contains(words),
            "{status}"
        );
        assert!(status["frames"]["sent"] == 0 && status["hops"]["count"] == 0);
    }
}

#[test]
fn status_follows_the_connection_and_gives_a_bound_only_without_one() {
    let air = Air::start("radio.a = { home = 6, dozes = true }");
    let a = air.node("a", &format!("{MANAGED}role = 'sender'"));
    assert!(a.await_warning("power-save").contains("saves power"));
    a.await_channel(2437, |it| it["code"] == "power-save");
    assert!(a.status()["worst_case"]["equal_sets_ms"].is_null());
    assert!(
        a.events()
            .any(|it| it["event"] == "hop" && it["frequency_mhz"] == 5220)
    );
    air.set("radio.a.dozes = true");
    let status = a.await_status(|it| it["worst_case"]["equal_sets_ms"].is_u64());
    assert!(
        status["home_mhz"].is_null() && crate::common::warning(&status, "power-save").is_none()
    );
}

#[test]
fn a_home_that_drops_frames_is_named_in_status_and_in_the_channels() {
    let air = Air::start(&HOMES.replace("home = 44", "home = 44, mute-at-home = true"));
    let (_a, b) = linked_pair(&air, "");
    assert!(b.await_warning("dead-home").contains("did not hear us"));
    b.await_channel(5220, |channel| channel["code"] == "dead-home");
    b.await_status(|status| status["link"]["frequency_mhz"] == 2412);
}

#[test]
fn a_linked_pi_that_leaves_its_radio_alone_says_so() {
    let pis = HOMES.replace("hop-ms = 5", "like = 'brcmfmac'");
    let air = Air::start(&pis);
    let (a, _b) = linked_pair(&air, "");
    air.set(&pis.replace("home = 1,", ""));
    a.await_status(|status| status["reason"].is_string());
    let said = a.run(&["status"]);
    assert!(
        said.contains("blocked: the connection ended soon after"),
        "{said}"
    );
}

#[test]
fn a_radio_is_like_its_driver_but_for_what_is_set() {
    let air = Air::start(
        "radio.a = { like = 'rtw89', roc = 'software' }\nradio.b = { like = 'brcmfmac' }",
    );
    let a = air.node("a", MANAGED);
    assert!(a.await_warning("nothing-heard").contains("driver's source"));
    assert_eq!(a.status()["driver"], "rtw89_8852ce");
    let reason = &air.node("b", "").await_state("blocked")["reason"];
    assert_eq!(reason, "b has no monitor mode");
}

#[test]
#[ignore = "needs wireless-regdb"]
fn an_intel_card_works_with_the_rules_of_our_country_and_says_how_to_learn_them() {
    let card = |country| format!("rules.country = '{country}'\nradio.a.like = 'iwlwifi'");
    let air = Air::start(&card("US"));
    let a = air.node("a", "mode = 'managed'\nchannels = '1,6'\ncountry = 'DE'");
    let status = a.await_state("blocked");
    let says = |field: &str, words| status[field].as_str().unwrap().contains(words);
    assert!(says("reason", "keeps to the rules of US") && says("cure", "iw dev IF scan"));
    assert_eq!(status["frames"]["sent"], 0);
    air.set(&card("00"));
    a.await_state("searching");
    assert!(a.await_warning("other-domain").contains("DE"));
    air.set(&card("DE"));
    let status = a.await_status(|status| crate::common::warning(status, "other-domain").is_none());
    assert_eq!(status["available_mhz"], serde_json::json!([2412, 2437]));
}

/// A station may need two hops in a slot, so it must allow more than its longest hop has taken.
#[test]
fn the_warning_of_a_short_slot_tells_the_drivers_time_from_the_schedules() {
    let air = Air::start("radio.a.hop-ms = 80");
    let settings = "mode = 'managed'\nrole = 'sender'\nslot-ms = 200\nchannels = '1,6,11'";
    let a = air.node("a", settings);
    let status = a.await_status(|it| warning(it, "slot-too-short").is_some());
    let words = warning(&status, "slot-too-short").unwrap();
    let mut figures = words.split(' ').filter_map(|word| word.parse::<f64>().ok());
    let (in_driver, cost) = (figures.next().unwrap(), figures.next().unwrap());
    let longest = status["hops"]["max_us"].as_f64().unwrap() / 1e3;
    assert!((80.0..longest + 0.1).contains(&in_driver), "{status}");
    assert!(cost > 2.0 * in_driver - 0.2, "{words}");
}
