//! The screen: a header, one of the two pages, and its legend.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;

use super::scene::{Page, Scene};
use super::{channels, links};
use crate::ctl::headline::headline;
use crate::ctl::words::{list, slots};
use crate::ctl::{delivery, nodes};
use crate::logic::text::plain;
use crate::socket::{State, Status};

pub fn draw(frame: &mut Frame, scene: &Scene) {
    let [top, middle, bottom] =
        Layout::vertical([Length(2), Fill(1), Length(1)]).areas(frame.area());
    frame.render_widget(Text::from(header(scene)), top);
    let legend = match scene.page() {
        Page::Channels => {
            channels::draw(frame, middle, scene);
            channels::legend()
        }
        Page::Links => {
            links::draw(frame, middle, scene);
            links::legend()
        }
    };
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
        State::Linked if delivery::poor_in_use(status).next().is_none() => Color::Green,
        State::Searching => Color::Cyan,
        State::Blocked => Color::Red,
        _ => Color::Yellow,
    };
    let ttr = status
        .link
        .as_ref()
        .filter(|_| scene.page() == Page::Channels)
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
