//! The page of links.

use serde_json::{Value, from_value, json};

use super::{scene, screen};
use crate::ctl::watch::history::SECONDS;
use crate::ctl::watch::scene::{Page, Scene, Update};
use crate::logic::frame::NodeId;
use crate::logic::node::MAX_MEMBERS;

/// A member. Only a neighbour has a `delivery`, which is 10% better inward.
#[derive(Clone)]
struct Other {
    id: u64,
    name: String,
    delivery: Option<f64>,
    via: Option<u64>,
}

fn other(id: u64, name: &str, delivery: impl Into<Option<f64>>, via: u64) -> Other {
    Other {
        id,
        name: name.into(),
        delivery: delivery.into(),
        via: Some(via),
    }
}

fn linked(second: u64, others: &[Other]) -> Value {
    let peer = |it: &Other| {
        Some(json!({
            "node_id": NodeId(it.id), "name": it.name, "signal_dbm": -70, "last_heard_ms": 0,
            "available_mhz": [], "delivery_in": (it.delivery? + 0.1).min(1.0), "delivery_out": it.delivery,
        }))
    };
    let member = |it: &Other| {
        let hops = if it.delivery.is_some() { 1 } else { 2 };
        json!({"node_id": NodeId(it.id), "name": it.name, "hops": hops, "via": it.via.map(NodeId)})
    };
    json!({
        "state": "linked", "uptime_ms": second * 1000, "slot_ms": 300,
        "link": {"frequency_mhz": 2437, "ttr_slots": 2, "ttr_ms": 450, "age_ms": 9000,
                 "fallback_mhz": [], "common_mhz": [], "moves": 0},
        "peers": Vec::from_iter(others.iter().filter_map(peer)),
        "members": Vec::from_iter(others.iter().map(member)),
    })
}

fn update(status: Value) -> Update {
    Update::Status(from_value(status).unwrap(), Vec::new())
}

/// The screen at 80 by 24, with no colour and no blanks at the ends of its rows.
fn text(scene: &Scene) -> String {
    let rows = screen(scene, 80, 24);
    String::from_iter(rows.iter().map(|row| format!("{}\n", row.trim_end())))
}

