//! The faults that users of real adapters report, played by the virtual air.

use crate::common::{Air, Node, Signal, assert_linked, warning};
use serde_json::{Value, json};

const THREE: &str = "channels = '1,6,11'";

fn never_linked(node: &Node) {
    assert!(!node.process.log().contains("linked with"));
}

fn ms_since_a_frame(status: &Value) -> Option<u64> {
    status["frames"]["last_received_ms"].as_u64()
}

/// Gives radio `a` a fault at the start and again on a live link. Each time the node must be
/// blocked for `reason`, and come back by itself.
fn blocks_and_recovers(fault: &str, reason: &str) {
    let air = Air::start(fault);
    let (a, b) = air.pair(THREE);
    for round in 0..2 {
        if round > 0 {
            air.set(fault);
        }
        let status = a.await_status(|status| status["reason"] == reason);
        assert_eq!(status["state"], "blocked");
        assert!(status["cure"].is_string());
        air.set("");
        assert_linked(&a, &b);
    }
    assert_eq!(a.status()["available_mhz"], json!([2412, 2437, 2462]));
    let log = a.process.log();
    let mut blocks = log.lines().filter(|line| line.contains("blocked: "));
    assert!(
        blocks.all(|line| line.contains(reason)),
        "a symptom was reported"
    );
}

#[test]
fn rfkill_is_named_and_survived() {
    blocks_and_recovers("radio.a.rfkill = true", "a is blocked by rfkill");
}

#[test]
fn an_unplugged_adapter_is_reopened() {
    blocks_and_recovers("radio.a.unplugged = true", "there is no interface a");
}

#[test]
fn a_managed_interface_is_named_and_waited_out() {
    blocks_and_recovers(
        "radio.a.rival = 'wlan9'",
        "wlan9 is up on the same radio as a",
    );
}

#[test]
fn a_driver_that_refused_every_hop_is_tried_again() {
    let air = Air::start("radio.a.hops-fail = true");
    let (a, b) = air.pair("channels = '1,6'");
    assert!(a.await_warning("hop-failed").contains("an I/O error"));
    a.await_more("/hops/failed", 4);
    air.set("");
    assert_linked(&a, &b);
}

#[test]
fn a_second_daemon_waits_for_the_radio() {
    let air = Air::start("");
    let first = air.node("a", THREE);
    first.await_state("searching");
    let mut command = air.daemon("second", THREE);
    let process =
        crate::common::Process::spawn(command.args(["--interface", "a"]), &air.path("second.log"));
    let second = Node::new(process, air.path("second.sock"));
    assert!(
        second.await_state("blocked")["reason"]
            .as_str()
            .unwrap()
            .contains("another isacd")
    );
    first.stop();
    second.await_state("searching");
}

#[test]
fn a_hop_of_two_slots_gets_advice_and_causes_no_drift() {
    let air = Air::start("radio.a.hop-ms = 600");
    let a = air.node("a", "role = 'receiver'\nslot-ms = 300\nchannels = '1,6,11'");
    // Algorithm 2 on three channels. A hop that came late must still be its own slot's.
    let channel = |t: u64| [2412, 2437, 2462][((t / 2 + t % 2 * (t / 6)) % 3) as usize];
    for hop in a.events().filter(|event| event["event"] == "hop").take(4) {
        assert_eq!(
            hop["frequency_mhz"],
            channel(hop["slot"].as_u64().unwrap() - 1),
            "{hop}"
        );
    }
    let advice = a.await_warning("slot-too-short");
    let slot = advice
        .split("slot-ms = ")
        .nth(1)
        .and_then(|rest| rest.split(' ').next());
    assert!(slot.unwrap().parse::<u32>().unwrap() > 1200, "{advice}");
    let status = a.status();
    assert!(status["hops"]["skipped_slots"].as_u64() > Some(0));
    assert_eq!(status["worst_case"]["any_sets_slots"], Value::Null);
    assert_linked(
        &a,
        &air.node("b", "role = 'sender'\nslot-ms = 300\nchannels = '1,6,11'"),
    );
}

#[test]
fn a_60_ms_radio_links_with_a_133_ms_one() {
    let air = Air::start("radio.a.hop-ms = 60\nradio.b.hop-ms = 133");
    let (a, b) = air.pair("slot-ms = 300\nchannels = '1,6,11'");
    assert_linked(&a, &b);
    assert!(b.status()["hops"]["median_us"].as_u64() >= Some(133_000));
}

#[test]
fn status_and_shutdown_answer_while_every_hop_hangs() {
    let air = Air::start("radio.a.hop-ms = 3000");
    let a = air.node("a", THREE);
    // The warning is raised inside a hop, so this answer came while the driver hung.
    a.await_status(|status| {
        warning(status, "hop-hangs").is_some() && status["search_slots"].is_u64()
    });
    a.stop();
}

#[test]
fn a_survey_that_blocks_for_seconds_does_not_stop_the_search() {
    let air = Air::start("radio.a.survey-ms = 3000");
    let a = air.node("a", "role = 'sender'\nchannels = '1,6,11'");
    // With a survey after every hop, this would take two minutes.
    a.await_more("/hops/count", 40);
    a.await_channel(2437, |channel| channel["source"] == "frames");
    assert_linked(&a, &air.node("b", "role = 'receiver'\nchannels = '1,6,11'"));
}

