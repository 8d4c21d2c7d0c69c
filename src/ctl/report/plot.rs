//! The two plots of a condition, as SVG. They hold no text but ours.

use std::io;
use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::summary::Summary;
use crate::sim::{Histogram, statistics};

/// From Okabe and Ito's palette, like the page's key.
pub const MEASURED: RGBColor = RGBColor(0, 114, 178);
pub const PREDICTED: RGBColor = RGBColor(213, 94, 0);
const FONT: &str = "sans-serif";
const MAX_BARS: u64 = 50;
const MAX_STEPS: u64 = 400;

pub type Chart<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
pub type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<io::Error>>;

pub struct Axis<'a> {
    pub range: Range<f64>,
    pub title: &'a str,
    /// The most numbers that it shows.
    pub labels: usize,
}

impl<'a> Axis<'a> {
    pub fn new(range: Range<f64>, title: &'a str) -> Self {
        Self {
            range,
            title,
            labels: 8,
        }
    }
}

/// The share of runs that took each time.
pub fn distribution(summary: &Summary) -> Drawn<String> {
    let last = last_slot(summary);
    let width = last.div_ceil(MAX_BARS);
    let [measured, predicted] =
        [&summary.measured, &summary.predicted].map(|runs| shares(runs, width, last));
    let top = measured
        .iter()
        .chain(&predicted)
        .copied()
        .fold(1.0, f64::max);
    let axis = match width {
        1 => "Runs (%)".to_owned(),
        _ => format!("Runs in each {width} slots (%)"),
    };
    let width = width as f64;
    let left = |bar: usize| bar as f64 * width + 0.5;
    draw(summary, top * 1.1, &axis, |chart| {
        chart.draw_series(measured.iter().enumerate().map(|(bar, &share)| {
            let corners = [(0.08, 0.0), (0.92, share)].map(|(x, y)| (left(bar) + x * width, y));
            Rectangle::new(corners, MEASURED.mix(0.75).filled())
        }))?;
        let outline = steps(&predicted, 0.5, width);
        chart.draw_series(LineSeries::new(outline, PREDICTED.stroke_width(2)))?;
        Ok(())
    })
}

/// The share of runs that had linked by each time. Time-outs keep it below 100%.
pub fn cumulative(summary: &Summary) -> Drawn<String> {
    let last = last_slot(summary);
    let width = last.div_ceil(MAX_STEPS);
    let [measured, predicted] = [&summary.measured, &summary.predicted].map(|runs| {
        let sums = shares(runs, width, last)
            .into_iter()
            .scan(0.0, |sum, share| {
                *sum += share;
                Some(*sum)
            });
        let sums = Vec::from_iter([0.0].into_iter().chain(sums));
        steps(&sums, 0.0, width as f64)
    });
    draw(summary, 105.0, "Runs linked so far (%)", |chart| {
        draw_shares_so_far(chart, [measured, predicted], summary.runs.len())
    })
}

/// Draws two cumulative distributions, and the confidence band of the one that was measured in `runs`.
pub fn draw_shares_so_far(
    chart: &mut Chart,
    [measured, predicted]: [Vec<(f64, f64)>; 2],
    runs: usize,
) -> Drawn {
    let margin = 100.0 * statistics::band(runs as u64);
    let edge = |by: f64| (measured.iter()).map(move |&(x, y)| (x, (y + by).clamp(0.0, 100.0)));
    let band = Vec::from_iter(edge(margin).chain(edge(-margin).rev()));
    chart.draw_series([Polygon::new(band, MEASURED.mix(0.15))])?;
    for (line, colour) in [(predicted, PREDICTED), (measured, MEASURED)] {
        chart.draw_series(LineSeries::new(line, colour.stroke_width(2)))?;
    }
    Ok(())
}

/// Draws the axes around a plot's `content`.
pub fn framed(x: Axis, y: Axis, content: impl FnOnce(&mut Chart) -> Drawn) -> Drawn<String> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (480, 290)).into_drawing_area();
        let mut chart = ChartBuilder::on(&page)
            .margin(10)
            .x_label_area_size(42)
            .y_label_area_size(50)
            .build_cartesian_2d(x.range, y.range)?;
        // Adding zero takes the sign off a negative one.
        let number = |value: &f64| ((value * 100.0).round() / 100.0 + 0.0).to_string();
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style((FONT, 16))
            .x_desc(x.title)
            .y_desc(y.title)
            .x_labels(x.labels)
            .y_labels(y.labels.min(6))
            .x_label_formatter(&number)
            .y_label_formatter(&number)
            .draw()?;
        content(&mut chart)?;
        page.present()?;
    }
    Ok(svg)
}

/// Draws a pair's axes and bound around a plot's `content`.
fn draw(
    summary: &Summary,
    top: f64,
    axis: &str,
    content: impl FnOnce(&mut Chart) -> Drawn,
) -> Drawn<String> {
    let (last, slot_ms) = (last_slot(summary), summary.condition.slot_ms);
    let time = format!("Time to rendezvous, in slots of {slot_ms} ms");
    let x = Axis::new(0.0..last as f64 + 1.0, &time);
    framed(x, Axis::new(0.0..top, axis), |chart| {
        content(chart)?;
        if let Some(bound) = summary.bound_slots {
            let x = bound.min(last) as f64 + 0.5;
            let mut words = format!("bound {bound}");
            if bound <= last {
                chart.draw_series(DashedLineSeries::new(
                    [(x, 0.0), (x, top)],
                    5,
                    4,
                    BLACK.into(),
                ))?;
            } else {
                words += " →";
            }
            // On whichever side of the line has room.
            let shift = if x > last as f64 / 2.0 {
                -8 * words.len() as i32 - 6
            } else {
                6
            };
            let label = EmptyElement::at((x, top / 2.0)) + Text::new(words, (shift, 0), (FONT, 16));
            chart.draw_series([label])?;
        }
        Ok(())
    })
}

/// Where the plots end: past every run, and past the bound unless that would squeeze them.
fn last_slot(summary: &Summary) -> u64 {
    let figures = [
        summary.measured.summary().max,
        summary.predicted.summary().p99,
    ];
    let data = figures.into_iter().flatten().fold(7, u64::max);
    let bound = summary.bound_slots.filter(|&bound| bound <= 4 * data);
    data.max(bound.unwrap_or_default()) + 1
}

/// The percentage of all runs in each `width` slots, up to `last`.
fn shares(runs: &Histogram, width: u64, last: u64) -> Vec<f64> {
    let all = runs.summary().runs as f64;
    let mut shares = vec![0.0; last.div_ceil(width) as usize];
    for (slots, count) in runs.iter() {
        if let Some(share) = shares.get_mut(((slots - 1) / width) as usize) {
            *share += 100.0 * count as f64 / all;
        }
    }
    shares
}

/// A line that holds each value for `width`, from `left` on.
fn steps(values: &[f64], left: f64, width: f64) -> Vec<(f64, f64)> {
    let step = |(i, &y): (usize, &f64)| [i, i + 1].map(|i| (left + i as f64 * width, y));
    values.iter().enumerate().flat_map(step).collect()
}