#[track_caller]
fn assert_shows(scene: &Scene, parts: &[&str]) {
    let text = text(scene);
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

/// `count` neighbours with good links, whose names are as long as names get.
fn crowd(count: u64, stem: &str) -> Vec<Other> {
    let neighbour = |id| other(id, &format!("{stem}{id:02}"), 1.0, id);
    (1..=count).map(neighbour).collect()
}

#[test]
fn a_walk_shows_a_link_fade_and_a_relay_take_over() {
    let walk = (0..).zip([1.0, 0.8, 0.6, 0.4, 0.2]).map(|(second, share)| {
        let barn = other(1, "barn", share, if share < 0.5 { 2 } else { 1 });
        let others = [barn, other(2, "mill", 1.0, 2), other(3, "pond", None, 2)];
        update(linked(second, &others))
    });
    assert_shows(
        &scene(walk),
        &[
            "linked on 2437 MHz (channel 6) for 9.0 s\n",
            "Neighbour  dBm   In  Out Link  49 s ago                                      now\n",
            " ▅▁\n",
            " ██▅\n",
            "barn       -70  30%  20% poor*                                             ████▄\n",
            "mill       -70 100% 100% good                                              █████\n",
            "here ─┬─ directly ─────→ mill\n      └─ through mill ─→ barn, pond\n",
            "c channels  q quits\n",
        ],
    );
}

#[test]
fn a_second_shows_its_worst_and_a_lost_neighbour_stays_until_its_graph_is_empty() {
    let at = |second, share: Option<f64>| {
        let others = [other(1, "barn", share, 2), other(2, "mill", 1.0, 2)];
        update(linked(second, &others))
    };
    let mut scene = scene([at(0, Some(1.0)), at(0, Some(0.0)), at(0, Some(1.0))]);
    scene.update(at(2, Some(1.0)));
    scene.update(at(3, None));
    assert_shows(&scene, &["barn         -    -    - lost ", " ▁?█×\n"]);
    (4..51).for_each(|second| scene.update(at(second, None)));
    assert_shows(&scene, &["lost  █××"]);
    scene.update(at(51, None));
    assert!(!text(&scene).contains("- lost"));
}

#[test]
fn of_63_neighbours_a_poor_link_in_use_and_a_relay_have_rows_and_the_rest_are_counted() {
    let mut others = crowd(63, &"long-".repeat(12));
    others[59].delivery = Some(0.3);
    others[62].delivery = Some(0.1);
    others[62].via = Some(50);
    let mut status = linked(0, &others);
    let cure = "move closer ".repeat(14) + "and so on";
    status["warnings"] = json!([{"code": "poor-link", "message": "it is poor", "cure": cure}]);
    assert_shows(
        &scene([update(status)]),
        &[
            "but a link in use is poor\n",
            "long-long…ng-long-50  -70 100% 100% good ",
            "long-long…ng-long-60  -70  40%  30% poor ",
            "\nand 55 more, 54 good, 1 poor\n",
            "→ long-long…ng-long-01 and 61 more\n",
            "└─ through long-long…ng-long-50 ─→ long-long…ng-long-63\n",
            "Trouble\nit is poor; move",
            "and so on\n",
        ],
    );
}

#[test]
fn relays_that_have_no_row_are_counted_with_their_members() {
    let mut others = crowd(31, "n");
    others.extend((1..=31).map(|id| other(100 + id, &format!("far{id:02}"), None, id)));
    assert_shows(
        &scene([update(linked(0, &others))]),
        &[
            "├─ through n03 ───→ far03\n      └─ 28 other ways ─→ far04, ",
            " and 22 more\n",
        ],
    );
}

#[test]
fn wide_names_keep_the_columns_straight_and_any_name_stays_text() {
    let mut others = crowd(1, &"納屋".repeat(10));
    others.push(other(2, "a\u{1b}[2Jb", 1.0, 2));
    others.push(other(3, &"e\u{301}".repeat(21), 1.0, 3));
    let text = text(&scene([update(linked(0, &others))]));
    // The screen gives a wide character's second column as a blank.
    for name in [
        "納 屋 納 屋 …屋 納 屋 納 屋 01",
        "a\u{fffd}[2Jb",
        "e\u{301}…e\u{301}",
    ] {
        let name = name.replacen("…屋 ", "…", 1);
        let row = text.lines().find(|row| row.contains(&name)).expect(&text);
        let row = Vec::from_iter(row.chars().filter(|&it| it != '\u{301}'));
        assert_eq!(String::from_iter(&row[22..25]), "-70", "{text}");
        assert_eq!(row.len(), 80, "{text}");
    }
}

#[test]
fn every_size_of_group_and_screen_is_drawn() {
    for count in [0, 1, 2, 5, 14, 15, 63] {
        let scene = scene([update(linked(0, &crowd(count, &"納".repeat(20))))]);
        for (width, height) in [(1, 1), (10, 3), (17, 4), (33, 5), (40, 9), (400, 150)] {
            assert_eq!(screen(&scene, width, height).len(), usize::from(height));
        }
        let text = text(&scene);
        let rows = text.matches("100% good").count() as u64;
        let rest = format!("\nand {0} more, {0} good\n", count - rows);
        assert!(rows == count || text.contains(&rest), "{text}");
    }
}

#[test]
fn an_older_daemon_has_unknown_links_and_todays_says_whom_it_cannot_reach() {
    let others = [other(1, "barn", 1.0, 1), other(2, "pond", None, 1)];
    let mut status = linked(0, &others);
    status["members"][1]["via"] = Value::Null;
    assert_shows(&scene([update(status.clone())]), &["no route ─→ pond"]);
    status["members"][0]["via"] = Value::Null;
    let peer = status["peers"][0].as_object_mut().unwrap();
    peer.retain(|field, _| !field.starts_with("delivery"));
    assert_shows(
        &scene([update(status)]),
        &[
            "barn       -70    -    - ? ",
            " ?\n",
            "directly ────────→ barn",
            "a relay ─→ pond",
        ],
    );
}

#[test]
fn the_page_follows_the_state_until_the_user_chooses() {
    let mut status = linked(0, &crowd(1, "n"));
    let mut scene = scene([update(status.clone())]);
    assert_eq!(scene.page(), Page::Links);
    status["link"]["age_ms"] = 2000.into();
    scene.update(update(status));
    assert_eq!(scene.page(), Page::Channels);
    scene.update(update(json!({"state": "moving"})));
    assert_eq!(scene.page(), Page::Links);
    let lost = json!({"node_id": NodeId(1), "name": "n01", "ago_ms": 1000});
    scene.update(update(json!({"state": "searching", "lost": [lost]})));
    assert_shows(&scene, &["Chan Busy"]);
    scene.chosen = Some(Page::Links);
    assert_shows(&scene, &["- lost", "Lost lately: n01 1.0 s ago"]);
}

#[test]
fn a_lost_daemons_figures_do_not_pass_for_the_present() {
    let updates = [
        update(linked(0, &crowd(1, "n"))),
        Update::Lost("gone".into()),
    ];
    let text = text(&scene(updates));
    assert!(text.contains("Trouble\ngone"), "{text}");
    assert!(
        !text.contains("good") && !text.contains("directly"),
        "{text}"
    );
}

#[test]
fn another_key_is_a_note_and_no_trouble() {
    let mut status = linked(0, &crowd(1, "n"));
    status["warnings"] = json!([{"code": "wrong-key", "message": "another key", "cure": ""}]);
    let text = text(&scene([update(status)]));
    assert!(
        text.contains("Note: another key") && !text.contains("Trouble"),
        "{text}"
    );
}

#[test]
fn the_history_is_bounded_in_time_and_in_nodes() {
    let passing = |id| {
        update(linked(
            id,
            &[other(0, "barn", 1.0, 0), other(id, "n", 1.0, id)],
        ))
    };
    let tracks = scene((1..1000).map(passing)).history.tracks;
    assert_eq!(tracks.len(), 2 * MAX_MEMBERS);
    assert_eq!(tracks[&NodeId(0)].samples.len(), SECONDS);
    assert!(tracks.contains_key(&NodeId(999)));
}
