//! The teams' part of the page.

use std::fmt::{self, Write};

use super::plot;
use super::summary::TeamSummary;
use super::table::{self, Table};
use crate::ctl::Outcome;
use crate::ctl::report::html::{escape, fill, section};

const KEY: &str = r#"<p class="key"><i class="measured"></i>until the team was whole <i class="joined"></i>a node joined (◂ earlier) <i class="band"></i>95% confidence band <i class="predicted"></i>simulator (on the left, its mean)</p>"#;

/// Its sections are numbered from `first`.
pub fn part(summaries: &[TeamSummary], first: usize) -> Outcome<String> {
    let mut body = String::from("<h2>Teams</h2>");
    write_table(&mut body, &table::overview(summaries, first))?;
    for (number, summary) in (first..).zip(summaries) {
        let mut figures = String::new();
        if summary.whole > 0 {
            let plots = plot::runs(summary)? + &plot::cumulative(summary)?;
            writeln!(figures, r#"{KEY}<div class="plots">{plots}</div>"#)?;
        }
        write_table(&mut figures, &table::nodes(summary))?;
        section(
            &mut body,
            number,
            &summary.title(),
            &figures,
            &table::rows(summary),
        )?;
    }
    Ok(fill(include_str!("page.html"), &body))
}

fn write_table(body: &mut String, table: &Table) -> fmt::Result {
    *body += r#"<div class="wide"><table class="nodes">"#;
    for (place, row) in table.iter().enumerate() {
        let tag = if place == 0 { "th" } else { "td" };
        *body += "<tr>";
        for cell in row {
            write!(body, "<{tag}>{}", escape(cell))?;
        }
    }
    writeln!(body, "</table></div>")
}
