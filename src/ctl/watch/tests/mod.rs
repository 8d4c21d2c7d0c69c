mod links;

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use serde_json::{from_value, json};

use super::scene::{HISTORY, Scene, Slot, Update};
use super::view;
use crate::logic::hopping::{ChannelSet, Mhz};

fn status(uptime_ms: u64, linked: bool, channels: &str) -> Update {
    let link = json!({
        "frequency_mhz": 2437, "ttr_slots": 2, "ttr_ms": 450, "age_ms": 0,
        "fallback_mhz": [], "common_mhz": [], "moves": 0,
    });
    let status = json!({
        "state": if linked { "linked" } else { "searching" }, "link": linked.then_some(link),
        "uptime_ms": uptime_ms, "slot_ms": 300, "role": "\u{1b}[2J",
    });
    let channel = |at: Mhz| json!({"frequency_mhz": at, "available": true, "code": "", "reason": "", "busy": 0.4});
    let channels = channels
        .parse::<ChannelSet>()
        .unwrap()
        .iter()
        .map(channel)
        .collect();
    Update::Status(from_value(status).unwrap(), from_value(channels).unwrap())
}

fn hop(uptime_ms: u64, mhz: u16) -> Update {
    let hop = json!({"uptime_ms": uptime_ms, "event": "hop", "slot": uptime_ms / 300 + 1, "frequency_mhz": mhz, "late_us": 0, "hop_us": 0});
    Update::Event(from_value(hop).unwrap())
}

fn scene(updates: impl IntoIterator<Item = Update>) -> Scene {
    let mut scene = Scene::default();
    updates.into_iter().for_each(|update| scene.update(update));
    scene
}

fn screen(scene: &Scene, width: u16, height: u16) -> Vec<String> {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    let frame = terminal.draw(|frame| view::draw(frame, scene)).unwrap();
    let rows = frame.buffer.content.chunks(width.into());
    rows.map(|row| row.iter().map(|cell| cell.symbol()).collect())
        .collect()
}

#[test]
fn a_search_and_its_link_fit_80_by_24_with_every_us_channel() {
    let linked = status(950, true, "1-11,36-48,149-165");
    let rows = screen(&scene([hop(0, 5825), hop(300, 2437), linked]), 80, 24);
    assert!(
        rows[0].starts_with("linked on 2437 MHz (channel 6)"),
        "{rows:#?}"
    );
    assert!(
        rows[8].starts_with("   6 ██░░░  40% ·") && rows[8].contains("·●━━ "),
        "{rows:#?}"
    );
    assert!(
        rows[22].starts_with(" 165 ") && rows[22].contains("·●··· "),
        "{rows:#?}"
    );
    assert!(!rows.concat().contains('\u{1b}'));
}

#[test]
fn the_latest_members_that_were_lost_are_listed_with_when() {
    let lost = |name| json!({"node_id": "7faa026d670d1a73", "name": name, "ago_ms": 12_000});
    let status = json!({"lost": (["shed", "mill", "barn", "pond"].map(lost))});
    let update = Update::Status(from_value(status).unwrap(), Vec::new());
    let screen = screen(&scene([update]), 120, 24).concat();
    for text in ["Lost lately", "(shed), 12", "(mill), 12", "and 2 more"] {
        assert!(screen.contains(text), "{screen}");
    }
}

#[test]
fn peers_and_events_have_names_which_stay_text() {
    let (id, name) = ("7faa026d670d1a73", "shed\u{1b}[2J");
    let peer = json!({"node_id": id, "name": name, "last_heard_ms": 0, "available_mhz": []});
    let status = from_value(json!({"name": "barn", "peers": [peer]})).unwrap();
    let joined = json!({"uptime_ms": 0, "event": "peer-joined", "node_id": id, "name": "mill"});
    let updates = [
        Update::Status(status, Vec::new()),
        Update::Event(from_value(joined).unwrap()),
    ];
    let screen = screen(&scene(updates), 120, 24).concat();
    for shown in [
        "0000 (barn)",
        "1a73 (shed\u{fffd}[2J)",
        "1a73 (mill) joined",
    ] {
        assert!(screen.contains(shown), "{screen}");
    }
}

#[test]
fn the_visits_of_one_slot_share_a_column() {
    let hops = [
        hop(60, 2412),
        hop(135, 2462),
        hop(210, 2412),
        hop(360, 2437),
    ];
    let rows = screen(
        &scene([status(0, false, "1,6,11")].into_iter().chain(hops)),
        80,
        24,
    );
    for (row, marks) in rows[3..].iter().zip(["··●· ", "···● ", "··●· "]) {
        assert!(row.contains(marks), "{rows:#?}");
    }
}

#[test]
fn channels_share_rows_on_a_short_screen_and_no_size_is_too_small() {
    let scene = scene([status(0, false, "1-7115"), hop(0, 7115)]);
    let rows = screen(&scene, 80, 24);
    assert!(
        rows[3].starts_with("   1+") && rows[21].contains('●'),
        "{rows:#?}"
    );
    for (width, height) in [(1, 1), (10, 3), (17, 4), (400, 150)] {
        assert_eq!(screen(&scene, width, height).len(), usize::from(height));
    }
}

#[test]
fn a_restarted_daemon_carries_on_after_a_gap() {
    let lost = || Update::Lost("gone".into());
    let mut scene = scene([hop(9000, 2412), lost(), lost()]);
    assert!(screen(&scene, 80, 24)[0].starts_with("waiting for the daemon"));
    scene.update(status(100, true, "6"));
    scene.update(status(400, true, "6"));
    assert_eq!(
        scene.slots,
        [
            Slot::Linked(Mhz(2437)),
            Slot::Idle,
            Slot::Searching("1".parse().unwrap())
        ]
    );
    scene.update(status(u64::MAX, true, "6"));
    assert_eq!(scene.slots.len(), HISTORY);
}
