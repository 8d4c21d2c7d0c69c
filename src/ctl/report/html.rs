//! The report as one page, with no script and nothing to fetch.

use std::fmt::{self, Write};

use super::summary::Summary;
use super::{plot, table};
use crate::ctl::Outcome;
use crate::ctl::words::count;
use crate::logic::text::plain;

const KEY: &str = r#"<p class="key"><i class="measured"></i>measured <i class="band"></i>its 95% confidence band <i class="predicted"></i>simulator <i class="bound"></i>bound</p>"#;

/// The page around these `parts`.
pub fn page(parts: &str) -> String {
    fill(include_str!("page.html"), parts)
}

pub fn pairs(summaries: &[Summary]) -> Outcome<String> {
    let mut body = String::new();
    headline(&mut body, summaries)?;
    comparison(&mut body, summaries)?;
    for (number, summary) in (1..).zip(summaries) {
        let mut figures = String::new();
        if summary.linked > 0 {
            let plots = plot::distribution(summary)? + &plot::cumulative(summary)?;
            writeln!(figures, r#"{KEY}<div class="plots">{plots}</div>"#)?;
        }
        section(
            &mut body,
            number,
            &summary.title(),
            &figures,
            &table::rows(summary),
        )?;
    }
    Ok(fill(include_str!("pairs.html"), &body))
}

/// One group of runs. Only its `figures` are HTML already.
pub fn section(
    body: &mut String,
    number: usize,
    title: &str,
    figures: &str,
    rows: &[(&str, String)],
) -> fmt::Result {
    let title = escape(title);
    writeln!(
        body,
        r#"<section id="c{number}"><h2>{number}. {title}</h2>"#
    )?;
    write!(body, "{figures}<dl>")?;
    for (name, value) in rows {
        writeln!(body, "<dt>{name}</dt><dd>{}</dd>", escape(value))?;
    }
    writeln!(body, "</dl></section>")
}

pub fn fill(template: &str, results: &str) -> String {
    template.replacen("<!-- results -->", results, 1)
}

fn headline(body: &mut String, summaries: &[Summary]) -> fmt::Result {
    let total = |figure: fn(&Summary) -> u64| summaries.iter().map(figure).sum::<u64>();
    write!(
        body,
        r#"<p class="headline">Of {}, {} linked and {} timed out."#,
        count(total(|summary| summary.runs.len() as u64), "run"),
        total(|summary| summary.linked),
        total(|summary| summary.timeouts),
    )?;
    if summaries
        .iter()
        .any(|summary| summary.bound_slots.is_some())
    {
        match total(|summary| summary.past_bound.len() as u64) {
            0 => write!(body, " None went past a stated bound.")?,
            past => {
                let explained = total(|summary| {
                    summary.past_bound.iter().flat_map(|run| &run.cause).count() as u64
                });
                write!(
                    body,
                    " {past} went past a stated bound; the records explain {explained} of them."
                )?
            }
        }
    }
    writeln!(body, "</p>")
}

/// A row for each condition, with its mean time as a bar and the interval as a whisker.
fn comparison(body: &mut String, summaries: &[Summary]) -> fmt::Result {
    let reach = |summary: &Summary| summary.mean_ms_ci.map(|[_, high]| high).or(summary.mean_ms);
    let longest = summaries.iter().filter_map(reach).fold(1.0, f64::max);
    *body += r#"<h2>Comparison</h2><div class="wide"><table><tr><th>Condition<th>Mean time to rendezvous<th>Runs<th>Time-outs<th>Mean<br>(slots)<th>Simulator<br>(slots)<th>Slowest<br>(slots)<th>Bound<br>(slots)"#;
    for (number, summary) in (1..).zip(summaries) {
        let condition = &summary.condition;
        write!(
            body,
            r##"<tr><td><a href="#c{number}">{number}. {}</a> {}<small>{}</small><td>"##,
            escape(&condition.schedule.to_string()),
            escape(condition.label),
            summary.setting(),
        )?;
        if let Some((mean, words)) = summary.mean_ms.zip(table::mean_time(summary)) {
            let percent = |ms: f64| format!("{:.1}%", 100.0 * ms / longest);
            write!(
                body,
                r#"<div class="bar"><b style="width:{}"></b>"#,
                percent(mean)
            )?;
            if let Some([low, high]) = summary.mean_ms_ci {
                let [left, width] = [low, high - low].map(percent);
                write!(body, r#"<i style="left:{left};width:{width}"></i>"#)?;
            }
            write!(body, "</div><small>{words}</small>")?;
        }
        let mean = |slots: Option<f64>| slots.map(|slots| format!("{slots:.1}"));
        let whole = |number: Option<u64>| number.map(|number| number.to_string());
        for cell in [
            whole(Some(summary.runs.len() as u64)),
            whole(Some(summary.timeouts)),
            mean(summary.mean_slots),
            mean(summary.predicted_slots),
            whole(summary.measured.summary().max),
            whole(summary.bound_slots),
        ] {
            write!(body, "<td>{}", cell.as_deref().unwrap_or("–"))?;
        }
        writeln!(body)?;
    }
    writeln!(body, "</table></div>")
}

pub fn escape(text: &str) -> String {
    plain(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
