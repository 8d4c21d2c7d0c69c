//! The two plots of a team, as SVG. They hold no text but ours.

use plotters::prelude::*;

use super::summary::TeamSummary;
use crate::ctl::report::plot::{Axis, Drawn, MEASURED, PREDICTED, draw_shares_so_far, framed};
use crate::sim::Histogram;

const MAX_ROWS: usize = 40;
const TIME: &str = "Seconds from the last node's start";

/// A row for each run: when each node joined, and when the team was whole. A time-out runs off the edge.
pub fn runs(summary: &TeamSummary) -> Drawn<String> {
    let runs = &summary.runs[..summary.runs.len().min(MAX_ROWS)];
    let rows = || (1..).map(f64::from).zip(runs);
    let joins = Vec::from_iter(rows().flat_map(|(row, run)| {
        let times = run.nodes.iter().filter_map(|node| node.joined_ms);
        times.map(move |ms| (ms / 1000.0, row))
    }));
    let end = last_second(summary);
    // Long waits must not squeeze the times that count.
    let earliest = joins
        .iter()
        .map(|&(x, _)| x)
        .fold(0.0, f64::min)
        .max(-end / 2.0);
    let start = earliest - end / 20.0;
    let top = runs.len() as f64 + 0.8;
    let title = match runs.len() < summary.runs.len() {
        true => format!("The first {MAX_ROWS} runs"),
        false => "Run".into(),
    };
    let y = Axis {
        labels: runs.len(),
        ..Axis::new(0.2..top, &title)
    };
    framed(Axis::new(start..end, TIME), y, |chart| {
        chart.draw_series(rows().map(|(row, run)| {
            let whole = run.whole_ms.map_or(end, |ms| ms / 1000.0);
            Rectangle::new(
                [(0.0, row - 0.35), (whole, row + 0.35)],
                MEASURED.mix(0.75).filled(),
            )
        }))?;
        if let Some(mean) = summary.predicted_ms.map(|ms| ms / 1000.0) {
            let line = [(mean, 0.2), (mean, top)];
            chart.draw_series(LineSeries::new(line, PREDICTED.stroke_width(2)))?;
        }
        for style in [WHITE.filled(), BLACK.into()] {
            let shown = joins.iter().filter(|(x, _)| (earliest..=end).contains(x));
            chart.draw_series(shown.map(|&at| Circle::new(at, 3, style)))?;
        }
        chart.draw_series(
            joins
                .iter()
                .filter(|&&(x, _)| x < earliest)
                .map(|&(_, row)| {
                    EmptyElement::at((start, row)) + Polygon::new([(3, 0), (9, -3), (9, 3)], BLACK)
                }),
        )?;
        Ok(())
    })
}

/// The share of runs in which the team was whole by each time. Time-outs keep it below 100%.
pub fn cumulative(summary: &TeamSummary) -> Drawn<String> {
    let end = last_second(summary);
    let so_far = |times: &Histogram| {
        let all = times.summary().runs as f64;
        let (mut line, mut share) = (vec![(0.0, 0.0)], 0.0);
        let times = times.iter().map(|(ms, runs)| (ms as f64 / 1000.0, runs));
        for (x, runs) in times.filter(|&(x, _)| x <= end) {
            line.push((x, share));
            share += 100.0 * runs as f64 / all;
            line.push((x, share));
        }
        line.extend((all > 0.0).then_some((end, share)));
        line
    };
    let y = Axis::new(0.0..105.0, "Runs whole so far (%)");
    framed(Axis::new(0.0..end, TIME), y, |chart| {
        let lines = [&summary.measured, &summary.predicted].map(so_far);
        draw_shares_so_far(chart, lines, summary.runs.len())
    })
}

/// Where the plots end: past every run, and past most of the simulator's.
fn last_second(summary: &TeamSummary) -> f64 {
    let predicted = summary.predicted.summary();
    let usual = predicted.mean.zip(predicted.variance);
    let figures = [
        summary.measured.summary().max,
        usual.map(|(mean, variance)| (mean + variance.sqrt() * 1.5) as u64),
    ];
    figures.into_iter().flatten().fold(100, u64::max) as f64 * 1.1 / 1000.0
}