#[test]
fn with_no_country_nothing_is_sent_on_a_no_ir_channel() {
    let air = Air::start("[rules]\ncountry = '00'\nno-ir = '36-165'");
    let tap = air.tap();
    let a = air.node("a", "role = 'sender'\nchannels = '1,6,36'");
    assert!(
        a.await_warning("channels-forbidden")
            .contains("no country is set")
    );
    a.await_channel(5180, |channel| channel["code"] == "no-ir");
    assert!(tap.frames().take(60).all(|frame| frame.mhz() != 5180));
}

#[test]
fn a_link_leaves_a_channel_that_becomes_forbidden() {
    let air = Air::start("");
    let (a, b) = air.pair(THREE);
    let old = assert_linked(&a, &b);
    air.set(&format!("rules.radar = '{old}'"));
    for node in [&a, &b] {
        node.await_channel(old as u16, |channel| channel["code"] == "radar");
    }
    assert_ne!(assert_linked(&a, &b), old);
    assert!(
        air.tap()
            .frames()
            .take(20)
            .all(|frame| u64::from(frame.mhz()) != old)
    );
}

#[test]
fn a_stuck_radio_is_reported_and_claims_no_link_elsewhere() {
    let air = Air::start("radio.b.stuck = true");
    let a = air.node("a", "role = 'sender'\nchannels = '1,6,11'");
    let b = air.node("b", "role = 'receiver'\nchannels = '6,11'");
    let warning = b.await_warning("stuck-radio");
    assert!(warning.contains("stuck on, or also hears, 2412"));
    b.await_more("/hops/count", 20);
    never_linked(&a);
    never_linked(&b);
}

#[test]
fn a_stuck_radio_holds_its_frames_back_where_it_may_not_send_and_says_so() {
    let stuck = "radio.a.stuck = true\nchannel.1.load = 0.2\nradio.a.survey = 'unsupported'\n";
    let air = Air::start(stuck);
    let a = air.node("a", "role = 'sender'\nchannels = '1,6,11'\nslot-ms = 400");
    a.await_warning("stuck-radio");
    a.await_more("/frames/sent", 50);
    air.set(&format!("{stuck}rules.no-ir = '1'"));
    let reason = a.await_state("blocked")["reason"].to_string();
    assert!(
        reason.contains("held back") && reason.contains("2412"),
        "{reason}"
    );
    let sent = || a.await_more("/hops/count", 3)["frames"]["sent"].clone();
    assert_eq!(sent(), sent());
    air.set("channel.6.load = 0.2");
    a.await_state("searching");
    a.await_more("/frames/sent", 50);
}

#[test]
fn a_driver_that_reports_one_channel_or_none_links_and_is_left_on_its_channel() {
    for reports in ["2412", "nothing"] {
        let air = Air::start(&format!(
            "radio.a.reports = '{reports}'\nradio.a.hop-ms = 133"
        ));
        let (a, b) = air.pair("channels = 6\nslot-ms = 300");
        assert_linked(&a, &b);
        // A radio that is tuned again is deaf for the hop, so it would miss half of these.
        let count = |node: &Node, name: &str| node.status()["frames"][name].as_u64().unwrap();
        let (heard, sent) = (count(&a, "received"), count(&b, "sent"));
        let sent = b.await_more("/frames/sent", 60)["frames"]["sent"]
            .as_u64()
            .unwrap()
            - sent;
        assert!(
            (count(&a, "received") - heard) * 10 >= sent * 8,
            "{reports}"
        );
        for alarm in ["stuck-radio", "channel-misreported", "retuned"] {
            assert_eq!(warning(&a.status(), alarm), None, "{reports}");
        }
    }
}

#[test]
fn a_driver_that_chooses_its_own_rate_is_named_with_the_rate_that_is_heard() {
    let air = Air::start("radio.a.rate-mbps = 1\nradio.b.rate-mbps = 24");
    let (a, b) = air.pair("channels = 6\nslot-ms = 300");
    assert!(
        a.await_warning("slow-rate")
            .contains("heard at 1 Mb/s, though we ask for 6")
    );
    assert!(a.run(&["status"]).contains("heard at 1 Mb/s"));
    let status = b.await_status(|status| status["heard_rate_mbps"] == 24.0);
    assert_eq!(warning(&status, "slow-rate"), None);
}

#[test]
fn no_frame_is_still_queued_when_a_hop_passes_through_channel_1() {
    let air = Air::start("[radio.a]\nrate-mbps = 1\ndelay-ms = 15\ndetour = true\nhop-ms = 40");
    let a = air.node("a", "role = 'sender'\nchannels = '6,11'\nslot-ms = 150");
    // By then the driver has shown that it reports the frames that it has sent.
    a.await_more("/frames/sent", 20);
    assert!(
        air.tap()
            .frames()
            .take(150)
            .all(|frame| frame.mhz() != 2412)
    );
}

