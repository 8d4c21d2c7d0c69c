//! The parts that both pages have.

use ratatui::prelude::*;
use ratatui::widgets::{Paragraph, Wrap};

use super::scene::{Entry, Scene};
use crate::ctl::events::describe;
use crate::ctl::words::time;
use crate::logic::frame::{NodeId, NodeName};
use crate::logic::text::plain;

pub type Lines = Vec<Line<'static>>;

/// A title, the lines and a gap, or nothing if there are no lines.
pub fn section(title: &'static str, lines: Lines) -> Lines {
    if lines.is_empty() {
        return lines;
    }
    [vec![title.bold().into()], lines, vec![Line::default()]].concat()
}

pub fn wrapped(sections: &[Lines]) -> Paragraph<'static> {
    Paragraph::new(sections.concat()).wrap(Wrap { trim: false })
}

pub fn trouble(Scene { lost, status, .. }: &Scene) -> Lines {
    let blocked = status.reason.as_ref().zip(status.cure.as_ref());
    let faults = status.faults().map(|it| (&it.message, &it.cure));
    let line = |(cause, cure)| plain(&format!("{cause}; {cure}")).yellow().into();
    let lines = match lost {
        Some(why) => vec![plain(why).red().into()],
        None => blocked.into_iter().chain(faults).map(line).collect(),
    };
    section("Trouble", lines)
}

/// The warnings that are no fault.
pub fn notes(Scene { lost, status, .. }: &Scene) -> Lines {
    let notes = (status.warnings.iter()).filter(|it| lost.is_none() && !status.is_fault(it));
    let line = |message| plain(&format!("Note: {message}")).into();
    notes.map(|it| line(&it.message)).collect()
}

/// At most so many as there is `room` for. `who` gives the words for a node.
pub fn events(
    scene: &Scene,
    room: u16,
    who: impl Fn(NodeId, Option<&NodeName>) -> String,
) -> Lines {
    let line = |(uptime_ms, entry): &(u64, Entry)| {
        let what = match entry {
            Entry::Event(event) => plain(&describe(event, &who)),
            Entry::Remark(text) => text.to_string(),
        };
        Line::from(vec![format!("{}: ", time(*uptime_ms)).cyan(), what.into()])
    };
    let lines = scene.events.iter().take(room.into()).map(line);
    section("Events, newest first", lines.collect())
}
