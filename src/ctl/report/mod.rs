//! `isacctl report`.

mod html;
mod overview;
mod plot;
mod sheet;
mod summary;
mod table;
mod team;

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;

use self::summary::Summary;
use self::team::TeamSummary;
use super::{Outcome, output, records};
use crate::sim::text;

#[derive(clap::Args)]
pub struct Args {
    /// Files that `isacctl trial` wrote
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write one web page with plots, which needs nothing else to open
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write every run as a row for a spreadsheet
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write every group of runs as a row for a spreadsheet
    #[arg(long, value_name = "FILE")]
    groups_csv: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Group<'a> {
    Pair(&'a Summary<'a>),
    Team(&'a TeamSummary<'a>),
}

pub fn run(args: &Args) -> Outcome {
    let outputs = Vec::from_iter(
        [&args.html, &args.csv, &args.groups_csv]
            .into_iter()
            .flatten(),
    );
    for (place, path) in outputs.iter().enumerate() {
        if outputs[..place].contains(path) {
            let path = path.display();
            return Err(
                format!("two options name the same file, {path}; give each its own").into(),
            );
        }
        let same =
            |file: &PathBuf| path.exists() && file.canonicalize().ok() == path.canonicalize().ok();
        if records::holds_records(path) || args.files.iter().any(same) {
            let path = path.display();
            return Err(format!("{path} holds records; write the report to another file").into());
        }
    }
    let records = records::read(&args.files)?;
    if records.count() == 0 {
        return Err("no records could be read; name a file that `isacctl trial` wrote".into());
    }
    let pairs = Summary::of_each_condition(&records.pairs);
    let teams = TeamSummary::of_each_condition(&records.teams);
    if let Some(path) = &args.csv {
        save(path, &sheet::csv(&records)?)?;
    }
    if let Some(path) = &args.groups_csv {
        save(path, &overview::csv(&pairs, &teams)?)?;
    }
    if let Some(path) = &args.html {
        let mut parts = String::new();
        if !pairs.is_empty() {
            parts += &html::pairs(&pairs)?;
        }
        if !teams.is_empty() {
            parts += &team::html::part(&teams, pairs.len() + 1)?;
        }
        save(path, html::page(&parts).as_bytes())?;
    }
    if args.json {
        let groups = (pairs.iter().map(Group::Pair)).chain(teams.iter().map(Group::Team));
        return Ok(output::json(&Vec::from_iter(groups))?);
    }
    print(&pairs, &teams)
}

/// The teams are numbered after the pairs.
fn print(pairs: &[Summary], teams: &[TeamSummary]) -> Outcome {
    let first_team = pairs.len() + 1;
    if !pairs.is_empty() {
        print_table("", 5, &overview::table(pairs))?;
    }
    if !pairs.is_empty() && !teams.is_empty() {
        say!("")?;
    }
    if !teams.is_empty() {
        let overview = team::table::overview(teams, first_team);
        print_table("", team::table::OVERVIEW_WORDS, &overview)?;
    }
    for (number, pair) in (1..).zip(pairs) {
        print_group(number, &pair.title(), &table::rows(pair))?;
    }
    for (number, team) in (first_team..).zip(teams) {
        print_group(number, &team.title(), &team::table::rows(team))?;
        say!("")?;
        print_table("  ", team::table::NODE_WORDS, &team::table::nodes(team))?;
    }
    Ok(())
}

fn print_group(number: usize, title: &str, rows: &[(&str, String)]) -> Outcome {
    say!("")?;
    say!("{number}. {title}")?;
    for (name, value) in rows {
        say!("  {name:<15}{value}")?;
    }
    Ok(())
}

/// The first columns hold `words`, and the others numbers.
fn print_table(indent: &str, words: usize, rows: &[Vec<String>]) -> Outcome {
    let mut table = Vec::new();
    text::table(&mut table, words, rows)?;
    for line in String::from_utf8(table)?.lines() {
        say!("{indent}{line}")?;
    }
    Ok(())
}

fn save(path: &Path, bytes: &[u8]) -> Result<(), String> {
    let shown = path.display();
    fs::write(path, bytes).map_err(|error| {
        format!("cannot write {shown}: {error}; choose a folder that you may write to")
    })?;
    note!("Wrote {shown}.");
    Ok(())
}