#[test]
fn frames_that_arrive_after_a_hop_raise_no_alarm() {
    let air =
        Air::start("radio.a.delay-ms = 10\nradio.a.survey = 'unsupported'\nchannel.1.load = 0.3");
    let a = air.node("a", "role = 'sender'\nchannels = '1,6'\nslot-ms = 100");
    a.await_channel(2412, |channel| channel["source"] == "frames");
    a.await_more("/hops/count", 30);
    assert!(!a.process.log().contains("stuck"));
}

#[test]
fn a_beacon_that_leaks_from_6_makes_no_link_on_5() {
    let air = Air::start("leakage-mhz = 5");
    let a = air.node("a", "channels = '6'");
    let b = air.node("b", "channels = '5'");
    for node in [&a, &b] {
        node.await_more("/frames/other_channel", 50);
        never_linked(node);
    }
}

#[test]
fn stopped_capture_shows_as_the_time_since_the_last_frame() {
    let air = Air::start("");
    let (a, b) = air.pair(THREE);
    assert_linked(&a, &b);
    air.set("radio.b.deaf = true");
    b.await_status(|status| {
        ms_since_a_frame(status) > Some(2000) && status["state"] == "searching"
    });
    a.await_state("searching");
    assert!(b.run(&["status"]).contains("ago"));
    air.set("");
    assert_linked(&a, &b);
}

#[test]
fn a_deaf_radio_among_traffic_says_so_and_is_taken_afresh() {
    const TRAFFIC: &str = "channel.6.load = 0.3\n";
    let air = Air::start(&format!("{TRAFFIC}radio.a.deaf = true"));
    let a = air.node("a", "channels = 6");
    let sound = air.node("b", "channels = 6\nnetwork = 'other'");
    a.await_warning("deaf-radio");
    a.process.await_log("is in monitor mode", 2);
    air.set(TRAFFIC);
    a.await_status(|status| warning(status, "deaf-radio").is_none());
    assert!(!sound.process.log().contains("afresh"));
}

#[test]
fn endless_eagain_causes_no_spin_and_no_flood_of_log_lines() {
    let air = Air::start("radio.a.eagain = true");
    let (a, b) = air.pair(THREE);
    a.await_warning("cannot-send");
    let status = a.await_more("/hops/count", 30);
    assert_eq!(status["frames"]["sent"], 0);
    // A spin would use every tick, and retry thousands of times.
    let uptime_ms = status["uptime_ms"].as_u64().unwrap();
    assert!(status["frames"]["send_failed"].as_u64().unwrap() < uptime_ms);
    assert!(a.process.cpu_ticks() * 10 < uptime_ms / 2);
    assert!(a.process.log().lines().count() < 10);
    air.set("");
    assert_linked(&a, &b);
}

#[test]
fn radios_whose_addresses_are_both_zero_meet() {
    let air = Air::start("radio.a.mac = '00:00:00:00:00:00'\nradio.b.mac = '00:00:00:00:00:00'");
    let (a, b) = air.pair(THREE);
    assert_linked(&a, &b);
}

#[test]
fn frames_parse_with_no_one_or_two_checksums() {
    for count in 0..=2 {
        let air = Air::start(&format!("radio.a.fcs = {count}\nradio.b.fcs = {count}"));
        let (a, b) = air.pair(&format!("channels = '6'\n{}", air.key("key")));
        assert_linked(&a, &b);
        for node in [&a, &b] {
            let status = node.await_more("/frames/received", 5);
            assert_eq!(status["frames"]["malformed"], 0, "with {count}");
        }
    }
}

#[test]
fn a_node_never_meets_its_own_echoes() {
    for count in 0..=2 {
        let air = Air::start(&format!("radio.a.echoes = {count}"));
        let a = air.node("a", THREE);
        let status = a.await_more("/frames/sent", 60);
        never_linked(&a);
        assert_eq!(ms_since_a_frame(&status), None, "with {count}");
        for alarm in ["same-node-id", "stuck-radio", "cannot-send"] {
            assert_eq!(warning(&status, alarm), None, "with {count}");
        }
        assert_linked(&a, &air.node("b", THREE));
    }
}

#[test]
fn a_wrong_key_is_named_and_the_right_one_links() {
    let air = Air::start("");
    let (right, wrong) = (air.key("right"), air.key("wrong"));
    let a = air.node("a", &format!("{THREE}\n{right}"));
    let b = air.node("b", &format!("{THREE}\n{wrong}"));
    for node in [&a, &b] {
        assert!(node.await_warning("wrong-key").contains("a different key"));
        never_linked(node);
    }
    b.stop();
    assert_linked(&a, &air.node("b", &format!("{THREE}\n{right}")));
}

#[test]
fn a_suspended_node_links_again_on_resuming() {
    let air = Air::start("");
    let (a, b) = air.pair(THREE);
    assert_linked(&a, &b);
    b.process.signal(Signal::STOP);
    a.await_status(|status| {
        ms_since_a_frame(status) > Some(4000) && status["state"] == "searching"
    });
    b.process.signal(Signal::CONT);
    assert_linked(&a, &b);
    assert!(b.process.log().contains("taking the radio afresh"));
}
