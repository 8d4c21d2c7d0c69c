//! A row for each neighbour: its link now, then a column for each second, the newest on the right.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use ratatui::widgets::{Row, Table};

use super::fit::{brief, shorten, width};
use super::history::{History, Sample, Track};
use crate::ctl::delivery::{self, Grade};
use crate::ctl::nodes;
use crate::ctl::words::list;
use crate::logic::frame::NodeId;
use crate::socket::{Peer, Status};

pub const NO_LINK: &str = "×";
pub const UNMEASURED: &str = "?";
pub const BYPASSED: &str = "*";
const BARS: [&str; 9] = [" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];
const NAME: &str = "Neighbour";
/// The titles of the columns between the name and the graph.
const FIGURES: &str = " dBm   In  Out Link ";
/// The most rows that one graph takes.
const TALLEST: usize = 3;

/// The neighbours, and those that were one within the time that the graphs show.
pub struct Neighbours<'a> {
    all: Vec<Neighbour<'a>>,
    name_width: usize,
    seconds: usize,
}

struct Neighbour<'a> {
    name: String,
    track: &'a Track,
    peer: Option<&'a Peer>,
    /// Whether packets for other members go through it.
    is_relay: bool,
    /// Whether packets for it go round its link.
    is_bypassed: bool,
}

impl<'a> Neighbours<'a> {
    pub fn new(history: &'a History, status: &'a Status, columns: usize) -> Self {
        let neighbour = |(&id, track): (&NodeId, &'a Track)| Neighbour {
            name: brief(id, track.name.as_ref()),
            track,
            peer: status.peers.iter().find(|peer| peer.node_id == id),
            is_relay: (status.members.iter()).any(|it| it.via == Some(id) && it.node_id != id),
            is_bypassed: nodes::relay(status, id).is_some(),
        };
        let mut all = Vec::from_iter(history.tracks.iter().map(neighbour));
        let longest = all.iter().map(|it| width(&it.name)).max().unwrap_or(0);
        let name_width = longest.min(columns / 4).max(NAME.len());
        let seconds = columns.saturating_sub(name_width + FIGURES.len() + 2);
        all.retain(|it| it.peer.is_some() || it.track.gone_for() < seconds);
        Self {
            all,
            name_width,
            seconds,
        }
    }

    /// How many of so many `rows` the table takes.
    pub fn height(&self, rows: usize) -> usize {
        rows.min(1 + self.all.len() * self.graph_height(rows))
    }

    pub fn draw(mut self, frame: &mut Frame, area: Rect) {
        let rows = usize::from(area.height);
        let height = self.graph_height(rows);
        if self.all.len() >= rows.max(2) {
            self.all.sort_by_key(Neighbour::rank);
            let rest = self.all.split_off(rows.saturating_sub(2));
            let last = area.rows().next_back().unwrap_or_default();
            frame.render_widget(summary(&rest), last);
        }
        // By name, so that rows keep their places as the links change.
        self.all.sort_by_key(|it| it.name.to_lowercase());
        let ago = format!("{} s ago", self.seconds);
        let times = format!("{ago}{:>1$}", "now", self.seconds.saturating_sub(ago.len()));
        let row = |it: &Neighbour| {
            // The words stand on the line that the bars rise from.
            let low = |line| Text::from([vec![Line::default(); height - 1], vec![line]].concat());
            let name = shorten(&it.name, self.name_width).into();
            let graph = graph(it.track, self.seconds, height);
            Row::new([low(name), low(it.figures()), graph]).height(height as u16)
        };
        let widths = [
            Length(self.name_width as u16),
            Length(FIGURES.len() as u16),
            Fill(1),
        ];
        let table = Table::new(self.all.iter().map(row), widths);
        frame.render_widget(table.header(Row::new([NAME, FIGURES, &times]).bold()), area);
    }

    fn graph_height(&self, rows: usize) -> usize {
        (rows.saturating_sub(1) / self.all.len().max(1)).clamp(1, TALLEST)
    }
}

impl Neighbour<'_> {
    fn grade(&self) -> Option<Grade> {
        self.peer.and_then(delivery::grade)
    }

    fn word(&self) -> String {
        match (self.peer, self.grade()) {
            (None, _) => "lost".into(),
            (_, None) => UNMEASURED.into(),
            (_, Some(grade)) => grade.to_string(),
        }
    }

    /// Where not all fit, the lowest are shown: links in use that are poor, relays, and the weakest.
    fn rank(&self) -> impl Ord + use<> {
        let is_idle = self.peer.is_none() || self.is_bypassed;
        let grade = self.grade().unwrap_or(Grade::Good);
        (is_idle, grade != Grade::Poor, !self.is_relay, grade)
    }

    fn figures(&self) -> Line<'static> {
        let signal = (self.peer.and_then(|peer| peer.signal_dbm)).map(|dbm| dbm.to_string());
        let share = |way: fn(&Peer) -> Option<f64>| self.peer.and_then(way).map(delivery::percent);
        let figures = [
            signal,
            share(|it| it.delivery_in),
            share(|it| it.delivery_out),
        ];
        let figures = figures.map(|figure| format!("{:>4} ", figure.as_deref().unwrap_or("-")));
        let word = self.word().fg(self.grade().map_or(Color::Reset, colour));
        let mark = if self.peer.is_some() && self.is_bypassed {
            BYPASSED
        } else {
            ""
        };
        Line::from(vec![figures.concat().into(), word, mark.into()])
    }
}

/// The neighbours that have no row.
fn summary(rest: &[Neighbour]) -> Line<'static> {
    let counts = ["good", "fair", "poor", "lost"].map(|word| {
        let count = rest.iter().filter(|it| it.word() == word).count();
        (count > 0).then(|| format!("{count} {word}"))
    });
    let more = format!("and {} more", rest.len());
    list([Some(more)].into_iter().chain(counts)).into()
}

fn graph(track: &Track, seconds: usize, height: usize) -> Text<'static> {
    // A full bar stops short of the top, which parts it from the graph above.
    let full = 8 * height - if height > 1 { 3 } else { 1 };
    let mark = |level: usize, age: usize| match track.samples.get(age) {
        Some(&Sample::Delivery(share)) => {
            let eighths = ((share * full as f64).round() as usize).clamp(1, full);
            BARS[eighths.saturating_sub(8 * level).min(8)].fg(colour(Grade::of(share)))
        }
        Some(Sample::NoLink) if level == 0 => NO_LINK.red(),
        Some(Sample::Unmeasured) if level == 0 => UNMEASURED.into(),
        _ => " ".into(),
    };
    let line = |level| Line::from_iter((0..seconds).rev().map(|age| mark(level, age)));
    (0..height).rev().map(line).collect()
}

fn colour(grade: Grade) -> Color {
    match grade {
        Grade::Good => Color::Green,
        Grade::Fair => Color::Yellow,
        Grade::Poor => Color::Red,
    }
}
