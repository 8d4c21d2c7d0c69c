//! `isacctl report`.

mod html;
mod plot;
mod sheet;
mod statistics;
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
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    if args.html.is_some() && args.html == args.csv {
        return Err("--html and --csv name the same file; give each its own".into());
    }
    for path in args.html.iter().chain(&args.csv) {
        let same =
            |file: &PathBuf| path.exists() && file.canonicalize().ok() == path.canonicalize().ok();
        if records::holds_records(path) || args.files.iter().any(same) {
            let path = path.display();
            return Err(format!("{path} holds records; write the report to another file").into());
        }
    }
    let records = records::read(&args.files)?;
    if records.is_empty() {
        return Err("no records could be read; name a file that `isacctl trial` wrote".into());
    }
    let summaries = Summary::of_each_condition(&records);
    if let Some(path) = &args.csv {
        save(path, &sheet::csv(&records)?)?;
    }
    if let Some(path) = &args.html {
        save(path, html::page(&summaries)?.as_bytes())?;
    }
    if args.json {
        return Ok(output::json(&summaries)?);
    }
    for (number, summary) in summaries.iter().enumerate() {
        if number > 0 {
            say!("")?;
        }
        say!("{}", summary.title())?;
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
