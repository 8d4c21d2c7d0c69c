//! Making names fit. A width is in columns, of which a character may take none or two.

use ratatui::prelude::*;

use crate::logic::frame::{NodeId, NodeName};

/// A node's name alone, or else its id.
pub fn brief(id: NodeId, name: Option<&NodeName>) -> String {
    name.map_or_else(|| id.to_string(), NodeName::to_string)
}

pub fn width(text: &str) -> usize {
    Span::raw(text).width()
}

/// Leaves out the middle of a long name, as the names of a team often differ only in their ends.
pub fn shorten(name: &str, limit: usize) -> String {
    if width(name) <= limit {
        return name.into();
    }
    let span = Span::raw(name);
    let signs = Vec::from_iter(span.styled_graphemes(Style::new()).map(|it| it.symbol));
    let room = limit.saturating_sub(1);
    let head = signs[..fitting(signs.iter(), room / 2)].concat();
    let tail = fitting(signs.iter().rev(), room - width(&head));
    format!("{head}…{}", signs[signs.len() - tail..].concat())
}

/// As many of `items` as fit in `limit`, and the number of the others.
pub fn some_of(items: &[String], limit: usize) -> String {
    let first = |shown: usize| match (items[..shown].join(", "), items.len() - shown) {
        (all, 0) => all,
        (_, rest) if shown == 0 => crate::ctl::words::count(rest as u64, "member"),
        (some, rest) => format!("{some} and {rest} more"),
    };
    let mut choices = (1..=items.len()).rev().map(first);
    (choices.find(|text| width(text) <= limit)).unwrap_or_else(|| first(0))
}

fn fitting<'a>(signs: impl Iterator<Item = &'a &'a str>, limit: usize) -> usize {
    let mut used = 0;
    let fits = |sign: &&&str| {
        used += width(sign);
        used <= limit
    };
    signs.take_while(fits).count()
}
