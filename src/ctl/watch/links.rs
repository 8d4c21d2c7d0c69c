//! The page for someone who walks about: how good each link is, and who is reached through whom.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;

use super::fit::{brief, shorten, some_of};
use super::neighbours::{BYPASSED, NO_LINK, Neighbours, UNMEASURED};
use super::routes;
use super::scene::Scene;
use super::sections::{Lines, events, notes, section, trouble, wrapped};
use crate::ctl::nodes;
use crate::ctl::words::time;
use crate::logic::text::plain;
use crate::socket::Status;

/// The rows that are kept for the events, or else for a warning with its cure.
const EVENT_ROWS: usize = 3;
const TROUBLE_ROWS: usize = 5;
const LOST: &str = "Lost lately: ";

pub fn draw(frame: &mut Frame, area: Rect, scene: &Scene) {
    // A blank row parts the page from its legend.
    let [area, _] = Layout::vertical([Fill(1), Length(1)]).areas(area);
    let (columns, rows) = (usize::from(area.width), usize::from(area.height));
    // What a lost daemon said last would pass for the present.
    let nothing = Status::default();
    let status = scene.lost.as_ref().map_or(&scene.status, |_| &nothing);
    let trouble = trouble(scene);
    let routes = section("Routes", routes(status, columns, rows / 4));
    let kept = if trouble.is_empty() {
        EVENT_ROWS
    } else {
        TROUBLE_ROWS
    };
    let neighbours = Neighbours::new(&scene.history, status, columns);
    let height = neighbours.height(rows.saturating_sub(routes.len() + kept + 1).max(2));
    let [top, _, rest] = Layout::vertical([Length(height as u16), Length(1), Fill(1)]).areas(area);
    neighbours.draw(frame, top);
    // A warning may leave room for the events' title alone.
    let is_full = !trouble.is_empty() && usize::from(rest.height) < routes.len() + kept + 2;
    let room = if is_full { 0 } else { rest.height };
    // A distant member's name comes later than the news of it.
    let events = events(scene, room, |id, name| {
        shorten(&brief(id, name.or(nodes::name(status, id))), columns / 4)
    });
    frame.render_widget(wrapped(&[routes, trouble, notes(scene), events]), rest);
}

pub fn legend() -> Line<'static> {
    Line::from(vec![
        "▂▅▇".green(),
        " frames that arrive  ".into(),
        NO_LINK.red(),
        format!(" lost  {UNMEASURED} unknown  {BYPASSED} unused  c channels  q quits").into(),
    ])
}

fn routes(status: &Status, columns: usize, rows: usize) -> Lines {
    let lost = status.lost.iter().map(|it| {
        let name = shorten(&brief(it.node_id, it.name.as_ref()), columns / 4);
        format!("{name} {} ago", time(it.ago_ms))
    });
    let lost = some_of(&Vec::from_iter(lost), columns.saturating_sub(LOST.len()));
    let lost = (!lost.is_empty()).then(|| format!("{LOST}{lost}"));
    let path = status.link.as_ref().and_then(crate::ctl::status::path);
    let more = Vec::from_iter([path, lost].into_iter().flatten());
    let mut lines = routes::tree(status, columns, rows.saturating_sub(more.len()));
    lines.extend(more.iter().map(|text| Line::from(plain(text))));
    lines
}
