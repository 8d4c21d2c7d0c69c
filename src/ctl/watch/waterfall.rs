//! A row for each channel: its load, then a column for each slot, the newest on the right.

use ratatui::prelude::*;
use ratatui::widgets::{Block, Paragraph};

use super::scene::{Scene, Slot};
use crate::ctl::words::{load, time};
use crate::logic::hopping::Mhz;
use crate::socket::Channel;

pub const SEARCHING: Span = mark("●", Color::Cyan);
pub const LINKED: Span = mark("━", Color::Green);
const AVAILABLE: Span = mark("·", Color::DarkGray);
/// The channel's name and its load.
const MARGIN: usize = 16;

const fn mark(symbol: &'static str, colour: Color) -> Span<'static> {
    Span {
        style: Style::new().fg(colour),
        content: std::borrow::Cow::Borrowed(symbol),
    }
}

pub fn draw(frame: &mut Frame, area: Rect, scene: &Scene) {
    let columns = usize::from(area.width).saturating_sub(MARGIN);
    let span = time(scene.status.slot_ms.saturating_mul(columns as u64));
    let block = Block::new()
        .title(format!("Chan Busy       {span} ago").bold())
        .title(Line::from("now".bold()).right_aligned());

    // A radio knows dozens of channels that it may never use. They are left out.
    let visited = |at| scene.slots.iter().any(|slot| slot.channels().contains(&at));
    let matters = |c: &&Channel| {
        c.available || matches!(c.code.as_str(), "busy" | "noisy") || visited(c.frequency_mhz)
    };
    let channels = Vec::from_iter(scene.channels.iter().filter(matters));
    let per_row = channels
        .len()
        .div_ceil(block.inner(area).height.max(1).into());
    let rows = channels
        .chunks(per_row.max(1))
        .map(|channels| row(channels, scene, columns));
    frame.render_widget(Paragraph::new(Text::from_iter(rows)).block(block), area);
}

/// Where the screen is short, a row holds several channels, and shows the busiest one's load.
fn row(channels: &[&Channel], scene: &Scene, columns: usize) -> Line<'static> {
    let holds = |at: Mhz| channels.iter().any(|channel| channel.frequency_mhz == at);
    let available = channels.iter().any(|channel| channel.available);
    let busy = channels
        .iter()
        .filter_map(|channel| channel.busy)
        .reduce(f64::max);
    let first = channels[0].frequency_mhz;
    let more = if channels.len() > 1 { '+' } else { ' ' };
    let label = format!(
        "{:4}{more}{} ",
        first.number().unwrap_or(first.0),
        load(busy, 5)
    );
    let marks = (0..columns).rev().map(|age| match scene.slots.get(age) {
        Some(Slot::Searching(visited)) if visited.iter().any(holds) => SEARCHING,
        Some(&Slot::Linked(at)) if holds(at) => LINKED,
        _ if available => AVAILABLE,
        _ => " ".into(),
    });
    let label = if available { label.into() } else { label.red() };
    std::iter::once(label).chain(marks).collect()
}
