//! The screen. At 80x24 it has a row for each of the 20 channels that US rules permit.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use ratatui::widgets::{Paragraph, Wrap};

use super::scene::Scene;
use super::waterfall;
use crate::ctl::headline::headline;
use crate::ctl::nodes;
use crate::ctl::words::{list, slots};
use crate::logic::text::plain;
use crate::socket::{State, Status};

/// The most peers listed, so that a large group leaves room for events.
const PEERS: usize = 6;
const LOST: usize = 3;

pub fn draw(frame: &mut Frame, scene: &Scene) {
    let [top, middle, bottom] =
        Layout::vertical([Length(2), Fill(1), Length(1)]).areas(frame.area());
    let [left, right] = Layout::horizontal([Fill(3), Fill(2)])
        .spacing(2)
        .areas(middle);
    let wrapped = |lines: Vec<Line<'static>>| Paragraph::new(lines).wrap(Wrap { trim: false });
    frame.render_widget(Text::from(header(scene)), top);
    waterfall::draw(frame, left, scene);
    let sections = [
        section("Trouble", trouble(scene)),
        section("Peers", peers(scene)),
        section("Lost lately", lost(scene)),
        section("Events, newest first", events(scene, right.height.into())),
    ];
    frame.render_widget(wrapped(sections.concat()), right);
    let legend = Line::from(vec![
        waterfall::SEARCHING,
        " searching   ".into(),
        waterfall::LINKED,
        " linked   ".into(),
        "no dots".red(),
        ": channel left out   q quits".into(),
    ]);
    frame.render_widget(legend, bottom);
}

fn header(scene: &Scene) -> Vec<Line<'static>> {
    if scene.lost.is_some() {
        return vec!["waiting for the daemon".red().bold().into()];
    }
    let status @ Status {
        role,
        schedule,
        slot_ms,
        ..
    } = &scene.status;
    let colour = match status.state {
        State::Linked => Color::Green,
        State::Searching => Color::Cyan,
        State::Blocked => Color::Red,
        _ => Color::Yellow,
    };
    let ttr = status
        .link
        .as_ref()
        .map(|link| format!("met in {}", slots(link.ttr_slots, link.ttr_ms)));
    let node = list([
        Some(format!("node {}", nodes::own(status))),
        status.interface.clone(),
        crate::ctl::status::managed(status),
        Some(format!("role {role}, {schedule}, {slot_ms} ms slots")),
    ]);
    vec![
        plain(&list([Some(headline(status)), ttr]))
            .fg(colour)
            .bold()
            .into(),
        plain(&node).into(),
    ]
}

fn section(title: &'static str, lines: Vec<Line<'static>>) -> Vec<Line<'static>> {
    if lines.is_empty() {
        return lines;
    }
    [vec![title.bold().into()], lines, vec![Line::default()]].concat()
}

fn trouble(Scene { lost, status, .. }: &Scene) -> Vec<Line<'static>> {
    if let Some(why) = lost {
        return vec![plain(why).red().into()];
    }
    let blocked = status.reason.as_ref().zip(status.cure.as_ref());
    let warnings = status
        .warnings
        .iter()
        .map(|warning| (&warning.message, &warning.cure));
    let line = |(cause, cure)| plain(&format!("{cause}; {cure}")).yellow().into();
    blocked.into_iter().chain(warnings).map(line).collect()
}

fn peers(Scene { lost, status, .. }: &Scene) -> Vec<Line<'static>> {
    if lost.is_some() {
        return Vec::new();
    }
    let near = status.peers.iter().map(|peer| {
        let signal = peer.signal_dbm.map(|signal| format!("{signal} dBm"));
        let who = peer.node_id.with(peer.name.as_ref());
        format!("{who} {}", signal.unwrap_or_default())
    });
    let far = nodes::others(status).filter(|member| member.hops > 1);
    let far = far.map(|member| format!("{member} {} hops away", member.hops));
    let path = status.link.as_ref().and_then(crate::ctl::status::path);
    let mut lines = Vec::from_iter(
        near.chain(far)
            .chain(path.map(|path| plain(&path).to_string())),
    );
    if lines.is_empty() {
        lines.push("none".into());
    }
    at_most(PEERS, lines)
}

fn lost(Scene { lost, status, .. }: &Scene) -> Vec<Line<'static>> {
    let lines = crate::ctl::status::lost(status).filter(|_| lost.is_none());
    at_most(LOST, lines.collect())
}

fn at_most(limit: usize, mut lines: Vec<String>) -> Vec<Line<'static>> {
    if lines.len() > limit {
        let rest = lines.split_off(limit - 1);
        lines.push(format!("and {} more", rest.len()));
    }
    lines.into_iter().map(Line::from).collect()
}

fn events(scene: &Scene, room: usize) -> Vec<Line<'static>> {
    let line = |(when, what): &(String, String)| {
        Line::from(vec![format!("{when}: ").cyan(), plain(what).into()])
    };
    scene.events.iter().take(room).map(line).collect()
}
