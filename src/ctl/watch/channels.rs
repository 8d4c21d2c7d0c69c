//! The page of a search. At 80x24 it has a row for each of the 20 channels that US rules permit.

use ratatui::layout::Constraint::Fill;
use ratatui::prelude::*;

use super::scene::Scene;
use super::sections::{Lines, events, notes, section, trouble, wrapped};
use super::waterfall;
use crate::ctl::nodes;
use crate::logic::frame::NodeId;
use crate::logic::text::plain;

/// The most peers listed, so that a large group leaves room for events.
const PEERS: usize = 6;
const LOST: usize = 3;

pub fn draw(frame: &mut Frame, area: Rect, scene: &Scene) {
    let [left, right] = Layout::horizontal([Fill(3), Fill(2)])
        .spacing(2)
        .areas(area);
    waterfall::draw(frame, left, scene);
    let sections = [
        trouble(scene),
        section("Peers", peers(scene)),
        section("Lost lately", lost(scene)),
        notes(scene),
        events(scene, right.height, NodeId::with),
    ];
    frame.render_widget(wrapped(&sections), right);
}

pub fn legend() -> Line<'static> {
    Line::from(vec![
        waterfall::SEARCHING,
        " searching   ".into(),
        waterfall::LINKED,
        " linked   ".into(),
        "no dots".red(),
        ": channel left out   l links   q quits".into(),
    ])
}

fn peers(Scene { lost, status, .. }: &Scene) -> Lines {
    if lost.is_some() {
        return Vec::new();
    }
    let near = status.peers.iter().map(|peer| {
        let signal = peer.signal_dbm.map(|signal| format!("{signal} dBm"));
        let who = peer.node_id.with(peer.name.as_ref());
        format!("{who} {}", signal.unwrap_or_default())
    });
    let far = nodes::others(status).filter(|member| member.hops > 1);
    let far = far.map(|member| format!("{member} {} links away", member.hops));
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

fn lost(Scene { lost, status, .. }: &Scene) -> Lines {
    let lines = crate::ctl::status::lost(status).filter(|_| lost.is_none());
    at_most(LOST, lines.collect())
}

fn at_most(limit: usize, mut lines: Vec<String>) -> Lines {
    if lines.len() > limit {
        let rest = lines.split_off(limit - 1);
        lines.push(format!("and {} more", rest.len()));
    }
    lines.into_iter().map(Line::from).collect()
}
