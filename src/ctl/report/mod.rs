//! `isacctl report`.

mod html;
mod overview;
mod plot;
mod sheet;
mod summary;
mod table;

use std::fs;
use std::path::{Path, PathBuf};

use self::summary::Summary;
use super::{Outcome, output, records};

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
    let records = records::read(&args.files)?.pairs;
    if records.is_empty() {
        return Err("no records could be read; name a file that `isacctl trial` wrote".into());
    }
    let summaries = Summary::of_each_condition(&records);
    if let Some(path) = &args.csv {
        save(path, &sheet::csv(&records)?)?;
    }
    if let Some(path) = &args.groups_csv {
        save(path, &overview::csv(&summaries)?)?;
    }
    if let Some(path) = &args.html {
        save(path, html::page(&summaries)?.as_bytes())?;
    }
    if args.json {
        return Ok(output::json(&summaries)?);
    }
    for line in overview::table(&summaries)?.lines() {
        say!("{line}")?;
    }
    for (number, summary) in (1..).zip(&summaries) {
        say!("")?;
        say!("{number}. {}", summary.title())?;
        for (name, value) in table::rows(summary) {
            say!("  {name:<15}{value}")?;
        }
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
